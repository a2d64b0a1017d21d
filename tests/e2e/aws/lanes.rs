//! Work that hangs, where a queue has only two slots. The stack test has the real queues.

use std::time::Duration;

use hookgate_core::base::id::{EventId, OrgId};
use hookgate_core::platform::queue::Handled;
use hookgate_core::records::job::{Job, Lane, Task};
use hookgate_delivery::Courier;
use hookgate_tests::*;
use http::StatusCode;
use serde_json::{Value, json};

async fn gate(over: Value) -> Gate {
    let builder = Gate::builder().frozen_at(START);
    builder.settings(|settings| (settings.slots, settings.has_slow_lane) = (Some(2), true)).start(over).await
}

fn pass(gate: &Gate, seconds: u64) {
    gate.gateway.clock.advance(Duration::from_secs(seconds));
}

/// How many deliveries have gone to the slow lane since this was last asked.
fn moved(gate: &Gate) -> usize {
    gate.tap.take_calls().iter().filter(|call| call.operation == "Send" && call.mentions("deliverSlowly")).count()
}

async fn until_stored(gate: &Gate, prefix: &str, count: usize) {
    let has_prefix =
        |item: &&Value| ["pk", "sk"].iter().any(|key| item[key]["S"].as_str().unwrap().starts_with(prefix));
    eventually(prefix, async || (gate.items().await.iter().filter(has_prefix).count() == count).then_some(())).await
}

#[tokio::test]
async fn a_receiver_that_one_instance_found_slow_is_slow_for_all_until_it_heals() {
    let (gate, slow, prompt) = (gate(json!({})).await, Receiver::start().await, Receiver::start().await);
    gate.endpoint(json!({"url": slow.url})).await;
    gate.endpoint(json!({"url": prompt.url})).await;
    slow.hold();
    gate.publish("a", json!({})).await;
    gate.list_of("/deliveries?status=delivered", 1).await;
    slow.first().await;
    pass(&gate, 2);
    until_stored(&gate, "slow#", 1).await;
    slow.release();
    gate.idle().await;

    let twin = gate.twin().await;
    for (seconds, expected) in [(0, 1), (30, 1), (0, 0)] {
        pass(&twin, seconds);
        twin.publish("a", json!({})).await;
        twin.idle().await;
        assert_eq!(moved(&twin), expected);
    }
    assert_eq!((slow.count(), prompt.count()), (4, 4));
}

#[tokio::test]
async fn a_callback_moves_after_its_second_failure_in_a_row() {
    let (gate, receiver) = (gate(json!({})).await, Receiver::answering(|_| StatusCode::BAD_GATEWAY).await);
    let call = async || {
        gate.hook("agent", json!({"message": "hi", "callbackUrl": receiver.url})).await.expect(202);
        gate.idle().await;
    };
    call().await;
    call().await;
    assert_eq!((receiver.count(), moved(&gate)), (2, 0));
    gate.advance(Duration::from_secs(10)).await;
    moved(&gate);
    call().await;
    assert_eq!((receiver.count(), moved(&gate)), (5, 1));
}

#[tokio::test]
async fn of_two_stalled_batches_one_keeps_its_slot_and_the_other_makes_way_at_no_cost() {
    let (gate, hanging) = (gate(json!({})).await, Receiver::start().await);
    gate.endpoint(json!({"url": hanging.url})).await;
    hanging.hold();
    gate.tap.lose_messages();
    let events = [gate.publish("a", json!(1)).await, gate.publish("a", json!(2)).await];
    gate.tap.heal();
    let [first, second] = events.map(|event| {
        let (courier, id) = (Courier::new(gate.gateway.clone()), EventId::try_from(event).unwrap());
        let job = Job::new(&OrgId::default(), &["events"], Task::FanOut { id });
        tokio::spawn(async move { courier.in_a_slot(Lane::Deliveries, Box::pin(courier.handle(job))).await.unwrap() })
    });
    hanging.wait_for(2).await;
    pass(&gate, 5);

    let (made_way, kept) = futures::future::select(first, second).await.into_inner();
    hanging.wait_for(3).await;
    assert_eq!((made_way.unwrap(), kept.is_finished(), moved(&gate)), (Handled::Done, false, 1));
    hanging.release();
    kept.await.unwrap();
    let delivered = gate.list_of("/deliveries?status=delivered", 2).await;
    assert_eq!((delivered.iter().map(|one| &one["attemptCount"]).collect(), hanging.count()), (vec![&json!(1); 2], 3));
    until_stored(&gate, "#lease#place", 0).await;
}

async fn ask(gate: &Gate, fields: Value) -> String {
    gate.hook("agent", merged(json!({"message": "hi", "model": "smart"}), fields)).await.run_id()
}

