//! Applying a config.

use futures::future::join_all;
use hookgate_core::base::clock::MINUTE;
use hookgate_tests::*;
use http::{Method, StatusCode};
use serde_json::{Value, json};

use super::{each, fault, text};

fn put(gate: &Gate, query: &str, over: Value) -> Request {
    gate.api(Method::PUT, &format!("/config?{query}")).json(&config(over))
}

/// A secret in every place that takes one. Each has `hush` in it.
fn secretive(url: &str) -> Value {
    json!({
        "webhooks": {"token": "hush-token", "callbackSecret": "whsec_hushhush", "mappings": [
            {"name": "meta", "provider": "meta", "secret": ["hush-1", "hush-2"], "verifyToken": "hush-3"},
            {"name": "own", "authMode": "hmac", "hmacHeader": "x-signature", "hmacSecret": "hush-4"},
        ]},
        "models": {"smart": {"provider": "openai", "model": "m", "baseUrl": url, "apiKey": "hush-5"}},
        "agent": {"mcpServers": [{"name": "ops", "url": url, "tools": [], "headers": {"X-Any": "hush-6"}}]},
        "channels": {"slack": {"botToken": "hush-7", "baseUrl": url}},
        "endpoints": [{"name": "crm", "url": url, "events": [], "secret": "hush-8", "customHeaders": {"X-Key": "hush-9"}}],
        "hooks": [{"url": url, "events": [], "signingSecret": "hush-10", "headers": {"Authorization": "hush-11"}}],
        "pipelineHooks": [{"name": "scrub", "resource": "fact", "event": "before_add", "target_url": url, "secret": "whsec_hushhush"}],
    })
}

#[tokio::test]
async fn no_secret_is_shown_or_stored_in_clear_and_what_is_shown_can_be_sent_back() {
    let (gate, receiver) = (Gate::builder().unconfigured().await, Receiver::start().await);
    let applied = put(&gate, "", secretive(&receiver.url)).await.expect(200);
    let shown = gate.get("/config").await;
    assert_eq!(applied["config"], shown);
    assert_eq!(shown["webhooks"]["token"], "********");

    let edited = merged(shown, json!({"agent": {"instructions": "Be brief."}}));
    let changes = &gate.api(Method::PUT, "/config").json(&edited).await.expect(200)["changes"];
    assert_eq!(changes, &json!([{"path": "agent.instructions", "kind": "added", "after": "Be brief."}]));
    gate.unsigned("wake").bearer("hush-token").json(&json!({"text": "Hello"})).await.expect(200);

    let (webhooks, stored) = (gate.get("/webhooks").await, gate.dump().await);
    let emptied = gate.api(Method::PUT, "/config").json(&json!({})).await.expect(200);
    for shown in [applied.to_string(), webhooks.to_string(), emptied.to_string(), stored] {
        assert!(!shown.contains("hush-") && !shown.contains("hushhush"), "{shown}");
    }
}

#[tokio::test]
async fn applying_the_same_config_again_writes_nothing() {
    let (gate, receiver) = (Gate::builder().unconfigured().await, Receiver::start().await);
    let first = put(&gate, "source=file", secretive(&receiver.url)).await;
    gate.tap.take_calls();
    let again = put(&gate, "source=file", secretive(&receiver.url)).await;
    assert_eq!([&first.expect(200)["changed"], &again.expect(200)["changed"]], [true, false]);
    assert_eq!(first.header("etag"), again.header("etag"));
    assert!(!gate.tap.take_calls().iter().any(Call::is_write));
}

