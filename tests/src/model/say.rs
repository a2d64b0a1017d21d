//! What a scripted model can do with a request.

use serde_json::Value;

#[derive(Debug, Clone)]
pub enum Say {
    Text(String),
    Call(&'static str, Value),
    /// A signed thought, then "Looking.", and then a call. The thought must come back unchanged.
    ThinkAndCall(&'static str, Value),
    /// This many calls of one tool in one answer. Only Chat Completions says it.
    Calls(&'static str, usize),
    Refusal,
    /// It runs out of tokens in mid-answer.
    CutOff,
    /// The stream ends in mid-answer.
    Broken,
    /// It streams this much and then hangs.
    Stall(&'static str),
    /// An HTTP error, with its `Retry-After` in seconds.
    Error(u16, Option<u32>, Value),
    /// Just these events. One of Bedrock's is an object whose key is its type.
    Events(Vec<Value>),
}

impl Say {
    pub fn text(text: impl ToString) -> Self {
        Self::Text(text.to_string())
    }

    pub fn error(status: u16, message: impl ToString) -> Self {
        Self::Error(status, None, serde_json::json!({"error": {"message": message.to_string()}}))
    }
}
