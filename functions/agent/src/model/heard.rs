//! An answer as it arrives, piece by piece.

use std::collections::BTreeMap;

use hookgate_core::base::id::random_hex;
use hookgate_core::base::json;
use hookgate_core::records::step::ToolCall;
use serde_json::{Value, json};

/// Inside its step, a deeper value could be written and never read back.
const MOST_ARGUMENT_DEPTH: usize = 64;

/// The fields whose pieces always run on, even when a piece repeats all that came before it.
const RUNNING_TEXT: [&str; 9] =
    ["content", "text", "summary", "thinking", "reasoning", "reasoning_content", "arguments", "partial_json", "input"];

pub struct Heard<'a> {
    /// It outlives the call, so that a run which is cancelled keeps it.
    pub text: &'a mut String,
    /// The answer in its API's own form, by each part's place.
    pub parts: BTreeMap<u64, Value>,
    /// The counts of tokens, under the API's own names.
    pub usage: Value,
    /// The API's word for why the answer ended.
    pub reason: Option<String>,
    pub has_refused: bool,
    /// The server has said that no more will come.
    pub is_over: bool,
}

impl<'a> Heard<'a> {
    pub fn new(text: &'a mut String) -> Self {
        text.clear();
        Self { text, parts: BTreeMap::new(), usage: Value::Null, reason: None, has_refused: false, is_over: false }
    }

    pub fn add_text(&mut self, piece: &Value) {
        self.text.push_str(piece.as_str().unwrap_or_default());
    }

    /// The part at `place`, which is made if it is new.
    pub fn part(&mut self, place: &Value) -> &mut Value {
        self.parts.entry(place.as_u64().unwrap_or(0)).or_default()
    }

    pub fn add_part(&mut self, part: Value) {
        self.parts.insert(self.parts.len() as u64, part);
    }

    /// A later count replaces an earlier one.
    pub fn count(&mut self, usage: Value) {
        merge(&mut self.usage, "usage", usage);
    }

    pub fn end_for(&mut self, reason: &Value) {
        if let Some(reason) = reason.as_str().filter(|reason| !reason.is_empty()) {
            self.reason = Some(reason.to_owned());
        }
    }
}

/// Adds a `piece` to `whole`, the field `key`. Text runs on, but a label such as an id may come with every piece.
pub fn merge(whole: &mut Value, key: &str, piece: Value) {
    match (whole, piece) {
        (_, Value::Null) => {}
        (Value::String(whole), Value::String(piece)) => {
            if *whole != piece || RUNNING_TEXT.contains(&key) {
                whole.push_str(&piece);
            }
        }
        (Value::Object(whole), Value::Object(piece)) => {
            for (key, piece) in piece.into_iter().filter(|(_, piece)| !piece.is_null()) {
                merge(whole.entry(&key).or_insert(Value::Null), &key, piece);
            }
        }
        (Value::Array(whole), Value::Array(pieces)) => {
            for piece in pieces {
                match whole.last_mut().filter(|last| continues(last, &piece)) {
                    Some(last) => merge(last, key, piece),
                    None => whole.push(piece),
                }
            }
        }
        (whole, piece) => *whole = piece,
    }
}

/// Whether `piece` belongs to the `last` entry of a list, as with OpenRouter's `reasoning_details`. A signature ends an entry.
fn continues(last: &Value, piece: &Value) -> bool {
    let agrees = |key: &str| piece[key].is_null() || last[key].is_null() || piece[key] == last[key];
    let is_open = (last["text"].is_string() || last["summary"].is_string()) && text(&last["signature"]).is_empty();
    is_open && piece.is_object() && ["type", "index", "id"].into_iter().all(agrees)
}

/// Moves the field `key` out of `value`. Unlike an index, it takes a value of any shape.
pub fn take(value: &mut Value, key: &str) -> Value {
    value.as_object_mut().and_then(|fields| fields.shift_remove(key)).unwrap_or_default()
}

/// Sets the field `key`, if `value` is an object.
pub fn set(value: &mut Value, key: &str, field: impl Into<Value>) {
    if let Some(fields) = value.as_object_mut() {
        fields.insert(key.to_owned(), field.into());
    }
}

pub fn items(list: Value) -> Vec<Value> {
    if let Value::Array(items) = list { items } else { Vec::new() }
}

pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

/// A call from what a server sent. Arguments may be JSON or its text, and what cannot be read stays text.
pub fn tool_call(id: &Value, name: &Value, arguments: &Value) -> ToolCall {
    let arguments = match arguments {
        Value::String(sent) if sent.trim().is_empty() => Value::Null,
        Value::String(sent) => json::value(sent).unwrap_or_else(|_| arguments.clone()),
        sent => sent.clone(),
    };
    let arguments = match arguments {
        Value::Null => json!({}),
        deep if json::depth(&deep) > MOST_ARGUMENT_DEPTH => deep.to_string().into(),
        arguments => arguments,
    };
    let id = if text(id).is_empty() { format!("c{}", random_hex::<4>()) } else { text(id).to_owned() };
    ToolCall { id, name: text(name).to_owned(), arguments }
}

/// `text` after the thoughts that some models begin with. `None` while those have not ended.
pub fn after_thoughts(text: &str) -> Option<&str> {
    match text.trim_start().strip_prefix("<think>") {
        Some(thoughts) => Some(thoughts.split_once("</think>")?.1.trim_start()),
        None => Some(text),
    }
}
