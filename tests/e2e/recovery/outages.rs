//! An outage delays a run that nobody waits for, and does not fail it.

use std::time::Duration;

use hookgate_core::base::clock::{DAY, HOUR, MINUTE, millis};
use hookgate_tests::*;
use serde_json::{Value, json};

use super::{Moody, at_rest, down, error, recover, start};
use crate::agent::ask;
use crate::spine::handler;

const LONGEST_WAIT: Duration = Duration::from_secs(306);

#[tokio::test]
async fn a_run_waits_out_hours_of_503s_and_a_restart_and_then_sends_one_callback() {
    let (model, mcp, receiver) = (Moody::start(error(503)).await, McpServer::start().await, Receiver::start().await);
    let mut gate = model.gate(json!({"agent": mcp.config()})).await;
    let id = start(&gate, "look", json!({"callbackUrl": receiver.url, "timeoutSeconds": 30})).await;
    let run = at_rest(&gate, &id).await;
    let retry = &run["retry"];
    assert_eq!(
        (&run["status"], &run["error"], &retry["until"]),
        (&json!("queued"), &Value::Null, &json!((START + DAY).0))
    );
    assert!(retry["reason"].as_str().unwrap().contains("HTTP 503: trouble 503"), "{retry}");
    assert!((2500..=5000).contains(&(retry["nextAt"].as_u64().unwrap() - START.0)), "{retry}");
    assert_eq!(model.count(), 1 + 3);

    for round in 0..30 {
        gate.advance(LONGEST_WAIT).await;
        assert_eq!(gate.sweep().await, 0, "waiting is not overdue");
        if round == 10 {
            gate = gate.restart().await;
        }
    }
    assert_eq!((model.count(), &at_rest(&gate, &id).await["retry"]["tries"], receiver.count()), (34, &json!(31), 0));
    model.mend();
    gate.advance(LONGEST_WAIT).await;
    let run = at_rest(&gate, &id).await;
    assert_eq!((&run["status"], &run["retry"], mcp.calls().len()), (&json!("completed"), &Value::Null, 1));
    assert_eq!((receiver.first().await.json()["response"].as_str(), receiver.count()), (Some("re: look"), 1));
    let kinds: Vec<_> = gate.items().await.iter().map(|item| item["sk"]["S"].to_string()).collect();
    assert!(!kinds.iter().any(|kind| kind.contains("line") || kind.contains("lease")), "{kinds:?}");
}

#[tokio::test]
async fn it_fails_only_at_the_end_of_retry_for_seconds_and_a_waiting_caller_fails_at_once() {
    let (model, receiver) = (Moody::start(Say::Error(429, Some(3600), json!({}))).await, Receiver::start().await);
    let gate = model.gate(json!({"agent": {"retryForSeconds": 5400}})).await;
    let id = start(&gate, "hi", json!({"callbackUrl": receiver.url, "chatId": "one"})).await;
    gate.idle().await;
    ask(&gate, json!({"chatId": "one"})).await.expect_saying(502, "429");
    for (wait, calls) in [(HOUR - MINUTE, 2), (MINUTE * 2, 3), (MINUTE * 28, 3)] {
        crate::timing::pass_to(&gate, gate.now() + wait).await;
        assert_eq!((model.count(), &at_rest(&gate, &id).await["status"]), (calls, &json!("queued")));
    }
    gate.advance(MINUTE).await;
    let run = at_rest(&gate, &id).await;
    assert_eq!((&run["status"], &run["errorKind"], model.count()), (&json!("failed"), &json!("model"), 4));
    assert!(run["error"].as_str().unwrap().ends_with("gave up after 5400 s, by agent.retryForSeconds"));
    assert_eq!((receiver.first().await.json()["status"].as_str(), receiver.count()), (Some("failed"), 1));
}

