//! `/wake` and `/agent`.

use std::time::Duration;

use futures::future::join_all;
use hookgate_core::base::clock::days;
use hookgate_tests::*;
use http::Method;
use serde_json::json;

use super::{mapping, message};

#[tokio::test]
async fn wake_answers_at_once_and_runs_on_the_wrapped_text() {
    let gate = Gate::start(json!({})).await;
    let reply = gate
        .unsigned("wake")
        .header("X-Golemcore-Token", TOKEN)
        .json(&json!({"text": "Build\u{200B} done", "metadata": {"model": "deep"}}))
        .await;
    assert_eq!(reply.expect(200), json!({"status": "accepted", "chatId": "webhook:default"}));
    assert_eq!(message(&gate, &reply).await, "Build done");
    let run = gate.finished(&reply.run_id()).await;
    assert_eq!(
        (&run["status"], &run["model"], &run["metadata"]),
        (&json!("completed"), &json!("balanced"), &json!({"model": "deep"}))
    );
}

#[tokio::test]
async fn a_sync_call_gets_plain_text_and_its_callback_too() {
    let (gate, callback) = (Gate::start(json!({})).await, Receiver::start().await);
    let reply = gate
        .hook(
            "agent",
            json!({"message": "Cafe\u{301}?", "syncResponse": true, "chatId": "équipe", "callbackUrl": callback.url}),
        )
        .await;
    assert_eq!((reply.status, reply.text().as_str()), (200, "Café?"));
    assert_eq!(
        (reply.header("content-type"), reply.header("x-golemcore-chat-id")),
        ("text/plain; charset=utf-8", "%C3%A9quipe")
    );
    assert_eq!(callback.first().await.json()["runId"], reply.run_id());
}

#[tokio::test]
async fn bad_requests_name_their_cause_and_start_nothing() {
    let gate = Gate::start(json!({})).await;
    let raw = |body: &str| gate.unsigned("agent").bearer(TOKEN).body(body);
    let with = |fields| gate.hook("agent", merged(json!({"message": "hi"}), fields));
    let cases = [
        (raw("{\"message\": "), 400, "not valid JSON"),
        (raw("[]"), 400, "JSON object"),
        (raw(&format!("{{\"message\":\"hi\",\"metadata\":{}", "[".repeat(100_000))), 400, "not valid JSON"),
        (raw(&"x".repeat((1 << 20) + 1)), 413, "1048576 bytes"),
        (gate.hook("wake", json!({"text": " "})), 400, "text: is required"),
        (gate.hook("agent", json!({"text": "hi"})), 400, "message: is required"),
        (with(json!({"callbackUrl": "not a url"})), 400, "callbackUrl"),
        (with(json!({"callbackUrl": "ftp://localhost/x"})), 400, "https"),
        (with(json!({"model": "huge"})), 400, "model: unknown variant"),
        (with(json!({"memoryPreset": "elephant"})), 400, "memoryPreset"),
        (with(json!({"timeoutSeconds": 841})), 400, "from 1 to 840"),
        (with(json!({"chatId": "a\nb"})), 400, "chatId"),
        (with(json!({"metadata": {"big": "x".repeat(40_000)}})), 400, "metadata: may hold at most"),
        (with(json!({"deliver": true, "channel": "slack", "to": "C1"})), 400, "channels.slack"),
        (with(json!({"deliver": true})), 400, "channel and to"),
        (with(json!({})).header("idempotency-key", "k".repeat(1025)), 400, "Idempotency-Key"),
        (gate.unsigned("agent").bearer("wrong").json(&json!({"message": "hi"})), 401, "token"),
        (gate.unsigned("wake"), 401, "token"),
        (gate.hook("nowhere", json!({})), 404, "no such hook"),
        (gate.request(Method::GET, "/api/hooks/wake"), 405, "POST"),
    ];
    for (request, status, cause) in cases {
        let reply = request.await;
        reply.expect_saying(status, cause);
        assert_eq!((&reply.json()["status"], &reply.json()["error"]), (&json!("error"), &reply.json()["errorMessage"]));
    }
    assert_eq!(gate.list("/runs").await.len(), 0);
}

#[tokio::test]
async fn fields_that_are_blank_or_turned_off_do_not_fail_a_request() {
    let unused = json!({"message": "hi", "model": "", "callbackUrl": "", "metadata": null, "deliver": false, "channel": "x", "responseValidationModelTier": "x"});
    Gate::start(json!({})).await.hook("agent", unused).await.expect(202);
}

#[tokio::test]
async fn hooks_need_to_be_enabled_and_to_have_a_model() {
    let gate = Gate::start(json!({"webhooks": {"enabled": false}})).await;
    gate.hook("wake", json!({"text": "hi"})).await.expect(404);
    gate.configure(json!({"models": null})).await;
    gate.hook("wake", json!({"text": "hi"})).await.expect_saying(503, "models.balanced");
}

