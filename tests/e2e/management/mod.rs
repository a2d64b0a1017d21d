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

use hookgate_tests::Reply;
use serde_json::Value;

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
