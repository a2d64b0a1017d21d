//! A graceful stop is no crash, and a restart keeps each chat in order.

use std::time::Duration;

use hookgate_tests::*;
use serde_json::json;

use super::{Moody, down, start};
use crate::automations::Hook;

#[tokio::test]
async fn four_stops_during_one_model_call_are_no_crashes() {
    let model = Model::saying([Say::text("done")]).await;
    model.hold();
    let folder = Dev::folder(json!({"models": model.config()}));
    let mut dev = Dev::start(crate::hookgate(), folder.path()).await;
    let id = start(&dev, "hi", json!({})).await;
    for (count, signal) in (1..).zip(["TERM", "INT", "TERM", "INT"]) {
        model.wait_for(count).await;
        dev.process.signal(signal);
        assert!(dev.process.ended().await.success());
        dev = Dev::start(crate::hookgate(), folder.path()).await;
    }
    model.release();
    assert_eq!(dev.finished(&id).await["response"], "done");
    assert!(!dev.process.output().contains("crashed"));
}

#[tokio::test]
async fn a_stop_lets_an_automation_finish_and_answer_its_caller_and_a_second_signal_does_not() {
    let (receiver, folder) = (Receiver::start().await, Dev::folder(json!({})));
    let source = format!(
        "export default async ({{ ctx }}) => {{ await ctx.fetch('{}'); return ctx.agent('hi'); }}",
        receiver.url
    );
    let mut dev = Dev::start(crate::hookgate(), folder.path()).await;
    let hook = Hook::new(&dev, Some(&source), json!({})).await;
    for (count, is_patient) in [(1, true), (2, false)] {
        receiver.hold();
        let fired = tokio::spawn(hook.fire(&dev, "").try_send());
        receiver.wait_for(count).await;
        dev.process.signal("TERM");
        dev.process.wait_for("Stopping").await;
        if is_patient {
            receiver.release()
        } else {
            dev.process.signal("INT")
        }
        dev.process.ended().await;
        assert_eq!(fired.await.unwrap().map(|reply| reply.status), is_patient.then_some(200));
        dev = Dev::start(crate::hookgate(), folder.path()).await;
    }
    assert_eq!(dev.list_of("/runs?status=failed", 1).await[0]["errorKind"], "crashed");
    assert_eq!((dev.list("/runs?status=completed").await.len(), receiver.count()), (1, 2));
}

#[tokio::test]
async fn a_stop_waits_for_a_tool_call_so_that_it_is_not_made_twice() {
    let (model, mcp) = (Moody::start(down()).await, McpServer::start().await);
    model.mend();
    let gate = model.gate(json!({"agent": mcp.config()})).await;
    model.hold();
    let id = start(&gate, "look", json!({})).await;
    model.wait_for(1).await;
    mcp.0.hold();
    model.release();
    eventually("the tool call", async || mcp.calls().pop()).await;
    let release = async {
        eventually("the stop", async || gate.gateway.is_stopping().then_some(())).await;
        mcp.0.release();
    };
    tokio::join!(gate.gateway.stop(), release);
    assert_eq!((&gate.get(&format!("/runs/{id}")).await["status"], model.count()), (&json!("queued"), 1));
    assert_eq!((&gate.restart().await.finished(&id).await["response"], mcp.calls().len()), (&json!("re: look"), 1));
}

#[tokio::test]
async fn a_caller_who_waits_through_a_stop_is_told_that_the_run_goes_on() {
    let model = Model::saying([Say::text("done")]).await;
    model.hold();
    let gate = Gate::start(json!({"models": model.config()})).await;
    let stop = async {
        model.wait_for(1).await;
        gate.gateway.stop().await;
    };
    let (reply, ()) = tokio::join!(crate::agent::ask(&gate, json!({})), stop);
    reply.expect_saying(504, "the run goes on");
    model.release();
    assert_eq!(gate.restart().await.finished(&reply.run_id()).await["response"], "done");
}

#[tokio::test]
async fn a_restart_takes_a_chats_runs_in_order_of_arrival_whatever_the_sweep_has_put_off() {
    let model = Moody::start(down()).await;
    model.mend();
    let gate = model.gate(json!({})).await;
    gate.tap.lose_messages();
    for number in 1..=5 {
        start(&gate, &number.to_string(), json!({"chatId": "one"})).await;
        if number == 3 {
            gate.advance(Duration::from_secs(85)).await;
            assert_eq!(gate.sweep().await, 3);
        }
    }
    gate.advance(Duration::from_secs(35)).await;
    gate.restart().await.list_of("/runs?status=completed", 5).await;
    assert_eq!(model.answered(), ["1", "2", "3", "4", "5"]);
}

#[tokio::test]
async fn a_stop_beside_an_endpoint_that_hangs_sends_the_event_to_no_other_again() {
    let (gate, hanging, prompt) = (Gate::start(json!({})).await, Receiver::start().await, Receiver::start().await);
    hanging.hold();
    for receiver in [&hanging, &prompt] {
        gate.endpoint(json!({"url": receiver.url})).await;
    }
    gate.publish("ping", json!({})).await;
    tokio::join!(hanging.first(), gate.list_of("/deliveries?status=delivered", 1));
    gate.gateway.stop().await;
    hanging.release();
    gate.restart().await.list_of("/deliveries?status=delivered", 2).await;
    assert_eq!((prompt.count(), hanging.count()), (1, 2));
}
