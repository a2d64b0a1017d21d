//! `hookgate doctor`.

use std::time::Duration;

use hookgate_tests::*;
use http::StatusCode;
use serde_json::{Value, json};

use super::{Shell, assert_says, text};
use crate::recovery::{Moody, error};

/// Each check that is not ok, as `status name: detail / remedy`, once the exit code has been held to them.
pub async fn findings(shell: &Shell, options: &[&str]) -> Vec<String> {
    let ran = shell.run(&[options, &["doctor", "--json"]].concat()).await;
    let report: Value = serde_json::from_str(&ran.out).unwrap();
    let found = report["checks"].as_array().unwrap().iter().filter(|check| check["status"] != "ok");
    let [status, name, detail, remedy] = ["status", "name", "detail", "remedy"];
    let line = |it: &Value| {
        format!("{} {}: {} / {}", text(&it[status]), text(&it[name]), text(&it[detail]), text(&it[remedy]))
    };
    let found: Vec<_> = found.map(line).collect();
    let has_failed = found.iter().any(|line| line.starts_with("fail"));
    assert_eq!((ran.code, &report["ok"]), (Some(has_failed.into()), &json!(!has_failed)), "{ran:#?}");
    found
}

#[track_caller]
pub fn assert_finds(found: &[String], expected: &[&[&str]]) {
    assert_eq!(found.len(), expected.len(), "{found:#?}");
    found.iter().zip(expected).for_each(|(line, phrases)| assert_says(line, phrases));
}

#[tokio::test]
async fn a_sound_gateway_passes_as_soon_as_it_has_started() {
    let (model, server, shell) = (Model::saying([Say::text("OK")]).await, McpServer::start().await, Shell::offline());
    shell.write("hookgate.yaml", config(json!({"models": model.config(), "agent": server.config()})).to_string());
    let dev = Dev::start(crate::hookgate(), shell.folder.path()).await;
    let said = Shell::at(&dev).ok(&["doctor"]).await;
    assert_says(
        &said,
        &["table", "runs queue", "deliveries queue", "sweep", "scripted answered", "MCP server", "public URL"],
    );
    assert!(said.lines().all(|line| line.starts_with("ok")), "{said}");
    assert_eq!((model.count(), server.calls().len(), dev.list("/runs").await.len()), (1, 0, 0));
}

#[tokio::test]
async fn each_model_and_server_is_judged_alone_and_no_key_is_shown() {
    let echoed = Say::error(401, format!("{} is wrong", Model::KEY));
    let (model, spent, server) = (Moody::start(echoed).await, Moody::start(error(402)).await, McpServer::start().await);
    server.refuse(|_| true);
    let smart = merged(model.as_provider("openai", "big"), json!({"fallback": "balanced"}));
    let models = json!({"smart": smart, "coding": spent.as_provider("openai", "poor")});
    let (shell, gate) = Shell::with_gate(json!({"models": models, "agent": server.config()})).await;
    hookgate_delivery::scheduled_sweep(&gate.gateway).await.unwrap();
    let mut found = findings(&shell, &[]).await;
    found.sort();
    assert_finds(
        &found,
        &[
            &["fail MCP server ops", "Auth required", "credential"],
            &["fail model coding", "402", "credit"],
            &["fail model smart", "401", "apiKey"],
        ],
    );
    assert!(!found.concat().contains(Model::KEY));
}

#[tokio::test]
async fn a_sweep_that_never_starts_or_that_fails_is_found() {
    let gate = Gate::frozen(json!({})).await;
    let (shell, sweep) = (Shell::at(&gate), || hookgate_delivery::scheduled_sweep(&gate.gateway));
    assert_finds(&findings(&shell, &[]).await, &[&["warn sweep", "none has finished yet"]]);
    gate.advance(Duration::from_secs(240)).await;
    assert_finds(&findings(&shell, &[]).await, &[&["fail sweep", "4 minutes", "schedule"]]);
    sweep().await.unwrap();
    assert_finds(&findings(&shell, &[]).await, &[]);

    gate.advance(Duration::from_secs(300)).await;
    gate.tap.inject(|call, _| if call.mentions(r#""IndexName":"work""#) { Fault::Before } else { Fault::None });
    sweep().await.unwrap_err();
    assert_finds(&findings(&shell, &[]).await, &[&["fail sweep", "5 minutes", "the sweep failed"]]);
}

#[tokio::test]
async fn a_table_a_queue_or_a_gateway_that_is_down_fails() {
    let (shell, gate) = Shell::with_gate(json!({})).await;
    hookgate_delivery::scheduled_sweep(&gate.gateway).await.unwrap();
    gate.tap.inject(|call, _| if call.is_write() { Fault::Before } else { Fault::None });
    assert_finds(&findings(&shell, &[]).await, &[&["fail table", "PutItem failed", "log"]]);
    gate.tap.inject(|call, _| if call.mentions(r#""lane":"runs""#) { Fault::Deliver(Vec::new()) } else { Fault::None });
    assert_finds(&findings(&shell, &[]).await, &[&["fail runs queue", "no worker", "agent", "RunConcurrency"]]);

    let lost = Shell::offline().with("HOOKGATE_ADMIN_KEY", ADMIN_KEY);
    assert_finds(&findings(&lost, &[]).await, &[&["fail gateway", "no answer", "/ start `hookgate dev`"]]);
    let wrong = Shell::at(&gate).with("HOOKGATE_API_KEY", "wrong");
    assert_finds(&findings(&wrong, &[]).await, &[&["fail gateway", "not valid", "/ check HOOKGATE_API_KEY"]]);
}

#[tokio::test]
async fn a_public_url_that_leads_elsewhere_a_lost_master_key_and_a_dead_receiver_are_named() {
    let (other, gone) = (Receiver::answering(|_| "welcome").await, Receiver::answering(|_| StatusCode::GONE).await);
    let gate =
        Gate::builder().settings(|settings| settings.public_url = Some(other.url.clone())).start(json!({})).await;
    hookgate_delivery::scheduled_sweep(&gate.gateway).await.unwrap();
    gate.endpoint(
        json!({"name": "crm", "url": gone.url, "format": "standard", "secret": CALLBACK_SECRET, "events": ["a"]}),
    )
    .await;
    gate.publish("a", json!({})).await;
    gate.idle().await;
    let elsewhere = &["fail public URL", "other than hookgate", "DNS"];
    assert_finds(
        &findings(&Shell::at(&gate), &[]).await,
        &[&["warn endpoints", "crm was turned off"], &["warn dead deliveries: 1 ", "hookgate recover"], elsewhere],
    );
    assert_eq!(other.first().await.header("authorization"), "");
    let rekeyed = gate.twin_under("another-master-key", None).await;
    assert_finds(
        &findings(&Shell::at(&rekeyed), &[]).await,
        &[&["fail config", "another master key", "reseal"], elsewhere],
    );
}

#[tokio::test]
async fn an_address_that_is_no_longer_allowed_is_named_for_models_and_endpoints() {
    let model = Model::saying([Say::text("OK")]).await;
    let gate = Gate::start(json!({"models": model.config()})).await;
    hookgate_delivery::scheduled_sweep(&gate.gateway).await.unwrap();
    gate.endpoint(json!({"name": "crm", "url": model.url})).await;
    let strict = gate.twin_with(|settings| settings.egress_allow = Default::default()).await;
    assert_finds(
        &findings(&Shell::at(&strict), &[]).await,
        &[&["fail model balanced", "EgressAllow", "allow its range"], &["warn endpoints", "crm has an address"]],
    );
}
