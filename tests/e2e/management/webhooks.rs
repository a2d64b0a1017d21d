//! Creating, changing and deleting webhooks.

use hookgate_core::base::clock::DAY;
use hookgate_tests::*;
use http::{Method, StatusCode};
use serde_json::{Value, json};

use super::{fault, text};

async fn patch(gate: &Gate, id: &str, patch: Value) -> Reply {
    gate.api(Method::PATCH, &format!("/webhooks/{id}")).json(&patch).await
}

/// What the receiver gets when the webhook is tested.
async fn tested(gate: &Gate, id: &str, receiver: &Receiver) -> Received {
    let count = receiver.count();
    gate.api(Method::POST, &format!("/webhooks/{id}/test")).await.expect(202);
    receiver.wait_for(count + 1).await.remove(count)
}

#[tokio::test]
async fn a_webhook_starts_with_the_defaults_and_can_be_listed_and_deleted() {
    let (gate, receiver) = (Gate::frozen(json!({})).await, Receiver::start().await);
    let made = gate.post("/webhooks", json!({"url": receiver.url})).await.expect(201);
    let expected = json!({
        "organizationId": "default", "url": receiver.url, "events": ["*"], "format": "sha512", "active": true,
        "retryPolicy": {"policy": "exponential", "delaySeconds": 2, "attempts": 15}, "createdAt": START, "signed": false,
    });
    assert_eq!(merged(made.clone(), expected), made);
    assert_eq!(gate.get("/webhooks").await, json!({"data": [made], "nextCursor": ""}));

    let path = format!("/webhooks/{}", text(&made["id"]));
    assert_eq!(gate.get(&path).await, made);
    gate.api(Method::DELETE, &path).await.expect(204);
    gate.api(Method::DELETE, &path).await.expect(404);
    gate.publish("ping", json!({})).await;
    gate.idle().await;
    assert_eq!((gate.list("/webhooks").await.len(), receiver.count()), (0, 0));
}

#[tokio::test]
async fn a_malformed_webhook_is_422_that_names_the_field_on_create_and_on_patch() {
    let (gate, receiver) = (Gate::start(json!({})).await, Receiver::start().await);
    let id = gate.endpoint(json!({"url": receiver.url})).await;
    assert_eq!(fault(gate.post("/webhooks", json!({})).await), "url");
    for (over, field) in [
        (json!({"url": "not a url"}), "url"),
        (json!({"url": receiver.url.replace("http", "ftp")}), "url"),
        (json!({"events": "ping"}), "events"),
        (json!({"events": ["ok", "a*b"]}), "events[1]"),
        (json!({"format": "md5"}), "format"),
        (json!({"format": "standard", "secret": "not base64!"}), "secret"),
        (json!({"secret": "********"}), "secret"),
        (json!({"when": "@.a =="}), "when"),
        (json!({"retryPolicy": {"attempts": 51}}), "retryPolicy.attempts"),
        (json!({"retryPolicy": {"policy": "random"}}), "retryPolicy.policy"),
        (json!({"customHeaders": {"Host": "a"}}), "customHeaders.Host"),
        (json!({"customHeaders": {"X-A": "a\r\nb"}}), "customHeaders.X-A"),
        (json!({"rateLimit": 0}), "rateLimit"),
        (json!({"evnts": []}), "evnts"),
    ] {
        assert_eq!(fault(patch(&gate, &id, over.clone()).await), field);
        assert_eq!(fault(gate.post("/webhooks", merged(json!({"url": receiver.url}), over)).await), field);
    }
    assert_eq!(gate.list("/webhooks").await.len(), 1);
}

#[tokio::test]
async fn a_patch_keeps_what_it_omits_and_clears_what_is_null() {
    let (gate, receiver) = (Gate::frozen(json!({})).await, Receiver::start().await);
    let spec = json!({"url": receiver.url, "sessionId": "talk", "when": "@.a", "rateLimit": 5, "secret": "kept"});
    gate.post("/webhooks", spec.clone()).await.expect_saying(404, "session not found");
    gate.post("/chats", json!({"id": "talk"})).await.expect(201);
    let made = gate.post("/webhooks", spec).await.expect(201);
    let id = text(&made["id"]);

    assert_eq!(patch(&gate, &id, json!({"name": "crm"})).await.expect(200), merged(made, json!({"name": "crm"})));
    patch(&gate, &id, json!({"sessionId": "other"})).await.expect_saying(404, "session not found");
    let cleared = patch(&gate, &id, json!({"sessionId": null, "when": null})).await.expect(200);
    assert_eq!(json!([cleared["sessionId"], cleared["when"], cleared["rateLimit"]]), json!([null, null, 5]));

    let signed = tested(&gate, &id, &receiver).await;
    assert_eq!(signed.header("x-webhook-hmac"), hex::encode(hmac_sha512("kept", &signed.body)));
    patch(&gate, &id, json!({"secret": "", "rateLimit": null})).await.expect(200);
    assert_eq!(tested(&gate, &id, &receiver).await.header("x-webhook-hmac"), "");
}

