//! What OpenAI's two APIs share.

use serde_json::{Value, json};

use super::SCHEMA_NAME;
use crate::model::prompt::sendable;
use crate::model::schema::is_strict;

pub const BASE: &str = "https://api.openai.com/v1";

pub fn named_schema(schema: &Value) -> Value {
    json!({"name": SCHEMA_NAME, "schema": schema, "strict": is_strict(schema)})
}

pub fn data_url(media_type: &str, base64: &str) -> String {
    format!("data:{media_type};base64,{base64}")
}

/// A call's arguments as text that the API takes back: as `sent`, if that is an object's JSON.
pub fn arguments_text(sent: &Value, read: &Value) -> Value {
    match sent.as_str() {
        Some(text) if read.is_object() && text.trim_start().starts_with('{') => sent.clone(),
        _ => sendable(read).to_string().into(),
    }
}
