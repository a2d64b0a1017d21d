//! The guarded client's wiring, against listeners that the test starts. Its ranges are tested as a pure function.

use std::convert::Infallible;
use std::net::TcpListener;

use axum::body::Body;
use axum::response::Redirect;
use futures::stream;
use hookgate_core::base::address::Allowed;
use hookgate_tests::*;
use serde_json::json;

#[tokio::test]
async fn with_nothing_allowed_loopback_gets_no_connection_by_address_or_by_name() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let port = listener.local_addr().unwrap().port();
    let urls = ["http://127.0.0.1", "https://localhost", "https://0x7f.1", "https://[::ffff:127.0.0.1]"]
        .map(|start| format!("{start}:{port}"));

    // They are saved where loopback is allowed, so that the check at the time of sending is what is tested.
    let lenient =
        Gate::frozen(json!({"models": {"balanced": {"provider": "openai", "model": "m", "baseUrl": urls[0]}}})).await;
    let strict = lenient.twin_with(|settings| settings.egress_allow = Allowed::default()).await;
    for url in &urls {
        strict.post("/webhooks", json!({"url": url})).await.expect_saying(422, "HOOKGATE_EGRESS_ALLOW");
        strict
            .hook("agent", json!({"message": "hi", "callbackUrl": url}))
            .await
            .expect_saying(400, "HOOKGATE_EGRESS_ALLOW");
        lenient.endpoint(json!({"url": url, "events": ["a"]})).await;
    }
    strict.publish("a", json!({})).await;
    for delivery in strict.list_of("/deliveries", urls.len()).await {
        assert!(delivery["lastAttempt"]["error"].as_str().unwrap().contains("loopback"), "{delivery}");
    }
    strict.hook("agent", json!({"message": "hi", "syncResponse": true})).await.expect_saying(502, "loopback");

    // A library that is handed the client may ask for any name, and then only the resolver stands in its way.
    let (client, _) = strict.gateway.egress().client_for("https://example.com").unwrap();
    let error = client.get(&urls[1]).send().await.unwrap_err();
    assert!(hookgate_core::base::error::chain(&error).contains("loopback"));
    assert!(listener.accept().is_err(), "a connection was made");
}

#[tokio::test]
async fn a_redirect_is_a_failure_and_is_not_followed() {
    let (gate, elsewhere) = (Gate::frozen(json!({})).await, Receiver::start().await);
    let target = elsewhere.url.clone();
    gate.endpoint(json!({"url": Receiver::answering(move |_| Redirect::temporary(&target)).await.url})).await;
    gate.publish("a", json!({})).await;
    let delivery = gate.list_of("/deliveries", 1).await.remove(0);
    assert_eq!(
        (&delivery["status"], &delivery["lastAttempt"]["status"], elsewhere.count()),
        (&json!("pending"), &json!(307), 0)
    );
}

#[tokio::test]
async fn an_endless_reply_is_cut_and_a_silent_one_times_out() {
    let endless =
        Receiver::answering(|_| Body::from_stream(stream::repeat(Ok::<_, Infallible>("x".repeat(1000))))).await;
    let (gate, silent) = (Gate::frozen(json!({})).await, Receiver::start().await);
    silent.hold();
    gate.endpoint(json!({"url": endless.url})).await;
    gate.endpoint(json!({"url": silent.url, "timeoutMs": 50})).await;
    gate.publish("a", json!({})).await;
    assert_eq!(gate.list_of("/deliveries?status=delivered", 1).await[0]["lastAttempt"]["response"], "x".repeat(4096));
    assert_eq!(gate.list_of("/deliveries?status=pending", 1).await[0]["lastAttempt"]["error"], "timed out after 50 ms");
}
