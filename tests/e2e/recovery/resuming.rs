//! `resume`, `recover` and `replay`, for runs.

use hookgate_core::base::clock::{HOUR, MINUTE, days};
use hookgate_tests::*;
use http::{Method, StatusCode};
use serde_json::{Value, json};

use super::{Moody, at_rest, chain, down, error, failing, recover, start};
use crate::agent::{ask, calling};
use crate::automations::Hook;
use crate::spine::handler;

async fn resume(gate: &Gate, run: &str) -> Reply {
    gate.idle().await;
    gate.post(&format!("/runs/{run}/resume"), json!({})).await
}

#[tokio::test]
async fn a_run_that_failed_on_a_bad_key_goes_on_without_calling_its_tool_again() {
    let (model, mcp, receiver) = (Moody::start(error(401)).await, McpServer::start().await, Receiver::start().await);
    let gate = model.gate(json!({"agent": mcp.config()})).await;
    let id = start(&gate, "look", json!({"callbackUrl": receiver.url, "chatId": "one"})).await;
    assert_eq!(resume(&gate, &id).await.expect(202)["status"], "queued");
    assert_eq!(at_rest(&gate, &id).await["status"], "failed");
    model.mend();
    resume(&gate, &id).await.expect(202);

    let run = at_rest(&gate, &id).await;
    assert_eq!((&run["response"], &run["error"], &run["resumed"]), (&json!("re: look"), &Value::Null, &json!(2)));
    assert_eq!((mcp.calls().len(), gate.list("/chats/one/messages").await.len()), (1, 2));
    let callbacks = receiver.wait_for(3).await;
    assert_eq!(
        callbacks.iter().map(|one| one.json()["status"].clone()).collect::<Vec<_>>(),
        ["failed", "failed", "completed"]
    );
    assert_ne!(callbacks[1].header("webhook-id"), callbacks[2].header("webhook-id"));
    resume(&gate, &id).await.expect_saying(409, "only a run that has failed");
}

#[tokio::test]
async fn word_of_a_failure_never_arrives_after_the_result() {
    let (model, receiver) = (Moody::start(error(401)).await, failing().await);
    let gate = model.gate(json!({})).await;
    let id = start(&gate, "hi", json!({"callbackUrl": receiver.url})).await;
    gate.idle().await;
    model.mend();
    receiver.answer(|_| StatusCode::OK);
    resume(&gate, &id).await.expect(202);
    gate.advance(HOUR).await;
    assert_eq!(recover(&gate, "/deliveries/recover", json!({})).await, [0, 0]);
    assert_eq!((receiver.count(), receiver.received()[1].json()["status"].as_str()), (2, Some("completed")));
    assert_eq!(gate.list("/deliveries?status=dead").await[0]["deadReason"], "superseded");
}

#[tokio::test]
async fn recover_counts_first_keeps_to_its_span_and_its_hook_and_takes_a_chat_in_order() {
    let model = Moody::start(error(401)).await;
    let over = json!({"webhooks": {"mappings": [{"name": "other", "action": "agent", "messageTemplate": "other"}]}});
    let gate = model.gate(over).await;
    for number in 0..20 {
        start(&gate, &number.to_string(), json!({"chatId": "one"})).await;
        gate.advance(MINUTE).await;
    }
    gate.hook("other", json!({})).await.expect(202);
    gate.idle().await;
    model.fail_with(down());
    for number in 20..23 {
        at_rest(&gate, &start(&gate, &number.to_string(), json!({"chatId": "one"})).await).await;
    }
    model.mend();

    let before = gate.items().await;
    let count = async |fields: Value| recover(&gate, "/runs/recover", merged(json!({"dryRun": true}), fields)).await[0];
    assert_eq!((count(json!({})).await, count(json!({"hook": "other"})).await), (24, 1));
    assert_eq!(count(json!({"since": (START + MINUTE).0, "until": (START + MINUTE * 4).0})).await, 3);
    assert_eq!(gate.items().await, before);

    assert_eq!(recover(&gate, "/runs/recover", json!({"hook": "agent"})).await, [23, 0]);
    gate.idle().await;
    gate.advance(MINUTE).await;
    assert_eq!(model.answered(), (0..23).map(|number| number.to_string()).collect::<Vec<_>>());
    for asked in model.asked().iter().rev().take(23) {
        let (prompts, answers) = (asked.said_by("user"), asked.said_by("assistant"));
        let earlier = prompts.iter().rev().skip(1).map(|prompt| format!("re: {prompt}"));
        assert!(
            earlier.zip(answers.iter().rev()).all(|(wanted, answer)| answer.ends_with(&wanted)),
            "{prompts:?} {answers:?}"
        );
    }
    assert_eq!(count(json!({})).await, 1);
    for (body, words) in [
        (json!({}), "since"),
        (json!({"since": 5, "until": 4}), "until"),
        (json!({"since": 0, "cursor": "x"}), "cursor"),
    ] {
        gate.post("/runs/recover", body).await.expect_saying(422, words);
    }
}

