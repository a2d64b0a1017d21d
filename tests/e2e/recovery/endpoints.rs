//! What an endpoint missed, or failed to take, comes back once.

use std::collections::BTreeSet;
use std::time::Duration;

use hookgate_core::base::clock::{HOUR, MINUTE, days};
use hookgate_tests::*;
use http::{Method, StatusCode};
use serde_json::{Value, json};

use super::{chain, failing, recover, start};

async fn switch(gate: &Gate, id: &str, is_on: bool) {
    gate.idle().await;
    gate.api(Method::PATCH, &format!("/webhooks/{id}")).json(&json!({"active": is_on})).await.expect(200);
}

fn once_each(url: &str) -> Value {
    json!({"url": url, "events": ["ping"], "retryPolicy": {"attempts": 1}})
}

async fn publish_many(gate: &Gate, count: usize) {
    for _ in 0..count / 10 {
        futures::future::join_all((0..10).map(|_| gate.publish("ping", json!({})))).await;
    }
    gate.idle().await;
}

fn distinct_events(requests: &[Received]) -> usize {
    requests.iter().map(|request| request.header("x-webhook-request-id")).collect::<BTreeSet<_>>().len()
}

#[tokio::test]
async fn a_paused_endpoint_gets_nothing_until_recover_sends_each_event_that_it_missed_once() {
    let (gate, receiver) = (Gate::frozen(json!({})).await, Receiver::start().await);
    let id = gate.endpoint(json!({"url": receiver.url, "events": ["ping", "run.completed"], "when": "!@.skip"})).await;
    let route = format!("/webhooks/{id}/recover");
    gate.publish("ping", json!({"n": "before"})).await;
    switch(&gate, &id, false).await;
    let missed = gate.publish("ping", json!({"n": "missed"})).await;
    let replayed = gate.publish("ping", json!({"n": "replayed"})).await;
    gate.publish("ping", json!({"skip": true})).await;
    gate.publish("other", json!({})).await;
    start(&gate, "hi", json!({})).await;
    gate.idle().await;
    gate.post(&route, json!({"since": 0})).await.expect_saying(409, "inactive");
    assert_eq!(recover(&gate, "/deliveries/recover", json!({})).await, [0, 3]);
    assert_eq!(
        (gate.list("/deliveries").await.len(), gate.list(&format!("/deliveries?eventId={missed}")).await.len()),
        (1, 0)
    );

    switch(&gate, &id, true).await;
    gate.advance(HOUR).await;
    assert_eq!(receiver.count(), 1);
    gate.post(&format!("/events/{replayed}/replay"), json!({"webhookId": id})).await.expect(202);
    gate.idle().await;
    assert_eq!(recover(&gate, &route, json!({"since": gate.now()})).await, [0, 0]);
    assert_eq!(recover(&gate, &route, json!({"dryRun": true})).await, [2, 0]);
    for count in [2, 0] {
        assert_eq!(recover(&gate, &route, json!({})).await, [count, 0]);
        gate.idle().await;
    }
    assert_eq!((receiver.count(), distinct_events(&receiver.received())), (4, 4));
    assert!(receiver.received().iter().any(|request| request.json()["event"] == "run.completed"));
    assert_eq!(gate.list(&format!("/deliveries?eventId={missed}")).await[0]["status"], "delivered");
}

#[tokio::test]
async fn so_does_one_that_a_410_turned_off_and_never_what_came_before_it_was_made() {
    let (gate, receiver) = (Gate::frozen(json!({})).await, Receiver::answering(|_| StatusCode::GONE).await);
    gate.publish("ping", json!({})).await;
    gate.idle().await;
    let id = gate.endpoint(json!({"url": receiver.url, "events": ["ping"], "format": "standard"})).await;
    for _ in 0..3 {
        gate.publish("ping", json!({})).await;
        gate.idle().await;
    }
    receiver.answer(|_| StatusCode::OK);
    switch(&gate, &id, true).await;
    assert_eq!(recover(&gate, &format!("/webhooks/{id}/recover"), json!({})).await, [3, 0]);
    gate.idle().await;
    assert_eq!((receiver.count(), gate.list("/deliveries?status=delivered").await.len()), (4, 3));
}

#[tokio::test]
async fn a_chain_of_calls_sends_each_of_510_dead_deliveries_once_though_they_die_again() {
    let (gate, receiver) = (Gate::frozen(json!({})).await, failing().await);
    let id = gate.endpoint(once_each(&receiver.url)).await;
    publish_many(&gate, 510).await;
    let answers = chain(&gate, &format!("/webhooks/{id}/recover"), json!({"since": 0})).await;
    assert_eq!(answers.iter().map(|answer| answer["recovered"].clone()).collect::<Vec<_>>(), [500, 10]);
    gate.idle().await;
    assert_eq!((receiver.count(), distinct_events(&receiver.received()[510..])), (1020, 510));
}

