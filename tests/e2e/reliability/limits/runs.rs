//! Limits on what a handler, a model or a tool does during a run.

use hookgate_tests::*;
use serde_json::json;

use super::{capped, x};
use crate::automations::Hook;

#[tokio::test]
async fn a_handler_past_a_limit_fails_with_that_limit() {
    const HANDLER: &str = r#"const dive = () => dive() + 1;
        const ways = {
            loops() { for (;;); },
            eats() { for (const all = []; ; ) all.push(new Array(1e5).fill(1)); },
            recurses: dive,
            async calls({ ctx }) { for (;;) await ctx.state.get("a"); },
            async asks({ ctx }) { for (;;) await ctx.agent("hi"); },
            logs({ log }) { for (;;) log("a"); },
            stores: ({ ctx }) => ctx.state.set("k", "x".repeat(300_000)),
            passes: ({ ctx }) => ctx.emit("a", "x".repeat(2_000_000)),
            fetches: ({ ctx, input }) => ctx.fetch(input.url),
            returns: () => "x".repeat(300_000),
        };
        export default (given) => ways[given.input.way](given);"#;
    let ((dev, _folder), site) = (capped(json!({})).await, Receiver::answering(|_| x(2 << 20)).await);
    let hook = Hook::new(&dev, Some(HANDLER), json!({})).await;
    for (way, limit) in [
        ("loops", "5 s of CPU"),
        ("eats", "out of"),
        ("recurses", "stack"),
        ("calls", "100 times"),
        ("asks", "10 times"),
        ("logs", "10000 times"),
        ("stores", "262144"),
        ("passes", "1048576"),
        ("fetches", "1048576"),
        ("returns", "204800"),
    ] {
        hook.fire(&dev, json!({"way": way, "url": site.url}).to_string()).await.expect_saying(500, limit);
    }
}

#[tokio::test]
async fn a_model_past_a_limit_fails_its_run_with_that_limit() {
    let script = |asked: &Asked| match asked.prompt().as_str() {
        "talk" => Say::text(x(204_801)),
        "pass" => Say::Call("nothing", json!({"a": x(307_201)})),
        "go on" => Say::Call("nothing", json!({})),
        "call" => Say::Calls("nothing", 81),
        _ => Say::text("No JSON."),
    };
    let model = Model::start(script).await;
    let (dev, _folder) = capped(json!({"models": model.config()})).await;
    for (message, status, limit) in [
        ("talk", 502, "204800"),
        ("pass", 502, "307200"),
        ("go on", 502, "20 model calls"),
        ("call", 502, "80 tool calls"),
        ("miss", 422, "3 repairs"),
    ] {
        let body = json!({"message": message, "syncResponse": true, "responseJsonSchema": {"type": "object"}});
        dev.hook("agent", body).await.expect_saying(status, limit);
    }
}

#[tokio::test]
async fn a_tools_long_reply_is_cut_and_one_past_its_limit_is_an_error() {
    let script = |asked: &Asked| match asked.tool_results().pop() {
        None => Say::Call("lookup", asked.prompt().parse().unwrap()),
        Some(result) => Say::Text(result),
    };
    let (model, mcp) = (Model::start(script).await, McpServer::start().await);
    let (dev, _folder) = capped(json!({"models": model.config(), "agent": mcp.config()})).await;
    for streamed in [false, true] {
        let result = async |bytes: usize| {
            let message = json!({"bytes": bytes, "streamed": streamed}).to_string();
            dev.hook("agent", json!({"message": message, "syncResponse": true})).await.text()
        };
        let (cut, refused) = (result(3 << 20).await, result(5 << 20).await);
        assert!(cut.len() == 64 << 10 && cut.ends_with("the rest is not shown.]"));
        assert!(refused.starts_with("Error: ") && refused.contains("4194304"), "{refused}");
    }
}
