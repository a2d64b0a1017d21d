//! Handshakes, and the replies that providers insist on.

use hookgate_tests::*;
use http::Method;
use serde_json::json;

use super::providers::{SECRET, gate_for_all, headers, send};

fn signed(gate: &Gate, provider: &str, body: impl ToString) -> Request {
    send(gate, provider, &headers(provider, &body.to_string(), START.seconds()), &body.to_string())
}

#[tokio::test]
async fn handshakes_are_answered_and_start_no_run() {
    let gate = gate_for_all().await;
    assert_eq!(
        signed(&gate, "slack", json!({"type": "url_verification", "challenge": "c"})).await.expect(200),
        json!({"challenge": "c"})
    );
    assert_eq!(signed(&gate, "discord", json!({"type": 1})).await.expect(200), json!({"type": 1}));
    signed(&gate, "discord", json!({"type": 0})).await.expect(204);
    gate.unsigned("slack")
        .header("content-type", "application/x-www-form-urlencoded")
        .body("ssl_check=1&token=t")
        .await
        .expect(200);

    let challenge = json!({"event": "endpoint.url_validation", "payload": {"plainToken": "p"}});
    let proof = json!({"plainToken": "p", "encryptedToken": hex::encode(hmac_sha256(SECRET, "p"))});
    assert_eq!(signed(&gate, "zoom", &challenge).await.expect(200), proof);
    gate.unsigned("zoom").json(&challenge).await.expect(401);

    let subscribe = |token| {
        gate.request(
            Method::GET,
            &format!("/api/hooks/meta?hub.mode=subscribe&hub.verify_token={token}&hub.challenge=0042"),
        )
    };
    let reply = subscribe("v3rify").await;
    assert_eq!(
        (reply.status, reply.text().as_str(), reply.header("content-type")),
        (200, "0042", "text/plain; charset=utf-8")
    );
    subscribe("wrong").await.expect(401);
    assert_eq!(gate.list("/runs").await.len(), 0);
}

#[tokio::test]
async fn slack_commands_and_discord_get_the_acknowledgement_that_they_want() {
    let gate = gate_for_all().await;
    let command = signed(&gate, "slack", "command=%2Fask&text=hi&trigger_id=1")
        .header("content-type", "application/x-www-form-urlencoded")
        .await;
    assert_eq!((command.status, command.text().as_str()), (200, ""));
    assert_eq!(gate.finished(&command.run_id()).await["event"], "/ask");

    assert_eq!(signed(&gate, "discord", json!({"id": "1", "type": 2})).await.expect(200), json!({"type": 5}));
    assert_eq!(signed(&gate, "discord", json!({"id": "2", "type": 3})).await.expect(200), json!({"type": 6}));
    let event = signed(&gate, "discord", json!({"type": 1, "event": {"type": "ENTITLEMENT_CREATE"}})).await;
    event.expect(204);
    assert_eq!(gate.finished(&event.run_id()).await["event"], "ENTITLEMENT_CREATE");
}