#[tokio::test]
async fn a_recovery_of_runs_that_fail_again_takes_each_once_and_ends() {
    let gate = Gate::frozen(handler("() => { throw new Error('no'); }", json!({}))).await;
    for _ in 0..51 {
        futures::future::join_all((0..10).map(|_| gate.hook("in", json!({})).into_future())).await;
    }
    gate.idle().await;
    let answers = chain(&gate, "/runs/recover", json!({"since": 0})).await;
    assert_eq!(answers.iter().map(|answer| answer["recovered"].clone()).collect::<Vec<_>>(), [500, 10]);
    gate.idle().await;
    let runs = gate.list("/runs?status=failed").await;
    assert_eq!((runs.len(), runs.iter().all(|run| run["resumed"] == 1)), (510, true));
}

#[tokio::test]
async fn what_would_repeat_an_effect_or_has_lost_its_input_is_skipped_with_its_reason() {
    let (model, receiver) = (Moody::start(error(401)).await, Receiver::start().await);
    let shy = json!({"name": "shy", "action": "agent", "keepBody": false});
    let gate = model.gate(json!({"webhooks": {"mappings": [shy]}})).await;
    let old = start(&gate, "old", json!({})).await;
    gate.advance(days(20)).await;
    resume(&gate, &old).await.expect(202);
    gate.advance(days(11)).await;

    let source = format!("export default async ({{ ctx }}) => {{ await ctx.fetch('{}'); throw 1; }}", receiver.url);
    let fired = Hook::new(&gate, Some(&source), json!({})).await.fire(&gate, "").await.expect(500);
    let (lost, replayed) = (gate.hook("shy", json!({})).await.run_id(), start(&gate, "hi", json!({})).await);
    gate.idle().await;
    model.mend();
    let new = gate.post(&format!("/runs/{replayed}/replay"), json!({})).await.expect(202);
    assert_eq!(at_rest(&gate, &replayed).await["replayedAs"], new["id"]);
    let excused = ask(&gate, json!({"responseJsonSchema": {"type": "object"}})).await.run_id();

    let automation = fired["runId"].as_str().unwrap().to_owned();
    let cases = [
        (old, "30 days"),
        (automation, "is not `durable`"),
        (lost, "keepBody"),
        (replayed, "replayed"),
        (excused, "passed on"),
    ];
    let (answer, calls) = (gate.post("/runs/recover", json!({"since": 0})).await.expect(202), model.count());
    assert_eq!((&answer["recovered"], &answer["skipped"]), (&json!(0), &json!(5)));
    for (run, why) in cases {
        assert!(answer["skippedBecause"].to_string().contains(why), "{answer}");
        resume(&gate, &run).await.expect_saying(409, why);
    }
    assert_eq!((receiver.count(), model.count()), (1, calls));
}

