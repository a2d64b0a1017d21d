//! Input past the stated limits, against a real process whose memory is capped.

use hookgate_tests::*;
use http::Method;
use serde_json::{Value, json};

use crate::automations::Hook;

const CAP_KIB: usize = 512 << 10;

fn many(count: usize, entry: impl Fn(usize) -> Value) -> Value {
    (0..count).map(entry).collect()
}

#[tokio::test]
async fn what_is_past_a_limit_is_refused_with_that_limit() {
    let folder = tempfile::tempdir().unwrap();
    let hooks = json!([{"name": "in", "maxPayloadSize": 4 << 20, "messageTemplate": "{$..*} {$..*..*}"}]);
    std::fs::write(folder.path().join("hookgate.yaml"), config(json!({"webhooks": {"mappings": hooks}})).to_string())
        .unwrap();
    let mut capped = clean_command("sh");
    capped
        .args(["-c", &format!(r#"ulimit -d {CAP_KIB}; exec "$0" "$@""#)])
        .arg(crate::hookgate().get_program())
        .env("TOKIO_WORKER_THREADS", "2");
    let dev = Dev::start(capped, folder.path()).await;
    let (x, url) = (|count: usize| "x".repeat(count), format!("{}/healthz", dev.url));
    dev.post("/chats", json!({"id": "c"})).await.expect(201);
    let hook =
        Hook::new(&dev, Some("export default ({ ctx, input }) => ctx.state.set('k', 'x'.repeat(input))"), json!({}))
            .await;

    let configure = |over| dev.api(Method::PUT, "/config").json(&config(over));
    let mapping = |fields| configure(crate::inbound::mapping(merged(json!({"name": "in"}), fields)));
    let endpoint = |fields| dev.post("/webhooks", merged(json!({"url": url}), fields));
    let schema =
        |schema| dev.hook("agent", json!({"message": "hi", "syncResponse": true, "responseJsonSchema": schema}));
    let automation = |folder| dev.api(Method::PUT, "/automations/b").json(&folder);
    let cases = [
        (dev.unsigned("in").bearer(TOKEN).body(x(12 << 20)), 413, "4194304"),
        (
            dev.unsigned("in").bearer(TOKEN).header("content-type", "application/json").body("[".repeat(4 << 20)),
            400,
            "recursion limit",
        ),
        (dev.hook("agent", json!({"message": "hi", "instructions": x(32_769)})), 400, "32768"),
        (dev.hook("agent", json!({"message": "hi", "chatId": x(257)})), 400, "256"),
        (
            dev.hook(
                "agent",
                json!({"message": "hi", "metadata": (0..33).fold(json!(1), |inner, _| json!({"a": inner}))}),
            ),
            400,
            "32 levels",
        ),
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
        (
            endpoint(json!({"customHeaders": (0..21).map(|n| (format!("h{n}"), json!("v"))).collect::<Value>()})),
            422,
            "20 headers",
        ),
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
        (hook.fire(&dev, "300000"), 500, "262144"),
        (hook.fire(&dev, "2000000"), 500, "1048576"),
    ];
    for (request, status, limit) in cases {
        request.await.expect_saying(status, limit);
    }

    // Within the limits, but as costly as they allow.
    let wide = format!("{}[{}0]{}", "[".repeat(8), "0,".repeat(400_000), "]".repeat(8));
    let run = dev.unsigned("in").bearer(TOKEN).body(wide).await.run_id();
    assert!(dev.finished(&run).await["message"].as_str().unwrap().contains("[cut after"));
}