#[tokio::test]
async fn only_what_time_or_money_mends_is_waited_for() {
    let quota = Say::Error(429, None, json!({"error": {"code": "insufficient_quota"}}));
    let garbled = Say::Events(vec![chunk(json!({}), Some("malformed_function_call"))]);
    let cases = [
        (quota, "queued"),
        (error(402), "queued"),
        (Say::Broken, "queued"),
        (error(401), "failed"),
        (Say::Refusal, "failed"),
        (garbled, "failed"),
    ];
    let check = async |(fault, status): (Say, &str)| {
        let model = Moody::start(fault.clone()).await;
        let gate = model.gate(json!({})).await;
        assert_eq!(at_rest(&gate, &start(&gate, "hi", json!({})).await).await["status"], status, "{fault:?}");
    };
    futures::future::join_all(cases.map(check)).await;

    let model = Moody::start(Say::Error(503, Some(3600), json!({}))).await;
    let gate = model.gate(json!({"agent": {"retryForSeconds": 0}})).await;
    assert_eq!(at_rest(&gate, &start(&gate, "hi", json!({})).await).await["status"], "failed");
}

#[tokio::test]
async fn a_spent_budget_holds_a_run_until_midnight_or_until_it_is_raised() {
    let model = Model::saying([Say::text("ok")]).await;
    let budget = |tokens: u64| json!({"models": model.config(), "agent": {"dailyTokenBudget": tokens}});
    let gate = Gate::frozen(budget(1)).await;
    ask(&gate, json!({})).await.expect(200);
    let raised = start(&gate, "hi", json!({})).await;
    assert!(at_rest(&gate, &raised).await["retry"]["reason"].as_str().unwrap().contains("dailyTokenBudget"));
    ask(&gate, json!({})).await.expect(429);
    gate.configure(budget(1_000_000)).await;
    assert_eq!(at_rest(&gate, &raised).await["status"], "completed");

    gate.configure(budget(1)).await;
    let overnight = start(&gate, "hi", json!({})).await;
    let to_midnight = Duration::from_millis(millis(DAY) - START.0 % millis(DAY));
    gate.advance(to_midnight - Duration::from_secs(1)).await;
    assert_eq!((&at_rest(&gate, &overnight).await["status"], model.count()), (&json!("queued"), 2));
    gate.advance(Duration::from_secs(6)).await;
    assert_eq!(at_rest(&gate, &overnight).await["status"], "completed");
}

#[tokio::test]
async fn a_chats_runs_wait_in_line_ask_nothing_meanwhile_and_go_in_order() {
    let model = Moody::start(down()).await;
    let (mut gate, mut runs) = (model.gate(json!({})).await, Vec::new());
    for number in 1..=6 {
        runs.push(start(&gate, &number.to_string(), json!({"chatId": "one"})).await);
        gate.advance(MINUTE * 20).await;
    }
    assert!(model.asked().iter().all(|asked| asked.prompt() == "1"));
    let last = at_rest(&gate, &runs[5]).await;
    assert_eq!((&last["retry"]["behind"], &last["retry"]["nextAt"]), (&json!(runs[0]), &Value::Null));
    assert!(last["retry"]["reason"].as_str().unwrap().contains("overloaded"));

    // The first and one in the middle are cancelled, and one more comes just as the model is back.
    for cancelled in [&runs[2], &runs[0]] {
        gate.post(&format!("/runs/{cancelled}/cancel"), json!({})).await.expect(202);
        assert_eq!(at_rest(&gate, cancelled).await["status"], "cancelled");
    }
    gate = gate.restart().await;
    model.mend();
    start(&gate, "7", json!({"chatId": "one"})).await;
    gate.idle().await;
    assert_eq!(model.answered(), [""; 0]);
    gate.advance(LONGEST_WAIT).await;
    assert_eq!(model.answered(), ["2", "4", "5", "6", "7"]);
    assert_eq!(model.asked().pop().unwrap().said_by("assistant"), ["re: 2", "re: 4", "re: 5", "re: 6"]);

    // With the line gone, a run costs no look at one.
    gate.tap.take_calls();
    at_rest(&gate, &start(&gate, "8", json!({"chatId": "one"})).await).await;
    assert!(!gate.tap.take_calls().iter().any(|call| call.mentions("#line#")));
}

