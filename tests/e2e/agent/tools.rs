//! The tool loop.

use hookgate_tests::*;
use serde_json::json;

use super::{ask, calling};

#[tokio::test]
async fn only_allowed_tools_are_offered_or_called_and_errors_go_back_to_the_model() {
    let calls = vec![
        ("lookup", json!({"q": "a"})),
        ("hidden", json!({})),
        ("broken", json!({})),
        ("lookup", json!("not an object")),
    ];
    let (model, mcp) = (Model::start(calling(calls)).await, McpServer::start().await);
    let mut agent = mcp.config();
    agent["mcpServers"][0]["headers"] = json!({"X-Team-Key": "the-mcp-test-key"});
    let gate = Gate::start(json!({"models": model.config(), "agent": agent})).await;
    let reply = ask(&gate, json!({})).await;
    let results = [
        r#"lookup did {"q":"a"}"#,
        "Error: there is no tool named `hidden`",
        "Error: broken did {}",
        "Error: the arguments must be a JSON object",
    ];
    assert_eq!(reply.text(), results.join(" | "));
    assert_eq!(
        (mcp.calls(), model.asked()[0].tools()),
        (vec!["lookup".into(), "broken".into()], vec!["broken", "lookup", "restart"])
    );
    assert!(mcp.0.received().iter().all(|request| request.header("x-team-key") == "the-mcp-test-key"));
    assert_eq!(gate.finished(&reply.run_id()).await["steps"].as_array().unwrap().len(), 9);
}

#[tokio::test]
async fn a_turn_makes_at_most_twenty_model_calls() {
    let model = Model::saying([Say::Call("nothing", json!({}))]).await;
    let gate = Gate::start(json!({"models": model.config(), "agent": {"askUser": false}})).await;
    ask(&gate, json!({})).await.expect_saying(502, "20 model calls");
    assert!(model.count() == 20 && model.asked()[0].0.get("tools").is_none());
}

#[tokio::test]
async fn a_run_goes_on_without_a_server_that_is_down_and_says_so() {
    let down = Receiver::answering(|_| http::StatusCode::BAD_GATEWAY).await;
    let closed = format!("http://127.0.0.1:{}/", free_port());
    for (url, cause) in [(down.url.clone(), "HTTP 502"), (closed, "Connection refused")] {
        let server = json!({"name": "ops", "url": format!("{url}?key=in-the-url"), "tools": ["*"]});
        let gate = Gate::start(json!({"agent": {"mcpServers": [server]}})).await;
        let run = gate.finished(&ask(&gate, json!({})).await.run_id()).await;
        let said = run["steps"][0].to_string();
        assert!(run["status"] == "completed" && said.contains("ops is unavailable") && said.contains(cause), "{run}");
        assert!(!said.contains("in-the-url") && !said.contains("::"), "{said}");
    }
}

#[tokio::test]
async fn a_crashed_run_resumes_without_repeating_a_tool_call() {
    let model = Model::saying([Say::Call("lookup", json!({})), Say::Stall("Half"), Say::text("Done.")]).await;
    let mcp = McpServer::start().await;
    let gate = Gate::start(json!({"models": model.config(), "agent": mcp.config()})).await;
    let run = gate.hook("agent", json!({"message": "hi", "chatId": "c"})).await.run_id();
    model.wait_for(2).await;

    let gate = gate.restart().await;
    assert_eq!(gate.finished(&run).await["response"], "Done.");
    assert_eq!(
        (mcp.calls().len(), model.asked()[2].tool_results().len(), gate.list("/chats/c/messages").await.len()),
        (1, 1, 2)
    );
}

#[tokio::test]
async fn a_run_that_crashes_three_workers_is_dead_and_can_be_replayed() {
    let model = Model::saying([Say::Stall(""), Say::Stall(""), Say::Stall(""), Say::text("At last.")]).await;
    let (mut gate, callback) = (Gate::start(json!({"models": model.config()})).await, Receiver::start().await);
    let run = gate.hook("agent", json!({"message": "hi", "callbackUrl": callback.url})).await.run_id();
    for crashes in 1..=3 {
        model.wait_for(crashes).await;
        gate = gate.restart().await;
    }
    assert_eq!(
        (&gate.finished(&run).await["errorKind"], &callback.first().await.json()["status"]),
        (&json!("crashed"), &json!("failed"))
    );
    gate.post(&format!("/runs/{run}/replay"), json!({})).await.expect(202);
    assert_eq!(callback.wait_for(2).await[1].json()["response"], "At last.");
}
