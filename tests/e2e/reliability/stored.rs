//! What an earlier release stored opens, whole, and its pending work is finished.
//!
//! No folder in `tests/fixtures` may ever change. Each `format-<n>` was written by [`fill`]: to add one, run
//! the first test with `HOOKGATE_WRITE_FIXTURE` set to its absolute path.

use std::path::Path;

use hookgate::local::DataFolder;
use hookgate_core::base::clock::{MINUTE, Timestamp};
use hookgate_tests::*;
use http::{Method, StatusCode};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::agent::{ask, calling};
use crate::automations::Hook;
use crate::inbound::providers::SECRET;
use crate::memory::{librarian, remembered, tell};
use crate::spine::{pull_request, signed};

const FORMAT: usize = 2;
const KILLED_AT: Timestamp = Timestamp(1_798_054_261_000);
/// The test values that were minted for a fixture.
const KNOWN: &str = "known.json";
const COUNTER: &str = "export default async ({ ctx }) => { const n = (await ctx.state.get('n') ?? 0) + 1; await ctx.state.set('n', n); return n; }";

async fn model() -> Model {
    let mut asker = calling(vec![("ask_user", json!({"question": "Which?"}))]);
    Model::start(move |asked| if asked.prompt() == "ask" { asker(asked) } else { librarian(asked) }).await
}

/// Everything in the config that has a port in it.
fn addresses(model: &Model, receiver: &Receiver, secret: &str) -> Value {
    let endpoint = json!({"name": "all", "url": receiver.url, "events": ["a.*"], "format": "standard", "secret": secret, "retryPolicy": {"attempts": 2}});
    json!({"models": model.config(), "endpoints": [endpoint], "channels": {"discord": {"botToken": secret, "baseUrl": receiver.url}}, "connections": {"api": {"baseUrl": receiver.url}}})
}

/// Leaves finished, pending, dead and parked work of every kind in a new data folder.
async fn fill(path: &Path) {
    let (folder, model, down) =
        (DataFolder::open(path).unwrap(), model().await, Receiver::answering(|_| StatusCode::BAD_GATEWAY).await);
    let reviews = json!({
        "name": "reviews", "provider": "github", "secret": SECRET, "action": "handler", "handler": {"source": "export default ({ input }) => input"},
        "reply": {"connection": "api", "path": "/reviews/{@output.pull_request.number}"},
    });
    let mapping = json!({"webhooks": {"mappings": [{"name": "pushes", "provider": "github", "secret": "s3cret", "messageTemplate": "{ref}", "when": "@.ref"}, reviews]}});
    let gate = Gate::builder()
        .on(&folder)
        .frozen_at(START)
        .start(merged(addresses(&model, &down, CALLBACK_SECRET), mapping))
        .await;
    let key = gate.post("/keys", json!({"name": "ci", "capabilities": ["read"]})).await.expect(201)["key"].clone();
    let hook = Hook::new(&gate, Some(COUNTER), json!({})).await;
    hook.fire(&gate, "").await.expect(200);
    gate.hook("agent", json!({"message": "ask", "chatId": "c", "deliver": {"channel": "discord", "to": 1}}))
        .await
        .expect(202);
    gate.publish("a.dead", json!(1)).await;
    gate.advance(MINUTE).await;
    gate.publish("a.retrying", json!(2)).await;
    tell(&gate, "tea is best drinks").await;
    gate.api(Method::POST, "/chats/c/media").header("content-type", "text/plain").body("notes").await.expect(201);

    gate.tap.lose_messages();
    signed(&gate, "reviews", "github", "pull_request", pull_request()).await.expect(200);
    gate.publish("a.large", json!("x".repeat(200_000))).await;
    gate.hook("wake", json!({"text": "queued"})).header("idempotency-key", "k").await.expect(200);
    tell(&gate, "rain is due weather").await;
    gate.tap.crash();
    std::fs::write(path.join(KNOWN), json!({"key": key, "path": hook.path, "secret": hook.secret}).to_string())
        .unwrap();
}

fn copy_of(fixture: &Path) -> TempDir {
    let copy = tempfile::tempdir().unwrap();
    for file in
        std::fs::read_dir(fixture).unwrap().map(Result::unwrap).filter(|file| file.file_name() != "table.db-shm")
    {
        std::fs::copy(file.path(), copy.path().join(file.file_name())).unwrap();
    }
    copy
}