#[tokio::test]
async fn a_dry_run_lists_the_changes_by_name_without_secrets_and_stores_nothing() {
    let mappings = |mappings: Value| json!({"webhooks": {"mappings": mappings}});
    let github = |secret| json!({"name": "pushes", "provider": "github", "secret": secret});
    let gate = Gate::start(mappings(json!([{"name": "gone"}, {"name": "ping"}, github("hush-1")]))).await;
    let before = gate.items().await;
    let next = mappings(json!([github("hush-2"), {"name": "ping", "action": "emit"}, {"name": "new"}]));
    let expected = json!([
        {"path": "webhooks.mappings[gone]", "kind": "removed", "before": {"name": "gone", "action": "wake"}},
        {"path": "webhooks.mappings[ping].action", "kind": "changed", "before": "wake", "after": "emit"},
        {"path": "webhooks.mappings[new]", "kind": "added", "after": {"name": "new", "action": "wake"}},
        {"path": "webhooks.mappings", "kind": "changed", "before": ["ping", "pushes"], "after": ["pushes", "ping"]},
        {"path": "webhooks.mappings[pushes].secret", "kind": "changed"},
    ]);
    assert_eq!(put(&gate, "dryRun=true", next).await.expect(200)["changes"], expected);
    assert_eq!(gate.items().await, before);
}

#[tokio::test]
async fn a_fault_is_named_by_its_place() {
    let gate = Gate::start(json!({})).await;
    let second = |mapping: Value| json!({"webhooks": {"mappings": [{"name": "first"}, mapping]}});
    for (over, field) in [
        (second(json!({"name": "first"})), "webhooks.mappings[1].name"),
        (second(json!({})), "webhooks.mappings[1].name"),
        (second(json!({"name": "a", "acton": "emit"})), "webhooks.mappings[1].acton"),
        (second(json!({"name": "a", "messageTemplate": "{{a}}"})), "webhooks.mappings[1].messageTemplate"),
        (second(json!({"name": "a", "provider": "github", "secret": "********"})), "webhooks.mappings[a].secret"),
        (json!({"endpoints": [{"name": "a", "url": "nowhere"}]}), "endpoints[0].url"),
    ] {
        assert_eq!(fault(put(&gate, "", over).await), field);
    }
    assert_eq!(fault(put(&gate, "force=perhaps", json!({})).await), "force");
    assert_eq!(fault(gate.api(Method::PUT, "/config").await), "", "an empty body must not empty the config");
}

#[tokio::test]
async fn of_several_edits_to_one_version_only_one_is_stored() {
    let gate = Gate::start(json!({})).await;
    let etag = gate.api(Method::GET, "/config").await.header("etag").to_owned();
    let edit = |index: usize| put(&gate, "", json!({"agent": {"dailyTokenBudget": index}})).header("if-match", &etag);
    let replies = join_all((0..6).map(|index| edit(index).into_future())).await;
    let winner = replies.iter().position(|reply| reply.status == 200).unwrap();
    assert_eq!(replies.iter().filter(|reply| reply.status == 412).count(), 5);
    let stored = gate.api(Method::GET, "/config").await;
    assert_eq!(stored.json()["agent"]["dailyTokenBudget"], winner);
    assert_eq!(stored.header("etag"), replies[winner].header("etag"));
}

#[tokio::test]
async fn a_file_overwrites_an_edit_only_by_force_or_once_it_has_that_edit() {
    let gate = Gate::builder().unconfigured().await;
    let saying = |words: &str| json!({"agent": {"instructions": words}});
    put(&gate, "source=file", saying("file 1")).await.expect(200);
    put(&gate, "", saying("console 1")).await.expect(200);
    put(&gate, "source=file", saying("file 2")).await.expect_saying(409, "--force");
    assert_eq!(gate.get("/config").await["agent"]["instructions"], "console 1");
    put(&gate, "source=file&force=true", saying("file 2")).await.expect(200);

    put(&gate, "", saying("console 2")).await.expect(200);
    put(&gate, "source=file", saying("console 2")).await.expect(200);
    put(&gate, "source=file", saying("file 3")).await.expect(200);
}

