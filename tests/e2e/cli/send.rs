//! `hookgate send`, against a real gateway.

use hookgate_tests::*;
use serde_json::{Value, json};

use super::{Shell, assert_says, text};

const SECRET: &str = "whsec_dGhlLXNlbmQtdGVzdC1zZWNyZXQ=";
const PRIVATE_KEY: [u8; 32] = [7; 32];

/// Each preset, with an event type of its own kind. Twilio has none.
const PRESETS: [(&str, Option<&str>); 19] = [
    ("github", Some("pull_request.opened")),
    ("gitlab", Some("merge_request")),
    ("bitbucket", Some("repo:push")),
    ("jira", Some("jira:issue_created")),
    ("stripe", Some("invoice.paid")),
    ("slack", Some("app_mention")),
    ("shopify", Some("orders/create")),
    ("linear", Some("Issue.create")),
    ("twilio", None),
    ("standard", Some("user.created")),
    ("discord", Some("APPLICATION_AUTHORIZED")),
    ("telegram", Some("message")),
    ("meta", Some("whatsapp_business_account.messages")),
    ("zoom", Some("meeting.ended")),
    ("pagerduty", Some("incident.triggered")),
    ("sentry", Some("issue.created")),
    ("paddle", Some("transaction.completed")),
    ("grafana", Some("firing")),
    ("alertmanager", Some("resolved")),
];

pub(super) async fn with_mappings(mappings: Value) -> (Shell, Gate) {
    Shell::with_gate(json!({"webhooks": {"mappings": mappings}})).await
}

#[tokio::test]
async fn every_preset_is_accepted_with_its_event_type_and_refused_with_another_secret() {
    let public_key = hex::encode(ed25519_dalek::SigningKey::from_bytes(&PRIVATE_KEY).verifying_key());
    let secret = |name| if name == "discord" { &public_key } else { SECRET };
    let mappings = PRESETS.map(|(name, _)| json!({"name": name, "provider": name, "secret": secret(name)}));
    let (shell, gate) = with_mappings(json!(mappings)).await;
    let (private_key, wrong) = (hex::encode(PRIVATE_KEY), "ab".repeat(32));
    for (name, event) in PRESETS {
        let send = [vec!["send", name], event.map(|event| vec!["--event", event]).unwrap_or_default()].concat();
        shell.fails(&[&send[..], &["--secret", &wrong]].concat(), &format!("`hookgate refusals {name}`")).await;
        let send = if name == "discord" { [&send[..], &["--secret", &private_key]].concat() } else { send };
        let (first, second) = (shell.json(&send).await, shell.json(&send).await);
        assert_ne!(first["runId"], second["runId"], "{name} took a new request for a repeat");
        let run = gate.get(&format!("/runs/{}", text(&first["runId"]))).await;
        assert_eq!((text(&run["hook"]), run["event"].as_str()), (name, event));
        let has_no_id = ["meta", "sentry", "grafana", "alertmanager"].contains(&name);
        assert!(run["deliveryKey"].is_string() || has_no_id, "{name} got no delivery id");
    }
    shell.fails(&["send", "discord"], "private key").await;
    shell.fails(&["send", "twilio", "--event", "sms"], "no place for --event").await;
}

#[tokio::test]
async fn own_schemes_hmac_and_bearer_hooks_are_accepted() {
    let scheme = json!({
        "algorithm": "hmac-sha512", "header": "x-signature", "encoding": "base64", "idHeader": "x-id",
        "signedText": "{id}|{timestamp}|{url}|{body}", "timestamp": {"header": "x-time", "milliseconds": true},
    });
    let (shell, gate) = with_mappings(json!([
        {"name": "own", "scheme": scheme, "secret": [SECRET, "older"], "eventType": "{@header.x-kind}", "events": ["sale"]},
        {"name": "hmac", "authMode": "hmac", "hmacHeader": "x-sig", "hmacPrefix": "sha256=", "hmacSecret": SECRET},
        {"name": "bearer"},
    ]))
    .await;
    for hook in ["own", "hmac", "bearer", "wake", "agent"] {
        assert_eq!(shell.json(&["send", hook]).await["body"]["status"], "accepted", "{hook}");
        shell.fails(&["send", hook, "--secret", "wrong"], "401").await;
    }
    assert_eq!(gate.list("/runs").await.len(), 5);
    shell.fails(&["send", "onw"], "choose one of own, hmac, bearer, wake, agent").await;
    shell.fails(&["send", "own", "--org", "other"], "`hookgate apply --org other`").await;
    assert_says(&shell.ok(&["refusals", "hmac"]).await, &["hmac", "401", "mismatch", "check the secret"]);
}