#[tokio::test]
async fn one_call_brings_back_every_kind_of_delivery_and_hastens_those_that_wait() {
    let (gate, receiver) = (Gate::frozen(json!({})).await, failing().await);
    gate.endpoint(once_each(&receiver.url)).await;
    let deleted = gate.endpoint(once_each(&receiver.url)).await;
    gate.publish("ping", json!({})).await;
    start(&gate, "hi", json!({"callbackUrl": receiver.url})).await;
    gate.idle().await;
    gate.api(Method::DELETE, &format!("/webhooks/{deleted}")).await.expect(204);
    receiver.answer(|_| StatusCode::OK);
    assert_eq!(recover(&gate, "/deliveries/recover", json!({})).await, [2, 1]);
    gate.idle().await;
    assert_eq!(receiver.count(), 3 + 2);
    gate.advance(HOUR).await;
    assert_eq!((receiver.count(), recover(&gate, "/deliveries/recover", json!({})).await), (5, [0, 1]));
}

#[tokio::test]
async fn waiting_for_a_rate_limit_is_not_overdue() {
    let (gate, receiver) = (Gate::frozen(json!({})).await, Receiver::start().await);
    gate.endpoint(json!({"url": receiver.url, "rateLimit": 1})).await;
    publish_many(&gate, 150).await;
    for second in 1..150 {
        assert_eq!(receiver.count(), second);
        gate.advance(Duration::from_secs(1)).await;
        if second % 30 == 0 {
            assert_eq!(gate.sweep().await, 0);
        }
    }
    assert_eq!((receiver.count(), distinct_events(&receiver.received())), (150, 150));
}

#[tokio::test]
async fn an_event_stays_as_long_as_a_delivery_that_ended_days_later() {
    for is_dead in [true, false] {
        let fails = move |request: &Received| is_dead || request.index < 4;
        let receiver =
            Receiver::answering(move |request| if fails(request) { StatusCode::BAD_GATEWAY } else { StatusCode::OK })
                .await;
        let (gate, policy) =
            (Gate::frozen(json!({})).await, json!({"policy": "constant", "delaySeconds": 86_400, "attempts": 5}));
        gate.endpoint(json!({"url": receiver.url, "events": ["ping"], "retryPolicy": policy})).await;
        let event = gate.publish("ping", "x".repeat(200_000).into()).await;
        for _ in 0..4 {
            gate.advance(days(1) + MINUTE).await;
        }
        gate.advance(days(30) - MINUTE).await;
        let id = gate.list("/deliveries").await[0]["id"].as_str().unwrap().to_owned();
        gate.post(&format!("/deliveries/{id}/retry"), json!({})).await.expect(202);
        assert_eq!(receiver.wait_for(6).await[5].json()["payload"].as_str().unwrap().len(), 200_000);
        gate.get(&format!("/events/{event}")).await;
    }
}

#[tokio::test]
async fn no_retry_is_accepted_without_its_event() {
    let receiver =
        Receiver::answering(|request| if request.index == 0 { StatusCode::BAD_GATEWAY } else { StatusCode::OK }).await;
    let (gate, policy) =
        (Gate::frozen(json!({})).await, json!({"policy": "constant", "delaySeconds": 600, "attempts": 2}));
    gate.endpoint(json!({"url": receiver.url, "events": ["ping"], "retryPolicy": policy})).await;
    gate.publish("ping", json!({})).await;
    gate.advance(20 * MINUTE).await;
    gate.advance(days(30) - 15 * MINUTE).await;
    let id = gate.list("/deliveries").await[0]["id"].as_str().unwrap().to_owned();
    gate.post(&format!("/deliveries/{id}/retry"), json!({})).await.expect_saying(409, "its event has expired");
}

#[tokio::test]
async fn a_caller_without_the_cursor_is_not_stuck_on_what_cannot_be_recovered() {
    let receiver = Receiver::start().await;
    let gate =
        Gate::frozen(json!({"webhooks": {"mappings": [{"name": "shy", "action": "emit", "keepBody": false}]}})).await;
    let id = gate.endpoint(json!({"url": receiver.url, "active": false})).await;
    for _ in 0..51 {
        futures::future::join_all((0..10).map(|_| gate.hook("shy", json!({})).into_future())).await;
    }
    gate.advance(MINUTE).await;
    gate.publish("ping", json!({})).await;
    switch(&gate, &id, true).await;
    let answer = gate.post(&format!("/webhooks/{id}/recover"), json!({"since": 0})).await.expect(202);
    assert_eq!((&answer["recovered"], &answer["skipped"], &answer["more"]), (&json!(1), &json!(510), &json!(false)));
}
