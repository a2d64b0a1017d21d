//! Bodies and Lambda events as they really arrive.

use std::io::Write;

use base64::prelude::{BASE64_STANDARD, Engine};
use hookgate_core::aws;
use hookgate_tests::*;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use super::{mapping, message};

const SECRET: &str = "the-github-test-secret";

fn github(fields: Value) -> Value {
    mapping(merged(json!({"name": "a", "provider": "github", "secret": SECRET}), fields))
}

fn signature(body: &[u8]) -> String {
    hub_signature(SECRET, body)
}

fn signed(gate: &Gate, content_type: &str, body: &[u8]) -> Request {
    gate.unsigned("a").header("content-type", content_type).header("x-hub-signature-256", signature(body)).body(body)
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[tokio::test]
async fn every_encoding_gives_the_clean_bodys_message() {
    const JSON: &str = "{\r\n\"ref\":\"é b\"}";
    const FORM: &str = "application/x-www-form-urlencoded";
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<_>>();
    let cases: [(&str, Vec<u8>); 11] = [
        ("application/json", JSON.into()),
        ("Application/JSON; Charset=\"UTF-8\"", format!("\u{FEFF}{JSON}").into()),
        ("application/json", utf16(&format!("\u{FEFF}{JSON}"), u16::to_le_bytes)),
        ("application/json", utf16(JSON, u16::to_be_bytes)),
        ("application/json; charset=windows-1252", b"{\"ref\":\"\xe9 b\"}".into()),
        ("application/vnd.api+json", gzip(JSON.as_bytes())),
        ("text/plain", JSON.into()),
        (FORM, JSON.into()),
        (FORM, "payload=%7B%22ref%22%3A%22%C3%A9+b%22%7D".into()),
        (FORM, "x=1&ref=%C3%A9+b".into()),
        ("application/x-www-form-urlencoded; charset=ISO-8859-1", "ref=%E9+b".into()),
    ];
    let gate = Gate::start(github(json!({"messageTemplate": "{ref}"}))).await;
    for (content_type, body) in cases {
        let coding = if body.starts_with(&[0x1f]) { "GZIP" } else { "identity" };
        let reply = signed(&gate, content_type, &body).header("content-encoding", coding).await;
        assert_eq!(message(&gate, &reply).await, "é b", "{content_type}");
    }
}

#[tokio::test]
async fn half_an_emoji_becomes_a_replacement_character() {
    const BODY: &str = r#"{"text":"\ud83d \ud83d\ude00 \ude00 \\ud83d \ud83d\ud83d\ude00"}"#;
    let gate = Gate::start(mapping(json!({"name": "a", "messageTemplate": "{text}"}))).await;
    for hook in ["wake", "a"] {
        let reply = gate.unsigned(hook).bearer(TOKEN).header("content-type", "application/json").body(BODY).await;
        assert_eq!(message(&gate, &reply).await, "\u{FFFD} 😀 \u{FFFD} \\ud83d \u{FFFD}😀");
    }
    let handler = "export default ({ ctx }) => ctx.agent('a😀'.slice(0, 2))";
    crate::automations::Hook::new(&gate, Some(handler), json!({})).await.fire(&gate, "").await.expect(200);
}

#[tokio::test]
async fn what_cannot_be_decoded_is_refused_with_its_cause() {
    let gate = Gate::start(github(json!({}))).await;
    signed(&gate, "application/json", b"{\"a\":").await.expect_saying(400, "not valid JSON");
    signed(&gate, "application/json", b"{\n\"a\":\"\xe9\"}").await.expect_saying(400, "not valid UTF-8 (line 2)");
    signed(&gate, "text/plain; charset=klingon", b"a").await.expect_saying(400, "klingon");
    signed(&gate, "application/json", b"\x1f\x8b{}")
        .header("content-encoding", "gzip")
        .await
        .expect_saying(400, "not valid gzip");
    signed(&gate, "application/json", b"{}").header("content-encoding", "br").await.expect_saying(400, "`br`");
    let bomb = gzip(&vec![b' '; 1 << 20]).repeat(100);
    signed(&gate, "application/json", &bomb).header("content-encoding", "gzip").await.expect_saying(413, "1048576");
}

#[tokio::test]
async fn emit_makes_a_form_an_object_and_text_a_string() {
    let gate = Gate::start(github(json!({"action": "emit"}))).await;
    for (content_type, body, payload) in [
        ("application/x-www-form-urlencoded", "a=1&a=2&b=", json!({"a": ["1", "2"], "b": ""})),
        ("text/plain", "say \"hi\"", json!("say \"hi\"")),
    ] {
        let accepted = signed(&gate, content_type, body.as_bytes()).await.expect(200);
        assert_eq!(gate.get(&format!("/events/{}", accepted["eventId"].as_str().unwrap())).await["payload"], payload);
    }
}

#[tokio::test]
async fn a_push_far_above_one_item_is_stored_and_emitted_whole() {
    let mut random = rand::rngs::StdRng::seed_from_u64(5);
    for (size, cap) in [(400_000, Value::Null), (3 << 20, json!(4 << 20))] {
        let (gate, receiver) =
            (Gate::start(github(json!({"action": "emit", "maxPayloadSize": cap}))).await, Receiver::start().await);
        gate.endpoint(json!({"url": receiver.url})).await;
        let names: Vec<_> = (0..size / 43).map(|_| BASE64_STANDARD.encode(random.random::<[u8; 30]>())).collect();
        let body = json!({"added": names}).to_string();
        signed(&gate, "application/json", body.as_bytes()).header("x-github-event", "push").await.expect(200);
        assert!(receiver.first().await.text().ends_with(&format!(r#""payload":{body}}}"#)));
    }
}

#[tokio::test]
async fn a_lambda_event_is_routed_past_its_stage_and_verified_on_its_decoded_bytes() {
    let gate = Gate::start(github(json!({}))).await;
    let body = gzip(br#"{"ref":"main"}"#);
    for (stage, path) in [("prod", "/prod/api/hooks/a"), ("$default", "/api/hooks/a"), ("prod", "/api/hooks/a/")] {
        let event = json!({
            "version": "2.0", "rawPath": path, "rawQueryString": "q=a b|\"c\"", "isBase64Encoded": true, "body": BASE64_STANDARD.encode(&body),
            "headers": {"X-Hub-Signature-256": signature(&body), "Content-Encoding": "gzip"},
            "requestContext": {"stage": stage, "http": {"method": "POST"}},
        });
        let reply = aws::answer(gate.router.clone(), serde_json::from_value(event).unwrap()).await.unwrap();
        assert_eq!(reply.status_code, 200, "{path}: {}", reply.body);
        let run = gate.get(&format!("/runs/{}", reply.headers["x-golemcore-run-id"])).await;
        assert!(run["message"].as_str().unwrap().contains(r#"{"ref":"main"}"#));
    }
}
