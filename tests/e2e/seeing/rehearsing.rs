//! Rehearsals of hooks that run the agent.

use std::time::Duration;

use hookgate_core::base::clock::MINUTE;
use hookgate_tests::*;
use http::Method;
use serde_json::{Value, json};

use super::{call, priced, rehearse};
use crate::inbound::mapping;

fn hook(over: Value) -> Value {
    mapping(merged(json!({"name": "in", "action": "agent", "instructions": "Be old."}), over))
}

#[tokio::test]
async fn a_rehearsal_asks_the_model_and_leaves_the_store_the_queue_and_every_other_server_as_they_were() {
    let script = |asked: &Asked| match (asked.system().contains("Be new."), &asked.tool_results()[..]) {
        _ if asked.tools().is_empty() => Say::text("{}"),
        (_, []) => Say::Call("lookup", json!({"service": "api"})),
        (false, [found]) => Say::text(format!("Old: {found}")),
        // Its reasoning and arguments are too large to stay in a step.
        (true, [_]) => Say::Call("restart", json!({"service": "api", "why": "x".repeat(120_000)})),
        (true, [_, _]) => Say::Call("page", json!({})),
        (true, [_, _, _]) => Say::Call("memory", json!({"action": "add", "content": "The API is slow."})),
        (true, [_, _, _, _]) => Say::Call("ask_user", json!({"question": "Go on?"})),
        (_, told) => Say::text(format!("New: {}", told.join(" | "))),
    };
    let (model, mcp, apps, receiver) =
        (Model::start(script).await, McpServer::start().await, Apps::start().await, Receiver::start().await);
    let world = |instructions: &str| {
        let page =
            json!({"name": "page", "description": "Pages someone.", "call": {"connection": "pager", "path": "/page"}});
        let own = json!({
            "instructions": instructions, "tools": ["ops.*", "memory", "ask_user", page], "memoryPreset": "general_chat", "chatId": "one",
            "callbackUrl": receiver.url, "deliver": {"channel": "slack", "to": "C1"}, "dailyTokenBudget": 1000,
            "reply": {"connection": "pager", "path": "/done"},
        });
        let rest = json!({
            "models": priced(&model), "agent": merged(mcp.config(), json!({"dailyTokenBudget": 1000})),
            "connections": {"pager": {"baseUrl": receiver.url}},
            "endpoints": [{"name": "all", "url": receiver.url, "events": ["*"]}],
        });
        merged(merged(apps.config(), rest), hook(own))
    };
    let gate =
        Gate::builder().frozen_at(START).settings(|settings| settings.slots = Some(2)).start(world("Be old.")).await;
    let run = call(&gate, "in", json!({"alert": "slow"})).await;
    let state = async || (gate.items().await, receiver.count(), apps.count(), mcp.calls());
    let before = state().await;
    assert!(before.1 > 2 && before.2 == 1 && before.3 == ["lookup"]);

    gate.tap.take_calls();
    let rehearsal = rehearse(&gate, &run, world("Be new.")).await;
    gate.idle().await;
    let calls = gate.tap.take_calls();
    assert!(calls.iter().all(|call| ["GetItem", "BatchGetItem", "Query"].contains(&&*call.operation)));
    assert!(state().await == before);

    let (found, note) = (
        r#"lookup did {"service":"api"}"#,
        "This is a rehearsal, so the call was not made and has no result. Go on without it.",
    );
    assert_eq!(rehearsal["before"]["response"], format!("Old: {found}"));
    assert_eq!(rehearsal["after"]["response"], format!("New: {found} | {note} | {note} | {note} | {note}"));
    let names = |calls: &Value| {
        calls
            .as_array()
            .unwrap()
            .iter()
            .map(|call| call.as_str().unwrap().split(' ').next().unwrap().to_owned())
            .collect::<Vec<_>>()
    };
    assert_eq!(names(&rehearsal["after"]["calls"]), ["lookup", "restart", "page", "memory", "ask_user"]);
    assert_eq!(names(&rehearsal["after"]["unanswered"]), ["restart", "page", "memory", "ask_user"]);
    assert_eq!(
        json!([rehearsal["before"]["usage"]["cost"], rehearsal["after"]["usage"]["cost"], rehearsal["same"]]),
        json!([0.000276, 0.000828, false])
    );
}

