//! Coverage-guided fuzzing of the parsers that we wrote. `tests/fuzz/run` builds and starts it.

#![no_main]

use std::sync::LazyLock;

use hookgate_core::base::clock::Timestamp;
use hookgate_core::base::json;
use hookgate_core::base::secret::Secret;
use hookgate_core::payload::body::{Body, MOST_BODY_BYTES};
use hookgate_core::payload::filter::Filter;
use hookgate_core::payload::sanitize::{CLOSE, OPEN, wrap};
use hookgate_core::payload::schema::extract;
use hookgate_core::payload::template::{Sources, Template};
use hookgate_core::provider::{Provider, Sender, Signed};
use http::HeaderMap;
use serde_json::json;

static TARGET: LazyLock<fn(&str)> = LazyLock::new(|| match std::env::var("FUZZ_TARGET").as_deref() {
    Ok("templates") => templates,
    Ok("signatures") => signatures,
    Ok("extraction") => extraction,
    Ok("text") => text,
    Ok("bodies") => bodies,
    _ => panic!("FUZZ_TARGET is templates, signatures, extraction, text or bodies"),
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| TARGET(&String::from_utf8_lossy(input)));

fn templates(source: &str) {
    let body = json!({"a": [1, {"b": "x", "c": null}], "é": {"a": true}});
    if let Ok(template) = Template::try_from(source.to_owned()) {
        template.render(Sources { body: &body, headers: &HeaderMap::new(), event: None });
    }
    if let Ok(filter) = Filter::try_from(source.to_owned()) {
        filter.accepts(&body);
        filter.text_beside_number(&body).or(filter.ordered_as_text());
    }
}

/// The lines of the input are the signature header, the timestamp, the URL and the body.
fn signatures(input: &str) {
    use Provider::{Alertmanager, Discord, Linear, Paddle, Slack, Standard, Stripe, Twilio};
    static SENDERS: LazyLock<[Sender; 8]> = LazyLock::new(|| {
        [Stripe, Slack, Linear, Twilio, Standard, Discord, Paddle, Alertmanager].map(Provider::sender)
    });
    let mut lines = input.splitn(4, '\n');
    let [signature, timestamp, url, body] = std::array::from_fn(|_| lines.next().unwrap_or_default());
    let sender = &SENDERS[input.len() % SENDERS.len()];
    let Some(scheme) = sender.scheme.signatures().next() else { return };
    let stamp = scheme.timestamp.as_ref().and_then(|rule| rule.header.as_deref());
    let form = "application/x-www-form-urlencoded";
    let fields = [
        (Some(scheme.header.as_str()), signature),
        (stamp, timestamp),
        (scheme.id_header.as_deref(), "id"),
        (Some("content-type"), form),
    ];
    let headers =
        fields.into_iter().filter_map(|(name, value)| Some((name?.parse().ok()?, value.parse().ok()?))).collect();
    // Made afresh each time, so that the fuzzer cannot learn it from comparisons.
    let secrets = [Secret::new(hookgate_core::base::id::random_hex::<32>())];
    assert!(
        sender.verify(&Signed { url, headers: &headers, body: body.as_bytes() }, &secrets, Timestamp(0), None).is_err()
    );
}

fn extraction(answer: &str) {
    if let Some(json) = extract(answer) {
        assert!(answer.contains(json) && serde_json::from_str::<Box<serde_json::value::RawValue>>(json).is_ok());
    }
}

fn text(input: &str) {
    let wrapped = wrap(input);
    assert_eq!((wrapped.matches(OPEN).count(), wrapped.matches(CLOSE).count()), (1, 1));
    let outcome = |read: serde_json::Result<_>| read.map(drop).map_err(|error| error.to_string());
    assert_eq!(outcome(json::value_with(input, |key| key == "a")), outcome(json::value(input)));
    json::lossy(input);
    if let Ok(form) = Body::from_query(input) {
        assert!(form.value.is_object());
    }
}

fn bodies(input: &str) {
    static META: LazyLock<Sender> = LazyLock::new(|| Provider::Meta.sender());
    for kind in ["text/xml", "application/x-ndjson", "multipart/form-data; boundary=b", "application/json"] {
        let headers = HeaderMap::from_iter([(http::header::CONTENT_TYPE, kind.parse().unwrap())]);
        let Ok(body) = Body::decode(&headers, input.as_bytes(), MOST_BODY_BYTES) else { continue };
        let items =
            body.fields_json().zip(META.scheme.batch.as_ref()).and_then(|(json, batch)| batch.split(json).ok()?);
        assert!(items.iter().flatten().all(|item| json::value(item).is_ok()));
        assert!(json::value(&body.into_fields_json()).is_ok());
    }
}
