//! Chats: history, order, cancelling, media, and the events that they publish.

use std::collections::BTreeMap;

use futures::future::join_all;
use hookgate_tests::*;
use http::Method;
use serde_json::json;

use super::ask;

#[tokio::test]
async fn a_run_sees_its_own_chats_history_and_images() {
    let model = Model::start(|asked| Say::Text(format!("re: {}", asked.prompt()))).await;
    let gate = Gate::start(json!({"models": model.config()})).await;
    ask(&gate, json!({"chatId": "c", "message": "one"})).await.expect(200);
    ask(&gate, json!({"chatId": "other", "message": "elsewhere"})).await.expect(200);
    gate.api(Method::POST, "/chats/c/media")
        .header("content-type", "image/png")
        .body(*b"\x89PNG\r\n\x1a\n")
        .await
        .expect(201);
    let posted = gate.post("/chats/c/messages", json!({"content": "two"})).await.expect(201);
    gate.finished(posted["runId"].as_str().unwrap()).await;

    let asked = model.asked().pop().unwrap();
    assert_eq!(
        (asked.said_by("user"), asked.said_by("assistant")),
        (vec!["one".into(), "[attached: image/png]two".into()], vec!["re: one".to_owned()])
    );
    assert!(asked.0.to_string().contains("data:image/png;base64,iVBORw0KGgo="));
    let messages = gate.list("/chats/c/messages").await;
    assert_eq!(
        messages.iter().map(|message| &message["content"]).collect::<Vec<_>>(),
        ["re: [attached: image/png]two", "two", "[attached: image/png]", "re: one", "one"]
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn fifty_sync_callers_at_once_each_get_their_own_answer() {
    let model = Model::start(|asked| Say::Text(format!("re: {}", asked.prompt()))).await;
    let gate = Gate::start(json!({"models": model.config()})).await;
    let call = async |n: usize| {
        ask(&gate, json!({"message": n.to_string(), "chatId": n.is_multiple_of(3).then_some("shared")})).await.text()
    };
    assert_eq!(join_all((0..50).map(call)).await, (0..50).map(|n| format!("re: {n}")).collect::<Vec<_>>());
    let messages = gate.list("/chats/shared/messages").await;
    let follows_its_prompt =
        |pair: &[serde_json::Value]| pair[0]["content"] == format!("re: {}", pair[1]["content"].as_str().unwrap());
    assert!(messages.len() == 34 && messages.chunks(2).all(follows_its_prompt), "runs of one chat overlapped");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_burst_of_100_wakes_on_one_chat_runs_in_order_even_across_a_restart() {
    let model = Model::saying([Say::text("ok")]).await;
    let gate = Gate::start(json!({"models": model.config()})).await;
    model.hold();
    let mut last = String::new();
    for n in 0..100 {
        last = gate.hook("wake", json!({"text": n.to_string()})).await.run_id();
    }
    model.wait_for(1).await;
    let gate = gate.restart().await;
    model.release();
    gate.finished(&last).await;
    let order: Vec<usize> =
        model.asked().iter().map(|asked| asked.prompt().lines().nth(1).unwrap().parse().unwrap()).collect();
    assert_eq!(order, [0].into_iter().chain(0..100).collect::<Vec<_>>());
}

#[tokio::test]
async fn cancelling_keeps_the_text_so_far_and_does_not_wait_in_line() {
    let (model, receiver) = (Model::saying([Say::Stall("So far")]).await, Receiver::start().await);
    let gate = Gate::start(
        json!({"models": model.config(), "hooks": [{"url": receiver.url, "events": ["message.streaming.complete"]}]}),
    )
    .await;
    let start = async || gate.hook("agent", json!({"message": "hi", "chatId": "c"})).await.run_id();
    let (streaming, queued) = (start().await, start().await);
    model.wait_for(1).await;
    for (run, response) in [(queued, json!(null)), (streaming, json!("So far"))] {
        gate.post(&format!("/runs/{run}/cancel"), json!({})).await.expect(202);
        let run = gate.finished(&run).await;
        assert_eq!((&run["status"], &run["response"]), (&json!("cancelled"), &response));
    }
    let event = receiver.first().await.json();
    assert_eq!([&event["payload"]["streamState"], &event["payload"]["finalText"]], ["cancelled", "So far"]);
    assert_eq!(model.count(), 1);
}

#[tokio::test]
async fn each_event_reaches_a_receiver_with_the_fields_of_its_spec() {
    let question = Say::Call("ask_user", json!({"question": "Sure?"}));
    let (model, receiver) =
        (Model::saying([question.clone(), question, Say::text("Done."), Say::Refusal]).await, Receiver::start().await);
    let gate = Gate::start(json!({"models": model.config(), "hooks": [{"url": receiver.url, "events": ["*"]}]})).await;
    let run = gate.hook("agent", json!({"message": "hi", "chatId": "c"})).await.run_id();
    for verb in ["resolve", "cancel"] {
        let request = gate.list_of("/requests?status=pending", 1).await.remove(0);
        gate.post(&format!("/requests/{}/{verb}", request["id"].as_str().unwrap()), json!({"text": "yes"}))
            .await
            .expect(200);
    }
    gate.finished(&run).await;
    ask(&gate, json!({"chatId": "c"})).await.expect(502);
    gate.api(Method::PATCH, "/chats/c").json(&json!({"title": "Deploys", "tags": ["ops"]})).await.expect(200);
    for verb in ["archive", "unarchive", "read", "unread"] {
        gate.post(&format!("/chats/c/{verb}"), json!({})).await.expect(200);
    }
    gate.api(Method::POST, "/chats/c/media").header("content-type", "text/plain").body("notes").await.expect(201);
    gate.idle().await;

    let fields = |request: &Received| {
        let event = request.json();
        assert_eq!(event["payload"]["chatId"], "c");
        (
            event["type"].as_str().unwrap().to_owned(),
            event["payload"].as_object().unwrap().keys().cloned().collect::<Vec<_>>().join(" "),
        )
    };
    let seen: BTreeMap<_, _> = receiver.received().iter().map(fields).collect();
    let closed = "chatId requestId type status resolutionPayload trace";
    let expected = [
        ("message.created", "chatId agentIds messageId senderId role content modelId pendingRequestsCount trace"),
        ("message.streaming.complete", "chatId messageId role streamState finalText"),
        ("request.created", "chatId requestId type title"),
        ("request.resolved", closed),
        ("request.cancelled", closed),
        ("media.attached", "chatId mediaId messageId kind"),
        ("run.completed", "runId hook chatId status model durationMs response"),
        ("run.failed", "runId hook chatId status model durationMs error"),
    ];
    let about_the_chat = ["created", "updated", "archived", "unarchived", "read", "unread"]
        .map(|verb| (format!("chat.{verb}"), "chatId".to_owned()));
    assert_eq!(
        seen,
        expected.into_iter().map(|(kind, fields)| (kind.to_owned(), fields.to_owned())).chain(about_the_chat).collect()
    );
}
