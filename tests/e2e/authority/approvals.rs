//! Which calls wait for a yes, and what becomes of one.

use std::time::Duration;

use hookgate_core::base::clock::{HOUR, days};
use hookgate_core::records::request::Request as StoredRequest;
use hookgate_tests::*;
use serde_json::{Value, json};

use super::{World, assert_each_has, issue, ops_tools, results, tool};
use crate::spine::signed;

/// A run that waits for a yes to `restart`, on a server that has the scripted server's usual tools.
async fn parked(own: Value) -> (World, Value) {
    let world = World::of(own, json!({"requireApproval": ["restart"]})).await;
    world.mcp.mend();
    let run = world.send(issue(json!([["restart", {"service": "api"}]]))).await;
    (world, run)
}

async fn waits(world: &World, tool: &str) -> bool {
    let before = world.mcp.calls().len();
    let run = world.send(issue(json!([[tool, {}]]))).await;
    assert_ne!(run["status"] == "waiting", world.mcp.calls().len() > before, "{run:#}");
    run["status"] == "waiting"
}

#[tokio::test]
async fn a_star_is_any_run_of_characters_over_the_whole_name_with_either_kind_of_list() {
    for tools in [json!(["*"]), json!(["delete_repo", "comment"])] {
        for pattern in ["*_repo", "delete*", "d*e*_*o", "*delete_repo*"] {
            let world = World::of(json!({}), json!({"tools": tools, "requireApproval": [pattern]})).await;
            assert_eq!(
                [waits(&world, "delete_repo").await, waits(&world, "comment").await],
                [true, false],
                "{pattern}"
            );
        }
    }
}

#[tokio::test]
async fn an_entry_that_matches_no_tool_holds_back_all_of_its_server_and_no_other() {
    let other = McpServer::start().await;
    for stray in ["restrat", "Restart", "db_drop", "ops_restart", "ops.restart", "start", "*_repos"] {
        let world = World::with(json!({})).await;
        world.mcp.offer(json!([tool("restart", &[]), tool("db.drop", &[]), tool("status", &[])]), |_| None);
        let mut config = world.config(json!({}), json!({"requireApproval": ["status", stray]}));
        config["agent"]["mcpServers"]
            .as_array_mut()
            .unwrap()
            .insert(0, json!({"name": "other", "url": other.0.url, "tools": ["lookup"]}));
        let applied = world.gate.api(http::Method::PUT, "/config").json(&hookgate_tests::config(config)).await;
        applied.expect_saying(200, &format!("`{stray}` in the requireApproval of the MCP server ops matches none"));
        assert!(waits(&world, "restart").await && waits(&world, "db_drop").await, "{stray}");
        assert_each_has(&world.told(json!([["lookup", {}]])).await, &["lookup did"]);
    }
}

#[tokio::test]
async fn a_hooks_misspelt_limit_holds_back_what_its_star_let_in_and_it_cannot_lift_the_servers() {
    for limit in [json!({"requireApproval": true}), json!({"maxCalls": 1}), json!({"pin": {"service": "api"}})] {
        let world =
            World::with(json!({"tools": ["ops.*", "ops.status", merged(json!({"name": "ops.restrat"}), limit)]})).await;
        assert_eq!([waits(&world, "restart").await, waits(&world, "status").await], [true, false]);
    }
    for stray in ["ops.restrat", "ops.Restart", "ops.ops_restart"] {
        let world =
            World::with(json!({"tools": ["ops.restart", "ops.status", {"name": stray, "requireApproval": true}]}))
                .await;
        assert_eq!([waits(&world, "restart").await, waits(&world, "status").await], [true, false], "{stray}");
    }
    let (_, run) = parked(json!({"tools": [{"name": "ops.restart", "requireApproval": false}]})).await;
    assert_eq!(run["status"], "waiting");
}

