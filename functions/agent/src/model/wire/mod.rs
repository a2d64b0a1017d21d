//! The five APIs. Each module writes a prompt in its API's form and reads that API's events. None does any I/O.

mod anthropic;
mod bedrock;
mod chat;
mod claude;
mod gemini;
mod openai;
mod responses;

use hookgate_core::config::{Model, ModelProvider};
use hookgate_core::records::step::ToolCall;
use serde_json::Value;

use super::heard::Heard;
use super::prompt::Prompt;

const BEARER: (&str, &str) = ("authorization", "Bearer ");
/// The APIs want a name for a schema.
const SCHEMA_NAME: &str = "reply";

pub trait Wire: Sync {
    /// `region` is the gateway's own, on AWS.
    fn address(&self, name: &str, region: &str) -> Address;

    fn body(&self, model: &Model, prompt: &Prompt) -> Value;

    /// Whether it answers in AWS's event stream, and not with server-sent events.
    fn is_binary(&self) -> bool {
        false
    }

    /// Takes in one event that is no error. It may have any shape.
    fn hear(&self, event: Value, heard: &mut Heard<'_>);

    /// Puts the `parts` that were heard in the form in which the API takes them back, and gives their calls.
    fn finish(&self, parts: &mut Vec<Value>) -> Vec<ToolCall>;

    fn usage(&self, counts: &Value) -> Tokens;
}

pub struct Address {
    /// For a model with no `baseUrl`.
    pub base: String,
    pub path: Vec<String>,
    pub query: Option<(&'static str, &'static str)>,
    /// The header of the key, and what stands before the key in it.
    pub key: (&'static str, &'static str),
    pub headers: &'static [(&'static str, &'static str)],
}

/// What a server reported, if it did.
pub struct Tokens {
    /// With those that were cached.
    pub input: Option<u64>,
    pub output: Option<u64>,
    pub cached: Option<u64>,
}

/// `None` for the dry run.
pub fn of(provider: ModelProvider) -> Option<&'static dyn Wire> {
    Some(match provider {
        ModelProvider::Openai => &chat::ChatCompletions,
        ModelProvider::OpenaiResponses => &responses::Responses,
        ModelProvider::Anthropic => &anthropic::Anthropic,
        ModelProvider::Gemini => &gemini::Gemini,
        ModelProvider::Bedrock => &bedrock::Bedrock,
        ModelProvider::Echo => return None,
    })
}

impl Address {
    fn new(base: &str, path: &[&str], key: (&'static str, &'static str)) -> Self {
        let path = path.iter().map(|segment| (*segment).to_owned()).collect();
        Self { base: base.to_owned(), path, query: None, key, headers: &[] }
    }
}

impl Tokens {
    /// Each is the sum of the counts at some JSON pointers. No sum of what a server claims can overflow.
    fn at(counts: &Value, input: &[&str], output: &[&str], cached: &str) -> Self {
        let count = |pointer: &&str| Some(counts.pointer(pointer)?.as_u64()?.min(u32::MAX.into()));
        let sum = |pointers: &[&str]| pointers.iter().filter_map(count).reduce(|sum, count| sum + count);
        Self { input: sum(input), output: sum(output), cached: sum(&[cached]) }
    }
}

/// `object` without its fields that are `null` or empty, which some servers refuse.
fn pruned(mut object: Value) -> Value {
    let is_empty = |field: &Value| match field {
        Value::Array(items) => items.is_empty(),
        Value::Object(fields) => fields.is_empty(),
        other => other.is_null(),
    };
    if let Some(fields) = object.as_object_mut() {
        fields.retain(|_, field| !is_empty(field));
    }
    object
}
