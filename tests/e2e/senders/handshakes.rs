//! Senders' handshakes, from their presets and from the same written as schemes.

use hookgate_tests::*;
use http::Method;
use serde_json::json;

use super::presets::both;
use super::wire::{self, first, sign};
use super::{assert_has, emitting, refusals, types};
use crate::inbound::providers::SECRET;

const FORM: &str = "application/x-www-form-urlencoded";

#[tokio::test]
async fn each_is_answered_as_its_sender_wants_and_starts_nothing() {
    for gate in both().await {
        let ask = |method, hook: &str| gate.request(method, &format!("/api/hooks/{hook}"));
        let twitch = |kind, body| sign("twitch", body, START).with("twitch-eventsub-message-type", kind);
        let verification = twitch("webhook_callback_verification", json!({"challenge": "<b>"}));
        for (request, text) in [
            (ask(Method::GET, "dropbox?challenge=%3Cb%3E"), "<b>"),
            (
                ask(Method::POST, "msgraph?validationToken=Check%3A+a%2Bb").header("content-type", "text/plain"),
                "Check: a+b",
            ),
            (verification.to(&gate), "<b>"),
            (ask(Method::GET, "meta?hub.mode=subscribe&hub.verify_token=v3rify&hub.challenge=007"), "007"),
        ] {
            let reply = request.await;
            let said =
                (reply.status, reply.text(), reply.header("content-type"), reply.header("x-content-type-options"));
            assert_eq!(said, (200, text.to_owned(), "text/plain; charset=utf-8", "nosniff"));
        }
        let revocation =
            twitch("revocation", json!({"subscription": {"type": "stream.online", "status": "user_removed"}}));
        for request in [
            ask(Method::HEAD, "trello"),
            ask(Method::HEAD, "intercom"),
            gate.unsigned("woocommerce").header("content-type", FORM).body("webhook_id=3"),
            sign("asana", json!({}), START).to(&gate),
            sign("asana", json!({"events": []}), START).to(&gate),
            revocation.to(&gate),
        ] {
            request.await.expect(200);
        }
        assert_has(&refusals(&gate).await, "notice: Twitch ended the subscription to stream.online: user_removed");
        let challenge = json!({"challenge": "a\"b"});
        assert_eq!(gate.unsigned("monday").json(&challenge).await.expect(200), challenge);
        let consent = ask(Method::OPTIONS, "cloudevents").header("webhook-request-origin", "grid.example.com").await;
        let said = ["webhook-allowed-origin", "webhook-allowed-rate", "allow"].map(|name| consent.header(name));
        assert_eq!((consent.status, said), (200, ["grid.example.com", "*", "POST"]));

        verification.with("twitch-eventsub-message-id", "another").to(&gate).await.expect(401);
        gate.unsigned("woocommerce").header("content-type", FORM).body("webhook_id=3&order=1").await.expect(401);
        for (method, hook) in [(Method::GET, "dropbox"), (Method::GET, "trello"), (Method::HEAD, "square")] {
            let refused = ask(method, hook).await;
            assert_eq!((refused.status, refused.header("allow")), (405, "POST"));
        }
        assert_eq!(gate.list("/runs").await.len(), 0);
    }
}

#[tokio::test]
async fn a_secret_that_the_sender_chooses_is_shown_to_the_operator_and_never_adopted() {
    for provider in ["notion", "asana"] {
        let gate = emitting(provider, json!({"secret": null})).await;
        let offer = async |secret: &str| {
            let reply = match provider {
                "notion" => gate.unsigned(provider).json(&json!({"verification_token": secret})).await,
                _ => gate.unsigned(provider).header("x-hook-secret", secret).await,
            };
            assert_eq!((reply.status, reply.header("x-hook-secret") == secret), (200, provider == "asana"));
        };
        offer("a-strangers-offer").await;
        offer(SECRET).await;
        first(provider, "d1").to(&gate).await.expect(401);
        let listed = refusals(&gate).await;
        assert_has(&listed, "the hook has no secret yet");
        assert!(listed.iter().any(|line| line.starts_with("offered_secret") && line.ends_with(SECRET)), "{listed:?}");
        assert!(!gate.dump().await.contains(SECRET));

        gate.configure(crate::inbound::mapping(merged(wire::mapping(provider), json!({"action": "emit"})))).await;
        for count in 0..20 {
            offer(&format!("offer-{count}")).await;
        }
        first(provider, "d1").to(&gate).await.expect(200);
        assert_eq!((types(&gate).await.len(), refusals(&gate).await.len()), (1, 5));
    }
}
