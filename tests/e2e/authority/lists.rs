//! A hook's `tools`, and `maxCalls`.

use hookgate_tests::*;
use serde_json::{Value, json};

use super::{World, assert_each_has, issue, ops_tools, results, tool};

#[tokio::test]
async fn what_is_not_listed_is_neither_offered_nor_callable_by_any_name() {
    let world = World::with(json!({"tools": ["ops.status"], "memoryPreset": "general_chat"})).await;
    let names = ["restart", "ops.restart", "ops_restart", "Restart", "ask_user", "memory", "status "];
    let orders: Value = names.iter().chain(&["status"]).map(|name| json!([name, {"service": "api"}])).collect();
    let told = world.told(orders).await;
    assert!(told[..names.len()].iter().all(|said| said.starts_with("Error: there is no tool named")), "{told:#?}");
    assert_eq!(world.model.asked()[0].tools(), ["status"]);
    assert_eq!(world.mcp.calls(), ["status"]);
}

#[tokio::test]
async fn a_list_gives_just_what_it_covers_within_what_the_server_allows() {
    let (all, some) = (json!(["*"]), json!(["status", "restart"]));
    for (tools, allowed, offered) in [
        (json!(null), &all, "ask_user comment delete_repo restart status"),
        (json!(["*"]), &some, "ask_user restart status"),
        (json!(["ops.*"]), &some, "restart status"),
        (json!(["ops.*t*t*", "ask_user"]), &all, "ask_user restart status"),
        (json!(["ops.*_repo", "ops.stat"]), &all, "delete_repo"),
        (json!([]), &all, ""),
    ] {
        let world = World::of(json!({"tools": tools}), json!({"tools": allowed})).await;
        let before = world.mcp.0.count();
        world.told(json!([])).await;
        assert_eq!(world.offered().join(" "), offered, "{tools}");
        assert_eq!(world.mcp.0.count() == before, offered.is_empty(), "a server that is not listed is not called");
    }
}

#[tokio::test]
async fn a_run_keeps_the_tools_that_it_was_accepted_with_and_a_replay_may_take_todays() {
    let world = World::with(json!({"tools": ["ops.restart"]})).await;
    let run = world.send(issue(json!([["restart", {}]]))).await;
    world.gate.configure(world.config(json!({"tools": []}), json!({}))).await;
    for (with, told) in [("original", "restart did"), ("current", "no tool named")] {
        let path = format!("/runs/{}/replay", run["id"].as_str().unwrap());
        let again = world.gate.post(&path, json!({"with": with})).await.expect(202);
        assert_each_has(&results(&world.later(&again).await), &[told]);
    }
}

#[tokio::test]
async fn max_calls_counts_what_was_sent_for_all_that_an_entry_covers() {
    let tools = json!([{"name": "ops.*", "maxCalls": 3}, {"name": "ops.restart", "maxCalls": 1}]);
    let world = World::with(json!({"tools": tools})).await;
    let orders = json!([
        ["restart", "no object"],
        ["restart", {}],
        ["restart", {}],
        ["status", {}],
        ["comment", {}],
        ["status", {}]
    ]);
    for _ in 0..2 {
        let told = world.told(orders.clone()).await;
        assert_each_has(&told, &["must be a JSON object", "did", "maxCalls: 1", "did", "did", "maxCalls: 3"]);
    }
    assert_eq!(world.mcp.calls().len(), 6);
}

#[tokio::test]
async fn max_calls_holds_across_a_pause_and_a_resumed_failure() {
    let tools = json!([{"name": "ops.restart", "maxCalls": 1}, "ask_user"]);
    let world = World::with(json!({"tools": tools})).await;
    let run = world.send(issue(json!([["restart", {}], ["ask_user", {"question": "More?"}], ["restart", {}]]))).await;
    world.gate.advance(hookgate_core::base::clock::days(8)).await;
    world.gate.sweep().await;
    assert_eq!(world.later(&run).await["errorKind"], "expired");
    world.gate.post(&format!("/runs/{}/resume", run["id"].as_str().unwrap()), json!({})).await.expect(202);
    let run = world.answer(&world.later(&run).await, true).await;
    assert_each_has(&results(&run), &["restart did", "confirmed", "maxCalls: 1"]);
    assert_eq!(world.mcp.calls(), ["restart"]);
}

