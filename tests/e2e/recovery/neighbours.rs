//! One bad neighbour holds back nobody. The bad ones here hang until the test ends, so no test needs a stopwatch.

use hookgate_tests::*;
use serde_json::json;

use super::start;

#[tokio::test]
async fn endpoints_that_hang_hold_back_no_other_however_they_are_subscribed() {
    for kinds in [1, 2, 20] {
        let (gate, hanging, healthy) = (Gate::start(json!({})).await, Receiver::start().await, Receiver::start().await);
        hanging.hold();
        for number in 0..20 {
            gate.endpoint(
                json!({"url": hanging.url, "events": [format!("slow.n{}", number % kinds)], "timeoutMs": 30_000}),
            )
            .await;
        }
        gate.endpoint(json!({"url": healthy.url, "events": ["ping"]})).await;
        for _ in 0..20 {
            let kinds: Vec<_> = (0..kinds).map(|number| format!("slow.n{number}")).collect();
            futures::future::join_all(kinds.iter().map(|kind| gate.publish(kind, json!({})))).await;
        }
        hanging.wait_for(256).await;
        for _ in 0..20 {
            gate.publish("ping", json!({})).await;
        }
        healthy.wait_for(20).await;
        let attempted =
            gate.list("/deliveries?status=pending").await.into_iter().filter(|one| one["attemptCount"] != 0);
        assert_eq!(attempted.count(), 0, "they came before any of the others had timed out");
    }
}

#[tokio::test]
async fn a_rate_limited_backlog_holds_back_no_other_endpoint() {
    let (gate, limited, healthy) = (Gate::frozen(json!({})).await, Receiver::start().await, Receiver::start().await);
    gate.endpoint(json!({"url": limited.url, "events": ["bulk", "ping"], "rateLimit": 1})).await;
    gate.endpoint(json!({"url": healthy.url, "events": ["ping"]})).await;
    for _ in 0..480 {
        gate.publish("bulk", json!({})).await;
    }
    limited.wait_for(1).await;
    let event = gate.publish("ping", json!({})).await;
    assert_eq!(healthy.first().await.json()["id"], event);
    assert_eq!(limited.count(), 1, "the clock stands still, so the whole backlog waits");
}

#[tokio::test]
async fn a_tier_that_hangs_holds_back_no_other_tier_and_no_other_organization() {
    let model = Model::saying([Say::text("late")]).await;
    model.hold();
    let gate = Gate::start(json!({"models": {"smart": model.as_provider("openai", "slow")}})).await;
    gate.api(http::Method::PUT, "/config?organizationId=acme").json(&config(json!({}))).await.expect(200);
    for _ in 0..70 {
        start(&gate, "hi", json!({"model": "smart"})).await;
    }
    model.wait_for(64).await;
    assert_eq!(gate.finished(&start(&gate, "hi", json!({})).await).await["status"], "completed");
    let theirs = gate.request(http::Method::POST, "/o/acme/api/hooks/agent").bearer(TOKEN);
    theirs.json(&json!({"message": "hi", "model": "smart"})).await.expect(202);
    gate.list_of("/runs?status=completed&organizationId=acme", 1).await;
    assert_eq!(model.count(), 64);
}
