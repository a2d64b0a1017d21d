//! A scripted model server. It tells the APIs apart by path, speaks each one's wire format, and refuses what it refuses.

mod api;
mod events;
mod rules;
mod say;
mod wire;

use std::ops::Deref;
use std::sync::{Arc, Mutex};

use axum::response::IntoResponse;
use http::StatusCode;
use serde_json::{Value, json};

pub use self::api::{Api, THOUGHT, signature};
use self::events::Answer;
pub use self::events::chunk;
pub use self::say::Say;
use crate::{Received, Receiver};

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
pub struct Model(Receiver, Arc<Mutex<Vec<String>>>);

/// The gateway gets past many a refusal by asking for less, which must not hide a request that was wrong.
impl Drop for Model {
    fn drop(&mut self) {
        let refusals = self.refusals();
        assert!(refusals.is_empty() || std::thread::panicking(), "a real API would have refused: {refusals:#?}");
    }
}

impl Deref for Model {
    type Target = Receiver;

    fn deref(&self) -> &Receiver {
        &self.0
    }
}

impl Model {
    pub const KEY: &str = "the-model-test-key";

    pub async fn start(mut script: impl FnMut(&Asked) -> Say + Send + 'static) -> Self {
        let refusals = Arc::<Mutex<Vec<String>>>::default();
        let noted = refusals.clone();
        let answer = move |request: &Received| {
            let Some(api) = Api::of_path(&request.path) else { return StatusCode::NOT_FOUND.into_response() };
            let asked = Asked(request.json());
            let model = api.model(&request.path, &asked.0);
            let say = match rules::check(api, &model, &asked.0) {
                Ok(()) => script(&asked),
                Err(why) => Say::Error(400, None, api.rejection(noted.lock().unwrap().push_mut(why))),
            };
            wire::respond(api, &Answer { say: &say, model: &model, number: request.index })
        };
        Self(Receiver::answering(answer).await, refusals)
    }

    /// Why it has refused requests by its API's rules. A test fails if any is left untaken.
    pub fn refusals(&self) -> Vec<String> {
        std::mem::take(&mut self.1.lock().unwrap())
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
