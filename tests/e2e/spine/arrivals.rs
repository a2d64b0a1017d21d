//! The call as it came: stored once, shown without its secrets, and dropped when a hook asks for that.

use std::io::Write;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use hookgate_core::base::id::random_hex;
use hookgate_tests::*;
use http::{Method, StatusCode};
use serde_json::{Value, json};

use super::{discord_command, hook, pull_request, settled, signed, slack_command, slack_event};
use crate::automations::Hook;
use crate::inbound::mapping;

const CANARY: &str = "a-private-note";

#[tokio::test]
async fn every_door_stores_its_call_once_in_the_two_calls_that_acknowledge_it() {
    let gate = Gate::frozen(hook("github", json!({}))).await;
    let automation = Hook::new(&gate, Some("export default ({ ctx }) => ctx.arrivals[0].body"), json!({})).await;
    let body = format!("{{ \"text\": \"{CANARY}\",\n  \"n\": 1.10 }}");
    let post = |door: &str, body: &str| gate.unsigned(door).bearer(TOKEN).body(body);
    let as_message = body.replace("text", "message");
    gate.tap.lose_messages();
    let doors = [
        ("in", signed(&gate, "in", "github", "push", &body), &body),
        ("wake", post("wake", &body), &body),
        ("agent", post("agent", &as_message), &as_message),
    ];
    for (count, (door, request, sent)) in (1..).zip(doors) {
        gate.tap.take_calls();
        let run = request.header("x-team", "ops").header("x-api-key", "a-callers-test-key").await.run_id();
        assert_eq!(gate.tap.take_calls().iter().map(|call| &call.operation).collect::<Vec<_>>(), ["PutItem", "Send"]);
        let (run, table) = (gate.get(&format!("/runs/{run}")).await, gate.dump().await);
        let arrival = &run["arrivals"][0];
        assert_eq!([&arrival["hook"], &arrival["body"], &arrival["headers"]["x-team"]], [door, sent, "ops"]);
        assert_eq!((&arrival["receivedAt"], &run["moreArrivals"]), (&json!(START), &json!(false)));
        assert!(run["message"].as_str().unwrap().contains(CANARY));
        assert_eq!(table.matches(CANARY).count(), count, "{door}");
        assert!(!table.contains(TOKEN) && !table.contains("a-callers-test-key"));
    }
    let fired = automation.fire(&gate, body.clone()).await.expect(200);
    let run = gate.finished(fired["runId"].as_str().unwrap()).await;
    assert_eq!([&run["arrivals"][0]["body"], &run["output"]["text"]], [&body, CANARY]);
    assert!(!gate.dump().await.contains(&automation.secret));
}

#[tokio::test]
async fn bytes_in_any_encoding_are_stored_exactly_and_shown_as_text() {
    let gate = Gate::start(mapping(json!({"name": "in", "messageTemplate": "{name}"}))).await;
    let text = r#"{"name":"Zoë"}"#;
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(text.as_bytes()).unwrap();
    let cases = [
        (gzip.finish().unwrap(), "content-encoding", "gzip"),
        (text.encode_utf16().flat_map(u16::to_le_bytes).collect(), "content-type", "application/json"),
        (
            text.chars().map(|character| character as u8).collect(),
            "content-type",
            "application/json; charset=ISO-8859-1",
        ),
    ];
    for (bytes, name, value) in cases {
        let run = settled(&gate, gate.unsigned("in").bearer(TOKEN).header(name, value).body(bytes.clone())).await;
        assert_eq!(run["arrivals"][0]["body"], text);
        assert!(
            run["response"].as_str().unwrap().contains("\nZoë\n")
                && gate.dump().await.contains(&BASE64_STANDARD.encode(bytes))
        );
    }
}

#[tokio::test]
async fn signatures_and_secret_fields_are_masked_unless_a_template_names_them() {
    const SECRET: &str = "an-interactions-test-token";
    let url = format!("https://hooks.slack.com/commands/{SECRET}");
    let action = json!({"type": "block_actions", "response_url": url}).to_string().replace('/', "\\/");
    let cases = [
        ("discord", "{token}", discord_command(SECRET).to_string()),
        ("slack", "{response_url}", slack_command(&url)),
        (
            "slack",
            "{$.response_url}",
            format!("payload={}", url::form_urlencoded::byte_serialize(action.as_bytes()).collect::<String>()),
        ),
        ("slack", "{token}", merged(slack_event(json!({})), json!({"token": SECRET})).to_string()),
    ];
    let sees_all = json!({"action": "handler", "handler": {"source": "export default ({ input, ctx }) => ({ input, all: ctx.arrivals })"}});
    for (provider, naming, body) in cases {
        for over in [json!({}), json!({"messageTemplate": "{$} {*} {$..*}", "chatId": "{*}"}), sees_all.clone()] {
            let gate = Gate::start(hook(provider, over)).await;
            let run = settled(&gate, signed(&gate, "in", provider, "", &body)).await;
            let headers = run["arrivals"][0]["headers"].as_object().unwrap();
            assert!(headers.iter().any(|(name, value)| name.contains("signature") && value == "********"));
            assert!(
                !run.to_string().contains(SECRET)
                    && json!([run["response"], run["output"]]).to_string().contains("********"),
                "{run}"
            );
            assert!(gate.dump().await.contains(SECRET), "the bytes are stored as they came");
        }
        let gate = Gate::start(hook(provider, json!({"messageTemplate": naming}))).await;
        assert!(
            settled(&gate, signed(&gate, "in", provider, "", &body)).await["response"]
                .as_str()
                .unwrap()
                .contains(SECRET)
        );

        gate.configure(hook(provider, json!({"action": "emit"}))).await;
        signed(&gate, "in", provider, "", &body).await.expect(200);
        let event = gate.get(&format!("/events/{}", gate.list("/events").await[0]["id"].as_str().unwrap())).await;
        assert!(event["payload"].to_string().contains(SECRET) && event["arrival"]["hook"] == "in");
    }
}

