//! The five model APIs, and what their scripted streams and rules share.

use serde_json::{Value, json};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Api {
    Chat,
    Responses,
    Anthropic,
    Gemini,
    Bedrock,
}

/// What a scripted model thinks before a call.
pub const THOUGHT: &str = "I should look it up.";
/// The ids of the calls that came with a thought begin so.
pub const AFTER_THOUGHT: &str = "thought_";

impl Api {
    pub const ALL: [Self; 5] = [Self::Chat, Self::Responses, Self::Anthropic, Self::Gemini, Self::Bedrock];

    /// Its name in a config.
    pub fn provider(self) -> &'static str {
        ["openai", "openai-responses", "anthropic", "gemini", "bedrock"][self as usize]
    }

    pub fn of_path(path: &str) -> Option<Self> {
        let ends = ["/chat/completions", "/responses", "/messages", ":streamGenerateContent", "/converse-stream"];
        Self::ALL.into_iter().find(|api| path.split('?').next().unwrap().ends_with(ends[*api as usize]))
    }

    /// The model that a request names.
    pub fn model(self, path: &str, body: &Value) -> String {
        let between = |start, end| path.split_once(start).unwrap().1.rsplit_once(end).unwrap().0;
        let name = match self {
            Self::Gemini => between("/models/", ":streamGenerateContent"),
            Self::Bedrock => between("/model/", "/converse-stream"),
            _ => return body["model"].as_str().unwrap_or_default().to_owned(),
        };
        url::form_urlencoded::parse(name.as_bytes()).map(|(name, _)| name).collect()
    }

    /// The body of its 400.
    pub fn rejection(self, message: &str) -> Value {
        match self {
            Self::Gemini => json!({"error": {"code": 400, "message": message, "status": "INVALID_ARGUMENT"}}),
            Self::Bedrock => json!({"message": message}),
            _ => json!({"error": {"type": "invalid_request_error", "message": message}}),
        }
    }
}

/// What `model` signs its thoughts with, and no other model takes. It is valid base64.
pub fn signature(model: &str) -> String {
    format!("sealed00{}", hex::encode(model).repeat(2))
}
