//! What providers and callers see.

mod bodies;
mod builtin;
mod handshakes;
mod mappings;
pub mod providers;

use hookgate_tests::{Gate, Reply};
use serde_json::{Value, json};

/// The part of a config that holds one mapping.
pub fn mapping(mapping: Value) -> Value {
    json!({"webhooks": {"mappings": [mapping]}})
}

/// What stands between the markers in the prompt of the run that `reply` names.
pub async fn message(gate: &Gate, reply: &Reply) -> String {
    let run = gate.get(&format!("/runs/{}", reply.run_id())).await;
    let inside = run["message"]
        .as_str()
        .unwrap()
        .strip_prefix("[EXTERNAL WEBHOOK DATA]\n")
        .and_then(|rest| rest.strip_suffix("\n[END EXTERNAL DATA]"));
    inside.expect("the message is between the markers").to_owned()
}
