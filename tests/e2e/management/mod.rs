//! The management API, as its callers see it.

mod access;
mod automations;
mod chats;
mod config;
mod document;
mod keys;
mod keywords;
mod lists;
mod login;
mod webhooks;

use hookgate_tests::{Client, Reply};
use serde_json::{Value, json};

/// The text of a new API key.
async fn mint(operator: &Client, org: &str, capabilities: &[&str]) -> String {
    let key = json!({"name": "test", "capabilities": capabilities, "organizationId": org});
    text(&operator.post("/keys", key).await.expect(201)["key"])
}

async fn holder(operator: &Client, org: &str, capabilities: &[&str]) -> Client {
    operator.as_holder_of(&mint(operator, org, capabilities).await)
}

#[track_caller]
fn text(value: &Value) -> String {
    value.as_str().unwrap_or_else(|| panic!("{value} is not a string")).to_owned()
}

/// One field of each entry.
fn each(entries: &[Value], field: &str) -> Vec<Value> {
    entries.iter().map(|entry| entry[field].clone()).collect()
}

/// The field that a 422 names.
#[track_caller]
fn fault(reply: Reply) -> String {
    let error = &reply.expect(422)["error"];
    assert_eq!(error["code"], "validation_error");
    text(&error["details"]["field"])
}