#[tokio::test]
async fn a_run_that_arrives_while_the_line_is_being_worked_joins_its_end() {
    let model = Moody::start(down()).await;
    let gate = model.gate(json!({})).await;
    at_rest(&gate, &start(&gate, "1", json!({"chatId": "one"})).await).await;
    model.mend();
    model.hold();
    recover(&gate, "/runs/recover", json!({})).await;
    model.wait_for(2).await;
    let second = start(&gate, "2", json!({"chatId": "one"})).await;
    gate.until(&format!("/runs/{second}"), |run| run["retry"]["behind"].is_string()).await;
    model.release();
    gate.finished(&second).await;
    assert_eq!(model.answered(), ["1", "2"]);
}

#[tokio::test]
async fn a_backlog_reaches_the_model_eight_at_a_time_and_new_work_does_not_wait_behind_it() {
    let model = Moody::start(down()).await;
    let gate = model.gate(json!({})).await;
    for number in 0..60 {
        start(&gate, "old", json!({"chatId": format!("chat {number}")})).await;
    }
    gate.idle().await;
    model.mend();
    model.hold();
    assert_eq!(recover(&gate, "/runs/recover", json!({})).await, [60, 0]);
    model.wait_for(60 + 8).await;
    start(&gate, "new", json!({})).await;
    assert_eq!(model.wait_for(60 + 9).await.pop().map(|last| Asked(last.json()).prompt()).unwrap(), "new");
    assert_eq!((gate.list("/runs?status=running").await.len(), model.count()), (9, 69));
    model.release();
    gate.list_of("/runs?status=completed", 61).await;
}

#[tokio::test]
async fn a_handler_waits_inside_ctx_agent_and_repeats_no_effect() {
    let (model, receiver) = (Moody::start(down()).await, Receiver::start().await);
    let source = format!(
        "async ({{ ctx, log }}) => {{ log('once'); await ctx.fetch('{}', {{method: 'POST'}}); return ctx.agent('hi').catch(() => 'caught'); }}",
        receiver.url
    );
    let gate = model.gate(handler(&source, json!({}))).await;
    let id = gate.hook("in", json!({})).await.run_id();
    gate.advance(LONGEST_WAIT).await;
    assert_eq!(at_rest(&gate, &id).await["status"], "queued");
    model.mend();
    gate.advance(LONGEST_WAIT).await;
    let run = at_rest(&gate, &id).await;
    assert_eq!((&run["response"], receiver.count(), run.to_string().matches("once").count()), (&json!("re: hi"), 1, 1));
}

#[tokio::test]
async fn the_tokens_of_tries_that_broke_off_count_in_the_end() {
    let tokens = async |rounds: usize| {
        let model = Moody::start(Say::Broken).await;
        let gate = model.gate(json!({})).await;
        let id = start(&gate, "hi", json!({})).await;
        for _ in 0..rounds {
            gate.advance(LONGEST_WAIT).await;
        }
        let so_far = at_rest(&gate, &id).await["usage"]["inputTokens"].as_u64().unwrap();
        model.mend();
        gate.advance(LONGEST_WAIT).await;
        (so_far, at_rest(&gate, &id).await["usage"]["inputTokens"].as_u64().unwrap() - so_far)
    };
    let ((three, answer), (six, same)) = tokio::join!(tokens(0), tokens(3));
    assert!(three > 0 && answer > 0);
    assert_eq!((six, same), (three * 2, answer));
}

#[tokio::test]
async fn no_run_is_shown_the_prompt_of_one_that_has_yet_to_act_on_it() {
    let model = Moody::start(Say::Error(429, Some(3600), json!({}))).await;
    let gate = model.gate(json!({})).await;
    for message in ["a", "b"] {
        at_rest(&gate, &start(&gate, message, json!({"chatId": "one"})).await).await;
    }
    ask(&gate, json!({"message": "refund", "chatId": "one"})).await.expect(502);
    model.mend();
    let answer = gate.post("/runs/recover", json!({"since": 0})).await.expect(202);
    assert_eq!((&answer["recovered"], &answer["awaited"]), (&json!(3), &json!(1)));
    gate.list_of("/runs?status=completed", 3).await;
    assert_eq!(model.asked().iter().map(Asked::prompt).collect::<Vec<_>>(), ["a", "refund", "a", "b", "refund"]);
}
