//! What a model is asked, in no API's own form.

use std::sync::Arc;

use hookgate_core::records::chat::Role;
use hookgate_core::records::step::{Reply, Thought, ToolCall, ToolResult};
use serde_json::{Value, json};

#[derive(Clone, Default)]
pub struct Prompt {
    pub system: String,
    /// What came before the question, oldest first. It is the part that can be left out.
    pub history: Vec<Message>,
    pub question: String,
    /// The question with ever fewer of its arrivals. The longest is last.
    pub shorter_questions: Vec<String>,
    /// What the model and its tools have said since the question.
    pub rounds: Vec<Round>,
    pub tools: Vec<Tool>,
    /// For the API's structured-output field.
    pub schema: Option<Value>,
    /// Leaves out the fields that hookgate adds unasked: cache marks, and the wish for usage and for sealed reasoning.
    pub is_bare: bool,
    /// Gives each of the assistant's messages a `reasoning_content`, if only an empty one.
    pub pads_reasoning: bool,
}

#[derive(Debug, Clone)]
pub struct Message {
    pub role: Role,
    pub parts: Vec<Part>,
}

#[derive(Debug, Clone)]
pub enum Part {
    Text(String),
    Image { media_type: String, base64: Arc<str> },
}

#[derive(Clone)]
pub struct Tool {
    pub name: String,
    pub description: String,
    /// The JSON Schema of its arguments.
    pub parameters: Value,
    /// No config asked for it, so it gives way to a schema, and to a model that takes no tools.
    pub is_spare: bool,
}

/// An answer that called tools, and their results.
#[derive(Clone)]
pub struct Round {
    pub reply: Reply,
    /// The answer in its API's form. Without it, the answer is retold from `reply`.
    pub verbatim: Option<Vec<Value>>,
    /// One for each call, in the same order.
    pub results: Vec<ToolResult>,
}

impl Prompt {
    /// The history and the question as every API takes them: the user begins, and the roles alternate.
    pub fn messages(&self) -> Vec<Message> {
        let question = Message::text(Role::User, filled(&self.question, "(no text)"));
        let all = self.history.iter().cloned().chain([question]).skip_while(|message| message.role != Role::User);
        let mut joined: Vec<Message> = Vec::new();
        for message in all {
            match joined.last_mut().filter(|last| last.role == message.role) {
                Some(last) => message.parts.into_iter().for_each(|part| last.add(part)),
                None => joined.push(message),
            }
        }
        joined
    }
}

impl Message {
    pub fn text(role: Role, text: impl Into<String>) -> Self {
        Self { role, parts: vec![Part::Text(text.into())] }
    }

    pub fn add(&mut self, part: Part) {
        match (self.parts.last_mut(), part) {
            (Some(Part::Text(last)), Part::Text(text)) => last.extend(["\n\n", &text]),
            (_, part) => self.parts.push(part),
        }
    }

    /// Its text, if it has nothing else.
    pub fn as_text(&self) -> Option<&str> {
        match self.parts.as_slice() {
            [Part::Text(text)] => Some(text),
            _ => None,
        }
    }
}

impl Tool {
    pub fn new(name: &str, description: &str, parameters: Value) -> Self {
        Self { name: name.to_owned(), description: filled(description, name).to_owned(), parameters, is_spare: false }
    }
}

impl Round {
    /// The round for a model that had no part in it. The ids are of the one form that every API takes.
    pub fn made_foreign(mut self, place: usize) -> Self {
        self.reply.thoughts.clear();
        for (index, call) in self.reply.tool_calls.iter_mut().enumerate() {
            call.id = format!("call{place:02}{index:03}");
        }
        self
    }

    /// The answer in its API's form: as it came, or else as `retell` has it.
    pub fn said(&self, retell: fn(&Self) -> Vec<Value>) -> Vec<Value> {
        self.verbatim.clone().unwrap_or_else(|| retell(self))
    }

    pub fn text(&self) -> Option<&str> {
        Some(self.reply.text.as_str()).filter(|text| !text.trim().is_empty())
    }

    pub fn thoughts(&self) -> &[Thought] {
        &self.reply.thoughts
    }

    pub fn calls(&self) -> impl Iterator<Item = (&ToolCall, Value)> {
        self.reply.tool_calls.iter().map(|call| (call, sendable(&call.arguments)))
    }

    /// Each call, with what the model reads as its result, and whether that is an error.
    pub fn outcomes(&self) -> impl Iterator<Item = (&ToolCall, String, bool)> {
        self.reply.tool_calls.iter().zip(&self.results).map(|(call, ToolResult { result, is_error, .. })| {
            let text = filled(result, "(no output)");
            (call, if *is_error { format!("Error: {text}") } else { text.to_owned() }, *is_error)
        })
    }
}

/// Arguments that are no object got an error as their result, and the APIs would refuse to have them back.
pub fn sendable(arguments: &Value) -> Value {
    if arguments.is_object() { arguments.clone() } else { json!({}) }
}

/// Several APIs refuse a text that is blank.
fn filled<'a>(text: &'a str, otherwise: &'a str) -> &'a str {
    if text.trim().is_empty() { otherwise } else { text }
}
