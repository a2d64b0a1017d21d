//! `hookgate automation`, and the worked example in the manual.

use hookgate_core::base::secret::Digest;
use hookgate_tests::*;
use http::Method;
use serde_json::{Value, json};

use super::{Shell, assert_says, text};

const MANIFEST: &str = "deploy-watch/automation.json";

/// A gateway with no model, and the example's folder.
async fn with_example() -> (Shell, Gate) {
    let (shell, gate) = Shell::with_gate(json!({"models": null})).await;
    for file in [MANIFEST, "deploy-watch/handler.js"] {
        shell.write(file, std::fs::read(in_repository("docs/examples").join(file)).unwrap());
    }
    (shell, gate)
}

async fn fire(gate: &Gate, minted: &Value, body: Value) -> Reply {
    let path = text(&minted["url"]).strip_prefix(&gate.url).unwrap();
    gate.request(Method::POST, path).bearer(text(&minted["secret"])).json(&body).await
}

fn manifest(shell: &Shell, file: &str) -> Value {
    serde_json::from_str(&shell.read(file)).unwrap()
}

#[tokio::test]
async fn the_worked_example_raises_one_event_for_three_failures_in_a_row() {
    let (shell, gate) = with_example().await;
    let minted = shell.json(&["automation", "provision", "deploy-watch"]).await;
    for status in ["failed", "failed", "ok", "failed", "failed", "failed", "failed"] {
        assert_eq!(fire(&gate, &minted, json!({"service": "api", "status": status})).await.expect(200)["ok"], true);
    }
    let events = shell.json(&["events", "--type", "deploy.failing"]).await;
    assert_eq!(events.as_array().unwrap().len(), 1);
    let event = shell.json(&["events", "show", text(&events[0]["id"])]).await;
    assert_eq!(event["payload"], json!({"service": "api", "failures": 3}));
    assert_says(&shell.ok(&["automation", "run", "deploy-watch"]).await, &["completed", "names no service"]);
}

#[tokio::test]
async fn provisioning_rewrites_only_the_trigger_and_saves_no_secret() {
    let (shell, gate) = with_example().await;
    let triggers = json!([{"kind": "cron"}, {"kind": "webhook", "pending": true, "note": "ours"}]);
    let mut expected = merged(manifest(&shell, MANIFEST), json!({"triggers": triggers, "owner": "ops"}));
    shell.write(MANIFEST, expected.to_string());
    let provisioned = shell.run(&["automation", "provision", "deploy-watch", "--json"]).await;
    assert_says(&provisioned.err, &["`cron` trigger is kept"]);
    let first: Value = serde_json::from_str(&provisioned.out).unwrap();
    let hash = Digest::of(text(&first["secret"]));
    expected["triggers"][1] = json!({"kind": "webhook", "note": "ours", "id": first["webhookId"], "secretHash": hash});
    assert_eq!(shell.read(MANIFEST), format!("{expected:#}\n"));
    assert_eq!(std::fs::read_dir(shell.path("deploy-watch")).unwrap().count(), 2);
    shell.fails(&["automation", "provision", "deploy-watch"], "rotate-secret").await;

    let second = shell.json(&["automation", "rotate-secret", "deploy-watch"]).await;
    assert_eq!(manifest(&shell, MANIFEST)["triggers"][1]["secretHash"], json!(Digest::of(text(&second["secret"]))));
    fire(&gate, &first, json!({})).await.expect(200);
    let third = shell.json(&["automation", "rotate-secret", "deploy-watch", "--grace", "0"]).await;
    shell.ok(&["automation", "push", "deploy-watch"]).await;
    fire(&gate, &second, json!({})).await.expect(401);
    fire(&gate, &third, json!({})).await.expect(200);
    assert_says(&shell.ok(&["automation", "list"]).await, &["deploy-watch", text(&first["url"])]);
}

#[tokio::test]
async fn an_old_copy_of_the_folder_retires_the_url_only_on_purpose() {
    let (shell, gate) = with_example().await;
    let pending = shell.read(MANIFEST);
    let first = shell.json(&["automation", "provision", "deploy-watch"]).await;
    shell.write(MANIFEST, &pending);
    shell.fails(&["automation", "push", "deploy-watch"], "would retire").await;
    fire(&gate, &first, json!({})).await.expect(200);

    let second = shell.json(&["automation", "provision", "deploy-watch"]).await;
    fire(&gate, &first, json!({})).await.expect(404);
    shell.write(MANIFEST, &pending);
    shell.ok(&["automation", "push", "deploy-watch", "--force"]).await;
    fire(&gate, &second, json!({})).await.expect(404);
}

#[tokio::test]
async fn a_handler_that_is_broken_or_throws_fails_the_command() {
    let (shell, _gate) = with_example().await;
    shell.fails(&["automation", "run", "deploy-watch"], "hookgate automation push").await;
    shell.fails(&["automation", "push", "elsewhere"], "name an automation's folder").await;
    shell.write("deploy-watch/handler.js", "\nexport default (;");
    shell.fails(&["automation", "push", "deploy-watch"], "line 2").await;
    shell.write("deploy-watch/handler.js", "export default ({log}) => { log('so far'); throw new Error('no luck') }");
    shell.ok(&["automation", "push", "deploy-watch"]).await;
    assert_says(&shell.fails(&["automation", "run", "deploy-watch"], "no luck").await.out, &["log: so far"]);
}

#[tokio::test]
async fn a_wish_becomes_a_folder_that_is_disabled_and_pending() {
    let handler = "export default async () => ({pong: true});";
    let model = Model::saying([Say::text(json!({"name": "ping", "prompt": "Answer.", "handler": handler}))]).await;
    let (shell, gate) = Shell::with_gate(json!({"models": model.config()})).await;
    shell.ok(&["automation", "new", "answer every ping"]).await;
    assert_eq!(model.asked()[0].prompt(), "answer every ping");
    let triggers = json!([{"kind": "webhook", "pending": true}]);
    let expected = json!({"name": "ping", "prompt": "Answer.", "enabled": false, "triggers": triggers});
    assert_eq!((manifest(&shell, "ping/automation.json"), shell.read("ping/handler.js")), (expected, handler.into()));
    assert!(gate.list("/automations").await.is_empty());

    shell.write("ping/handler.js", "edited");
    shell.fails(&["automation", "new", "again"], "exists already").await;
    assert_eq!(shell.read("ping/handler.js"), "edited");
    gate.configure(json!({})).await;
    shell.fails(&["automation", "new", "again", "--folder", "other"], "needs a real model").await;
    assert!(!shell.path("other").exists());
}

#[tokio::test]
async fn a_webhook_trigger_in_another_letter_case_is_provisioned_and_fires() {
    let (shell, gate) = with_example().await;
    let triggers = json!([{"kind": "Webhook", "pending": true}]);
    shell.write(MANIFEST, merged(manifest(&shell, MANIFEST), json!({"triggers": triggers})).to_string());
    let minted = shell.json(&["automation", "provision", "deploy-watch"]).await;
    assert_eq!(manifest(&shell, MANIFEST)["triggers"][0]["id"], minted["webhookId"]);
    assert_eq!(fire(&gate, &minted, json!({"service": "api", "status": "ok"})).await.expect(200)["ok"], true);
}
