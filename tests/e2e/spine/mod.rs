//! A verified call's whole road: its arrival, the agent or handler that it runs, and the way back.

mod arrivals;
mod calls;
mod checks;
mod connections;
mod handlers;
mod markdown;
pub mod recipes;
mod replies;

use ed25519_dalek::SigningKey;
use hookgate_core::base::id::random_hex;
use hookgate_tests::*;
use serde_json::{Value, json};

use crate::inbound::mapping;
use crate::inbound::providers::{SECRET, headers};

/// A mapping called `in` that takes `provider`'s calls, changed by `over`.
pub fn hook(provider: &str, over: Value) -> Value {
    let public_key = hex::encode(SigningKey::from_bytes(&[7; 32]).verifying_key());
    let secret = if provider == "discord" { &public_key } else { SECRET };
    mapping(merged(json!({"name": "in", "provider": provider, "secret": secret, "action": "agent"}), over))
}

/// A bearer mapping called `in` whose handler is `function`, changed by `over`.
pub fn handler(function: &str, over: Value) -> Value {
    let source = format!("export default {function}");
    mapping(merged(json!({"name": "in", "action": "handler", "handler": {"source": source}}), over))
}

/// A signed call from `provider` to the hook `name`, with a delivery id of its own where that is a header.
pub fn signed(gate: &Gate, name: &str, provider: &str, event: &str, body: impl ToString) -> Request {
    let body = body.to_string();
    let value = |name: &str, value| match name {
        "x-github-delivery" | "x-gitlab-event-uuid" => random_hex::<8>(),
        "x-github-event" => event.to_owned(),
        _ => value,
    };
    let kind = if body.starts_with('{') { "application/json" } else { "application/x-www-form-urlencoded" };
    let headers = headers(provider, &body, gate.now().seconds()).into_iter();
    let request = gate.unsigned(name).header("content-type", kind);
    headers.fold(request, |request, (name, given)| request.header(name, value(name, given))).body(body)
}

/// The run that `request` starts, once all that follows from it is done.
pub async fn settled(gate: &Gate, request: Request) -> Value {
    let run = request.await.run_id();
    gate.finished(&run).await;
    gate.idle().await;
    gate.get(&format!("/runs/{run}")).await
}

/// A gateway among the apps, with a model that always says `answer`.
async fn answering(answer: &str, over: Value) -> (Gate, Apps, Model) {
    let (apps, model) = (Apps::start().await, Model::saying([Say::text(answer)]).await);
    (Gate::frozen(merged(merged(apps.config(), json!({"models": model.config()})), over)).await, apps, model)
}

pub fn pull_request() -> Value {
    json!({"action": "opened", "repository": {"full_name": "octo/site"}, "pull_request": {"number": 7, "title": "Retry"}})
}

fn slack_event(event: Value) -> Value {
    let event = merged(json!({"type": "message", "channel": "C1", "user": "UANN", "text": "hi", "ts": "1.1"}), event);
    json!({
        "type": "event_callback", "token": "slacks-old-test-token", "api_app_id": "AOWN", "event_id": random_hex::<8>(),
        "authorizations": [{"user_id": "UBOT", "is_bot": true}], "event": event,
    })
}

pub fn slack_command(response_url: &str) -> String {
    let fields = [
        ("command", "/ask"),
        ("text", "hi"),
        ("channel_id", "C1"),
        ("user_id", "UANN"),
        ("response_url", response_url),
    ];
    url::form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish()
}

fn discord_command(token: &str) -> Value {
    json!({"id": random_hex::<8>(), "type": 2, "application_id": "77", "channel_id": "88", "token": token, "data": {"name": "ask"}})
}
