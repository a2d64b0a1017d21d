//! Nothing is dropped in silence, and nothing is shown that should not be.

use std::time::Duration;

use hookgate_tests::*;
use http::{Method, StatusCode};
use serde_json::{Value, json};

const HEADER: &str = "x-hookgate-repeat";

/// Sends `first`, its plain repeats, and then each of `changes` to it, under one key. Only those leave traces.
async fn repeats(gate: &Gate, hook: &str, first: Value, changes: &[Value]) {
    let send = async |body: String| {
        let request =
            if hook == "events" { gate.api(Method::POST, "/events") } else { gate.unsigned(hook).bearer(TOKEN) };
        request.header("idempotency-key", "order-7").header("content-type", "application/json").body(body).await
    };
    let answer = send(first.to_string()).await;
    gate.advance(Duration::from_secs(10)).await;
    let mut reordered = first.clone();
    reordered.sort_all_objects();
    for plain in [first.to_string(), format!("{reordered:#}")] {
        let reply = send(plain).await;
        assert_eq!((reply.status, &reply.body, reply.header(HEADER)), (answer.status, &answer.body, ""), "{hook}");
    }
    assert_eq!(gate.list(&format!("/refusals?hook={hook}")).await.len(), 0);
    for change in changes {
        let reply = send(merged(first.clone(), change.clone()).to_string()).await;
        assert_eq!(
            (reply.status, &reply.body, reply.header(HEADER)),
            (answer.status, &answer.body, "true"),
            "{change}"
        );
    }
    let refusals = gate.list(&format!("/refusals?hook={hook}")).await;
    assert_eq!(refusals.len(), changes.len());
    assert_eq!((&refusals[0]["reason"], &refusals[0]["status"]), (&json!("differing_repeat"), &json!(answer.status)));
    assert!(refusals[0]["detail"].as_str().unwrap().contains("`order-7`"));
}

#[tokio::test]
async fn a_repeat_that_differs_gets_the_first_answer_with_a_header_and_a_refusal_at_every_door() {
    let mapping = |name: &str, action: &str, keeps: bool| json!({"name": name, "action": action, "keepBody": keeps});
    let mappings = [
        mapping("run", "agent", true),
        mapping("shy", "agent", false),
        mapping("emit", "emit", true),
        mapping("mute", "emit", false),
    ];
    let gate = Gate::frozen(json!({"webhooks": {"mappings": mappings}})).await;
    let event = json!({"type": "paid", "payload": {"z": 1, "a": 2}});
    repeats(
        &gate,
        "events",
        event,
        &[json!({"type": "lost"}), json!({"sessionId": "s"}), json!({"payload": {"a": 3}})],
    )
    .await;
    repeats(
        &gate,
        "agent",
        json!({"message": "hi", "chatId": "a"}),
        &[json!({"chatId": "b"}), json!({"message": "ho"})],
    )
    .await;
    repeats(&gate, "wake", json!({"text": "hi"}), &[json!({"text": "ho"})]).await;
    for hook in ["run", "shy", "emit", "mute"] {
        repeats(&gate, hook, json!({"z": 1, "a": 2}), &[json!({"a": 3})]).await;
    }
    assert_eq!((gate.list("/runs").await.len(), gate.list("/events").await.len()), (4, 3));
}

#[tokio::test]
async fn a_call_to_a_disabled_automation_is_among_its_refusals() {
    let gate = Gate::start(json!({})).await;
    let folder = |manifest: Value| json!({"manifest": manifest, "handler": "export default () => 1"});
    let manifest = json!({"prompt": "Greet.", "enabled": false, "triggers": [{"kind": "webhook", "pending": true}]});
    gate.api(Method::PUT, "/automations/greet").json(&folder(manifest)).await.expect(200);
    let minted = gate.post("/automations/greet/provision", json!({})).await.expect(200);
    let path = format!("/_centraid-hook/{}", minted["webhookId"].as_str().unwrap());
    let reply = gate.request(Method::POST, &path).bearer(minted["secret"].as_str().unwrap()).await;
    assert_eq!(reply.expect(200), json!({"ok": false, "skipped": "automation disabled"}));
    let refusal = gate.list("/refusals?hook=automation:greet").await.remove(0);
    assert_eq!((&refusal["reason"], &refusal["status"]), (&json!("disabled"), &json!(200)));
}

#[tokio::test]
async fn healthz_fails_within_seconds_of_the_table_and_a_flood_makes_one_probe() {
    let gate = Gate::frozen(json!({})).await;
    let health = async || gate.request(Method::GET, "/healthz").await;
    gate.tap.take_calls();
    let replies = futures::future::join_all((0..20).map(|_| health())).await;
    assert!(replies.iter().all(|reply| (reply.status, reply.text().as_str()) == (200, "ok")));
    assert_eq!(gate.tap.take_calls().len(), 1);

    gate.tap.inject(|_, _| Fault::Before);
    gate.advance(Duration::from_secs(2)).await;
    health().await.expect_saying(503, "the table");
    gate.tap.heal();
    gate.advance(Duration::from_secs(2)).await;
    assert_eq!(health().await.status, 200);
}