async fn open_and_finish(fixture: &Path, format: usize) {
    let (copy, handlers) = (copy_of(fixture), usize::from(format >= 2));
    let known: Value = serde_json::from_slice(&std::fs::read(fixture.join(KNOWN)).unwrap()).unwrap();
    let known = |name: &str| known[name].as_str().unwrap().to_owned();
    let (folder, model, receiver) = (DataFolder::open(copy.path()).unwrap(), model().await, Receiver::start().await);
    let gate = Gate::builder().on(&folder).frozen_at(START + 10 * MINUTE).unconfigured().await;
    let moved = merged(gate.get("/config").await, addresses(&model, &receiver, hookgate_core::base::secret::MARKER));
    gate.api(Method::PUT, "/config").json(&moved).await.expect(200);

    assert_eq!(hookgate_delivery::resume(&gate.gateway).await.unwrap(), 5 + handlers);
    let first = |list: &[Value]| list[0]["id"].as_str().unwrap().to_owned();
    gate.post(&format!("/deliveries/{}/retry", first(&gate.list("/deliveries?status=dead").await)), json!({}))
        .await
        .expect(202);
    gate.post(&format!("/requests/{}/resolve", first(&gate.list("/requests").await)), json!({"text": "Blue"}))
        .await
        .expect(200);
    gate.idle().await;

    let (events, chat): (Vec<_>, Vec<_>) = receiver.received().into_iter().partition(|request| request.path == "/");
    assert!(events.len() == 3 && events.iter().all(|request| verifies_as_standard(request, CALLBACK_SECRET)));
    assert!(
        events.iter().any(|request| request.json()["data"] == "x".repeat(200_000))
            && chat.iter().any(|request| request.text().contains("Blue"))
    );
    assert_eq!(chat.iter().filter(|request| request.path == "/reviews/7").count(), handlers);
    assert_eq!(remembered(&gate, "topic").await, ["drinks", "weather"]);
    assert_eq!(
        gate.api(Method::GET, &format!("/chats/c/media/{}", first(&gate.list("/chats/c/media").await))).await.text(),
        "notes"
    );

    gate.hook("wake", json!({"text": "queued"})).header("idempotency-key", "k").await.expect(200);
    assert_eq!(gate.as_holder_of(&known("key")).list("/runs?status=completed").await.len(), 3 + handlers);
    let fired = Hook { path: known("path"), secret: known("secret") }.fire(&gate, "").await.expect(200);
    assert_eq!(gate.finished(fired["runId"].as_str().unwrap()).await["output"], 2);
    let signature = hub_signature("s3cret", r#"{"ref":1}"#);
    gate.unsigned("pushes").header("x-hub-signature-256", signature).body(r#"{"ref":1}"#).await.run_id();
}

#[tokio::test]
async fn a_folder_that_this_version_writes_is_a_sound_fixture() {
    let scratch = tempfile::tempdir().unwrap();
    let path = std::env::var_os("HOOKGATE_WRITE_FIXTURE").map_or_else(|| scratch.path().to_owned(), Into::into);
    fill(&path).await;
    open_and_finish(&path, FORMAT).await;
}

#[tokio::test]
async fn every_committed_data_folder_opens_and_its_pending_work_finishes() {
    for format in 1..=FORMAT {
        open_and_finish(&in_repository(&format!("tests/fixtures/format-{format}")), format).await;
    }
}

/// `hookgate dev` of format 1 was killed with three things under way: a Discord message of three parts with one
/// sent, a mapping's run that waited for its model, and another queued behind it.
#[tokio::test]
async fn what_the_last_release_was_killed_in_the_middle_of_is_finished_with_nothing_sent_twice() {
    let copy = copy_of(&in_repository("tests/fixtures/format-1-killed"));
    let (folder, apps) = (DataFolder::open(copy.path()).unwrap(), Apps::start().await);
    let gate = Gate::builder().on(&folder).frozen_at(KILLED_AT + 10 * MINUTE).unconfigured().await;
    let moved = merged(apps.config(), json!({"models": {"smart": null}}));
    gate.api(Method::PUT, "/config").json(&merged(gate.get("/config").await, moved)).await.expect(200);
    assert_eq!(hookgate_delivery::resume(&gate.gateway).await.unwrap(), 3);
    gate.list_of("/deliveries?status=delivered", 3).await;

    let said = |field: &str| {
        apps.posts().iter().filter_map(|post| post.json()[field].as_str().map(str::to_owned)).collect::<Vec<_>>()
    };
    let (whole, rest) = (
        format!("```\n{}```", (0..500).map(|line| format!("line {line:04}\n")).collect::<String>()),
        said("content").concat(),
    );
    assert!(rest.starts_with("line 0199\n") && whole.ends_with(&rest), "{rest}");
    assert_eq!(
        said("text"),
        ["first", "second"].map(|push| format!("[EXTERNAL WEBHOOK DATA]\n{push}\n[END EXTERNAL DATA]"))
    );

    let repeat = gate.hook("pushes", json!({"id": "second"})).await.run_id();
    let run = gate.get(&format!("/runs/{repeat}")).await;
    assert_eq!(
        (&run["status"], &run["arrivals"], gate.list("/runs").await.len()),
        (&json!("completed"), &json!([]), 3)
    );
}

/// Format 1 left a chat whose only prompt was filtered, and three runs parked on `ask_user`: one of Gemini's with a
/// signature, one on Bedrock with its reasoning, and one whose caller waited.
#[tokio::test]
async fn the_last_releases_paused_runs_give_their_reasoning_back_and_its_spoilt_chat_is_well() {
    let copy = copy_of(&in_repository("tests/fixtures/format-1-paused"));
    let (folder, model) = (DataFolder::open(copy.path()).unwrap(), Model::saying([Say::text("Done.")]).await);
    let tiers = [("balanced", "openai"), ("smart", "gemini"), ("deep", "bedrock")];
    let models: Value =
        tiers.into_iter().map(|(tier, provider)| (tier, model.as_provider(provider, "scripted"))).collect();
    let gate = Gate::builder().on(&folder).frozen_at(START + 10 * MINUTE).start(json!({"models": models})).await;
    for request in gate.list_of("/requests?status=pending", 3).await {
        gate.post(&format!("/requests/{}/resolve", request["id"].as_str().unwrap()), json!({"text": "Blue"}))
            .await
            .expect(200);
    }
    gate.list_of("/runs?status=completed", 3).await;
    let holding = |text: &str| model.received().iter().filter(|request| request.text().contains(text)).count();
    assert_eq!([holding("Blue"), holding(&signature("scripted")), holding(THOUGHT)], [3, 2, 1]);

    ask(&gate, json!({"chatId": "c"})).await.expect(200);
    assert_eq!(model.asked()[3].said_by("user"), ["hi"]);
}

#[tokio::test]
async fn an_endpoint_of_format_1_is_renamed_and_keeps_its_dead_delivery() {
    let copy = copy_of(&in_repository("tests/fixtures/format-1"));
    let (folder, receiver) = (DataFolder::open(copy.path()).unwrap(), Receiver::start().await);
    let gate = Gate::builder().on(&folder).frozen_at(START + 10 * MINUTE).unconfigured().await;
    let mut config = gate.get("/config").await;
    for (key, value, kind) in
        [("secret", CALLBACK_SECRET, None), ("name", "renamed", Some("moved")), ("url", &receiver.url, Some("changed"))]
    {
        config["endpoints"][0][key] = value.into();
        let applied = gate.api(Method::PUT, "/config").json(&config).await.expect(200);
        assert_eq!(applied["changes"][0]["kind"].as_str(), kind);
    }
    assert_eq!(gate.post("/deliveries/recover", json!({"since": 0})).await.expect(202)["recovered"], 1);
    assert_eq!(receiver.first().await.json()["type"], "a.dead");
    assert!(verifies_as_standard(&receiver.first().await, CALLBACK_SECRET));

    // Its runs have no arrival that a repeat could differ from.
    let repeat = gate.hook("wake", json!({"text": "queued"})).header("idempotency-key", "k").await;
    assert_eq!((repeat.status, repeat.header("x-hookgate-repeat")), (200, ""));
}

/// Format 1 took five calls: two under an order's id, one from Sentry and a batch from Meta under their bodies, and one from Linear.
#[tokio::test]
async fn the_ids_that_the_last_release_stored_still_count_and_swallow_no_other_event() {
    let fixture = in_repository("tests/fixtures/format-1-ids");
    let known: Value = serde_json::from_slice(&std::fs::read(fixture.join(KNOWN)).unwrap()).unwrap();
    let (copy, then) = (copy_of(&fixture), Timestamp(known["at"].as_u64().unwrap()));
    let folder = DataFolder::open(copy.path()).unwrap();
    let gate = Gate::builder().on(&folder).frozen_at(then + 10 * MINUTE).unconfigured().await;
    let send = async |call: &Value, kind: &str| {
        let (request, headers) = (gate.unsigned(call["hook"].as_str().unwrap()), call["headers"].as_object().unwrap());
        let request =
            headers.iter().fold(request, |request, (name, value)| request.header(name, value.as_str().unwrap()));
        request.body(call["body"].as_str().unwrap().replace("order.created", kind)).await.json()
    };
    let count = async || gate.list("/runs").await.len() + gate.list("/events").await.len();
    let calls = known["calls"].as_array().unwrap();
    for call in calls {
        assert_eq!(send(call, "order.created").await, call["answer"], "{}", call["hook"]);
    }
    assert_eq!(count().await, 5);
    for call in calls[..2].iter().cycle().take(4) {
        assert_ne!(send(call, "order.paid").await, call["answer"]);
    }
    assert_eq!(count().await, 7);
    gate.advance(20 * MINUTE).await;
    assert_ne!(send(&calls[2], "").await, calls[2]["answer"]);
}
