//! What the agent does with a run.

mod chats;
mod models;
mod requests;
mod schemas;
mod tools;

use hookgate_tests::{Asked, Gate, Reply, Say, merged};
use serde_json::{Value, json};

/// A sync call to `/agent`, with more `fields`.
pub async fn ask(gate: &Gate, fields: Value) -> Reply {
    gate.hook("agent", merged(json!({"message": "hi", "syncResponse": true}), fields)).await
}

/// A model that makes `calls` one after another, and then reports their results.
pub fn calling(calls: Vec<(&'static str, Value)>) -> impl FnMut(&Asked) -> Say {
    move |asked| match calls.get(asked.tool_results().len()) {
        Some((name, arguments)) => Say::Call(name, arguments.clone()),
        None => Say::Text(asked.tool_results().join(" | ")),
    }
}
