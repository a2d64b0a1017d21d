//! A scripted model server. It tells the providers apart by path, and speaks each one's real wire format.

mod wire;

use std::ops::Deref;

use serde_json::{Value, json};

use crate::{Received, Receiver};

/// What the model does with one request.
#[derive(Debug, Clone)]
pub enum Say {
    Text(String),
    Call(&'static str, Value),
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
}

impl Say {
    pub fn text(text: impl ToString) -> Self {
        Self::Text(text.to_string())
    }
}

/// A Chat Completions request, read for what scripts and assertions need.
pub struct Asked(pub Value);

impl Asked {
    /// The text of each message of `role`.
    pub fn said_by(&self, role: &str) -> Vec<String> {
        let text = |content: &Value| match content {
            Value::Array(parts) => parts.iter().filter_map(|part| part["text"].as_str()).collect(),
            other => other.as_str().unwrap_or_default().to_owned(),
        };
        self.0["messages"]
            .as_array()
            .into_iter()
            .flatten()
            .filter(|message| message["role"] == role)
            .map(|message| text(&message["content"]))
            .collect()
    }

    pub fn system(&self) -> String {
        self.said_by("system").concat()
    }

    pub fn prompt(&self) -> String {
        self.said_by("user").pop().unwrap_or_default()
    }

    pub fn tool_results(&self) -> Vec<String> {
        self.said_by("tool")
    }

    pub fn tools(&self) -> Vec<&str> {
        self.0["tools"].as_array().into_iter().flatten().filter_map(|tool| tool["function"]["name"].as_str()).collect()
    }
}

/// It derefs to its [`Receiver`].
pub struct Model(Receiver);

impl Deref for Model {
    type Target = Receiver;

    fn deref(&self) -> &Receiver {
        &self.0
    }
}

impl Model {
    pub const KEY: &str = "the-model-test-key";

    pub async fn start(mut script: impl FnMut(&Asked) -> Say + Send + 'static) -> Self {
        Self(
            Receiver::answering(move |request: &Received| wire::respond(&request.path, script(&Asked(request.json()))))
                .await,
        )
    }

    /// Says these in turn, and then the last again and again.
    pub async fn saying(lines: impl Into<Vec<Say>>) -> Self {
        let mut lines = lines.into();
        Self::start(move |_| if lines.len() > 1 { lines.remove(0) } else { lines[0].clone() }).await
    }

    /// One entry of a config's `models`.
    pub fn as_provider(&self, provider: &str, name: &str) -> Value {
        json!({"provider": provider, "model": name, "baseUrl": format!("{}/v1", self.url), "apiKey": Self::KEY})
    }

    /// A config's `models`, with this server as `balanced`.
    pub fn config(&self) -> Value {
        json!({"balanced": self.as_provider("openai", "scripted")})
    }

    pub fn asked(&self) -> Vec<Asked> {
        self.received().iter().map(|request| Asked(request.json())).collect()
    }
}
