//! Memory: its pipeline, its hooks, and recall.

pub mod hooks;
mod recall;

use hookgate_tests::*;
use serde_json::{Value, json};

/// A model for the pipeline. Each line of a user's message is a fact; a fact's first word is its
/// subject, whose summary it replaces; a summary's last word is its topic. In a turn it says "ok".
pub fn librarian(asked: &Asked) -> Say {
    if !asked.system().contains("long-term memory") {
        return Say::text("ok");
    }
    let data: Value = serde_json::from_str(asked.prompt().lines().find(|line| line.starts_with('{')).unwrap()).unwrap();
    let all = |list: &str| data[list].as_array().cloned().unwrap_or_default();
    let words = |item: &Value| item["content"].as_str().unwrap().split(' ').map(str::to_owned).collect::<Vec<_>>();
    Say::text(if data.get("messages").is_some() {
        let said = all("messages").into_iter().filter(|message| message["role"] == "user");
        let facts = |message: Value| {
            message["content"]
                .as_str()
                .unwrap()
                .lines()
                .map(|line| json!({"content": line, "message_ids": [message["id"]]}))
                .collect::<Vec<_>>()
        };
        json!({"observations": said.flat_map(facts).collect::<Value>()})
    } else if data.get("observations").is_some() {
        let existing = |fact: &Value| {
            all("propositions")
                .into_iter()
                .find(|summary| words(summary)[0] == words(fact)[0])
                .map(|summary| summary["id"].clone())
        };
        json!({"propositions": all("observations").iter().map(|fact| json!({"id": existing(fact), "content": fact["content"], "fact_ids": [fact["id"]]})).collect::<Value>()})
    } else if data.get("topics").is_some() {
        json!({"topics": all("summaries").iter().map(|summary| json!({"name": words(summary).pop(), "summary_ids": [summary["id"]]})).collect::<Value>()})
    } else {
        json!({"propositions": [{"content": "condensed"}]})
    })
}

/// Posts what `ann` said, and waits for the pipeline.
pub async fn tell(gate: &Gate, content: &str) -> Value {
    let accepted = gate
        .post(
            "/memory/messages",
            json!({"userId": "ann", "threadId": "t", "messages": [{"role": "user", "content": content}]}),
        )
        .await
        .expect(202);
    gate.idle().await;
    accepted
}

/// One field of each of `ann`'s items of one kind, sorted.
pub async fn remembered(gate: &Gate, resource: &str) -> Vec<String> {
    let field = if resource == "topic" { "name" } else { "content" };
    let mut texts: Vec<_> = gate
        .list(&format!("/memory?userId=ann&resource={resource}"))
        .await
        .iter()
        .map(|item| item[field].as_str().unwrap().to_owned())
        .collect();
    texts.sort();
    texts
}
