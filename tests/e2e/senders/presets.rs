//! The presets, and each once more as the `scheme` that a user could write.

use std::time::Duration;

use hookgate_core::base::clock::{HOUR, MINUTE};
use hookgate_tests::*;
use http::Method;
use serde_json::{Value, json};

use super::wire::{self, SAMPLED, first, sample, sign};
use super::{assert_has, emitting, events, gate_with, refusals, types};
use crate::inbound::providers::{self, PROVIDERS, SECRET};

/// The mapping of `provider`, with its preset written out in its place.
pub fn as_scheme(provider: &str) -> Value {
    let scheme = wire::sender(provider).scheme;
    merged(
        wire::mapping(provider),
        json!({"provider": null, "topicArn": null, "serviceAccount": null, "scheme": scheme}),
    )
}

/// A gateway with every preset, and one with each as a scheme.
pub async fn both() -> [Gate; 2] {
    [gate_with(wire::all().map(wire::mapping)).await, gate_with(wire::all().map(as_scheme)).await]
}

#[test]
fn every_provider_is_tested_and_has_its_row_in_the_manual() {
    let names = hookgate_admin::config_schema()["$defs"]["Provider"]["enum"].clone();
    assert_eq!(names, json!([&PROVIDERS[..], &SAMPLED].concat()));
    let page = std::fs::read_to_string(in_repository("docs/providers.md")).unwrap();
    for name in wire::all() {
        assert_eq!(page.lines().filter(|line| line.starts_with(&format!("| `{name}`"))).count(), 1, "{name}");
    }
}

#[tokio::test]
async fn each_accepts_its_sender_names_the_event_and_tells_a_retry_from_the_next_delivery() {
    for gate in both().await {
        for provider in SAMPLED {
            let retry = sign(provider, sample(provider, "d1", 1).0, START);
            let sent = first(provider, "d1");
            let (one, again, next) =
                (sent.to(&gate).await, retry.to(&gate).await, first(provider, "d2").to(&gate).await);
            let status = if provider == "msgraph" { 202 } else { 200 };
            assert_eq!([one.status, again.status, next.status], [status; 3], "{provider}: {}", one.text());
            assert_eq!(one.run_id() == again.run_id(), !["dropbox", "woocommerce"].contains(&provider), "{provider}");
            assert_ne!(one.run_id(), next.run_id(), "{provider}");
            let run = gate.finished(&one.run_id()).await;
            assert_eq!(run["event"], json!(sample(provider, "", 0).1), "{provider}");
            let in_body = serde_json::from_str::<Value>(&sent.body).unwrap();
            let in_body =
                [&in_body["Signature"], &in_body["signature"]["signature"], &in_body["value"][0]["clientState"]];
            let proof = in_body.into_iter().find_map(Value::as_str).unwrap_or(&sent.headers[0].1);
            assert!(!run.to_string().contains(proof), "{provider} shows its proof: {run}");
        }
        assert_eq!(refusals(&gate).await, [""; 0], "a retry that only counts its tries is nothing to report");
    }
}

#[tokio::test]
async fn a_preset_written_as_a_scheme_gives_the_same_answers() {
    let [presets, schemes] = both().await;
    for provider in PROVIDERS {
        let (body, event) = providers::sample(provider, START.seconds());
        let headers = providers::headers(provider, &body, START.seconds());
        let mut answers = Vec::new();
        for gate in [&presets, &schemes] {
            let (one, again) = (
                providers::send(gate, provider, &headers, &body).await,
                providers::send(gate, provider, &headers, &body).await,
            );
            assert_eq!(gate.get(&format!("/runs/{}", one.run_id())).await["event"], event, "{provider}");
            let said = one.text().replace(&one.run_id(), "").replace(one.header("x-golemcore-chat-id"), "");
            answers.push((one.status, one.header("content-type").to_owned(), said, one.run_id() == again.run_id()));
        }
        assert_eq!(answers[0], answers[1], "{provider}");
    }
}