#[tokio::test]
async fn a_no_stands_when_the_tool_has_since_stopped_needing_approval() {
    let (world, run) = parked(json!({})).await;
    world.gate.configure(world.config(json!({}), json!({}))).await;
    assert_each_has(&results(&world.answer(&run, false).await), &["declined"]);
    assert!(world.mcp.calls().is_empty());
}

#[tokio::test]
async fn a_yes_is_to_one_call_of_one_tool_as_it_was_declared() {
    let now = [
        json!([tool("db_drop", &[])]),
        json!([tool("db.drop", &["everything"])]),
        json!([tool("db_drop", &[]), tool("db.drop", &[])]),
    ];
    for (now, told) in now.into_iter().zip(["no tool named", "has changed since a person approved", "db.drop did"]) {
        let world = World::of(json!({}), json!({"requireApproval": ["db*"]})).await;
        world.mcp.offer(json!([tool("db.drop", &[])]), |_| None);
        let run = world.send(issue(json!([["db_drop", {}], ["db_drop", {}]]))).await;
        assert_eq!(world.request_of(&run).await["tool"], "ops.db.drop");
        world.mcp.offer(now, |_| None);
        let run = world.answer(&run, true).await;
        assert_each_has(&results(&world.answer(&run, false).await), &[told, "declined"]);
        assert_eq!(world.mcp.calls().len(), usize::from(told.ends_with("did")));
    }
}