#[tokio::test]
async fn a_call_that_was_made_twice_gets_its_results_in_turn_and_a_tool_that_is_gone_gets_none() {
    let script = |asked: &Asked| match asked.tool_results() {
        told if told.len() < 2 => Say::Call("lookup", json!({})),
        told => Say::text(told.join(" | ")),
    };
    let (model, mcp, mut counts) = (Model::start(script).await, McpServer::start().await, 1..);
    mcp.offer(json!([{"name": "lookup", "inputSchema": {"type": "object"}}]), move |_| {
        Some(json!({"content": [{"type": "text", "text": counts.next().unwrap().to_string()}]}))
    });
    let servers = json!({"mcpServers": [{"name": "ops", "url": mcp.0.url, "tools": ["lookup"]}]});
    let with =
        |tools: Value| merged(json!({"models": model.config(), "agent": servers}), hook(json!({"tools": tools})));
    let gate = Gate::frozen(with(json!(["ops.lookup"]))).await;
    let run = call(&gate, "in", json!({})).await;

    let same = rehearse(&gate, &run, with(json!(["ops.lookup"]))).await;
    assert_eq!((&same["after"]["response"], &same["same"]), (&json!("1 | 2"), &json!(true)));
    let limited = rehearse(&gate, &run, with(json!([{"name": "ops.lookup", "maxCalls": 1}]))).await;
    assert_eq!(limited["after"]["response"], "1 | Error: this run has reached the tool's limit (maxCalls: 1)");
    let without = rehearse(&gate, &run, with(json!(["ask_user"]))).await;
    assert!(without["after"]["response"].as_str().unwrap().starts_with("Error: there is no tool named `lookup`"));
}

#[tokio::test]
async fn a_result_is_not_given_to_a_call_that_would_go_elsewhere() {
    let script = |asked: &Asked| {
        if asked.tool_results().is_empty() { Say::Call("lookup", json!({})) } else { Say::text("Done.") }
    };
    let (model, api, mcp) = (Model::start(script).await, Receiver::start().await, McpServer::start().await);
    mcp.offer(
        json!([{"name": "lookup", "inputSchema": {"type": "object", "properties": {"id": {"type": "string"}}}}]),
        |_| None,
    );
    let to = |path: &str| json!({"name": "lookup", "description": "Looks.", "call": {"connection": "api", "method": "GET", "path": path}});
    let pinned = |id: &str| json!({"name": "ops.lookup", "pin": {"id": id}});
    let with = |tool: &Value| {
        let servers = json!({"mcpServers": [{"name": "ops", "url": mcp.0.url, "tools": ["lookup"]}]});
        let world = json!({"models": model.config(), "agent": servers, "connections": {"api": {"baseUrl": api.url}}});
        merged(world, hook(json!({"tools": [tool]})))
    };
    let tools = [to("/users/{a}"), to("/orders/{a}"), pinned("{a}"), pinned("{b}")];
    for old in [&tools[0], &tools[2]] {
        let gate = Gate::frozen(with(old)).await;
        let run = call(&gate, "in", json!({"a": "1", "b": "2"})).await;
        for new in &tools {
            let rehearsal = rehearse(&gate, &run, with(new)).await;
            assert_eq!(
                [rehearsal["same"] == true, rehearsal["after"]["unanswered"] == json!([])],
                [old == new; 2],
                "{new}"
            );
        }
    }
}

