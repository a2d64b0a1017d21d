//! What the agent does with a run.

mod chats;
pub mod declarations;
mod history;
mod models;
pub mod native;
mod reasoning;
mod requests;
mod schemas;
mod streams;
mod tiers;
mod tools;

use hookgate_tests::{Api, Asked, Gate, Model, Reply, Say, merged};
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

/// A gateway whose `balanced` tier is a model of `api` that says `lines`. `over` changes its config.
pub async fn gate_on(api: Api, lines: impl Into<Vec<Say>>, over: Value) -> (Gate, Model) {
    let model = Model::saying(lines).await;
    let models = json!({"models": {"balanced": model.as_provider(api.provider(), "scripted")}});
    (Gate::start(merged(models, over)).await, model)
}

/// The part of a config that changes the `balanced` tier.
pub fn tier(settings: Value) -> Value {
    json!({"models": {"balanced": settings}})
}

/// A 400 with this message.
pub fn rejected(message: &str) -> Say {
    Say::error(400, message)
}
