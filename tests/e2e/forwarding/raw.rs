//! `format: raw`.

use std::io::Write;

use hookgate_tests::*;
use http::Method;
use serde_json::{Value, json};

use super::{emitting, gate_with, passed_on, raw_to};
use crate::senders::wire;
use crate::spine::signed;

async fn bearer(over: Value) -> (Gate, Receiver) {
    let app = Receiver::start().await;
    let hook = merged(json!({"name": "in", "action": "emit", "maxPayloadSize": 1 << 20}), over);
    (gate_with(json!([hook]), json!([raw_to(&app, json!({}))])).await, app)
}

#[tokio::test]
async fn any_body_goes_on_with_its_own_bytes_and_type_and_can_be_read_back() {
    let (gate, app) = bearer(json!({})).await;
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(br#"{"a": 1}"#).unwrap();
    let utf16: Vec<_> = "\u{feff}{\"a\": \"é\"}".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let file = b"--b\r\nContent-Disposition: form-data; name=\"f\"; filename=\"a\"\r\n\r\n\x00\xff\xfe\r\n--b--\r\n";
    let large = format!("a={}", "%C3%A9".repeat(90_000));
    let bodies: [(&str, &str, Vec<u8>); 9] = [
        (
            "application/json",
            "",
            b"{ \"b\":1.0,\t\"a\": 123456789012345678901234567890, \"c\": \"\\u00e9\" }\r\n".into(),
        ),
        ("application/json; charset=utf-16", "", utf16),
        ("application/json", "gzip", gzip.finish().unwrap()),
        ("application/x-www-form-urlencoded", "", b"b=1+2&a=%7e".into()),
        ("application/x-www-form-urlencoded", "", large.into()),
        ("multipart/form-data; boundary=b", "", file.into()),
        ("Text/XML; charset=ISO-8859-1", "", b"<a>\xe9</a>".into()),
        ("text/plain", "", b"hello".into()),
        ("", "", Vec::new()),
    ];
    for (kind, encoding, bytes) in bodies {
        let given =
            [("content-type", kind), ("content-encoding", encoding)].into_iter().filter(|(_, value)| !value.is_empty());
        let request =
            given.fold(gate.unsigned("in").bearer(TOKEN), |request, (name, value)| request.header(name, value));
        let got = passed_on(&gate, &app, request.body(bytes.clone())).await;
        assert_eq!((got.header("content-type"), got.header("content-encoding")), (kind, encoding));
        assert!(got.body == bytes && got.method == Method::POST, "{kind}");
        let path = format!("/events/{}/raw/body", got.header("x-hookgate-event-id"));
        assert!(gate.api(Method::GET, &path).await.body == bytes, "{kind}");
    }
}

#[tokio::test]
async fn headers_go_on_but_for_credentials_and_those_of_the_way_in() {
    let (gate, app) = bearer(json!({"deliveryId": "{@header.x-api-key}{id}"})).await;
    let kept = [
        ("user-agent", "Shop/1.0"),
        ("x-shop", "one"),
        ("x-shop", "café"),
        ("viator-id", "1"),
        ("x-shop-signature", "abc"),
        ("x-webhook-timestamp", "1"),
    ];
    let dropped = [
        ("cookie", "a=b"),
        ("x-api-key", "named-by-a-template"),
        ("x-access-token", "t"),
        ("x-hmac-secret", "s"),
        ("x-forwarded-host", "gateway.example"),
        ("x-amzn-trace-id", "Root=1"),
        ("connection", "X-Hop"),
        ("x-hop", "1"),
        ("te", "trailers"),
        ("x-hookgate-example", "true"),
    ];
    let request = gate.hook("in", json!({"id": 1})).header("x-hookgate-event-type", "forged");
    let got =
        passed_on(&gate, &app, kept.iter().chain(&dropped).fold(request, |it, (name, value)| it.header(name, value)))
            .await;
    for (name, value) in kept {
        assert!(got.headers.get_all(name).iter().any(|sent| sent.as_bytes() == value.as_bytes()), "{name}");
    }
    for name in dropped.map(|(name, _)| name).iter().chain(&["authorization"]) {
        assert!(!got.headers.contains_key(*name), "{name}");
    }
    assert_eq!((got.header("x-hookgate-event-type"), got.header("host")), ("in", &app.url["http://".len()..]));
}

#[tokio::test]
async fn the_senders_own_signature_still_verifies_and_the_endpoints_secret_and_headers_are_added() {
    let app = Receiver::start().await;
    let own = json!({"secret": "own", "customHeaders": {"Authorization": "Bearer the-apps"}});
    let gate = gate_with(json!([emitting("github")]), json!([raw_to(&app, own)])).await;
    let got = passed_on(&gate, &app, signed(&gate, "github", "github", "push", "{ }")).await;
    let signature = hub_signature(crate::inbound::providers::SECRET, "{ }");
    assert_eq!([got.header("x-hub-signature-256"), got.header("x-github-event")], [&signature, "push"]);
    assert_eq!(got.header("x-webhook-hmac"), hex::encode(hmac_sha512("own", "{ }")));
    assert_eq!(got.header("authorization"), "Bearer the-apps");
}

#[tokio::test]
async fn a_get_goes_on_as_a_get_with_its_query_and_without_its_token() {
    let app = Receiver::start().await;
    let scheme = json!({"methods": ["GET", "PUT"]});
    let hook = json!({"name": "in", "action": "emit", "authMode": "query", "token": "in-the-url", "scheme": scheme});
    let gate = gate_with(json!([hook]), json!([raw_to(&app, json!({"url": format!("{}/in?own=1", app.url)}))])).await;
    let got = passed_on(&gate, &app, gate.request(Method::GET, "/api/hooks/in?a=%C3%A9+b&token=in-the-url")).await;
    assert_eq!((got.method, &*got.path, got.body.len()), (Method::GET, "/in?own=1&a=%C3%A9+b", 0));
    let got = passed_on(&gate, &app, gate.request(Method::PUT, "/api/hooks/in?token=in-the-url").body("x")).await;
    assert_eq!((&got.method, &*got.path, got.text()), (&Method::PUT, "/in?own=1", "x".to_owned()));
}

#[tokio::test]
async fn an_item_of_a_batch_goes_as_a_batch_of_one_without_the_batchs_signature() {
    let app = Receiver::start().await;
    let gate =
        gate_with(["asana", "sendgrid", "cloudevents"].map(emitting).into(), json!([raw_to(&app, json!({}))])).await;
    let [one, two] = ["1", "2"].map(|id| json!({"id": id, "source": "s", "sg_event_id": id, "n": u64::MAX}));
    let cases = [
        ("asana", json!({"events": [one, two]}), json!({"events": [one]}), "application/json"),
        ("sendgrid", json!([one, two]), json!([one]), "application/json"),
        ("cloudevents", json!([one, two]), json!([one]), "application/cloudevents-batch+json"),
    ];
    for (provider, batch, first, kind) in cases {
        let (sent, before) = (wire::sign(provider, batch, START), app.count());
        sent.to(&gate).header("idempotency-key", provider).await.expect(200);
        gate.idle().await;
        let got = app.received().split_off(before);
        let item = got.iter().find(|request| request.json() == first).expect(provider);
        assert_eq!((got.len(), item.header("content-type")), (2, kind));
        assert!(
            !item.headers.contains_key(&sent.headers[0].0) && !item.headers.contains_key("idempotency-key"),
            "{provider}"
        );
    }
}

#[tokio::test]
async fn an_event_that_no_call_brought_goes_as_its_payload() {
    let (gate, app) = bearer(json!({})).await;
    let published = gate.api(Method::POST, "/events").body(r#"{"type": "order.paid", "payload": { "n":1.0 }}"#);
    let got = passed_on(&gate, &app, published).await;
    assert_eq!([&*got.text(), got.header("content-type")], [r#"{ "n":1.0 }"#, "application/json"]);
    assert_eq!(got.header("x-hookgate-event-type"), "order.paid");
    assert_eq!(got.header("x-hookgate-event-id"), gate.list("/events").await[0]["id"]);
}

#[tokio::test]
async fn a_body_that_is_not_kept_is_forwarded_first_and_then_gone() {
    let (gate, app) = bearer(json!({"keepBody": false})).await;
    let got =
        passed_on(&gate, &app, gate.unsigned("in").bearer(TOKEN).header("content-type", "text/plain").body("once"))
            .await;
    assert_eq!(got.text(), "once");
    gate.advance(hookgate_core::base::clock::HOUR).await;
    let path = format!("/events/{}/raw", got.header("x-hookgate-event-id"));
    gate.api(Method::GET, &path).await.expect_saying(409, "keepBody");
}

#[tokio::test]
async fn a_scheme_of_ones_own_keeps_its_signature_whatever_its_name_and_an_item_is_put_in_no_wrong_list() {
    let app = Receiver::start().await;
    let scheme = json!({"header": "X-Auth-Digest", "batch": {"items": ["added[*]", "removed[*]"]}});
    let gate = gate_with(
        json!([{"name": "in", "action": "emit", "secret": "s", "scheme": scheme}]),
        json!([raw_to(&app, json!({}))]),
    )
    .await;
    for (body, sent, is_signed) in
        [(r#"{"a": 1}"#, r#"{"a": 1}"#, true), (r#"{"removed": [{"a": 2}]}"#, r#"{"a": 2}"#, false)]
    {
        let request = gate.unsigned("in").header("x-auth-digest", hex::encode(hmac_sha256("s", body))).body(body);
        let got = passed_on(&gate, &app, request).await;
        assert_eq!((&*got.text(), got.headers.contains_key("x-auth-digest")), (sent, is_signed));
    }
}

#[tokio::test]
async fn a_reply_that_quotes_the_call_is_logged_without_its_secret_fields_and_signatures() {
    let app = Receiver::answering(|got| format!("{} {}", got.header("x-slack-signature"), got.text())).await;
    let again =
        json!({"name": "again", "events": ["slack.*"], "signAs": {"provider": "slack", "secret": "the-apps-secret"}});
    let gate =
        gate_with(["msgraph", "slack"].map(emitting).into(), json!([raw_to(&app, json!({})), raw_to(&app, again)]))
            .await;
    wire::first("msgraph", "1").to(&gate).await.expect(202);
    signed(&gate, "slack", "slack", "", "command=%2Fask&token=slacks-old-test-token").await.expect(200);
    gate.idle().await;
    let log = json!(gate.list_of("/deliveries?status=delivered", 3).await).to_string();
    assert!(log.contains("changeType") && log.contains("command="), "{log}");
    assert!(
        ![crate::inbound::providers::SECRET, "slacks-old-test-token", "v0="].iter().any(|secret| log.contains(secret)),
        "{log}"
    );
}