#[tokio::test]
async fn a_reader_sees_no_token_inside_any_url() {
    let receiver =
        Receiver::answering(|request| (StatusCode::NOT_FOUND, format!("Cannot POST {}", request.path))).await;
    let source = "export default async ({ctx}) => (await ctx.fetch('/in/fetch-t0ken', {connection: 'app'})).status";
    let mapping = json!({
        "name": "relay", "action": "handler", "handler": {"source": source}, "connections": ["app"],
        "reply": {"connection": "app", "path": "/in/call-t0ken", "body": {}},
    });
    let over = json!({"webhooks": {"mappings": [mapping]}, "connections": {"app": {"baseUrl": receiver.url}}});
    let gate = Gate::frozen(over).await;
    let endpoint = gate.endpoint(json!({"url": format!("{}/endpoint-t0ken", receiver.url), "events": ["ping"]})).await;
    gate.publish("ping", json!({})).await;
    let callback = format!("{}/in/path-t0ken?key=query-t0ken", receiver.url);
    let runs = [
        gate.hook("agent", json!({"message": "hi", "callbackUrl": callback})).await.run_id(),
        gate.hook("relay", json!({})).await.run_id(),
    ];
    let deliveries = gate.list_of("/deliveries", 3).await;
    gate.advance(Duration::from_secs(5)).await;

    let mut paths = vec!["/deliveries".to_owned()];
    paths.extend(deliveries.iter().map(|one| format!("/deliveries/{}", one["id"].as_str().unwrap())));
    paths.extend(runs.iter().flat_map(|run| [format!("/runs/{run}"), format!("/runs/{run}/arrivals")]));
    let (reader, mut whole) = (gate.holder("default", &["read"]).await, String::new());
    for path in &paths {
        let shown = reader.get(path).await.to_string();
        assert!(!shown.contains("t0ken"), "{path}: {shown}");
        whole += &gate.get(path).await.to_string();
    }
    for token in ["path-t0ken?key=query-t0ken", "endpoint-t0ken", "call-t0ken", "fetch-t0ken"] {
        assert!(whole.contains(token), "{token}");
    }
    assert_eq!(reader.get(&format!("/runs/{}", runs[0])).await["deliveries"][0]["url"], receiver.url);

    let route = format!("/webhooks/{endpoint}");
    for change in
        [gate.api(Method::PATCH, &route).json(&json!({"url": receiver.url})), gate.api(Method::DELETE, &route)]
    {
        gate.gateway.clock.advance(Duration::from_millis(1));
        assert!(change.await.status < 300);
        assert!(!reader.get("/deliveries").await.to_string().contains("t0ken"));
    }
}

#[tokio::test]
async fn a_table_that_is_overwritten_or_removed_under_dev_fails_healthz_and_acknowledges_nothing_more() {
    for (file, is_removed) in [("table.db", false), ("table.db-wal", false), ("table.db", true)] {
        let folder = tempfile::tempdir().unwrap();
        let dev = Dev::start(crate::hookgate(), folder.path()).await;
        dev.publish("ping", json!({})).await;
        assert_eq!(dev.request(Method::GET, "/healthz").await.status, 200);
        let path = folder.path().join(".hookgate").join(file);
        if is_removed { std::fs::remove_file(path) } else { std::fs::write(path, "junk ".repeat(1000)) }.unwrap();
        eventually("a 503", async || (dev.request(Method::GET, "/healthz").await.status == 503).then_some(())).await;
        dev.post("/events", json!({"type": "ping", "payload": {}})).await.expect(503);
        assert!(dev.process.output().contains("table.db is damaged or gone"));
    }
}

#[tokio::test]
async fn neither_an_endpoints_secrets_nor_a_minted_key_reach_the_log() {
    const SECRET: &str = "the-endpoints-test-secret";
    const CREDENTIAL: &str = "the-receivers-test-token";
    let receiver = Receiver::answering(|request| (StatusCode::BAD_REQUEST, format!("{:?}", request.headers))).await;
    let (folder, mut hookgate) = (tempfile::tempdir().unwrap(), crate::hookgate());
    hookgate.env("HOOKGATE_LOG", "trace");
    let dev = Dev::start(hookgate, folder.path()).await;
    let minted = dev.post("/keys", json!({"name": "k", "capabilities": ["manage"]})).await.expect(201);
    let key = minted["key"].as_str().unwrap();
    let spec =
        json!({"url": receiver.url, "format": "opengram", "secret": SECRET, "customHeaders": {"x-token": CREDENTIAL}});
    dev.as_holder_of(key).endpoint(spec).await;
    dev.as_holder_of(key).publish("a", json!({})).await;
    dev.list_of("/deliveries?status=dead", 1).await;
    let log = dev.process.output();
    assert!(
        log.contains("attempt made") && [key, SECRET, CREDENTIAL].iter().all(|secret| !log.contains(secret)),
        "{log}"
    );
}