#[tokio::test]
async fn a_resumed_handler_makes_again_only_the_call_that_failed_in_vain() {
    let (model, mcp) = (Moody::start(error(401)).await, McpServer::start().await);
    let (first, last) = (Receiver::start().await, Receiver::answering(|_| StatusCode::SERVICE_UNAVAILABLE).await);
    let source = "async ({ ctx }) => {
        await ctx.fetch('/', {connection: 'first', method: 'POST'});
        const answer = await ctx.agent('look');
        const reply = await ctx.fetch('/', {connection: 'last', method: 'POST'});
        if (reply.status !== 200) throw new Error(`got ${reply.status}`);
        return answer;
    }";
    let over = |url: &str| {
        let outside = json!({"models": model.config(), "agent": mcp.config(), "connections": {"first": {"baseUrl": first.url}, "last": {"baseUrl": url}}});
        merged(handler(source, json!({"connections": ["first", "last"]})), outside)
    };
    let gate = Gate::frozen(over(&format!("http://127.0.0.1:{}", free_port()))).await;
    let id = gate.hook("in", json!({})).await.run_id();
    let fails_with = async |words: &str| {
        let error = at_rest(&gate, &id).await["error"].to_string();
        assert!(error.contains(words), "{error}");
    };
    fails_with("401").await;
    model.mend();
    resume(&gate, &id).await.expect(202);
    fails_with("connect").await;
    gate.configure(over(&last.url)).await;
    resume(&gate, &id).await.expect(202);
    fails_with("got 503").await;

    // A 500 may have had its effect, so it stands.
    last.answer(|_| StatusCode::INTERNAL_SERVER_ERROR);
    for _ in 0..2 {
        resume(&gate, &id).await.expect(202);
        fails_with("got 500").await;
    }
    assert_eq!((first.count(), mcp.calls().len(), model.answered().len(), last.count()), (1, 1, 1, 2));
}

#[tokio::test]
async fn a_resumed_run_has_fresh_repairs_and_asks_again_what_nobody_answered() {
    let model = Model::saying([["no"; 5].map(Say::text).to_vec(), vec![Say::text("{}")]].concat()).await;
    let typed = json!({"name": "typed", "action": "agent", "outputSchema": {"type": "object"}});
    let gate = Gate::frozen(json!({"models": model.config(), "webhooks": {"mappings": [typed]}})).await;
    let id = gate.hook("typed", json!({})).await.run_id();
    assert_eq!(at_rest(&gate, &id).await["errorKind"], "schema");
    resume(&gate, &id).await.expect(202);
    assert_eq!((&at_rest(&gate, &id).await["output"], model.count()), (&json!({}), 6));

    let (model, mcp) = (Model::start(calling(vec![("restart", json!({}))])).await, McpServer::start().await);
    let gate = Gate::frozen(json!({"models": model.config(), "agent": mcp.config()})).await;
    let id = start(&gate, "hi", json!({})).await;
    gate.advance(days(8)).await;
    gate.sweep().await;
    assert_eq!(at_rest(&gate, &id).await["errorKind"], "expired");
    resume(&gate, &id).await.expect(202);
    let request = at_rest(&gate, &id).await["requestId"].as_str().unwrap().to_owned();
    gate.post(&format!("/requests/{request}/resolve"), json!({"confirmed": true})).await.expect(200);
    assert_eq!((&at_rest(&gate, &id).await["status"], mcp.calls().len()), (&json!("completed"), 1));
}

