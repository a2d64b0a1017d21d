//! The shapes that the model is asked for, and that `before_add` hooks see and return.

use hookgate_core::base::json::or_default;
use hookgate_core::config::Resource;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

/// With the stage's other writes, this many items fit one transaction.
const MOST_ITEMS: usize = 40;
pub const MOST_CONTENT_CHARACTERS: usize = 2000;
pub const MOST_NAME_CHARACTERS: usize = 100;

/// One kind of item on its way into memory.
pub trait Shape: Serialize + DeserializeOwned + Send + Sync {
    const RESOURCE: Resource;
    /// The key of the list.
    const LIST: &str;
    /// What the model is to do.
    const TASK: &str;

    fn item_schema() -> Value;

    fn schema() -> Value {
        let list = json!({"type": "array", "maxItems": MOST_ITEMS, "items": Self::item_schema()});
        json!({"type": "object", "required": [Self::LIST], "properties": {Self::LIST: list}})
    }
}

fn text(most: usize) -> Value {
    json!({"type": "string", "minLength": 1, "maxLength": most})
}

fn ids() -> Value {
    json!({"type": ["array", "null"], "items": {"type": "string"}})
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Observation {
    pub content: String,
    #[serde(default, deserialize_with = "or_default")]
    pub message_ids: Vec<String>,
}

impl Shape for Observation {
    const RESOURCE: Resource = Resource::Fact;
    const LIST: &str = "observations";
    const TASK: &str = "Extract the facts in these messages that are worth remembering in later conversations. \
        Write each as one sentence that stands alone, with the ids of the messages that it comes from. If there are none, give an empty list.";

    fn item_schema() -> Value {
        json!({"type": "object", "required": ["content"], "properties": {"content": text(MOST_CONTENT_CHARACTERS), "message_ids": ids()}})
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Proposition {
    /// The summary that this one replaces.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    pub content: String,
    #[serde(default, deserialize_with = "or_default")]
    pub fact_ids: Vec<String>,
}

impl Shape for Proposition {
    const RESOURCE: Resource = Resource::Summary;
    const LIST: &str = "propositions";
    const TASK: &str = "Fold the new observations into lasting summaries, each with the ids of the observations that it rests on. \
        Where one adds to or corrects an existing proposition, give that proposition's id and its whole new content. Leave out those that do not change.";

    fn item_schema() -> Value {
        let properties =
            json!({"id": {"type": ["string", "null"]}, "content": text(MOST_CONTENT_CHARACTERS), "fact_ids": ids()});
        json!({"type": "object", "required": ["content"], "properties": properties})
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Topic {
    pub name: String,
    #[serde(default, deserialize_with = "or_default")]
    pub summary: String,
    #[serde(default, deserialize_with = "or_default")]
    pub summary_ids: Vec<String>,
}

impl Shape for Topic {
    const RESOURCE: Resource = Resource::Topic;
    const LIST: &str = "topics";
    const TASK: &str = "Put each of these summaries in one topic. Where an existing topic fits, use its name exactly and bring its one-line summary up to date. \
        Leave out topics that do not change.";

    fn item_schema() -> Value {
        let properties = json!({"name": text(MOST_NAME_CHARACTERS), "summary": {"type": ["string", "null"], "maxLength": MOST_CONTENT_CHARACTERS}, "summary_ids": ids()});
        json!({"type": "object", "required": ["name"], "properties": properties})
    }
}
