//! `subscribe`, and the limits that end a loop.

use hookgate_core::base::id::OrgId;
use hookgate_core::records::job::{Job, Task};
use hookgate_tests::*;
use serde_json::{Value, json};

use super::{batches, code, detail, mappings, runs, seconds};
use crate::spine::{hook, signed, slack_command};

async fn stops(gate: &Gate) -> Vec<String> {
    let refusals = gate.list("/refusals").await.into_iter().filter(|refusal| refusal["reason"] == "chain_limit");
    refusals.map(|refusal| refusal["detail"].as_str().unwrap().to_owned()).collect()
}

#[tokio::test]
async fn an_event_starts_each_hook_that_wants_it_once_with_its_payload_as_the_body() {
    let hooks = json!([
        code("big", "({ input }) => ({ doubled: input.n * 2 })", json!({"subscribe": ["order.*"], "when": "@.n > 1"})),
        {"name": "after", "subscribe": ["run.completed"], "when": "@.hook == 'big'", "messageTemplate": "{@event} {output.doubled}"},
    ]);
    let gate = Gate::frozen(json!({})).await;
    let twin = gate.twin().await;
    twin.publish("order.paid", json!({"n": 9})).await;
    twin.idle().await;
    gate.configure(mappings(hooks)).await;
    gate.advance(seconds(1)).await;
    gate.hook("big", json!({})).await.expect(404);

    let event = twin.publish("order.paid", json!({"n": 2})).await;
    for (kind, n) in [("order.paid", 1), ("other", 5)] {
        twin.publish(kind, json!({"n": n})).await;
    }
    twin.idle().await;
    gate.post(&format!("/events/{event}/replay"), json!({})).await.expect(202);
    let [big, after] = &runs(&gate).await[..] else { panic!("{:?}", runs(&gate).await) };
    assert_eq!(
        json!([big["event"], big["deliveryKey"], after["chain"]]),
        json!(["order.paid", event, {"root": event, "depth": 2}])
    );
    assert!(detail(&gate, after).await["response"].as_str().unwrap().contains("\nrun.completed 4\n"));
}

#[tokio::test]
async fn a_loop_of_any_kind_stops_at_a_depth_of_eight() {
    let nowhere = json!({"connection": "api", "path": "/{absent}"});
    let loops = [
        (code("a", "({ ctx }) => ctx.emit('go')", json!({"subscribe": ["go"]})), 8),
        (code("a", "() => 1", json!({"subscribe": ["go", "run.completed"]})), 8),
        (code("a", "() => { throw 1 }", json!({"subscribe": ["go", "run.failed"]})), 8),
        (code("a", "() => 1", json!({"subscribe": ["go", "delivery.dead"], "reply": nowhere})), 8),
        (code("a", "({ ctx }) => ctx.emit('go')", json!({"subscribe": ["go"], "collect": {"quietSeconds": 1}})), 8),
        (json!({"name": "a", "action": "agent", "subscribe": ["go", "chat.created"]}), 8),
        (json!({"name": "go", "action": "emit", "subscribe": ["go*"]}), 0),
    ];
    for (mapping, count) in loops {
        let connections = json!({"connections": {"api": {"baseUrl": "http://127.0.0.1:9"}}});
        let gate = Gate::frozen(merged(mappings(json!([mapping])), connections)).await;
        gate.publish("go", json!({})).await;
        for _ in 0..10 {
            gate.advance(seconds(1)).await;
        }
        assert_eq!(runs(&gate).await.len(), count, "{mapping}");
        assert!(stops(&gate).await[0].contains("a depth of 8"), "{mapping}");
    }
}

#[tokio::test]
async fn a_loop_that_branches_stops_at_a_hundred_runs_and_a_replay_is_a_new_first_cause() {
    // Six deep, so that no branch can meet the limit on depth first.
    let function =
        "({ ctx, input: { n = 0 } }) => n > 4 || Promise.all([1, 2, 3].map(() => ctx.emit('go', { n: n + 1 })))";
    let gate = Gate::frozen(mappings(json!([code("a", function, json!({"subscribe": ["go"]}))]))).await;
    gate.publish("go", json!({})).await;
    assert_eq!(runs(&gate).await.len(), 100);
    let stop = stops(&gate).await.remove(0);
    assert!(stop.contains("its limit of 100 runs"), "{stop}");

    gate.configure(mappings(json!([code("a", "() => 1", json!({"subscribe": ["go"]}))]))).await;
    let event = stop.split(' ').next().unwrap();
    gate.post(&format!("/events/{event}/replay"), json!({})).await.expect(202);
    assert_eq!(runs(&gate).await.len(), 101);
}

#[tokio::test]
async fn events_are_collected_in_the_order_that_they_were_published() {
    let gate =
        Gate::frozen(mappings(json!([{"name": "in", "subscribe": ["seen"], "collect": {"quietSeconds": 5}}]))).await;
    gate.tap.lose_messages();
    let overtaken = gate.publish("seen", json!({"n": 1})).await;
    gate.tap.heal();
    for n in 2..=3 {
        gate.advance(seconds(1)).await;
        gate.publish("seen", json!({"n": n})).await;
    }
    gate.idle().await;
    let job = Job::new(&OrgId::default(), &[], Task::FanOut { id: overtaken.try_into().unwrap() });
    gate.gateway.queue.send(vec![(job, seconds(0))]).await.unwrap();
    gate.advance(seconds(5)).await;
    assert_eq!(batches(&gate).await, [[1, 2, 3]]);
}

#[tokio::test]
async fn a_providers_secret_fields_stay_masked_for_a_hook_that_hears_of_its_call() {
    let mut config = hook("slack", json!({"action": "emit"}));
    let listener = code("next", "({ input }) => input", json!({"subscribe": ["in.*"]}));
    config["webhooks"]["mappings"].as_array_mut().unwrap().push(listener);
    let gate = Gate::frozen(config).await;
    signed(&gate, "in", "slack", "", slack_command("https://hooks.slack.com/secret")).await.expect(200);
    let output: Value = detail(&gate, &runs(&gate).await[0]).await["output"].take();
    assert_eq!((&output["text"], &output["response_url"]), (&json!("hi"), &json!("********")));
}