#[tokio::test]
async fn a_replay_has_todays_mapping_if_it_is_asked_for_and_otherwise_the_old_one() {
    let (model, receiver) = (Model::saying([Say::text("ok")]).await, Receiver::start().await);
    let over = |age: &str, tier: &str| {
        let mapping = json!({
            "name": "in", "action": "agent", "instructions": format!("Be {age}."), "model": tier,
            "messageTemplate": format!("{age} {{n}}"), "callbackUrl": format!("{}/{age}", receiver.url),
        });
        let models = merged(model.config(), json!({"smart": model.as_provider("openai", "clever")}));
        json!({"models": models, "webhooks": {"mappings": [mapping]}})
    };
    let gate = Gate::frozen(over("old", "balanced")).await;
    let id = gate.hook("in", json!({"n": 7})).header("idempotency-key", "k").await.run_id();
    gate.idle().await;
    gate.configure(over("new", "smart")).await;
    let replay = |body: &str| gate.api(Method::POST, &format!("/runs/{id}/replay")).body(body);
    for (body, age, name) in [("", "old", "scripted"), (r#"{"with": "Current"}"#, "new", "clever")] {
        let run = at_rest(&gate, replay(body).await.expect(202)["id"].as_str().unwrap()).await;
        let asked = model.asked().pop().unwrap();
        assert!(
            asked.system().contains(&format!("Be {age}."))
                && asked.prompt().contains(age)
                && asked.prompt().contains('7')
        );
        assert_eq!((&asked.0["model"], receiver.received().pop().unwrap().path), (&json!(name), format!("/{age}")));
        assert_eq!(
            (&run["replayOf"], &run["deliveryKey"], &run["arrivals"][0]["body"]),
            (&json!(id), &json!("k"), &json!(r#"{"n":7}"#))
        );
    }
    replay(r#"{"with": "latest"}"#).await.expect_saying(422, "`current`");
    gate.configure(json!({})).await;
    replay(r#"{"with": "current"}"#).await.expect_saying(409, "no mapping `in`");
}

#[tokio::test]
async fn a_replay_of_an_automation_can_have_its_mended_handler() {
    let gate = Gate::frozen(json!({})).await;
    let fired =
        Hook::new(&gate, Some("export default () => { throw 1; }"), json!({})).await.fire(&gate, "7").await.expect(500);
    let name = gate.list("/automations").await[0]["name"].as_str().unwrap().to_owned();
    let manifest = gate.get(&format!("/automations/{name}")).await["manifest"].clone();
    let folder = json!({"manifest": manifest, "handler": "export default ({ input }) => input"});
    gate.api(Method::PUT, &format!("/automations/{name}")).json(&folder).await.expect(200);
    let path = format!("/runs/{}/replay", fired["runId"].as_str().unwrap());
    let new = gate.post(&path, json!({"with": "current"})).await.expect(202);
    assert_eq!(at_rest(&gate, new["id"].as_str().unwrap()).await["output"], 7);
}

#[tokio::test]
async fn after_a_timeout_no_effect_is_repeated_not_even_the_one_that_it_cut_short() {
    let (model, mcp) = (Moody::start(Say::Stall("Hm")).await, McpServer::start().await);
    let (missing, slow) = (Receiver::answering(|_| StatusCode::NOT_FOUND).await, Receiver::start().await);
    let source = format!(
        "async ({{ ctx }}) => {{ await ctx.fetch('{}'); await ctx.agent('look'); return ctx.fetch('{}', {{method: 'POST'}}).catch(String); }}",
        missing.url, slow.url
    );
    let gate = model.gate(merged(handler(&source, json!({"timeoutSeconds": 5})), json!({"agent": mcp.config()}))).await;
    slow.hold();
    let id = gate.hook("in", json!({})).await.run_id();
    for _ in 0..2 {
        assert_eq!(at_rest(&gate, &id).await["errorKind"], "timeout");
        model.mend();
        resume(&gate, &id).await.expect(202);
    }
    assert!(at_rest(&gate, &id).await["response"].as_str().unwrap().contains("may or may not have taken effect"));
    assert_eq!((missing.count(), mcp.calls().len(), slow.count()), (1, 1, 1));

    model.hold();
    let (asked, id) = (model.count(), start(&gate, "look", json!({"timeoutSeconds": 5})).await);
    model.wait_for(asked + 1).await;
    mcp.0.hold();
    model.release();
    assert_eq!(at_rest(&gate, &id).await["errorKind"], "timeout");
    mcp.0.release();
    resume(&gate, &id).await.expect(202);
    assert_eq!((&at_rest(&gate, &id).await["status"], mcp.calls().len()), (&json!("completed"), 2));
    assert!(model.asked().pop().unwrap().tool_results()[0].contains("may or may not have taken effect"));
}

#[tokio::test]
async fn resumed_runs_of_a_tier_that_hangs_hold_back_no_other_chat_and_a_chat_keeps_its_order_across_tiers() {
    let (model, slow) = (Moody::start(error(401)).await, Moody::start(error(401)).await);
    let gate = model.gate(json!({"models": {"smart": slow.as_provider("openai", "slow")}})).await;
    for number in 0..40 {
        start(&gate, "stuck", json!({"model": "smart", "chatId": format!("chat {number}")})).await;
    }
    let (behind, free) =
        (start(&gate, "behind", json!({"chatId": "chat 39"})).await, start(&gate, "free", json!({})).await);
    gate.idle().await;
    model.mend();
    slow.mend();
    slow.hold();
    assert_eq!(recover(&gate, "/runs/recover", json!({})).await, [42, 0]);
    gate.until(&format!("/runs/{free}"), |run| run["status"] == "completed").await;
    gate.until(&format!("/runs/{behind}"), |run| run["retry"]["behind"].is_string()).await;
    slow.release();
    gate.list_of("/runs?status=completed", 42).await;
}