#[tokio::test]
async fn a_silent_model_keeps_one_slot_of_two_and_its_other_runs_wait_without_calling_it() {
    let model = Model::saying([Say::text("late")]).await;
    let gate = gate(json!({"models": {"smart": model.as_provider("openai", "slow")}})).await;
    let delayed = async |count| {
        let is_delayed =
            |run: &&Value| run["retry"]["reason"].as_str().is_some_and(|why| why.contains("slow to answer"));
        eventually("delays", async || {
            (gate.list("/runs").await.iter().filter(is_delayed).count() == count).then_some(())
        })
        .await
    };
    model.hold();
    let mut runs = vec![ask(&gate, json!({})).await, ask(&gate, json!({})).await];
    model.wait_for(2).await;
    pass(&gate, 15);
    delayed(1).await;
    runs.push(ask(&gate, json!({})).await);
    delayed(2).await;
    assert_eq!(model.count(), 2);

    model.release();
    for _ in 0..4 {
        gate.advance(Duration::from_secs(30)).await;
    }
    for run in runs {
        assert_eq!(gate.get(&format!("/runs/{run}")).await["response"], "late");
    }
    until_stored(&gate, "slow#", 0).await;
    until_stored(&gate, "#lease#place", 0).await;
}

#[tokio::test]
async fn a_run_with_no_place_takes_its_fallback_and_one_that_cannot_wait_is_not_given_up() {
    let model = Model::saying([Say::text("late")]).await;
    let smart = merged(model.as_provider("openai", "slow"), json!({"fallback": "balanced"}));
    let gate = gate(json!({"models": {"smart": smart}})).await;
    model.hold();
    ask(&gate, json!({})).await;
    ask(&gate, json!({})).await;
    let caller = tokio::spawn(
        gate.hook("agent", json!({"message": "hi", "model": "smart", "syncResponse": true})).into_future(),
    );
    model.wait_for(3).await;
    pass(&gate, 15);
    assert_eq!(gate.list_of("/runs?status=completed", 1).await.len(), 1);
    model.release();
    assert_eq!((caller.await.unwrap().text(), model.count()), ("late".to_owned(), 3));
}

#[tokio::test]
async fn a_model_that_paused_once_does_not_wait_for_ever_behind_one_that_hangs() {
    let (hanging, healthy) = (Model::saying([Say::text("late")]).await, Model::saying([Say::text("fine")]).await);
    let gate =
        gate(json!({"models": merged(healthy.config(), json!({"smart": hanging.as_provider("openai", "slow")}))}))
            .await;
    hanging.hold();
    ask(&gate, json!({})).await;
    hanging.first().await;
    pass(&gate, 15);
    until_stored(&gate, "#lease#place", 1).await;

    healthy.hold();
    let path = format!("/runs/{}", ask(&gate, json!({"model": "balanced"})).await);
    healthy.first().await;
    pass(&gate, 15);
    until_stored(&gate, "slow#", 1).await;
    healthy.release();
    let run = eventually("its answer", async || {
        pass(&gate, 5);
        Some(gate.get(&path).await).filter(|run| run["status"] == "completed")
    });
    let run = run.await;
    assert_eq!((&run["response"], healthy.count(), hanging.count()), (&json!("fine"), 2, 1));
    assert!(run["usage"]["inputTokens"].as_u64() > run["steps"][0]["usage"]["inputTokens"].as_u64(), "{run}");
}

#[tokio::test]
async fn memory_work_that_keeps_giving_way_is_not_given_up() {
    let hanging = Model::saying([Say::text("late")]).await;
    let gate = gate(json!({"models": hanging.config()})).await;
    hanging.hold();
    ask(&gate, json!({})).await;
    hanging.first().await;
    pass(&gate, 15);
    until_stored(&gate, "#lease#place", 1).await;

    gate.post("/memory/messages", json!({"messages": [{"role": "user", "content": "I keep bees."}]})).await.expect(202);
    let mut times = std::collections::BTreeSet::new();
    eventually("three turns", async || {
        pass(&gate, 5);
        hookgate_delivery::sweep(&gate.gateway).await.unwrap();
        let intake = gate.items().await.into_iter().find(|item| item["sk"]["S"] == "intake")?;
        assert!(intake["record"]["failures"].as_u64() <= Some(1), "{intake}");
        times.insert(intake["record"]["due"].to_string());
        (times.len() > 3).then_some(())
    })
    .await;
}

#[tokio::test]
async fn the_sweep_leaves_a_job_in_the_slow_lane_to_wait_and_in_the_end_heals_its_loss() {
    let (gate, receiver) = (gate(json!({})).await, Receiver::answering(|_| StatusCode::BAD_GATEWAY).await);
    gate.hook("agent", json!({"message": "hi", "callbackUrl": receiver.url})).await.expect(202);
    gate.advance(Duration::from_secs(10)).await;
    receiver.answer(|_| StatusCode::OK);
    gate.tap.inject(|call, _| if call.mentions("deliverSlowly") { Fault::Deliver(Vec::new()) } else { Fault::None });
    gate.advance(Duration::from_secs(600)).await;
    gate.tap.heal();
    for (seconds, resent) in [(600, 0), (1800, 1)] {
        gate.advance(Duration::from_secs(seconds)).await;
        assert_eq!(gate.sweep().await, resent);
    }
    assert_eq!(gate.list("/deliveries?status=delivered").await.len(), 1);
}
