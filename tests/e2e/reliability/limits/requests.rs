//! Limits on what one request holds.

use std::io::Write;

use flate2::write::GzEncoder;
use hookgate_tests::*;
use http::Method;
use serde_json::{Value, json};

use super::{capped, many, nested, x};
use crate::automations::Hook;

/// Half a megabyte that inflates to more than the process may have.
fn gzip_bomb() -> Vec<u8> {
    let mut member = GzEncoder::new(Vec::new(), flate2::Compression::default());
    member.write_all(&vec![b' '; 1 << 20]).unwrap();
    member.finish().unwrap().repeat(600)
}

#[tokio::test]
async fn what_is_past_a_limit_is_refused_with_that_limit() {
    let hooks = json!([
        {"name": "in", "maxPayloadSize": 4 << 20, "messageTemplate": "{$..*} {$..*..*}"},
        {"name": "plain"},
    ]);
    let (dev, _folder) = capped(json!({"webhooks": {"mappings": hooks}})).await;
    let url = format!("{}/healthz", dev.url);
    dev.post("/chats", json!({"id": "c"})).await.expect(201);
    let hook = Hook::new(&dev, Some("export default () => 1"), json!({})).await;

    let said = |_| json!({"role": "user", "content": "hi"});
    let configure = |over| dev.api(Method::PUT, "/config").json(&config(over));
    let mapping = |fields| configure(crate::inbound::mapping(merged(json!({"name": "in"}), fields)));
    let endpoint = |fields| dev.post("/webhooks", merged(json!({"url": url}), fields));
    let agent = |fields| dev.hook("agent", merged(json!({"message": "hi"}), fields));
    let schema = |schema| agent(json!({"syncResponse": true, "responseJsonSchema": schema}));
    let remember = |fields| dev.post("/memory/messages", merged(json!({"messages": many(1, said)}), fields));
    let headers = |count| (0..count).map(|n| (format!("h{n}"), json!("v"))).collect::<Value>();
    let automation = |folder| dev.api(Method::PUT, "/automations/b").json(&folder);
    let cases = [
        (dev.unsigned("in").bearer(TOKEN).body(x(12 << 20)), 413, "4194304"),
        (dev.unsigned("in").bearer(TOKEN).body(gzip_bomb()), 413, "4194304"),
        (dev.api(Method::POST, "/events").body(gzip_bomb()), 413, "4194304"),
        (dev.hook("plain", nested("unread", 128)), 400, "127 levels"),
        (
            dev.unsigned("in").bearer(TOKEN).header("content-type", "application/json").body("[".repeat(4 << 20)),
            400,
            "127 levels",
        ),
        (agent(json!({"instructions": x(32_769)})), 400, "32768"),
        (agent(json!({"chatId": x(257)})), 400, "256"),
        (agent(json!({"userId": x(257)})), 400, "256"),
        (agent(json!({"metadata": nested("a", 33)})), 400, "32 levels"),
        (agent(json!({"metadata": {"a": x(32_768)}})), 400, "32768"),
        (agent(json!({"timeoutSeconds": 841})), 400, "840"),
        (agent(json!({})).header("idempotency-key", x(1025)), 400, "1024"),
        (agent(json!({"message": x(1 << 20)})), 413, "1048576"),
        (dev.hook("wake", json!({"text": x(1 << 20)})), 413, "1048576"),
        (hook.fire(&dev, x(65_537)), 413, "65536"),
        (schema(json!({"description": x(65_536)})), 400, "65536"),
        (schema(nested("not", 33)), 400, "32 levels"),
        (schema(json!({"allOf": many(257, |_| json!({"$ref": "#"}))})), 400, "256 references"),
        (schema(json!({"allOf": many(101, |_| json!({"pattern": "a"}))})), 400, "100 patterns"),
        (schema(json!({"pattern": "((a{999}){999}){999}"})), 400, "responseJsonSchema"),
        (dev.post("/events", json!({"type": "a", "payload": x(5 << 20)})), 413, "bytes"),
        (dev.post("/events", json!({"type": x(201), "payload": 1})), 422, "200"),
        (dev.api(Method::GET, "/events?limit=101"), 422, "100"),
        (dev.api(Method::POST, "/chats/c/media").body(x((4 << 20) + 1)), 413, "4194304"),
        (dev.post("/memory/messages", json!({"messages": [{"role": "user", "content": x(140_000)}]})), 422, "131072"),
        (endpoint(json!({"url": format!("{url}?{}", x(2048))})), 422, "2048"),
        (endpoint(json!({"events": many(201, |n| n.to_string().into())})), 422, "200 types"),
        (endpoint(json!({"customHeaders": headers(21)})), 422, "20 headers"),
        (endpoint(json!({"customHeaders": {"h": x(4096)}})), 422, "4096"),
        (endpoint(json!({"retryPolicy": {"attempts": 51}})), 422, "1 to 50"),
        (endpoint(json!({"timeoutMs": 30_001})), 422, "30000"),
        (endpoint(json!({"rateLimit": 1001})), 422, "1000"),
        (configure(json!({"agent": {"instructions": x(300_000)}})), 422, "262144"),
        (configure(json!({"webhooks": {"mappings": many(501, |n| json!({"name": n.to_string()}))}})), 422, "500"),
        (configure(json!({"endpoints": many(1001, |n| json!({"name": n.to_string(), "url": url}))})), 422, "1000"),
        (
            configure(
                json!({"agent": {"mcpServers": many(11, |n| json!({"name": n.to_string(), "url": url, "tools": []}))}}),
            ),
            422,
            "10 entries",
        ),
        (
            configure(
                json!({"pipelineHooks": many(21, |n| crate::memory::hooks::hook("fact.before_add", "sync", &format!("{url}?{n}")))}),
            ),
            422,
            "20 entries",
        ),
        (mapping(json!({"messageTemplate": x(16_385)})), 422, "16384"),
        (mapping(json!({"when": format!("@.{}", x(1024))})), 422, "1024"),
        (mapping(json!({"messageTemplate": "{$..a..b..c..d}"})), 422, "`..` segments"),
        (mapping(json!({"provider": "github", "secret": many(5, |_| "s".into())})), 422, "up to four"),
        (automation(json!({"manifest": {"name": "b"}, "handler": x(131_073)})), 422, "131072"),
        (automation(json!({"manifest": {"name": "b", "notes": x(65_536)}})), 422, "65536"),
        (automation(json!({"manifest": {"name": "b", "notes": nested("a", 40)}})), 422, "40 levels"),
        (automation(json!({"manifest": {"name": x(201)}})), 422, "200"),
        (automation(json!({"manifest": {"prompt": "p", "triggers": many(21, |_| json!({}))}})), 422, "20 triggers"),
        (dev.post("/automations/a/rotate-secret", json!({"graceSeconds": 2_592_001})), 422, "2592000"),
        (dev.post("/automation-drafts", json!({"wish": x(16_385)})), 422, "16384"),
        (mapping(json!({"when": format!("{}@.a{}", "(".repeat(8), ")".repeat(8))})), 422, "8 levels"),
        (mapping(json!({"provider": "github", "secret": x(4097)})), 422, "4096"),
        (mapping(json!({"rateLimit": 1001})), 422, "1000"),
        (mapping(json!({"maxPayloadSize": (4 << 20) + 1})), 422, "4194304"),
        (configure(json!({"agent": {"requestTimeoutSeconds": 2_592_001}})), 422, "2592000"),
        (endpoint(json!({"name": x(101)})), 422, "100"),
        (endpoint(json!({"secret": x(4097)})), 422, "4096"),
        (endpoint(json!({"retryPolicy": {"delaySeconds": 86_401}})), 422, "86400"),
        (dev.post("/keys", json!({"name": x(101), "capabilities": ["read"]})), 422, "100"),
        (dev.post("/chats", json!({"title": x(1 << 20)})), 413, "1048576"),
        (dev.post("/chats", json!({"title": x(501)})), 422, "500"),
        (dev.post("/chats", json!({"tags": many(51, |_| "t".into())})), 422, "50 tags"),
        (dev.post("/chats", json!({"tags": [x(101)]})), 422, "100"),
        (dev.post("/chats/c/messages", json!({"content": x(204_801)})), 422, "204800"),
        (dev.api(Method::POST, &format!("/chats/c/media?filename={}", x(256))).body("a"), 422, "255"),
        (dev.post("/requests/r/resolve", json!({"a": x(32_768)})), 413, "32768"),
        (dev.post("/requests/r/resolve", nested("a", 33)), 422, "32 levels"),
        (remember(json!({"messages": many(201, said)})), 422, "200 messages"),
        (remember(json!({"threadId": x(257)})), 422, "256"),
        (dev.api(Method::GET, "/overview?hours=721"), 422, "720"),
        (
            dev.post("/config/preview", json!({"mapping": {"name": "in"}, "body": {}, "headers": headers(101)})),
            422,
            "100",
        ),
    ];
    for (request, status, limit) in cases {
        request.await.expect_saying(status, limit);
    }

    // Within the limits, but as costly as they allow.
    let wide = format!("{}[{}0]{}", "[".repeat(8), "0,".repeat(400_000), "]".repeat(8));
    let run = dev.unsigned("in").bearer(TOKEN).body(wide).await.run_id();
    assert!(dev.finished(&run).await["message"].as_str().unwrap().contains("[cut after"));
}
