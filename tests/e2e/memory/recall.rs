//! What is remembered, and who is reminded of it.

use hookgate_core::base::clock::{MINUTE, days};
use hookgate_core::base::id::{OrgId, UserId};
use hookgate_core::config::Resource;
use hookgate_core::records::Changes;
use hookgate_core::records::memory::MemoryItem;
use hookgate_tests::*;
use http::Method;
use serde_json::{Value, json};

use super::{librarian, remembered, tell};
use crate::agent::{ask, calling};

async fn library() -> (Gate, Model) {
    let model = Model::start(librarian).await;
    (Gate::frozen(json!({"models": model.config(), "webhooks": {"memoryPreset": "general_chat"}})).await, model)
}

/// The prompt that the model gets for a turn.
async fn prompt_for(gate: &Gate, model: &Model, fields: Value) -> String {
    gate.idle().await;
    let before = model.count();
    ask(gate, fields).await.expect(200);
    model.asked()[before].prompt()
}

#[tokio::test]
async fn items_point_to_their_sources_and_new_knowledge_updates_them() {
    let (gate, _model) = library().await;
    let first = tell(&gate, "staging runs on port 80 infra").await;
    tell(&gate, "staging runs on port 81 INFRA\nbilling closes monthly money").await;
    assert_eq!(remembered(&gate, "summary").await, ["billing closes monthly money", "staging runs on port 81 INFRA"]);
    assert_eq!(remembered(&gate, "topic").await, ["infra", "money"]);

    let oldest = async |resource| gate.list(&format!("/memory?userId=ann&resource={resource}")).await.pop().unwrap();
    let (fact, summary, topic) = (oldest("fact").await, oldest("summary").await, oldest("topic").await);
    assert_eq!(
        (&fact["sources"], &summary["sources"][0], &topic["sources"]),
        (&first["messageIds"], &fact["id"], &json!([summary["id"]]))
    );
    assert_eq!(summary["sources"].as_array().unwrap().len(), 2);
}

#[tokio::test]
async fn a_fact_from_one_chat_reaches_another_and_never_another_user_or_organization() {
    let (gate, model) = library().await;
    ask(&gate, json!({"userId": "ann", "message": "my dog is called Biscuit pets"})).await.expect(200);
    let recalled = prompt_for(&gate, &model, json!({"userId": "ann", "message": "What is my dog called?"})).await;
    assert!(
        recalled.contains("[EXTERNAL WEBHOOK DATA]\n- my dog is called Biscuit")
            && recalled.ends_with("[END EXTERNAL DATA]\n\nWhat is my dog called?")
    );
    assert_eq!(prompt_for(&gate, &model, json!({"userId": "bob", "message": "dog?"})).await, "dog?");

    gate.holder("acme", &["manage"]).await.api(Method::PUT, "/config").json(&config(json!({}))).await.expect(200);
    let body = json!({"userId": "ann", "message": "dog?", "syncResponse": true, "memoryPreset": "general_chat"});
    assert_eq!(gate.request(Method::POST, "/o/acme/api/hooks/agent").bearer(TOKEN).json(&body).await.text(), "dog?");
}

#[tokio::test]
async fn a_reply_does_not_wait_for_the_pipeline_and_a_model_outage_loses_nothing() {
    let mut is_down = true;
    let outage = move |asked: &Asked| match asked.system().contains("long-term memory") && std::mem::take(&mut is_down)
    {
        true => Say::Error(403, None, json!({})),
        false => librarian(asked),
    };
    let gate = Gate::frozen(json!({"models": Model::start(outage).await.config()})).await;
    ask(&gate, json!({"userId": "ann", "message": "tea is best drinks", "memoryPreset": "ops_support"}))
        .await
        .expect(200);
    gate.advance(3 * MINUTE).await;
    assert!(remembered(&gate, "fact").await.is_empty());
    gate.sweep().await;
    assert_eq!(remembered(&gate, "fact").await, ["tea is best drinks"]);
}