#[tokio::test]
async fn a_config_owns_the_endpoints_that_it_made_and_no_others() {
    let receiver = Receiver::start().await;
    let with = |events: Value| json!({"endpoints": [{"name": "crm", "url": receiver.url, "events": events}]});
    let gate = Gate::frozen(with(json!(["a"]))).await;
    let owned = format!("/webhooks/{}", text(&gate.list("/webhooks").await[0]["id"]));
    let other = gate.endpoint(json!({"name": "crm", "url": receiver.url})).await;

    gate.api(Method::PATCH, &owned).json(&json!({"events": ["b"]})).await.expect_saying(409, "config");
    gate.api(Method::POST, &format!("{owned}/rotate-secret")).await.expect(409);
    gate.api(Method::DELETE, &owned).await.expect(409);
    gate.api(Method::PATCH, &owned).json(&json!({"active": false})).await.expect(200);

    gate.configure(with(json!(["c"]))).await;
    let changed = gate.get(&owned).await;
    assert_eq!(json!([changed["events"], changed["active"]]), json!([["c"], true]));
    gate.configure(json!({})).await;
    assert_eq!(each(&gate.list("/webhooks").await, "id"), [other]);
}

#[tokio::test]
async fn an_endpoint_that_the_gateway_disabled_stays_off_until_the_config_says_active() {
    let receiver = Receiver::answering(|_| StatusCode::GONE).await;
    let crm = json!({"name": "crm", "url": receiver.url, "format": "standard"});
    let with = |over: Value| json!({"endpoints": [merged(crm.clone(), over)]});
    let gate = Gate::frozen(with(json!({}))).await;
    gate.publish("ping", json!({})).await;
    gate.advance(MINUTE).await;
    for (over, active) in [(json!({}), false), (json!({"rateLimit": 1}), false), (json!({"active": true}), true)] {
        gate.configure(with(over)).await;
        assert_eq!(gate.list("/webhooks").await[0]["active"], active);
    }
}

#[tokio::test]
async fn a_repeat_finishes_an_apply_that_failed_half_way() {
    let (gate, receiver) = (Gate::start(json!({})).await, Receiver::start().await);
    let endpoints: Vec<_> = (0..45).map(|index| json!({"name": format!("e{index}"), "url": receiver.url})).collect();
    let mut transactions = 0;
    gate.tap.inject(move |call, _| {
        transactions += usize::from(call.operation == "TransactWriteItems");
        if transactions > 1 && call.is_write() { Fault::Before } else { Fault::None }
    });
    put(&gate, "", json!({"endpoints": endpoints})).await.expect(503);
    assert!((1..45).contains(&gate.list("/webhooks").await.len()));
    gate.tap.heal();
    assert_eq!(put(&gate, "", json!({"endpoints": endpoints})).await.expect(200)["changed"], false);
    assert_eq!(gate.list("/webhooks").await.len(), 45);
}

#[tokio::test]
async fn a_preview_shows_what_a_draft_mapping_makes_of_a_sample() {
    let gate = Gate::start(json!({})).await;
    let mapping = json!({"name": "pushes", "provider": "github", "messageTemplate": "{@event} by {who}", "chatId": "{who}", "when": "@.n > 1"});
    let sample = json!({"mapping": mapping, "body": {"who": "Ann", "n": 1}, "headers": {"X-GitHub-Event": "push"}});
    let preview = gate.post("/config/preview", sample.clone()).await.expect(200);
    assert_eq!(preview["message"], "[EXTERNAL WEBHOOK DATA]\npush by Ann\n[END EXTERNAL DATA]");
    assert_eq!([&preview["chatId"], &preview["event"], &preview["ignoredBy"]], ["hook:pushes:Ann", "push", "when"]);

    let as_text = merged(sample.clone(), json!({"body": r#"{"who": "Ann", "n": 1}"#}));
    assert_eq!(gate.post("/config/preview", as_text).await.expect(200), preview);
    let broken = merged(sample, json!({"mapping": {"messageTemplate": "{{who}}"}}));
    assert_eq!(fault(gate.post("/config/preview", broken).await), "mapping.messageTemplate");
}