#[tokio::test]
async fn an_approved_call_waits_for_its_server_and_runs_once_within_thirty_seconds_of_its_return() {
    for (methods, status) in [("", 503), ("", 502), ("tools/list", 500), ("tools/call", 503), ("tools/call", 429)] {
        let (world, run) = parked(json!({"tools": [{"name": "ops.restart", "maxCalls": 1}]})).await;
        world.mcp.fail(methods, status);
        world.answer(&run, true).await;
        for _ in 0..10 {
            world.gate.advance(Duration::from_secs(30)).await;
        }
        let waiting = world.later(&run).await;
        assert!(waiting["retry"]["reason"].as_str().unwrap().contains(&format!("HTTP {status}")), "{waiting:#}");
        assert!(waiting["steps"].as_array().unwrap().len() <= 2 && world.model.count() == 1, "{waiting:#}");

        let refused = world.mcp.calls().len();
        world.mcp.mend();
        world.gate.advance(Duration::from_secs(21)).await;
        assert_eq!(results(&world.later(&run).await), [r#"restart did {"service":"api"}"#]);
        assert_eq!((world.mcp.calls().len() - refused, world.gate.list("/requests").await.len()), (1, 1));
    }
}

#[tokio::test]
async fn an_approved_call_that_may_have_taken_effect_is_not_tried_again() {
    let (world, run) = parked(json!({})).await;
    world.mcp.fail("tools/call", 504);
    assert_each_has(&results(&world.answer(&run, true).await), &["HTTP 504"]);
    assert_eq!(world.mcp.calls().len(), 1);

    let (mut world, run) = parked(json!({})).await;
    let (tap, tools) = (
        world.gate.tap.clone(),
        json!([{"name": "restart", "description": "The restart tool.", "inputSchema": {"type": "object"}}]),
    );
    world.mcp.offer(tools, move |_| {
        tap.crash();
        None
    });
    let path = format!("/requests/{}/resolve", run["requestId"].as_str().unwrap());
    world.gate.post(&path, json!({"confirmed": true})).await.expect(200);
    world.gate.idle().await;
    world.gate = world.gate.restart().await;
    assert_each_has(
        &results(&world.gate.finished(run["id"].as_str().unwrap()).await),
        &["may or may not have taken effect"],
    );
    assert_eq!(world.mcp.calls().len(), 1);
}

#[tokio::test]
async fn a_run_whose_approved_call_waits_can_be_cancelled() {
    let (world, run) = parked(json!({})).await;
    world.mcp.fail("", 503);
    world.answer(&run, true).await;
    world.gate.post(&format!("/runs/{}/cancel", run["id"].as_str().unwrap()), json!({})).await.expect(202);
    world.mcp.mend();
    world.gate.advance(HOUR).await;
    assert!(world.later(&run).await["status"] == "cancelled" && world.mcp.calls().is_empty());
}

#[tokio::test]
async fn a_yes_outlasts_an_outage_that_fails_its_run() {
    let (world, run) = parked(json!({})).await;
    world.mcp.fail("", 503);
    world.answer(&run, true).await;
    world.gate.advance(days(2)).await;
    assert_eq!(world.later(&run).await["errorKind"], "tool");
    world.mcp.mend();
    world.gate.post("/runs/recover", json!({"since": 0})).await.expect(202);
    assert_each_has(&results(&world.later(&run).await), &["restart did"]);
    assert_eq!((world.mcp.calls().len(), world.gate.list("/requests").await.len()), (1, 1));
}

#[tokio::test]
async fn the_yes_of_a_waiting_callers_run_waits_for_its_server_too() {
    let world = World::of(json!({"syncResponse": true}), json!({"requireApproval": ["restart"]})).await;
    let caller =
        tokio::spawn(signed(&world.gate, "in", "github", "issues", issue(json!([["restart", {}]]))).into_future());
    let run = world.run(world.gate.list_of("/requests", 1).await[0]["runId"].as_str().unwrap()).await;
    world.mcp.fail("", 503);
    assert_eq!(world.answer(&run, true).await["status"], "queued");
    world.mcp.offer(ops_tools(), |_| None);
    world.gate.advance(Duration::from_secs(21)).await;
    caller.await.unwrap().expect_saying(200, "restart did");
}

#[tokio::test]
async fn who_resolved_a_request_and_when_is_on_record_however_it_ended() {
    let (world, first) = parked(json!({})).await;
    let mut runs = vec![first];
    for _ in 0..3 {
        runs.push(world.send(issue(json!([["restart", {}]]))).await);
    }
    let pending = world.request_of(&runs[0]).await;
    assert!(pending["resolvedBy"].is_null() && pending["resolvedAt"].is_null());
    let key = world.gate.post("/keys", json!({"name": "k", "capabilities": ["manage"]})).await.expect(201);
    let holder = world.gate.as_holder_of(key["key"].as_str().unwrap());
    world.gate.advance(HOUR).await;
    world.answer(&runs[0], true).await;
    holder.post(&format!("/requests/{}/cancel", runs[1]["requestId"].as_str().unwrap()), json!({})).await.expect(200);
    holder.post(&format!("/runs/{}/cancel", runs[2]["id"].as_str().unwrap()), json!({})).await.expect(202);
    world.gate.advance(days(8)).await;
    world.gate.sweep().await;
    let (soon, late) = (START + HOUR, world.gate.now());
    let expected = [
        json!(["operator", "api", soon]),
        json!([key["id"], "api", soon]),
        json!([key["id"], "api", soon]),
        json!([null, null, late]),
    ];
    for (run, expected) in runs.iter().zip(expected) {
        let request = world.request_of(run).await;
        assert_eq!(json!([request["resolvedBy"], request["resolvedVia"], request["resolvedAt"]]), expected);
    }
}

#[tokio::test]
async fn a_request_as_stored_format_1_has_it_is_approved_and_waits_for_its_server_too() {
    let (world, run) = parked(json!({})).await;
    let (gateway, org) = (&world.gate.gateway, Default::default());
    let id = run["requestId"].as_str().unwrap().to_owned().try_into().unwrap();
    let mut request = gateway.store.require::<StoredRequest>(&StoredRequest::key_of(&org, &id)).await.unwrap();
    (request.terms, request.hook) = (None, None);
    gateway.write(|changes| changes.update(&request)).await.unwrap();

    world.mcp.fail("", 503);
    assert_eq!(world.answer(&run, true).await["status"], "queued");
    world.mcp.mend();
    world.gate.advance(Duration::from_secs(21)).await;
    assert_eq!(results(&world.later(&run).await), [r#"restart did {"service":"api"}"#]);
}
