//! The three wire formats.

use hookgate_tests::*;
use http::Method;
use serde_json::json;

const SECRET: &str = "whsec_ZW5kcG9pbnQtdGVzdC1zZWNyZXQ=";
const PAYLOAD: &str = r#"{"z":123456789012345678901234567890, "a":"\u00e9\/", "f":1.50}"#;

async fn delivered_as(format: &str) -> (String, Received) {
    let (gate, receiver) = (Gate::frozen(json!({})).await, Receiver::start().await);
    gate.endpoint(json!({"url": receiver.url, "format": format, "secret": SECRET})).await;
    let published = gate
        .api(Method::POST, "/events")
        .body(format!(r#"{{"type":"order.paid","payload":{PAYLOAD}}}"#))
        .await
        .expect(202);
    (published["id"].as_str().unwrap().to_owned(), receiver.first().await)
}

#[tokio::test]
async fn sha512_has_the_envelope_and_headers_of_its_spec() {
    let (id, request) = delivered_as("sha512").await;
    let body = format!(
        r#"{{"schema":"v1","id":"{id}","event":"order.paid","session":null,"organization":"default","timestamp":{},"payload":{PAYLOAD}}}"#,
        START.0
    );
    assert_eq!(request.text(), body);
    let headers = ["x-webhook-hmac", "x-webhook-hmac-algorithm", "x-webhook-request-id", "x-webhook-timestamp"]
        .map(|name| request.header(name));
    assert_eq!(headers, [&hex::encode(hmac_sha512(SECRET, body)), "sha512", &id, &START.0.to_string()]);
}

#[tokio::test]
async fn opengram_has_the_envelope_and_header_of_its_spec() {
    let (id, request) = delivered_as("opengram").await;
    assert_eq!(
        request.text(),
        format!(r#"{{"id":"{id}","type":"order.paid","timestamp":"2027-01-15T08:00:00.000Z","payload":{PAYLOAD}}}"#)
    );
    assert_eq!(request.header("x-opengram-signature"), hub_signature(SECRET, &request.body));
}

#[tokio::test]
async fn standard_has_the_envelope_and_headers_of_its_spec() {
    let (id, request) = delivered_as("standard").await;
    assert_eq!(
        request.text(),
        format!(r#"{{"type":"order.paid","timestamp":"2027-01-15T08:00:00.000Z","data":{PAYLOAD}}}"#)
    );
    assert!(request.header("webhook-id") == id && verifies_as_standard(&request, SECRET));
}

#[tokio::test]
async fn custom_headers_win_and_a_receiver_that_quotes_one_leaks_nothing() {
    let receiver = Receiver::answering(|request| format!("got {}", request.header("authorization"))).await;
    let gate = Gate::start(json!({})).await;
    gate.endpoint(json!({"url": receiver.url, "customHeaders": {"X-Webhook-Timestamp": "mine", "Authorization": "Bearer the-static-token"}})).await;
    gate.publish("a", json!({})).await;
    let request = receiver.first().await;
    assert_eq!(
        [request.header("x-webhook-timestamp"), request.header("authorization"), request.header("x-webhook-hmac")],
        ["mine", "Bearer the-static-token", ""]
    );
    assert_eq!(gate.list_of("/deliveries", 1).await[0]["lastAttempt"]["response"], "got ********");
    assert!(!gate.dump().await.contains("the-static-token"));
}
