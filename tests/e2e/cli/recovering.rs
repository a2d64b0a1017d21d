//! `recover`, `runs resume` and `runs replay --current`.

use hookgate_tests::*;
use serde_json::json;

use super::{Shell, assert_says, text};
use crate::recovery::{Moody, error};

#[tokio::test]
async fn recover_says_how_many_before_it_starts_and_why_it_skips() {
    let (model, receiver) = (Moody::start(error(401)).await, Receiver::start().await);
    let mappings = json!([{"name": "shy", "action": "agent", "keepBody": false}]);
    let (shell, gate) = Shell::with_gate(json!({"models": model.config(), "webhooks": {"mappings": mappings}})).await;
    let endpoint = gate.endpoint(json!({"url": receiver.url, "events": ["ping"], "active": false})).await;
    gate.publish("ping", json!({})).await;
    for hook in ["agent", "agent", "shy"] {
        gate.hook(hook, json!({"message": "hi"})).await.expect(202);
    }
    gate.idle().await;
    model.mend();

    let counted = shell.ok(&["recover", "--since", "1h", "--dry-run"]).await;
    assert_says(
        &counted,
        &[
            "Would recover runs: 2",
            "skipped 1: its body is gone",
            "deliveries: 0",
            "skipped 1: the webhook is inactive",
        ],
    );
    gate.api(http::Method::PATCH, &format!("/webhooks/{endpoint}")).json(&json!({"active": true})).await.expect(200);
    assert_eq!(shell.json(&["runs", "recover", "--since", "1h", "--hook", "shy"]).await["runs"]["recovered"], 0);
    assert_eq!(shell.json(&["runs", "recover", "--since", "2h", "--until", "1h"]).await["runs"]["skipped"], 0);
    let one = shell.json(&["deliveries", "recover", "--since", "1h", "--webhook", &endpoint, "--dry-run"]).await;
    assert_eq!((&one["deliveries"]["recovered"], receiver.count()), (&json!(1), 0));

    let ran = shell.run(&["recover", "--since", "2020-01-01T00:00:00Z"]).await;
    assert_says(&ran.err, &["To recover: runs: 2, deliveries: 1."]);
    assert_says(&ran.out, &["Recovered runs: 2", "Recovered deliveries: 1"]);
    gate.list_of("/runs?status=completed", 2).await;
    receiver.first().await;
    assert_says(&shell.run(&["recover", "--since", "yesterday"]).await.err, &["such as 90m"]);
}

#[tokio::test]
async fn a_run_says_why_it_waits_and_is_resumed_or_replayed_with_the_current_mapping() {
    let model = Moody::start(Say::Error(429, Some(3600), json!({"error": {"message": "slow down"}}))).await;
    let over = |words: &str| json!({"models": model.config(), "webhooks": {"mappings": [{"name": "in", "action": "agent", "messageTemplate": words}]}});
    let (shell, gate) = Shell::with_gate(over("old")).await;
    let id = gate.hook("in", json!({})).await.run_id();
    gate.idle().await;
    assert_says(&shell.ok(&["runs"]).await, &["queued", "will be retried", "slow down"]);
    assert_says(&shell.ok(&["runs", "show", &id]).await, &["next try", "gives up"]);
    model.mend();
    shell.ok(&["runs", "resume", &id]).await;
    assert_eq!(gate.finished(&id).await["status"], "completed");
    shell.fails(&["runs", "resume", &id], "only a run that has failed").await;

    gate.configure(over("new")).await;
    for (flags, words) in [(&[][..], "old"), (&["--current"], "new")] {
        let run = shell.json(&[&["runs", "replay", &id], flags].concat()).await;
        assert_says(text(&gate.finished(text(&run["id"])).await["message"]), &[words]);
    }
}

#[tokio::test]
async fn a_publish_or_a_send_that_was_dropped_as_a_repeat_says_so() {
    let (shell, _gate) = Shell::with_gate(json!({})).await;
    for (body, is_dropped) in [(r#"{"text": "a"}"#, false), (r#"{"text": "a"}"#, false), (r#"{"text": "b"}"#, true)] {
        shell.write("body.json", body);
        let published = shell.run(&["events", "publish", "paid", "body.json", "--idempotency-key", "k"]).await;
        let sent = shell.run(&["send", "wake", "body.json", "-H", "Idempotency-Key: k"]).await;
        assert_eq!([published, sent].map(|ran| ran.err.contains("this was dropped")), [is_dropped; 2]);
    }
}