#[tokio::test]
async fn a_schemes_own_headers_are_known_for_what_they_are() {
    let schemes = [
        (json!({"header": "x-proof"}), hex::encode(hmac_sha256("s3cret-text", "{}")), json!("********")),
        (json!({"header": "x-proof", "algorithm": "token"}), "s3cret-text".to_owned(), Value::Null),
    ];
    for (scheme, proof, shown) in schemes {
        let fields = json!({"name": "in", "scheme": scheme, "secret": "s3cret-text", "messageTemplate": "{@header.x-tenant-key}"});
        let gate = Gate::start(mapping(fields)).await;
        let run =
            settled(&gate, gate.unsigned("in").header("x-proof", proof).header("x-tenant-key", "acme").body("{}"))
                .await;
        let headers = &run["arrivals"][0]["headers"];
        assert_eq!((&headers["x-proof"], &headers["x-tenant-key"]), (&shown, &json!("********")));
        assert!(run["message"].as_str().unwrap().contains("acme") && !gate.dump().await.contains("s3cret-text"));
    }
}

#[tokio::test]
async fn past_a_megabyte_arrivals_are_paged_and_a_page_always_fits_a_reply() {
    let gate = Gate::start(mapping(json!({"name": "in", "messageTemplate": "x", "maxPayloadSize": 4 << 20}))).await;
    for (body, is_cut) in [("x".repeat(1_100_000), false), ("\"".repeat(4 << 20), true)] {
        let run = settled(&gate, gate.unsigned("in").bearer(TOKEN).body(body.clone())).await;
        assert_eq!((&run["arrivals"], &run["moreArrivals"]), (&json!([]), &json!(true)));
        let page = gate.api(Method::GET, &format!("/runs/{}/arrivals", run["id"].as_str().unwrap())).await;
        let arrival = &page.json()["data"][0];
        assert_eq!((arrival["body"] == body, &arrival["bodyCut"]), (!is_cut, &json!(is_cut)));
        assert!(page.body.len() * 4 / 3 < 6 << 20);
    }
}

#[tokio::test]
async fn without_keep_body_a_runs_body_is_gone_once_its_reply_is_addressed() {
    let apps = Apps::start().await;
    let fields = json!({"keepBody": false, "messageTemplate": "{pull_request.title}", "reply": true});
    let gate = Gate::start(merged(apps.config(), hook("github", fields))).await;
    for padding in [0, 200_000] {
        let body = merged(pull_request(), json!({"note": CANARY, "padding": "x".repeat(padding)}));
        let run = settled(&gate, signed(&gate, "in", "github", "pull_request", body)).await;
        assert_eq!(
            [&run["arrivals"][0]["body"], &run["arrivals"][0]["event"]],
            [&Value::Null, &json!("pull_request.opened")]
        );
        assert!(run["message"].as_str().unwrap().contains("Retry") && !gate.dump().await.contains(CANARY));
        gate.post(&format!("/runs/{}/replay", run["id"].as_str().unwrap()), json!({}))
            .await
            .expect_saying(409, "keepBody");
    }
    assert_eq!(apps.posts().len(), 2);
}

#[tokio::test]
async fn without_keep_body_an_events_payload_stays_until_its_last_delivery_ends() {
    for body in [format!("note={CANARY}"), json!({"note": CANARY, "padding": "x".repeat(200_000)}).to_string()] {
        let receiver =
            Receiver::answering(|request| if request.index < 2 { StatusCode::BAD_GATEWAY } else { StatusCode::OK })
                .await;
        let gate = Gate::frozen(mapping(
            json!({"name": "in", "action": "emit", "keepBody": false, "maxPayloadSize": 1 << 20}),
        ))
        .await;
        gate.endpoint(json!({"url": receiver.url, "retryPolicy": {"policy": "constant", "delaySeconds": 1000}})).await;
        let request = gate.unsigned("in").bearer(TOKEN).header("content-type", "application/x-www-form-urlencoded");
        let event = format!("/events/{}", request.body(body).await.expect(200)["eventId"].as_str().unwrap());
        for _ in 0..12 {
            gate.advance(Duration::from_secs(500)).await;
        }
        assert!(receiver.count() == 3 && receiver.received()[2].text().contains(CANARY));
        assert!(gate.get(&event).await["payload"].is_null() && !gate.dump().await.contains(CANARY));
        assert!(gate.items().await.iter().all(|item| item.get("work").is_none()));
        gate.post(&format!("{event}/replay"), json!({})).await.expect_saying(409, "keepBody");
    }
}

#[tokio::test]
async fn a_mappings_own_tokens_open_it_and_nothing_else() {
    let [new, old] = [(); 2].map(|()| random_hex::<12>());
    let hooks = json!({"webhooks": {"mappings": [{"name": "own", "token": [new, old]}, {"name": "shared"}]}});
    let gate = Gate::start(hooks).await;
    // The config as it is shown keeps the tokens that it hides.
    let shown = gate.get("/config").await;
    gate.api(Method::PUT, "/config").json(&shown).await.expect(200);
    let cases = [
        ("own", &*new, 200),
        ("own", &old, 200),
        ("own", TOKEN, 401),
        ("own", "********", 401),
        ("shared", &new, 401),
        ("wake", &new, 401),
        ("shared", TOKEN, 200),
    ];
    for (name, token, status) in cases {
        gate.unsigned(name).bearer(token).body("{}").await.expect(status);
    }
    assert!(!shown.to_string().contains(&new) && !gate.dump().await.contains(&new));
}
