//! The agent's `memory` tool. It reaches only the memory of the run's own user.

use hookgate_core::base::id::IntakeId;
use hookgate_core::config::tools::MEMORY;
use hookgate_core::flow::gateway::won;
use hookgate_core::payload::sanitize::wrap;
use hookgate_core::records::memory::{Intake, MemoryItem, Stage};
use hookgate_core::records::run::Run;
use hookgate_core::{Gateway, Result};
use serde::Deserialize;
use serde_json::{Value, json};

use super::recall::search;
use super::shapes::MOST_CONTENT_CHARACTERS;
use crate::model::Tool;
use crate::session::Said;

const MOST_RESULTS: usize = 10;

#[derive(Deserialize)]
#[serde(tag = "action", rename_all = "lowercase")]
enum Use {
    Search { query: String },
    Add { content: String },
    Forget { id: String },
}

pub fn definition() -> Tool {
    let properties = json!({
        "action": {"type": "string", "enum": ["search", "add", "forget"]},
        "query": {"type": "string", "description": "For search: what to look for."},
        "content": {"type": "string", "description": "For add: one fact, as a sentence that stands alone."},
        "id": {"type": "string", "description": "For forget: an id that search gave."},
    });
    let description = "Search, add to or forget from your long-term memory of this user.";
    Tool::new(MEMORY, description, json!({"type": "object", "properties": properties, "required": ["action"]}))
}

pub async fn call(gateway: &Gateway, run: &Run, ordinal: &str, arguments: &Value) -> Result<Said> {
    Ok(match Use::deserialize(arguments) {
        Err(error) => Err(error.to_string()),
        Ok(Use::Search { query }) => {
            let matches = search(gateway, run, &query)
                .await?
                .into_iter()
                .filter(|ranked| ranked.relevance > 0.0)
                .take(MOST_RESULTS);
            Ok(wrap(
                &matches
                    .map(|ranked| json!({"id": ranked.item.id, "content": ranked.item.text()}))
                    .collect::<Value>()
                    .to_string(),
            ))
        }
        Ok(Use::Add { content }) if !(1..=MOST_CONTENT_CHARACTERS).contains(&content.trim().chars().count()) => {
            Err(format!("content must be 1 to {MOST_CONTENT_CHARACTERS} characters"))
        }
        // Through the pipeline, so that `before_add` hooks see it like any other fact.
        Ok(Use::Add { content }) => {
            let id = IntakeId::derived(&[run.id.as_str(), &run.created.generation(), ordinal]);
            let intake =
                Intake::new(&run.org, id, &run.plan.user, run.chat.to_string(), Vec::new(), gateway.clock.moment());
            let intake =
                Intake { stage: Stage::Note { content }, message_ids: vec![run.prompt_id().to_string()], ..intake };
            won(gateway.write(|changes| changes.start(&intake)).await)?;
            Ok("It will be remembered.".to_owned())
        }
        Ok(Use::Forget { id }) => forget(gateway, run, &id).await?,
    })
}

async fn forget(gateway: &Gateway, run: &Run, id: &str) -> Result<Said> {
    if let Some(key) = MemoryItem::key_of(&run.org, id)
        && gateway.store.get::<MemoryItem>(&key).await?.is_some_and(|item| item.user == run.plan.user)
    {
        gateway.write(|changes| changes.remove(key)).await?;
        return Ok(Ok("It is forgotten.".to_owned()));
    }
    Ok(Err("memory holds nothing with that id".to_owned()))
}
