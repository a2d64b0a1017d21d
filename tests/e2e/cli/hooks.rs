//! `hooks` and `types`, and what `check` and `send` say of hooks that do not run at once.

use hookgate_tests::*;
use serde_json::json;

use super::{Shell, assert_says};

#[tokio::test]
async fn a_collection_and_a_schedule_are_checked_listed_and_run() {
    let hooks = json!([
        {"name": "burst", "collect": {"key": "{text}", "quietSeconds": 600}},
        {"name": "leap", "schedule": {"cron": "0 9 29 2 *", "timezone": "Asia/Tokyo"}},
        {"name": "after", "subscribe": ["order.*"]},
    ]);
    let (shell, gate) = Shell::with_gate(json!({"webhooks": {"mappings": hooks}})).await;
    assert_says(
        &shell.ok(&["check"]).await,
        &["after 600 s of quiet", "-02-29T09:00:00+09:00", "order.*", "the clock, at 0 9 29 2 * in Asia/Tokyo"],
    );
    assert_says(
        &shell.ok(&["hooks"]).await,
        &["/api/hooks/burst", "0 9 29 2 * in Asia/Tokyo", "-02-29", "events order.*"],
    );
    shell.fails(&["send", "leap"], "hookgate hooks run leap").await;
    shell.fails(&["hooks", "run", "after"], "publish an event").await;

    shell.write("body.json", r#"{"text": "pr-7"}"#);
    assert_says(&shell.ok(&["send", "burst", "body.json", "--dry"]).await, &["collected under  pr-7"]);
    assert_says(&shell.run(&["send", "burst", "body.json"]).await.err, &["hookgate hooks collections"]);
    gate.idle().await;
    assert_says(&shell.ok(&["hooks", "collections", "burst"]).await, &["burst", "pr-7", "1"]);
    for hook in ["burst", "leap"] {
        let started = shell.ok(&["hooks", "run", hook]).await;
        assert_says(&started, &[gate.list(&format!("/runs?hook={hook}")).await[0]["id"].as_str().unwrap()]);
    }
    assert_says(&shell.ok(&["hooks", "run", "burst"]).await, &["no run was started"]);
}

#[tokio::test]
async fn the_declarations_name_all_that_ctx_has() {
    let function = "({ ctx }) => [ctx, ctx.state, ctx.runs].flatMap(Object.keys)";
    let gate = Gate::start(crate::spine::handler(function, json!({"syncResponse": true}))).await;
    let names: Vec<String> = serde_json::from_value(gate.hook("in", json!({})).await.expect(200)).unwrap();
    let types = Shell::offline().ok(&["types"]).await;
    assert!(names.len() > 15);
    for name in names {
        assert!(["(", ":"].iter().any(|next| types.contains(&format!("  {name}{next}"))), "{name}");
    }
}

#[tokio::test]
async fn running_an_automation_that_falls_asleep_is_no_error() {
    let (shell, _gate) = Shell::with_gate(json!({})).await;
    shell.write("nap/automation.json", "{}");
    shell.write("nap/handler.js", "export default ({ ctx }) => ctx.sleep(600)");
    shell.ok(&["automation", "push", "nap"]).await;
    assert_says(&shell.ok(&["automation", "run", "nap"]).await, &["waiting", "the end of a sleep"]);
}
