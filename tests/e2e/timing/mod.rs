//! When work runs: collections, schedules, chains of events, and handlers that wait.

mod automations;
mod chains;
mod checks;
mod collecting;
mod invariant;
mod schedules;
mod sizes;
mod waits;

use std::time::Duration;

use hookgate_core::base::clock::{MINUTE, Timestamp};
use hookgate_tests::*;
use serde_json::{Value, json};

use crate::inbound::mapping;

fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

fn time(rfc3339: &str) -> Timestamp {
    Timestamp::from_rfc3339(rfc3339).unwrap()
}

/// A bearer mapping called `in` that collects by `rule`, and whose message is the body's `n`.
pub fn collecting(rule: Value, over: Value) -> Value {
    mapping(merged(json!({"name": "in", "action": "agent", "messageTemplate": "{n}", "collect": rule}), over))
}

fn mappings(list: Value) -> Value {
    json!({"webhooks": {"mappings": list}})
}

/// A mapping whose handler is `function`, with `fields`.
fn code(name: &str, function: &str, fields: Value) -> Value {
    let source = format!("export default {function}");
    merged(json!({"name": name, "action": "handler", "handler": {"source": source}}), fields)
}

/// Moves the clock to `time`, with the one sweep that hands an alarm for then to the queue.
pub async fn pass_to(gate: &Gate, time: Timestamp) {
    gate.advance((time - 5 * MINUTE).since(gate.now())).await;
    gate.sweep().await;
    gate.advance(time.since(gate.now())).await;
}

/// Every run, oldest first.
async fn runs(gate: &Gate) -> Vec<Value> {
    gate.idle().await;
    gate.list("/runs").await.into_iter().rev().collect()
}

/// The `n` of each of a run's arrivals.
async fn numbers(gate: &Gate, run: &Value) -> Vec<u64> {
    let arrivals = gate.list(&format!("/runs/{}/arrivals", run["id"].as_str().unwrap())).await;
    let number =
        |arrival: &Value| serde_json::from_str::<Value>(arrival["body"].as_str().unwrap()).unwrap()["n"].as_u64();
    arrivals.iter().map(|arrival| number(arrival).unwrap()).collect()
}

/// The `numbers` of every run.
async fn batches(gate: &Gate) -> Vec<Vec<u64>> {
    let mut batches = Vec::new();
    for run in runs(gate).await {
        batches.push(numbers(gate, &run).await);
    }
    batches
}

async fn detail(gate: &Gate, run: &Value) -> Value {
    gate.get(&format!("/runs/{}", run["id"].as_str().unwrap())).await
}