#[tokio::test]
async fn each_refuses_what_is_unsigned_changed_or_signed_with_another_secret() {
    for gate in both().await {
        for provider in SAMPLED {
            let (mut bare, mut changed) = (first(provider, "d1"), first(provider, "d1"));
            bare.body = sample(provider, "d1", 0).0.to_string().replace("clientState", "state");
            bare.headers.retain(|(name, _)| name == "content-type");
            match provider {
                // These cover no body, so it is the proof that changes.
                "monday" | "pubsub" | "cloudevents" => changed.headers[0].1.push('A'),
                "msgraph" => changed.body = changed.body.replace(SECRET, "another"),
                "mailgun" => changed.body = changed.body.replace(r#""token":""#, r#""token":"0"#),
                "sns" => changed.body = changed.body.replace("lines", "lanes"),
                _ => changed.body.push(' '),
            }
            assert_eq!([bare.to(&gate).await.status, changed.to(&gate).await.status], [401; 2], "{provider}");
        }
        assert_eq!(gate.list("/runs").await.len(), 0);
    }
}

#[tokio::test]
async fn each_window_admits_its_senders_last_retry_and_no_older_capture() {
    let second = Duration::from_secs(1);
    let windows = [
        ("linear", 7 * HOUR + MINUTE + second, 8 * HOUR),
        ("paddle", 8 * second, 301 * second),
        ("hubspot", 300 * second, 301 * second),
        ("monday", 299 * second, 300 * second),
        ("sendgrid", 24 * HOUR, 26 * HOUR),
        ("mailgun", 8 * HOUR, 10 * HOUR),
        ("sns", HOUR, 3 * HOUR),
        ("pubsub", HOUR - second, HOUR),
        ("zendesk", HOUR, 25 * HOUR),
        ("calendly", 180 * second, 301 * second),
        ("twitch", 600 * second, 601 * second),
    ];
    let gate = gate_with(windows.map(|(provider, ..)| wire::mapping(provider))).await;
    for (provider, retry, capture) in windows {
        for (age, status) in [(retry, 200), (capture, 401)] {
            let body = match provider {
                "linear" | "paddle" => json!({"webhookTimestamp": (START - age).0}),
                _ => sample(provider, "d1", 0).0,
            };
            assert_eq!(sign(provider, body, START - age).to(&gate).await.status, status, "{provider} after {age:?}");
        }
        assert_eq!(gate.list(&format!("/refusals?hook={provider}")).await[0]["reason"], "stale_timestamp");
    }
}

#[tokio::test]
async fn hubspot_signs_its_url_with_only_some_escapes_decoded() {
    let gate = emitting("hubspot", json!({})).await;
    let signed = format!("POST{}/api/hooks/hubspot?to=a@b:c%20d%3D{{}}{}", providers::PUBLIC_URL, START.0);
    let signature = base64::Engine::encode(&base64::prelude::BASE64_STANDARD, hmac_sha256(SECRET, signed));
    let sent = sign("hubspot", json!({}), START).with("x-hubspot-signature-v3", signature);
    wire::Sent { hook: "hubspot?to=a%40b%3Ac%20d%3D".into(), ..sent }.to(&gate).await.expect(200);
}

#[tokio::test]
async fn a_mailgun_signature_is_good_for_one_body_on_any_hook_even_if_that_was_ignored() {
    let hook = |name, over| merged(merged(wire::mapping("mailgun"), json!({"name": name, "action": "emit"})), over);
    let gate = gate_with([hook("mailgun", json!({"events": ["failed"]})), hook("other", json!({}))]).await;
    let captured = first("mailgun", "d1");
    assert_eq!(captured.to(&gate).await.expect(200)["status"], "ignored");
    gate.advance(8 * HOUR).await;
    for name in ["mailgun", "other"] {
        let forged =
            wire::Sent { hook: name.into(), body: captured.body.replace("delivered", "failed"), ..captured.clone() };
        forged.to(&*gate.twin().await).await.expect(401);
    }
    assert_has(&refusals(&gate).await, "used before, with another body");
    // It may send one event to two URLs, and try again with the same token.
    for _ in 0..2 {
        wire::Sent { hook: "other".into(), ..captured.clone() }.to(&gate).await.expect(200);
    }
    assert_eq!(types(&gate).await, ["other.delivered"]);
}

#[tokio::test]
async fn mailgun_takes_a_subaccounts_event_and_a_routes_form() {
    let gate = gate_with([merged(wire::mapping("mailgun"), json!({"messageTemplate": "{subject || 'event'}"}))]).await;
    let mut of_subaccount = first("mailgun", "d1");
    of_subaccount.body = of_subaccount.body.replace(r#","signature":""#, r#","signature":"00","parent-signature":""#);
    of_subaccount.to(&gate).await.expect(200);

    let (time, signature) = (START.seconds(), hex::encode(hmac_sha256(SECRET, format!("{}t1", START.seconds()))));
    let fields = [
        ("timestamp", time.to_string()),
        ("token", "t1".into()),
        ("signature", signature.clone()),
        ("subject", "Zoë".into()),
    ];
    let parts = fields
        .map(|(name, value)| format!("--b\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n{value}\r\n"));
    let form = gate.unsigned("mailgun").header("content-type", "multipart/form-data; boundary=b");
    let reply = form.body(parts.concat() + "--b--\r\n").await;
    assert_eq!(crate::inbound::message(&gate, &reply).await, "Zoë");
    assert!(!gate.get(&format!("/runs/{}", reply.run_id())).await.to_string().contains(&signature));
}

#[tokio::test]
async fn teams_is_told_that_it_was_heard_or_else_the_answer() {
    let model = Model::saying([Say::text("Say \"hi\".")]).await;
    let gate = gate_with([wire::mapping("teams")]).await;
    assert_eq!(first("teams", "d1").to(&gate).await.expect(200), json!({"type": "message", "text": "Received."}));
    let waits = crate::inbound::mapping(merged(wire::mapping("teams"), json!({"syncResponse": true})));
    gate.configure(merged(waits, json!({"models": model.config()}))).await;
    assert_eq!(first("teams", "d2").to(&gate).await.expect(200), json!({"type": "message", "text": "Say \"hi\"."}));
}

#[tokio::test]
async fn a_zendesk_trigger_has_its_own_method_and_an_id_that_is_only_a_tickets() {
    let gate = emitting("zendesk", json!({})).await;
    for (method, invocation) in [(Method::PUT, 1), (Method::POST, 2), (Method::POST, 2)] {
        let sent = sign("zendesk", json!({"id": 35}), START).with("x-zendesk-webhook-invocation-id", invocation);
        sent.by(method, &gate).await.expect(200);
    }
    // The query of its GET is not signed.
    let stamp = START.rfc3339();
    let signature = base64::Engine::encode(&base64::prelude::BASE64_STANDARD, hmac_sha256(SECRET, &stamp));
    let get = sign("zendesk", json!({}), START)
        .with("x-zendesk-webhook-signature", signature)
        .with("x-zendesk-webhook-signature-timestamp", stamp);
    wire::Sent { hook: "zendesk?forged=1".into(), body: String::new(), ..get }.by(Method::GET, &gate).await.expect(200);
    let payloads: Vec<_> = events(&gate).await.into_iter().map(|(_, payload)| payload).collect();
    assert_eq!(payloads, [json!({"id": 35}), json!({"id": 35}), json!({})]);
}

#[tokio::test]
async fn a_cloud_event_is_one_event_in_any_mode_and_its_token_may_be_in_the_query() {
    let gate = emitting("cloudevents", json!({})).await;
    let event = |source: &str| json!({"specversion": "1.0", "source": source, "id": "é 1", "type": "order.paid"});
    let binary = gate.unsigned(&format!("cloudevents?access_token={SECRET}")).header("ce-source", "\"/shop\"");
    let binary = binary.header("ce-id", "%C3%A9%201").header("ce-type", "order%2Epaid");
    let id = binary.json(&json!([1, 2])).await.expect(200)["eventId"].clone();
    let structured = sign("cloudevents", event("/shop"), START).with("ce-id", "stray").with("ce-source", "/x");
    assert_eq!(structured.to(&gate).await.expect(200)["eventId"], id);
    let batch = sign("cloudevents", json!([event("/shop"), event("/warehouse")]), START)
        .with("ce-type", "stray")
        .to(&gate)
        .await
        .expect(200);
    assert_eq!(batch["items"][0]["eventId"], id);
    let kind = "cloudevents.order.paid".to_owned();
    assert_eq!(events(&gate).await, [(kind.clone(), json!([1, 2])), (kind, event("/warehouse"))]);
    first("cloudevents", "d1").with("content-type", "application/cloudevents+avro").to(&gate).await.expect(415);
    assert!(!gate.dump().await.contains(SECRET));
}

#[tokio::test]
async fn what_sns_and_pubsub_wrap_is_read_as_content() {
    let reads = json!({"when": "@.content.level == 'high'", "messageTemplate": "{content.name}"});
    let gate = gate_with(["sns", "pubsub"].map(|provider| merged(wire::mapping(provider), reads.clone()))).await;
    for (level, is_wanted) in [("high", true), ("low", false)] {
        let content = json!({"level": level, "name": "Zoë"}).to_string();
        let data = base64::Engine::encode(&base64::prelude::BASE64_STANDARD, &content);
        for (provider, over) in [("sns", json!({"Message": content})), ("pubsub", json!({"message": {"data": data}}))] {
            let reply = sign(provider, merged(sample(provider, level, 0).0, over), START).to(&gate).await;
            assert_eq!(reply.json()["status"] == "accepted", is_wanted, "{provider}");
            if is_wanted {
                assert_eq!(crate::inbound::message(&gate, &reply).await, "Zoë");
            }
        }
    }
}

#[tokio::test]
async fn a_sender_that_drops_what_got_a_429_gets_a_503_over_the_rate_limit() {
    for (provider, status) in [("sns", 503), ("square", 429)] {
        let gate = emitting(provider, json!({"rateLimit": 1})).await;
        let mut statuses = Vec::new();
        for id in ["d1", "d2", "d1"] {
            statuses.push(first(provider, id).to(&gate).await.status);
        }
        assert_eq!(statuses, [200, status, 200]);
    }
}
