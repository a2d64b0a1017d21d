//! Schedules, dead letters, and the ways back.

use std::time::Duration;

use hookgate_core::base::clock::{DAY, Timestamp, days};
use hookgate_tests::*;
use http::{Method, StatusCode};
use serde_json::{Value, json};

/// One event on its way to one endpoint, on a frozen clock.
struct Scene {
    gate: Gate,
    receiver: Receiver,
    endpoint: String,
    event: String,
}

impl Scene {
    async fn new(status: u16, spec: Value) -> Self {
        Self::with(Receiver::answering(move |_| (StatusCode::from_u16(status).unwrap(), "no")).await, spec).await
    }

    async fn with(receiver: Receiver, spec: Value) -> Self {
        let gate = Gate::frozen(json!({})).await;
        let endpoint = gate.endpoint(merged(json!({"url": receiver.url, "events": ["a"]}), spec)).await;
        let event = gate.publish("a", json!({"n": 1})).await;
        Self { gate, receiver, endpoint, event }
    }

    async fn delivery(&self) -> Value {
        self.gate.idle().await;
        self.gate.list(&format!("/deliveries?eventId={}", self.event)).await.remove(0)
    }

    /// Follows the delivery to its end, and gives each wait in seconds. No attempt may come early.
    async fn waits(&self) -> Vec<f64> {
        let mut waits = Vec::new();
        while let Some(due) = self.delivery().await["nextAttemptAt"].as_u64() {
            let (wait, attempts) = (Timestamp(due).since(self.gate.now()), self.receiver.count());
            self.gate.advance(wait - Duration::from_millis(1)).await;
            assert_eq!(self.receiver.count(), attempts, "an attempt came early");
            self.gate.advance(Duration::from_millis(1)).await;
            self.receiver.wait_for(attempts + 1).await;
            waits.push(wait.as_secs_f64());
        }
        waits
    }

    async fn webhook(&self) -> Value {
        self.gate.get(&format!("/webhooks/{}", self.endpoint)).await
    }
}

#[track_caller]
fn assert_with_jitter(waits: &[f64], expected: &[u32]) {
    let within = |(wait, expected): (&f64, &u32)| (f64::from(*expected)..=f64::from(*expected) * 1.2).contains(wait);
    assert!(waits.len() == expected.len() && waits.iter().zip(expected).all(within), "{waits:?} is not {expected:?}");
}

#[tokio::test]
async fn the_default_schedule_makes_fifteen_attempts_ends_dead_and_is_recovered() {
    let scene = Scene::new(400, json!({})).await;
    assert_with_jitter(&scene.waits().await, &(1..15).map(|power| 1 << power).collect::<Vec<_>>());
    let dead = scene.gate.get(&format!("/deliveries/{}", scene.delivery().await["id"].as_str().unwrap())).await;
    assert_eq!(
        (&dead["status"], &dead["deadReason"], scene.receiver.count()),
        (&json!("dead"), &json!("exhausted"), 15)
    );
    let attempts = dead["attempts"].as_array().unwrap();
    assert!(
        attempts.len() == 15
            && attempts
                .iter()
                .zip(1..)
                .all(|(attempt, n)| attempt["number"] == n && attempt["status"] == 400 && attempt["response"] == "no")
    );
    assert!(json!(scene.gate.queue.dead_letters()).to_string().contains(dead["id"].as_str().unwrap()));

    scene.receiver.answer(|_| StatusCode::NO_CONTENT);
    let recovered =
        scene.gate.post(&format!("/webhooks/{}/recover", scene.endpoint), json!({"since": START})).await.expect(202);
    assert_eq!((&recovered["recovered"], &scene.delivery().await["status"]), (&json!(1), &json!("delivered")));
    assert!(scene.receiver.received().iter().all(|request| request.body == scene.receiver.received()[0].body));

    scene.gate.queue.redrive();
    scene.gate.idle().await;
    assert_eq!(scene.receiver.count(), 16, "the pointer to a recovered delivery is stale");
}

#[tokio::test]
async fn each_policy_and_format_has_its_own_waits() {
    let policy = |policy, delay| json!({"retryPolicy": {"policy": policy, "delaySeconds": delay, "attempts": 4}});
    let cases = [
        (policy("linear", 1000), vec![1000, 2000, 3000]),
        (policy("constant", 7), vec![7, 7, 7]),
        (json!({"format": "opengram"}), vec![1, 2, 4]),
        (json!({"format": "standard"}), vec![5, 300, 1800, 7200, 18_000, 36_000, 50_400, 72_000, 86_400]),
    ];
    for (spec, expected) in cases {
        assert_with_jitter(&Scene::new(500, spec).await.waits().await, &expected);
    }
    assert_eq!(Scene::new(500, policy("exponential", 50_000)).await.waits().await[1..], [86_400.0, 86_400.0]);
    assert_eq!(
        Scene::new(500, merged(policy("exponential", 20), json!({"format": "opengram"}))).await.waits().await[1..],
        [30.0, 30.0]
    );
}