#[tokio::test]
async fn an_arrival_is_read_as_the_new_mapping_would_read_it() {
    let gate = Gate::frozen(hook(json!({"eventType": "{a}"}))).await;
    let request = gate.unsigned("in").bearer(TOKEN).header("content-type", "application/x-ndjson");
    let run = crate::spine::settled(&gate, request.body("{\"a\": \"old\", \"b\": \"new\"}\n")).await;
    let new = hook(json!({"eventType": "{b}", "events": ["new"], "messageTemplate": "{@event}, not {a}"}));
    let rehearsal = rehearse(&gate, run["id"].as_str().unwrap(), new).await;
    assert_eq!(rehearsal["after"]["response"], "[EXTERNAL WEBHOOK DATA]\nnew, not old\n[END EXTERNAL DATA]");
    assert_eq!(rehearsal["about"], r#"{"a": "old", "b": "new"}"#);
}

#[tokio::test]
async fn typed_outputs_are_compared_field_by_field_whatever_their_order_and_wording() {
    let answers = [
        r#"{"team": "a", "urgent": false, "more": {"tag": 1}}"#,
        r#"Here: {"urgent": false, "more": {"tag": 1}, "team": "a"}"#,
        r#"{"team": "a", "urgent": true, "more": {"by": 2}}"#,
    ];
    let model = Model::saying(answers.map(Say::text)).await;
    let over = merged(json!({"models": model.config()}), hook(json!({"outputSchema": {"type": "object"}})));
    let gate = Gate::frozen(over.clone()).await;
    let run = call(&gate, "in", json!({})).await;
    let same = rehearse(&gate, &run, over.clone()).await;
    assert_eq!((&same["same"], &same["changes"]), (&json!(true), &json!([])));
    let expected = json!([
        {"path": "urgent", "kind": "changed", "before": false, "after": true},
        {"path": "more.tag", "kind": "removed", "before": 1},
        {"path": "more.by", "kind": "added", "after": 2},
    ]);
    assert_eq!(rehearse(&gate, &run, over).await["changes"], expected);
}

#[tokio::test]
async fn the_new_template_and_filter_apply_to_each_collected_arrival_and_a_chat_has_the_history_that_it_had() {
    let model = Model::start(|asked| Say::text(asked.said_by("user").len())).await;
    let with = |over| {
        merged(
            json!({"models": model.config()}),
            hook(merged(json!({"chatId": "one", "collect": {"quietSeconds": 60}}), over)),
        )
    };
    let gate = Gate::frozen(with(json!({}))).await;
    for numbers in [[1, 2], [3, 4], [5, 6]] {
        for n in numbers {
            gate.hook("in", json!({"n": n})).await.expect(202);
        }
        gate.advance(MINUTE).await;
    }
    let second = gate.list("/runs").await[1]["id"].as_str().unwrap().to_owned();

    let rehearsal = rehearse(&gate, &second, with(json!({"messageTemplate": "number {n}", "when": "@.n > 3"}))).await;
    assert_eq!(rehearsal["after"]["response"], "2");
    assert_eq!(model.asked().pop().unwrap().prompt(), "[EXTERNAL WEBHOOK DATA]\nnumber 4\n[END EXTERNAL DATA]");
    let (asked, ignored) = (model.count(), rehearse(&gate, &second, with(json!({"when": "@.n > 4"}))).await);
    assert_eq!(
        json!([ignored["after"]["status"], ignored["after"]["error"]]),
        json!(["ignored", "`when` rejected the request"])
    );
    assert_eq!(model.count(), asked);
}

#[tokio::test]
async fn a_model_that_fails_is_a_failed_take_and_the_stored_config_lends_its_secrets() {
    let model = Model::saying([Say::text("Done."), Say::error(401, "wrong key")]).await;
    let gate = Gate::frozen(json!({"models": model.config()})).await;
    let run = call(&gate, "agent", json!({"message": "hi"})).await;
    for body in [json!({}), json!({"config": gate.get("/config").await})] {
        let after = gate.post(&format!("/runs/{run}/rehearsals"), body).await.expect(200)["after"].take();
        assert!(after["status"] == "failed" && after["error"].as_str().unwrap().contains("wrong key"), "{after}");
        assert_eq!(model.received().pop().unwrap().header("authorization"), format!("Bearer {}", Model::KEY));
    }
    assert_eq!(gate.get("/usage").await["data"][0]["runs"], 1);
}

#[tokio::test]
async fn what_cannot_be_rehearsed_says_why() {
    let model = Model::saying([Say::text("Done.")]).await;
    let with = |over| merged(json!({"models": model.config()}), hook(over));
    let gate = Gate::frozen(with(json!({"keepBody": false}))).await;
    let run = call(&gate, "in", json!({})).await;
    assert_eq!(rehearse(&gate, &run, with(json!({}))).await["after"]["status"], "skipped");
    let ask = |run: &str, over| gate.post(&format!("/runs/{run}/rehearsals"), json!({"config": config(over)}));
    ask(&run, json!({})).await.expect_saying(409, "the config has no mapping `in`");
    ask(&run, with(json!({"action": "emit", "instructions": null}))).await.expect_saying(409, "starts no runs");
    ask(&run, with(json!({"timeoutSeconds": 0}))).await.expect_saying(422, "webhooks.mappings[0].timeoutSeconds");
    let private =
        json!({"models": {"balanced": {"provider": "openai", "model": "any", "baseUrl": "http://10.0.0.1/v1"}}});
    ask(&run, merged(with(json!({})), private)).await.expect_saying(422, "models.balanced.baseUrl");

    model.hold();
    ask(&gate.hook("in", json!({})).await.run_id(), with(json!({}))).await.expect_saying(409, "it has not ended");
}

#[tokio::test]
async fn behind_a_door_that_hangs_up_a_slow_rehearsal_is_fetched_later_and_a_quick_one_stores_nothing() {
    let model = Model::saying([Say::text("Old."), Say::text("New.")]).await;
    let builder =
        Gate::builder().frozen_at(START).settings(|settings| settings.longest_wait = Some(Duration::from_secs(28)));
    let gate = builder.start(json!({"models": model.config()})).await;
    let run = call(&gate, "agent", json!({"message": "hi"})).await;
    let (path, before) = (format!("/runs/{run}/rehearsals"), gate.items().await);
    gate.post(&path, json!({})).await.expect(200);
    assert_eq!(gate.items().await, before);

    model.hold();
    let slow = tokio::spawn(gate.post(&path, json!({})).into_future());
    model.wait_for(3).await;
    gate.advance(Duration::from_secs(22)).await;
    let path = format!("{path}/{}", slow.await.unwrap().expect(202)["id"].as_str().unwrap());
    gate.api(Method::GET, &path).await.expect_saying(409, "no result yet");
    model.release();
    assert_eq!(gate.until(&path, |_| true).await["after"]["response"], "New.");
    gate.advance(16 * MINUTE).await;
    gate.api(Method::GET, &path).await.expect(409);
}
