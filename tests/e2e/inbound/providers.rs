//! Every preset, against requests signed here by each provider's own rules.

use base64::prelude::{BASE64_STANDARD, Engine};
use ed25519_dalek::{Signer, SigningKey};
use hmac::{Hmac, KeyInit, Mac};
use hookgate_core::aws;
use hookgate_tests::*;
use serde_json::{Value, json};

use super::mapping;

pub const SECRET: &str = "whsec_c2hhcmVkLXRlc3Qtc2VjcmV0";
pub const PROVIDERS: [&str; 19] = [
    "github",
    "gitlab",
    "bitbucket",
    "jira",
    "stripe",
    "slack",
    "shopify",
    "linear",
    "twilio",
    "standard",
    "discord",
    "telegram",
    "meta",
    "zoom",
    "pagerduty",
    "sentry",
    "paddle",
    "grafana",
    "alertmanager",
];
pub const PUBLIC_URL: &str = "https://hooks.example.com";

pub fn discord_key() -> SigningKey {
    SigningKey::from_bytes(&[7; 32])
}

fn twilio_signature(text: &str) -> String {
    BASE64_STANDARD.encode(
        Hmac::<sha1::Sha1>::new_from_slice(SECRET.as_bytes()).unwrap().chain_update(text).finalize().into_bytes(),
    )
}

/// The headers that `provider` sends with `body` at `time`, for a delivery called `d1` of an event called `e`.
pub fn headers(provider: &str, body: &str, time: u64) -> Vec<(&'static str, String)> {
    let hex = |text: &str| hex::encode(hmac_sha256(SECRET, text));
    let (hub, v0) = (hub_signature(SECRET, body), format!("v0={}", hex(&format!("v0:{time}:{body}"))));
    let (id, event, stamp) =
        (|name| (name, "d1".to_owned()), |name| (name, "e".to_owned()), |name| (name, time.to_string()));
    match provider {
        "github" => vec![("x-hub-signature-256", hub), id("x-github-delivery"), event("x-github-event")],
        "gitlab" => vec![("x-gitlab-token", SECRET.into()), id("x-gitlab-event-uuid")],
        "bitbucket" => vec![("x-hub-signature", hub), id("x-request-uuid"), event("x-event-key")],
        "jira" => vec![("x-hub-signature", hub), id("x-atlassian-webhook-identifier")],
        "stripe" => vec![("stripe-signature", format!("t={time},v0=00,v1=00,v1={}", hex(&format!("{time}.{body}"))))],
        "slack" => vec![("x-slack-signature", v0), stamp("x-slack-request-timestamp")],
        "shopify" => vec![
            ("x-shopify-hmac-sha256", BASE64_STANDARD.encode(hmac_sha256(SECRET, body))),
            id("x-shopify-webhook-id"),
            event("x-shopify-topic"),
        ],
        "linear" => vec![("linear-signature", hex(body)), id("linear-delivery")],
        "twilio" => {
            let signature = twilio_signature(&format!("{PUBLIC_URL}/api/hooks/twilio{}", body.replace('=', "")));
            vec![
                ("x-twilio-signature", signature),
                id("i-twilio-idempotency-token"),
                ("content-type", "application/x-www-form-urlencoded".into()),
            ]
        }
        "standard" => {
            let signature = BASE64_STANDARD.encode(hmac_sha256("shared-test-secret", format!("d1.{time}.{body}")));
            vec![
                ("webhook-signature", format!("v1a,AAAA v1,AAAA v1,{signature}")),
                id("webhook-id"),
                stamp("webhook-timestamp"),
            ]
        }
        "discord" => vec![
            ("x-signature-ed25519", hex::encode(discord_key().sign(format!("{time}{body}").as_bytes()).to_bytes())),
            stamp("x-signature-timestamp"),
        ],
        "telegram" => vec![("x-telegram-bot-api-secret-token", SECRET.into())],
        "meta" => vec![("x-hub-signature-256", hub)],
        "zoom" => vec![("x-zm-signature", v0), stamp("x-zm-request-timestamp"), id("x-zm-trackingid")],
        "pagerduty" => vec![("x-pagerduty-signature", format!("v1=00, v1={}", hex(body))), id("x-webhook-id")],
        "sentry" => vec![("sentry-hook-signature", hex(body)), event("sentry-hook-resource")],
        "paddle" => vec![("paddle-signature", format!("ts={time};h1={}", hex(&format!("{time}:{body}"))))],
        "grafana" => vec![("x-grafana-alerting-signature", hex(body).to_uppercase())],
        "alertmanager" => vec![("authorization", format!("bearer {SECRET}"))],
        other => panic!("no provider {other}"),
    }
}

/// A body of that delivery, and the event type that it should be given.
pub fn sample(provider: &str, time: u64) -> (String, Value) {
    let (body, event) = match provider {
        "twilio" => return ("Body=1".to_owned(), Value::Null),
        "github" | "sentry" => (json!({"action": "opened"}), "e.opened"),
        "gitlab" => (json!({"object_kind": "e"}), "e"),
        "jira" => (json!({"webhookEvent": "e"}), "e"),
        "stripe" | "standard" => (json!({"id": "d1", "type": "e"}), "e"),
        "slack" => (json!({"type": "event_callback", "event_id": "d1", "event": {"type": "e"}}), "e"),
        "linear" => (json!({"type": "Issue", "action": "create", "webhookTimestamp": time * 1000}), "Issue.create"),
        "discord" => (json!({"id": "d1", "type": 2}), "2"),
        "telegram" => (json!({"update_id": 1, "e": {}}), "e"),
        "meta" => (json!({"object": "page", "entry": [{"changes": [{"field": "e"}]}]}), "page.e"),
        "zoom" => (json!({"event": "e"}), "e"),
        "pagerduty" => (json!({"event": {"event_type": "e"}}), "e"),
        "paddle" => (json!({"event_id": "d1", "event_type": "e"}), "e"),
        _ => (json!({"status": "e"}), "e"),
    };
    (body.to_string(), event.into())
}