#[tokio::test]
async fn secrets_and_credentials_are_never_shown_or_stored_in_clear_and_a_marker_keeps_them() {
    let (gate, receiver) = (Gate::start(json!({})).await, Receiver::start().await);
    let headers = json!({"Authorization": "Bearer hush-header", "X-Tenant": "acme"});
    let made =
        gate.post("/webhooks", json!({"url": receiver.url, "secret": "hush-secret", "customHeaders": headers})).await;
    let (id, shown) = (text(&made.expect(201)["id"]), &made.json()["customHeaders"]);
    assert_eq!(shown, &json!({"Authorization": "********", "X-Tenant": "acme"}));

    let patched = patch(&gate, &id, json!({"customHeaders": shown, "secret": "********"})).await;
    let request = tested(&gate, &id, &receiver).await;
    assert_eq!(request.header("authorization"), "Bearer hush-header");
    assert_eq!(request.header("x-webhook-hmac"), hex::encode(hmac_sha512("hush-secret", &request.body)));

    let rotated = gate.post(&format!("/webhooks/{id}/rotate-secret"), json!({"secret": "hush-next"})).await;
    rotated.expect(200);
    let refused = patch(&gate, &id, json!({"secret": ["hush"]})).await;
    let listed = gate.api(Method::GET, "/webhooks").await;
    for shown in [made, patched, rotated, refused, listed].iter().map(Reply::text).chain([gate.dump().await]) {
        assert!(!shown.contains("hush"), "{shown}");
    }
}

#[tokio::test]
async fn a_standard_webhook_signs_with_both_secrets_for_a_day_even_if_the_rotation_is_repeated() {
    let (gate, receiver) = (Gate::frozen(json!({})).await, Receiver::start().await);
    let id = gate.endpoint(json!({"url": receiver.url, "format": "standard", "secret": CALLBACK_SECRET})).await;
    let rotate = format!("/webhooks/{id}/rotate-secret");
    let new = text(&gate.api(Method::POST, &rotate).await.expect(200)["secret"]);
    gate.post(&rotate, json!({"secret": new})).await.expect(200);
    let signs = |request: Received| [CALLBACK_SECRET, &new].map(|secret| verifies_as_standard(&request, secret));
    assert_eq!(signs(tested(&gate, &id, &receiver).await), [true, true]);
    gate.advance(DAY).await;
    assert_eq!(signs(tested(&gate, &id, &receiver).await), [false, true]);
}

#[tokio::test]
async fn recover_revives_the_dead_since_a_time_and_nothing_is_sent_to_an_inactive_or_deleted_webhook() {
    let (gate, receiver) = (Gate::frozen(json!({})).await, Receiver::answering(|_| StatusCode::BAD_GATEWAY).await);
    let id = gate.endpoint(json!({"url": receiver.url, "events": ["ping"], "retryPolicy": {"attempts": 1}})).await;
    gate.publish("ping", json!("old")).await;
    gate.advance(DAY).await;
    let recent = gate.publish("ping", json!("recent")).await;
    let retry = format!("/deliveries/{}/retry", text(&gate.list_of("/deliveries?status=dead", 2).await[1]["id"]));
    let (recover, since) = (format!("/webhooks/{id}/recover"), json!({"since": gate.now()}));

    receiver.answer(|_| StatusCode::OK);
    assert_eq!(
        gate.post(&recover, since.clone()).await.expect(202),
        json!({"recovered": 1, "awaited": 0, "skipped": 0, "skippedBecause": {}, "more": false, "nextCursor": ""})
    );
    assert_eq!(gate.list_of("/deliveries?status=delivered", 1).await[0]["eventId"], recent);

    patch(&gate, &id, json!({"active": false})).await.expect(200);
    for path in [&recover, &retry, &format!("/webhooks/{id}/test")] {
        gate.post(path, since.clone()).await.expect_saying(409, "inactive");
    }
    gate.api(Method::DELETE, &format!("/webhooks/{id}")).await.expect(204);
    gate.api(Method::POST, &retry).await.expect_saying(409, "deleted");
}

#[tokio::test]
async fn a_replay_to_one_webhook_cannot_cut_short_the_first_fan_out() {
    let (gate, first, second) = (Gate::frozen(json!({})).await, Receiver::start().await, Receiver::start().await);
    let only = json!({"webhookId": gate.endpoint(json!({"url": first.url})).await});
    gate.endpoint(json!({"url": second.url})).await;
    gate.tap.lose_messages();
    let replay = format!("/events/{}/replay", gate.publish("ping", json!({})).await);
    gate.post(&replay, only.clone()).await.expect(409);

    gate.tap.heal();
    gate.advance(DAY).await;
    gate.sweep().await;
    gate.post(&replay, only).await.expect(202);
    gate.idle().await;
    assert_eq!((first.count(), second.count()), (2, 1));
}
