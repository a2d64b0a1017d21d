//! Any sender: its preset, its batches, its bodies, and what counts as its repeat.

mod batches;
mod bodies;
mod checks;
mod handshakes;
mod keys;
mod presets;
mod properties;
mod repeats;
mod schemes;
mod vectors;
pub mod wire;

use hookgate_tests::*;
use serde_json::{Value, json};

use crate::inbound::mapping;
use crate::inbound::providers::PUBLIC_URL;

/// A gateway at the public URL, on a clock that stands still, with these mappings.
async fn gate_with(mappings: impl IntoIterator<Item = Value>) -> Gate {
    let builder =
        Gate::builder().frozen_at(START).settings(|settings| settings.public_url = Some(PUBLIC_URL.to_owned()));
    builder.start(json!({"webhooks": {"mappings": Value::from_iter(mappings)}})).await
}

/// One with a mapping that is named after `provider` and emits, changed by `over`.
async fn emitting(provider: &str, over: Value) -> Gate {
    gate_with([merged(merged(wire::mapping(provider), json!({"action": "emit"})), over)]).await
}

/// One with a bearer mapping called `in` that emits, changed by `over`.
async fn bearer(over: Value) -> Gate {
    Gate::frozen(mapping(merged(json!({"name": "in", "action": "emit"}), over))).await
}

/// The type and the payload of each event, oldest first.
async fn events(gate: &Gate) -> Vec<(String, Value)> {
    let mut all = Vec::new();
    for event in gate.list("/events").await.iter().rev() {
        let event = gate.get(&format!("/events/{}", event["id"].as_str().unwrap())).await;
        all.push((event["type"].as_str().unwrap().to_owned(), event["payload"].clone()));
    }
    all
}

async fn types(gate: &Gate) -> Vec<String> {
    events(gate).await.into_iter().map(|(kind, _)| kind).collect()
}

/// Each refusal as `reason: detail`, newest first.
async fn refusals(gate: &Gate) -> Vec<String> {
    let line = |one: &Value| format!("{}: {}", one["reason"].as_str().unwrap(), one["detail"].as_str().unwrap());
    gate.list("/refusals").await.iter().map(line).collect()
}

#[track_caller]
fn assert_has(lines: &[String], words: &str) {
    assert!(lines.iter().any(|line| line.contains(words)), "`{words}` is not in {lines:#?}");
}