#[tokio::test]
async fn a_file_is_sent_byte_for_byte_with_the_providers_headers() {
    let (shell, _gate) = with_mappings(json!([{"name": "code", "provider": "github", "secret": SECRET}])).await;
    let (server, body) = (Receiver::start().await, "{ \"action\": \"opened\", \"id\": 9007199254740993 }\n");
    shell.write("body.json", body);
    let send = ["send", "code", "body.json", "-e", "issues.opened", "-H", "X-GitHub-Delivery: 7", "--url", &server.url];
    shell.ok(&send).await;
    let sent = server.first().await;
    assert_eq!((sent.path.as_str(), sent.text().as_str()), ("/api/hooks/code", body));
    assert_eq!([sent.header("x-github-event"), sent.header("x-github-delivery")], ["issues", "7"]);
    assert_eq!(sent.header("x-hub-signature-256"), hub_signature(SECRET, body));
}

#[tokio::test]
async fn a_timestamp_and_its_signature_are_joined_as_their_provider_joins_them() {
    for (provider, stamp, joint, dot) in [("stripe", "t=", ",v1=", '.'), ("paddle", "ts=", ";h1=", ':')] {
        let (shell, _gate) = with_mappings(json!([{"name": "pay", "provider": provider, "secret": SECRET}])).await;
        let server = Receiver::start().await;
        shell.ok(&["send", "pay", "--url", &server.url]).await;
        let sent = server.first().await;
        let header = sent.header(&format!("{provider}-signature"));
        let (time, signature) = header.strip_prefix(stamp).and_then(|rest| rest.split_once(joint)).expect(provider);
        assert_eq!(signature, hex::encode(hmac_sha256(SECRET, format!("{time}{dot}{}", sent.text()))));
    }
}

#[tokio::test]
async fn an_old_linear_body_gets_a_new_timestamp_and_a_twilio_form_is_signed_for_the_public_url() {
    let over = json!({"webhooks": {"mappings": [
        {"name": "linear", "provider": "linear", "secret": SECRET, "messageTemplate": "{type}"},
        {"name": "sms", "provider": "twilio", "secret": SECRET, "messageTemplate": "{Body}"},
    ]}});
    let public = "https://hooks.example.com";
    let gate = Gate::builder().settings(|settings| settings.public_url = Some(public.into())).start(over.clone()).await;
    let shell = Shell::at(&gate).with("HOOKGATE_PUBLIC_URL", public);
    shell.write("hookgate.yaml", config(over).to_string());
    for (hook, body, message) in
        [("linear", r#"{"type":"Issue","webhookTimestamp":1}"#, "Issue"), ("sms", "Body=Hi+there&To=1\n", "Hi there")]
    {
        shell.write("body", body);
        let run = gate.finished(text(&shell.json(&["send", hook, "body"]).await["runId"])).await;
        assert_says(text(&run["message"]), &[message]);
    }
    shell.write("body", "{\"type\":");
    shell.fails(&["send", "sms", "body"], "not valid JSON").await;
    shell.fails(&["send", "sms", "absent.json"], "cannot read absent.json").await;
}

#[tokio::test]
async fn a_dry_run_gives_the_verdict_and_the_message_and_sends_nothing() {
    let (shell, gate) = with_mappings(json!([{
        "name": "billing", "provider": "stripe", "secret": SECRET,
        "events": ["invoice.paid"], "when": "@.amount > 100", "messageTemplate": "{@event} of {amount}",
    }]))
    .await;
    for (kind, amount, verdict) in
        [("invoice.paid", 500, "accepted"), ("invoice.paid", 5, "ignored by `when`"), ("refund", 500, "by `events`")]
    {
        shell.write("body.json", json!({"type": kind, "amount": amount}).to_string());
        let shown = shell.ok(&["send", "billing", "body.json", "--dry"]).await;
        assert_says(&shown, &[verdict, "[EXTERNAL WEBHOOK DATA]", &format!("{kind} of {amount}")]);
    }
    for file in ["body.json", "body"] {
        shell.write(file, "// copied from the dashboard\n{}");
    }
    shell.fails(&["send", "billing", "body.json", "--dry"], "not valid JSON").await;
    assert_says(&shell.run(&["send", "billing", "body", "--dry"]).await.err, &["plain text"]);
    assert!(gate.list("/runs").await.is_empty());
}