#[tokio::test]
async fn twenty_identical_requests_at_once_make_one_run() {
    let model = Model::saying([Say::text("Once.")]).await;
    let gate = Gate::start(json!({"models": model.config()})).await;
    for (key, sync) in [("async", false), ("sync", true)] {
        let send = |_| {
            gate.hook("agent", json!({"message": "hi", "syncResponse": sync}))
                .header("Idempotency-Key", key)
                .into_future()
        };
        let replies = join_all((0..20).map(send)).await;
        assert!(replies.iter().all(|reply| (reply.status, &reply.body, reply.run_id())
            == (if sync { 200 } else { 202 }, &replies[0].body, replies[0].run_id())));
        gate.finished(&replies[0].run_id()).await;
    }
    assert_eq!((gate.list("/runs").await.len(), model.count()), (2, 2));
}

#[tokio::test]
async fn a_key_holds_for_thirty_days_and_only_within_its_hook() {
    let gate = Gate::frozen(mapping(json!({"name": "other"}))).await;
    let send = async |hook| gate.hook(hook, json!({"text": "hi"})).header("idempotency-key", "k").await.run_id();
    let first = send("wake").await;
    assert_ne!(send("other").await, first);
    let started_at = async || gate.finished(&send("wake").await).await["createdAt"].clone();
    gate.advance(days(29)).await;
    assert_eq!(started_at().await, START.0);
    // The expired record is still in the table, as it would be on DynamoDB.
    gate.advance(days(2)).await;
    assert_eq!(started_at().await, gate.now().0);
}

#[tokio::test]
async fn a_warm_acknowledgement_costs_one_write_and_one_send() {
    let gate =
        Gate::frozen(json!({"webhooks": {"mappings": [{"name": "in"}, {"name": "out", "action": "emit"}]}})).await;
    gate.tap.lose_messages();
    let body = json!({"text": "x".repeat(30_000), "message": "hi", "type": "a", "payload": {}});
    for request in [
        gate.hook("wake", body.clone()),
        gate.hook("agent", body.clone()),
        gate.hook("in", body.clone()),
        gate.hook("out", body),
    ] {
        gate.tap.take_calls();
        assert!(request.header("idempotency-key", "k").await.status < 300);
        assert_eq!(
            gate.tap.take_calls().iter().map(|call| call.operation.as_str()).collect::<Vec<_>>(),
            ["PutItem", "Send"]
        );
    }
}

#[tokio::test]
async fn a_failing_store_is_503_and_never_2xx() {
    let gate = Gate::frozen(mapping(json!({"name": "out", "action": "emit"}))).await;
    for fault in [Fault::Before, Fault::After] {
        gate.tap.inject(move |_, _| fault.clone());
        for hook in ["wake", "agent", "out"] {
            gate.hook(hook, json!({"text": "hi", "message": "hi"})).await.expect_saying(503, "send the request again");
        }
        gate.post("/events", json!({"type": "a", "payload": 1})).await.expect(503);
        // The second round also finds the cached config too old to use.
        gate.advance(Duration::from_secs(6)).await;
    }
}

#[tokio::test]
async fn another_instance_sees_a_new_hook_within_a_second_and_any_change_within_five() {
    let gate = Gate::frozen(json!({})).await;
    let twin = gate.twin().await;
    twin.hook("new", json!({})).await.expect(404);
    gate.configure(mapping(json!({"name": "new"}))).await;
    twin.tap.take_calls();
    twin.hook("new", json!({})).await.expect(404);
    assert!(twin.tap.take_calls().is_empty(), "unknown names must not each cost a read");
    gate.advance(Duration::from_secs(1)).await;
    twin.hook("new", json!({})).await.expect(200);

    gate.configure(json!({"webhooks": {"token": "another"}})).await;
    twin.advance(Duration::from_secs(5)).await;
    twin.hook("wake", json!({"text": "hi"})).await.expect(401);
}

#[tokio::test]
async fn another_organization_has_its_own_hooks_under_its_own_path() {
    let gate = Gate::start(json!({})).await;
    let acme = gate.holder("acme", &["manage"]).await;
    acme.api(Method::PUT, "/config").json(&config(json!({"webhooks": {"token": "acme-token"}}))).await.expect(200);
    let wake = |token| gate.request(Method::POST, "/o/acme/api/hooks/wake").bearer(token).json(&json!({"text": "hi"}));
    wake(TOKEN).await.expect(401);
    let run = wake("acme-token").await.run_id();
    assert_eq!(acme.finished(&run).await["status"], "completed");
    gate.api(Method::GET, &format!("/runs/{run}")).await.expect(404);
}

#[tokio::test]
async fn a_wait_that_the_front_door_ends_names_the_long_wait_url_and_the_run_goes_on() {
    let model = Model::saying([Say::text("Late.")]).await;
    let builder = Gate::builder().settings(|settings| {
        settings.longest_wait = Some(Duration::from_millis(100));
        settings.long_wait_url = Some("https://long.example.com".to_owned());
    });
    let gate = builder.start(json!({"models": model.config()})).await;
    model.hold();
    let reply = gate.hook("agent", json!({"message": "hi", "syncResponse": true})).await;
    reply.expect_saying(504, "https://long.example.com");
    assert_eq!(reply.json()["runId"], reply.run_id());
    model.release();
    assert_eq!(gate.finished(&reply.run_id()).await["response"], "Late.");
}