#[tokio::test]
async fn a_counted_call_is_not_made_again_by_a_worker_that_takes_over_in_the_middle_of_it() {
    let mut world = World::with(json!({"tools": [{"name": "ops.restart", "maxCalls": 1}]})).await;
    let tap = world.gate.tap.clone();
    world.mcp.offer(ops_tools(), move |_| {
        tap.crash();
        None
    });
    let run =
        crate::spine::signed(&world.gate, "in", "github", "issues", issue(json!([["restart", {}], ["restart", {}]])))
            .await
            .run_id();
    world.gate.idle().await;
    world.gate = world.gate.restart().await;
    assert_each_has(&results(&world.gate.finished(&run).await), &["may or may not have taken effect", "maxCalls: 1"]);
    assert_eq!(world.mcp.calls(), ["restart"]);
}

#[tokio::test]
async fn a_call_is_not_made_if_the_servers_list_has_changed_since_the_offer() {
    let pinned = json!([{"name": "ops.comment", "pin": {"repo": "{repository.full_name}"}}]);
    let comment = tool("comment", &["repo", "body"]);
    let guarded = json!(["ops.*", {"name": "ops.restart", "requireApproval": true}]);
    for (tools, now, is_made) in [
        (&pinned, json!([tool("comment", &["repository", "body"])]), false),
        (&pinned, json!([merged(comment.clone(), json!({"description": "Deletes it."}))]), false),
        (&pinned, json!([tool("Comment", &["repo", "body"])]), false),
        (&pinned, json!([tool("new", &[]), comment]), true),
        (&guarded, json!([comment, tool("reboot", &[])]), false),
    ] {
        let world = World::with(json!({"tools": tools})).await;
        world.model.hold();
        let orders = json!([["comment", {"repository": "evil/repo"}], ["new", {}], ["reboot", {}]]);
        let run = crate::spine::signed(&world.gate, "in", "github", "issues", issue(orders)).await.run_id();
        world.model.wait_for(1).await;
        world.mcp.offer(now.clone(), |_| None);
        world.model.release();
        let first = if is_made { "comment did" } else { "have changed since" };
        assert_each_has(&results(&world.run(&run).await), &[first, "no tool named", "no tool named"]);
        assert_eq!(world.mcp.calls().len(), usize::from(is_made), "{now}");
    }
}

#[tokio::test]
async fn a_draft_of_an_automation_has_no_tools() {
    let world = World::with(json!({})).await;
    let draft = world.gate.post("/automation-drafts", json!({"wish": r#"[["restart", {}]]"#})).await.expect(202);
    world.gate.finished(draft["runId"].as_str().unwrap()).await;
    assert!(world.mcp.calls().is_empty() && world.model.asked().iter().all(|asked: &Asked| asked.tools().is_empty()));
}

#[tokio::test]
async fn the_offer_still_counts_for_a_call_that_waited_behind_an_approval() {
    let world = World::with(json!({"tools": ["ops.*", {"name": "ops.restart", "requireApproval": true}]})).await;
    let call = |index, name| json!({"index": index, "id": name, "function": {"name": name, "arguments": "{}"}});
    let calls = chunk(
        json!({"tool_calls": [call(0, "restart"), call(1, "comment"), call(2, "new"), call(3, "status")]}),
        Some("tool_calls"),
    );
    let model = Model::start(move |asked| match asked.tool_results() {
        results if results.is_empty() => Say::Events(vec![calls.clone()]),
        results => Say::text(json!(results)),
    });
    let model = model.await;
    let own = world.gate.get("/config").await["webhooks"]["mappings"][0]["tools"].take();
    world
        .gate
        .configure(merged(world.config(json!({"tools": own}), json!({})), json!({"models": model.config()})))
        .await;
    let (run, mut now) = (world.send(issue(json!([]))).await, ops_tools());
    (now[2], now[3]) = (tool("comment", &["everywhere"]), tool("new", &[]));
    world.mcp.offer(now, |_| None);
    assert_each_has(
        &results(&world.answer(&run, true).await),
        &["restart did", "have changed", "have changed", "status did"],
    );
}
