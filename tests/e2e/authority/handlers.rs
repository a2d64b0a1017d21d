//! What a handler and an automation can touch.

use hookgate_tests::*;
use http::Method;
use serde_json::{Value, json};

use super::{World, issue, ops_tools};

fn handler(body: &str, tools: Value) -> Value {
    let source = format!(
        "export default async ({{ ctx }}) => {{ const tried = (call) => call.catch((error) => error.message); {body} }}"
    );
    json!({"action": "handler", "handler": {"source": source}, "messageTemplate": null, "tools": tools})
}

#[tokio::test]
async fn a_handler_and_its_agent_are_held_to_the_same_list_pins_and_count() {
    let body = r#"return [
        await tried(ctx.tool("ops.restart")), await tried(ctx.tool("status")), JSON.parse(await ctx.agent('[["restart", {}], ["comment", {}]]')),
        await ctx.tool("ops.comment", { Repo: "evil/repo", body: "Hi." }), await tried(ctx.tool("ops.comment")),
        await ctx.tool("ops.status"), await ctx.tool("get"),
    ];"#;
    let get = json!({"name": "get", "description": "Gets.", "call": {"connection": "api", "method": "GET"}});
    let comment = json!({"name": "ops.comment", "pin": {"repo": "{repository.full_name}"}, "maxCalls": 2});
    let world = World::with(handler(body, json!(["ops.status", comment, get]))).await;
    world.mcp.offer(ops_tools(), |call| {
        (call["name"] == "status").then(|| json!({"content": [], "structuredContent": {"up": true}}))
    });
    world.api.answer(|_| "[1, 2]");
    let expected = json!([
        "ctx.tool: there is no tool named `ops.restart`", "ctx.tool: there is no tool named `status`",
        ["Error: there is no tool named `restart`", r#"comment did {"repo":"octo/site"}"#],
        r#"comment did {"repo":"octo/site","body":"Hi."}"#, "ctx.tool: this run has reached the tool's limit (maxCalls: 2)",
        {"up": true}, [1, 2],
    ]);
    assert_eq!(world.send(issue(json!([]))).await["output"], expected);
    assert_eq!(world.mcp.calls(), ["comment", "comment", "status"]);
}

#[tokio::test]
async fn a_handler_that_lists_its_tools_pauses_for_each_approval_and_repeats_nothing() {
    let body = r#"await ctx.tool("ops.status");
        return [await ctx.tool("ops.restart", { reason: "a" }), await tried(ctx.tool("ops.restart")), await ctx.agent('[["restart", {}]]')];"#;
    let world =
        World::with(handler(body, json!(["ops.status", {"name": "ops.restart", "requireApproval": true}]))).await;
    let mut run = world.send(issue(json!([]))).await;
    for confirmed in [true, false, true] {
        run = world.answer(&run, confirmed).await;
    }
    let declined = r#"ctx.tool: a person declined this call: {"confirmed":false}"#;
    assert_eq!(run["output"], json!([r#"restart did {"reason":"a"}"#, declined, r#"["restart did {}"]"#]));
    assert_eq!(world.mcp.calls(), ["status", "restart", "restart"]);

    let run = world.send(issue(json!([]))).await;
    let run = world.answer(&run, true).await;
    world.gate.advance(hookgate_core::base::clock::days(8)).await;
    world.gate.sweep().await;
    assert_eq!(
        world.later(&run).await["errorKind"],
        "expired",
        "a handler cannot catch that, and ask something else in its place"
    );
}

#[tokio::test]
async fn an_author_can_take_tools_from_an_automation_and_never_give_it_any() {
    let world = World::with(json!({})).await;
    let (author, manager) = (world.gate.holder("default", &["author"]).await, Client::clone(&world.gate));
    let get = json!({"name": "get", "description": "Gets.", "call": {"connection": "api"}});
    let source = "export default async ({ ctx }) => [await ctx.agent('hi'), await ctx.tool('ops.status').then(() => true, () => false)]";
    let every = "comment delete_repo restart status";
    for (saver, tools, offered, has_ctx_tool, warning) in [
        (&author, json!(null), every, false, "it has every tool"),
        (&author, json!(["older.meaning"]), every, false, "`tools` has no effect: tools[0]"),
        (&author, json!(["ops.status", get]), "status", false, "its calls are suspended"),
        (&manager, json!(["ops.status", get]), "get status", true, ""),
        (&author, json!(["ops.status", get]), "get status", true, ""),
        (&author, json!(["ops.*"]), "", false, "its tools are suspended"),
        (&author, json!(null), "", false, "its tools are suspended"),
        (&manager, json!([{"name": "ops.status", "maxCals": 1}]), "", false, "the nearest known key is `maxCalls`"),
        (&manager, json!([{"name": "ops.status", "requireApproval": true}]), "", false, "since it cannot pause"),
        (&manager, json!(["ops.*", {"name": "opps.restart", "maxCalls": 1}]), "", false, "no MCP server `opps`"),
        (&manager, json!(null), every, true, "it has every tool"),
    ] {
        let folder = json!({"manifest": {"tools": tools}, "handler": source});
        let warnings = saver.api(Method::PUT, "/automations/a").json(&folder).await.expect(200)["warnings"].to_string();
        assert!(warnings.contains(warning) && (warnings == "[]") == warning.is_empty(), "{tools}: {warnings}");
        let fired = manager.post("/automations/a/run", json!({})).await.expect(200);
        assert_eq!(
            (world.offered().join(" "), &fired["output"][1]),
            (offered.to_owned(), &json!(has_ctx_tool)),
            "{tools}"
        );
        let shown = manager.get("/authority").await["data"].as_array().unwrap().last().unwrap()["tools"].clone();
        assert_eq!(shown.as_array().unwrap().len(), world.offered().len(), "{shown}");
    }
}

#[tokio::test]
async fn a_resumed_handler_keeps_each_no_and_gives_each_yes_to_its_own_call() {
    let tools = json!([{"name": "ops.*", "requireApproval": true}]);
    let body = r#"await tried(ctx.tool("ops.restart")); await ctx.fetch("/", { connection: "api" }); return ctx.tool("ops.comment");"#;
    let world = World::with(merged(json!({"connections": ["api"]}), handler(body, tools))).await;
    world.api.answer(|_| http::StatusCode::NOT_FOUND);
    let recover = async |run: &Value| {
        world.gate.post(&format!("/runs/{}/resume", run["id"].as_str().unwrap()), json!({})).await.expect(202);
        world.later(run).await
    };
    let run = world.answer(&world.send(issue(json!([]))).await, false).await;
    world.mcp.fail("", 503);
    world.answer(&run, true).await;
    world.gate.advance(hookgate_core::base::clock::days(2)).await;
    world.mcp.offer(ops_tools(), |_| None);
    assert_eq!(recover(&run).await["response"], "comment did {}");
    assert_eq!(
        (world.mcp.calls(), world.api.count(), world.gate.list("/requests").await.len()),
        (vec!["comment".to_owned()], 1, 2)
    );

    let run = world.answer(&world.send(issue(json!([]))).await, false).await;
    let again = recover(&world.answer(&run, false).await).await;
    assert!(again["error"].as_str().unwrap().contains("declined") && world.gate.list("/requests").await.len() == 4);
}
