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