/// A gateway with one hook for each provider, named after it, in the middle of a rotation.
pub async fn gate_for_all() -> Gate {
    let secrets = |provider| {
        if provider == "discord" {
            json!(hex::encode(discord_key().verifying_key()))
        } else {
            json!(["whsec_b2xk", SECRET])
        }
    };
    let hook = |provider| json!({"name": provider, "provider": provider, "secret": secrets(provider), "action": "agent", "verifyToken": (provider == "meta").then_some("v3rify")});
    let builder =
        Gate::builder().frozen_at(START).settings(|settings| settings.public_url = Some(PUBLIC_URL.to_owned()));
    builder.start(json!({"webhooks": {"mappings": PROVIDERS.map(hook)}})).await
}

pub fn send(gate: &Gate, provider: &str, headers: &[(&str, String)], body: &str) -> Request {
    headers.iter().fold(gate.unsigned(provider), |request, (name, value)| request.header(name, value)).body(body)
}

#[tokio::test]
async fn each_preset_accepts_its_provider_names_the_event_and_knows_a_repeat() {
    let gate = gate_for_all().await;
    for provider in PROVIDERS {
        let (body, event) = sample(provider, START.seconds());
        let headers = headers(provider, &body, START.seconds());
        let (first, again) =
            tokio::join!(send(&gate, provider, &headers, &body), send(&gate, provider, &headers, &body));
        assert_eq!((first.status, again.status), (200, 200), "{provider}: {}", first.text());
        assert_eq!(first.run_id() == again.run_id(), !["grafana", "alertmanager"].contains(&provider), "{provider}");
        assert_eq!(gate.get(&format!("/runs/{}", first.run_id())).await["event"], event, "{provider}");
    }
    assert_eq!(gate.list("/runs").await.len(), PROVIDERS.len() + 2);
}

#[tokio::test]
async fn each_preset_refuses_what_was_changed_unsigned_or_signed_long_ago() {
    let gate = gate_for_all().await;
    for provider in PROVIDERS {
        let (body, _) = sample(provider, START.seconds());
        let mut sent = headers(provider, &body, START.seconds());
        assert_eq!(send(&gate, provider, &sent[1..], &body).await.status, 401, "{provider} with no signature");
        // A bare token covers nothing, so for those it is the token that changes.
        let is_token = ["gitlab", "telegram", "alertmanager"].contains(&provider);
        sent[0].1 += if is_token { "x" } else { "" };
        assert_eq!(send(&gate, provider, &sent, &format!("{body} ")).await.status, 401, "{provider} with a change");
    }
    for (provider, age) in [
        ("stripe", 301),
        ("slack", 301),
        ("standard", 301),
        ("zoom", 301),
        ("discord", 301),
        ("linear", 27_001),
        ("paddle", 301),
    ] {
        let (body, _) = sample(provider, START.seconds() - age);
        assert_eq!(
            send(&gate, provider, &headers(provider, &body, START.seconds() - age), &body).await.status,
            401,
            "{provider}"
        );
        assert_eq!(gate.list(&format!("/refusals?hook={provider}")).await[0]["reason"], "stale_timestamp");
    }
    assert_eq!(gate.list("/runs").await.len(), 0);
}

#[tokio::test]
async fn twilio_is_verified_on_the_raw_url_with_or_without_its_port() {
    let gate = Gate::start(mapping(json!({"name": "sms", "provider": "twilio", "secret": SECRET}))).await;
    for (host, method, body) in [
        ("gw.example.com", "POST", "To=b&From=a"),
        ("gw.example.com:443", "POST", "To=b&From=a"),
        ("gw.example.com", "GET", ""),
    ] {
        let signature = twilio_signature(&format!(
            "https://{host}/prod/api/hooks/sms?z=1&n=Ann+O'Neil{}",
            if body.is_empty() { "" } else { "FromaTob" }
        ));
        let event = json!({
            "rawPath": "/prod/api/hooks/sms", "rawQueryString": "z=1&n=Ann+O'Neil", "body": body,
            "headers": {"host": "gw.example.com", "content-type": "application/x-www-form-urlencoded", "x-twilio-signature": signature},
            "requestContext": {"stage": "prod", "http": {"method": method}},
        });
        let reply = aws::answer(gate.router.clone(), serde_json::from_value(event).unwrap()).await.unwrap();
        assert_eq!((reply.status_code, reply.headers["content-type"].as_str()), (200, "text/xml"), "{host} {method}");
        assert!(reply.body.ends_with("<Response/>"));
    }
}

#[tokio::test]
async fn a_config_can_describe_a_scheme_of_its_own() {
    let scheme = json!({"algorithm": "hmac-sha512", "header": "x-sig", "prefix": "s=", "encoding": "base64", "signedText": "{timestamp}|{body}", "timestamp": {"header": "x-at", "milliseconds": true, "toleranceSeconds": 10}});
    let gate = Gate::frozen(mapping(json!({"name": "own", "scheme": scheme, "secret": SECRET}))).await;
    for (age, status) in [(10_000, 200), (11_000, 401)] {
        let at = (START.0 - age).to_string();
        let signature = format!("s={}", BASE64_STANDARD.encode(hmac_sha512(SECRET, format!("{at}|hi"))));
        send(&gate, "own", &[("x-sig", signature), ("x-at", at)], "hi").await.expect(status);
    }
}