#[tokio::test]
async fn opengram_gives_up_on_4xx_and_standard_on_410() {
    let rejected = Scene::new(400, json!({"format": "opengram"})).await;
    assert_eq!(
        (&rejected.delivery().await["deadReason"], &rejected.webhook().await["active"]),
        (&json!("rejected"), &json!(true))
    );
    let gone = Scene::new(410, json!({"format": "standard"})).await;
    assert_eq!(
        (&gone.delivery().await["deadReason"], &gone.webhook().await["active"]),
        (&json!("gone"), &json!(false))
    );
}

#[tokio::test]
async fn retry_after_lengthens_a_wait_up_to_a_day() {
    let cases = [
        (429, "100", 100),
        (503, "Fri, 15 Jan 2027 09:00:00 GMT", 3600),
        (429, "99999999999999999999", 86_400),
        (500, "100", 2),
        (429, "-1", 2),
        (429, "0", 2),
    ];
    for (status, header, wait) in cases {
        let receiver =
            Receiver::answering(move |_| (StatusCode::from_u16(status).unwrap(), [("retry-after", header)])).await;
        assert_with_jitter(
            &Scene::with(receiver, json!({"retryPolicy": {"attempts": 2}})).await.waits().await,
            &[wait],
        );
    }
}

#[tokio::test]
async fn a_dead_delivery_comes_back_by_retry_again_and_again_and_by_redrive() {
    let scene = Scene::new(500, json!({"retryPolicy": {"attempts": 1}})).await;
    let retry = format!("/deliveries/{}/retry", scene.delivery().await["id"].as_str().unwrap());
    for attempts in [2, 3] {
        scene.gate.post(&retry, json!({})).await.expect(202);
        let delivery = scene.delivery().await;
        assert_eq!((&delivery["status"], &delivery["attemptCount"]), (&json!("dead"), &json!(attempts)));
    }
    scene.receiver.answer(|_| StatusCode::OK);
    scene.gate.queue.redrive();
    assert_eq!((&scene.delivery().await["status"], scene.receiver.count()), (&json!("delivered"), 4));
}

#[tokio::test]
async fn an_inactive_endpoint_gets_no_pending_retry() {
    let scene = Scene::new(500, json!({})).await;
    scene.delivery().await;
    scene
        .gate
        .api(Method::PATCH, &format!("/webhooks/{}", scene.endpoint))
        .json(&json!({"active": false}))
        .await
        .expect(200);
    scene.gate.advance(Duration::from_secs(3)).await;
    assert_eq!((&scene.delivery().await["deadReason"], scene.receiver.count()), (&json!("disabled"), 1));
}

#[tokio::test]
async fn five_days_of_failure_disable_an_endpoint_and_the_others_are_told() {
    let scene = Scene::new(
        500,
        json!({"retryPolicy": {"policy": "constant", "delaySeconds": 86_400, "attempts": 6}, "events": ["*"]}),
    )
    .await;
    scene.gate.idle().await;
    let watcher = Receiver::start().await;
    scene.gate.endpoint(json!({"url": watcher.url, "events": ["webhook.disabled", "delivery.dead"]})).await;
    for _ in 0..5 {
        assert_eq!(scene.webhook().await["active"], true);
        scene.gate.advance(DAY).await;
    }
    let told = watcher.wait_for(2).await;
    assert!(told.iter().all(|request| request.json()["payload"]["webhookId"] == scene.endpoint));
    assert_eq!((&scene.webhook().await["active"], scene.receiver.count()), (&json!(false), 6));
}

#[tokio::test]
async fn the_death_of_a_notice_of_death_is_not_announced() {
    let scene = Scene::new(500, json!({"retryPolicy": {"attempts": 1}, "events": ["*"]})).await;
    scene.gate.idle().await;
    scene.gate.endpoint(json!({"url": scene.receiver.url, "retryPolicy": {"attempts": 1}})).await;
    scene.gate.publish("a", json!({})).await;
    scene.gate.idle().await;
    assert_eq!(scene.gate.list("/deliveries?status=dead").await.len(), 1 + 2 + 2);
}

#[tokio::test]
async fn an_event_outlives_its_thirty_days_while_a_delivery_is_pending_and_then_both_go() {
    // A success in between keeps the endpoint from being disabled.
    let receiver =
        Receiver::answering(
            |request| if request.json()["event"] == "a" { StatusCode::BAD_GATEWAY } else { StatusCode::OK },
        )
        .await;
    let scene =
        Scene::with(receiver, json!({"retryPolicy": {"policy": "constant", "delaySeconds": 86_400, "attempts": 41}}))
            .await;
    for _ in 0..40 {
        scene.gate.post(&format!("/webhooks/{}/test", scene.endpoint), json!({})).await.expect(202);
        scene.gate.advance(DAY).await;
        scene.gate.get(&format!("/events/{}", scene.event)).await;
    }
    assert_eq!(scene.delivery().await["attemptCount"], 41);
    scene.gate.advance(days(31)).await;
    assert_eq!((scene.gate.list("/events").await.len(), scene.gate.list("/deliveries").await.len()), (0, 0));
}