#[tokio::test]
async fn the_tool_adds_searches_and_forgets_and_does_nothing_when_memory_is_disabled() {
    let script = |asked: &Asked| match serde_json::from_str::<Value>(asked.prompt().lines().last().unwrap()) {
        Ok(arguments) if !asked.system().contains("long-term memory") => calling(vec![("memory", arguments)])(asked),
        _ => Say::text(json!({"observations": [], "propositions": []})),
    };
    let gate = Gate::start(json!({"models": Model::start(script).await.config()})).await;
    let using = async |user, preset, arguments: Value| {
        let said =
            ask(&gate, json!({"userId": user, "memoryPreset": preset, "message": arguments.to_string()})).await.text();
        gate.idle().await;
        said
    };
    gate.tap.take_calls();
    assert!(using("ann", "disabled", json!({"action": "add", "content": "Secret"})).await.contains("no tool named"));
    assert!(!gate.tap.take_calls().iter().any(|call| call.mentions("#memory#") || call.mentions("intake")));

    using("ann", "coding_fast", json!({"action": "add", "content": "Deploys are on Fridays"})).await;
    let id = gate.list("/memory?userId=ann").await[0]["id"].clone();
    assert!(
        using("ann", "coding_fast", json!({"action": "search", "query": "deploying"}))
            .await
            .contains(id.as_str().unwrap())
    );
    assert!(using("bob", "coding_fast", json!({"action": "forget", "id": id})).await.starts_with("Error"));
    assert_eq!(remembered(&gate, "fact").await, ["Deploys are on Fridays"]);
    using("ann", "coding_fast", json!({"action": "forget", "id": id})).await;
    assert!(remembered(&gate, "fact").await.is_empty());
}

#[tokio::test]
async fn deleting_a_users_memory_also_stops_what_is_on_its_way() {
    let (gate, model) = library().await;
    tell(&gate, "old news").await;
    model.hold();
    gate.post("/memory/messages", json!({"userId": "ann", "messages": [{"role": "user", "content": "late news"}]}))
        .await
        .expect(202);
    model.wait_for(4).await;
    gate.api(Method::DELETE, "/memory?userId=ann").await.expect(204);
    model.release();
    gate.advance(MINUTE).await;
    assert_eq!(gate.list("/memory?userId=ann").await, [] as [Value; 0]);
    tell(&gate, "fresh news").await;
    assert_eq!(remembered(&gate, "fact").await, ["fresh news"]);
}

#[tokio::test]
async fn full_topics_and_summaries_are_merged_and_keep_their_text() {
    let (gate, _model) = library().await;
    let lines =
        |range: std::ops::Range<usize>, line: fn(usize) -> String| range.map(line).collect::<Vec<_>>().join("\n");
    tell(&gate, &lines(0..28, |n| format!("subject{n} crowded"))).await;
    tell(&gate, &lines(28..68, |n| format!("subject{n} topic{n}"))).await;
    let (topics, summaries) =
        (gate.list("/memory?userId=ann&resource=topic").await, remembered(&gate, "summary").await);
    assert_eq!((topics.len(), summaries.len()), (40, 25 + 40));
    assert_eq!(topics.iter().map(|topic| topic["sources"].as_array().unwrap().len()).sum::<usize>(), summaries.len());
    assert!((0..68).all(|n| summaries.concat().contains(&format!("subject{n} "))));
}

#[tokio::test]
async fn among_10_000_facts_recall_finds_an_old_summary_within_its_budget() {
    let (gate, model) = library().await;
    tell(&gate, "vault passphrase is kept by Noor security").await;
    gate.advance(days(200)).await;
    // Written straight to the store: the pipeline would take minutes to make as many.
    let (org, user) = (OrgId::default(), UserId::try_from("ann".to_owned()).unwrap());
    for batch in 0..100 {
        let mut changes = Changes::new();
        for n in 0..100 {
            changes.create(&MemoryItem::new(
                &org,
                &user,
                Resource::Fact,
                format!("build {batch}-{n} passed on the main branch today"),
                gate.gateway.clock.moment(),
            ));
        }
        gate.gateway.commit(changes).await.unwrap();
    }
    gate.tap.take_calls();
    let prompt =
        prompt_for(&gate, &model, json!({"userId": "ann", "message": "Who keeps the vault passphrase?"})).await;
    assert!(prompt.contains("DATA]\n- vault passphrase is kept by Noor") && prompt.contains("build 99-99"), "{prompt}");
    assert!(prompt.len() < 1800 * 4);
    let reads: Vec<_> =
        gate.tap.take_calls().into_iter().filter(|call| call.operation == "Query" && call.mentions("fact_")).collect();
    assert!(reads.len() == 1 && reads[0].mentions(r#""Limit":201"#));

    gate.advance(days(15)).await;
    assert!(
        !prompt_for(&gate, &model, json!({"userId": "ann", "message": "build"})).await.contains("build 99"),
        "facts past the look-back"
    );
}
