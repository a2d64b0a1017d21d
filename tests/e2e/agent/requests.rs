//! Runs that wait for a person.

use std::time::Duration;

use hookgate_tests::*;
use serde_json::{Value, json};

use super::{ask, calling};

/// A run in the chat `c` that is parked on a call to `tool`.
struct Parked {
    gate: Gate,
    mcp: McpServer,
    run: String,
    request: Value,
}

impl Parked {
    async fn on(tool: &'static str) -> Self {
        let mut script = calling(vec![(tool, json!({"question": "Which one?"}))]);
        let model =
            Model::start(move |asked| if asked.prompt() == "park" { script(asked) } else { Say::text("Meanwhile.") })
                .await;
        let mcp = McpServer::start().await;
        let gate = Gate::frozen(
            json!({"models": model.config(), "agent": merged(mcp.config(), json!({"requestTimeoutSeconds": 3600}))}),
        )
        .await;
        let run = gate.hook("agent", json!({"message": "park", "chatId": "c", "timeoutSeconds": 60})).await.run_id();
        let request = gate.list_of("/requests", 1).await.remove(0);
        gate.idle().await;
        Self { gate, mcp, run, request }
    }

    fn answer(&self, verb: &str, body: Value) -> Request {
        self.gate.post(&format!("/requests/{}/{verb}", self.request["id"].as_str().unwrap()), body)
    }

    async fn response(&self) -> String {
        self.gate.finished(&self.run).await["response"].as_str().unwrap().to_owned()
    }
}

#[tokio::test]
async fn an_approval_costs_nothing_while_it_waits_and_survives_a_restart() {
    let mut parked = Parked::on("restart").await;
    parked.gate.tap.take_calls();
    // Far past the run's own timeout, whose clock is stopped.
    parked.gate.advance(Duration::from_secs(1800)).await;
    assert!(parked.gate.tap.take_calls().is_empty() && parked.gate.sweep().await == 0 && parked.mcp.calls().is_empty());
    assert_eq!(ask(&parked.gate, json!({"chatId": "c"})).await.text(), "Meanwhile.", "a parked run releases its chat");

    parked.gate = parked.gate.restart().await;
    parked.answer("resolve", json!({"confirmed": true})).await.expect(200);
    parked.answer("resolve", json!({"confirmed": false})).await.expect(409);
    assert!(parked.response().await.starts_with("restart did"));
    assert_eq!((parked.mcp.calls().len(), &parked.gate.get("/chats/c").await["pendingRequestsCount"]), (1, &json!(0)));
}

#[tokio::test]
async fn a_declined_or_cancelled_call_is_not_made_and_the_model_is_told() {
    for (verb, told) in [("resolve", "declined"), ("cancel", "cancelled")] {
        let parked = Parked::on("restart").await;
        parked.answer(verb, json!({"confirmed": false})).await.expect(200);
        assert!(parked.response().await.contains(told) && parked.mcp.calls().is_empty());
    }
}

#[tokio::test]
async fn ask_user_brings_the_answer_to_the_model() {
    let parked = Parked::on("ask_user").await;
    assert_eq!((&parked.request["type"], &parked.request["title"]), (&json!("text_input"), &json!("Which one?")));
    parked.answer("resolve", json!({"text": "The blue one"})).await.expect(200);
    assert_eq!(parked.response().await, r#"{"text":"The blue one"}"#);
}

#[tokio::test]
async fn an_unanswered_request_expires() {
    let parked = Parked::on("restart").await;
    parked.gate.advance(Duration::from_secs(3600 + 61)).await;
    parked.answer("resolve", json!({"confirmed": true})).await.expect(409);
    parked.gate.sweep().await;
    assert_eq!(parked.gate.finished(&parked.run).await["errorKind"], "expired");
    assert!(parked.gate.list("/requests").await[0]["status"] == "expired" && parked.mcp.calls().is_empty());
}

#[tokio::test]
async fn cancelling_a_parked_run_cancels_its_request() {
    let parked = Parked::on("restart").await;
    parked.gate.post(&format!("/runs/{}/cancel", parked.run), json!({})).await.expect(202);
    assert_eq!(
        [&parked.gate.finished(&parked.run).await["status"], &parked.gate.list("/requests").await[0]["status"]],
        ["cancelled"; 2]
    );
}
