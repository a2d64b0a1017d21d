//! Seeded runs in which the queue and the table misbehave in all the ways that AWS allows.

use std::time::Duration;

use hookgate_core::records::job::Job;
use hookgate_tests::*;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use super::flows::{Census, Flow, Outside, Scene};

const REQUESTS: usize = 4;

struct Weather {
    random: StdRng,
    /// Messages that come later, after others have overtaken them.
    held: Vec<(Job, Duration)>,
    /// Every entry that the index of unfinished work has ever had.
    once_unfinished: Vec<Value>,
}

impl Weather {
    fn strike(&mut self, call: &Call, jobs: &[(Job, Duration)]) -> Fault {
        let request: Value = serde_json::from_slice(&call.body).unwrap();
        if let Some(item) = request.get("Item").filter(|item| item.get("work").is_some()) {
            self.once_unfinished.push(json!({"pk": item["pk"], "sk": item["sk"], "due": item["due"]}));
        }
        let error = |kind: &str, more| Fault::Answer(400, merged(json!({"__type": kind, "message": "injected"}), more));
        match (call.operation.as_str(), self.random.random_range(0..20)) {
            ("Send", _) => self.shuffle(jobs),
            (_, 0) => error("ProvisionedThroughputExceededException", json!({})),
            ("TransactWriteItems", 1..4) => error(
                "TransactionCanceledException",
                json!({"CancellationReasons": [{"Code": "None"}, {"Code": "TransactionConflict"}]}),
            ),
            ("PutItem" | "UpdateItem", 1) => error("TransactionConflictException", json!({})),
            ("BatchGetItem", 1..10) => {
                Fault::Answer(200, json!({"Responses": {}, "UnprocessedKeys": request["RequestItems"]}))
            }
            ("Query", 1..5) if request["IndexName"] == "work" => Fault::Answer(200, json!({"Items": []})),
            ("Query", 5) if request["IndexName"] == "work" => {
                Fault::Answer(200, json!({"Items": self.once_unfinished}))
            }
            _ => Fault::None,
        }
    }

    /// Each message is dropped, doubled, held back or let through, so part of a batch can fail.
    fn shuffle(&mut self, jobs: &[(Job, Duration)]) -> Fault {
        let mut arriving = std::mem::take(&mut self.held);
        for job in jobs {
            match self.random.random_range(0..6) {
                0 => {}
                1 => arriving.extend([job.clone(), job.clone()]),
                2 => self.held.push(job.clone()),
                _ => arriving.push(job.clone()),
            }
        }
        arriving.shuffle(&mut self.random);
        Fault::Deliver(arriving)
    }
}

async fn play(flow: Flow, outside: &Outside, seed: Option<u64>) -> Census {
    let mut scene = Scene::new(flow, outside).await;
    if let Some(seed) = seed {
        let mut weather =
            Weather { random: StdRng::seed_from_u64(seed), held: Vec::new(), once_unfinished: Vec::new() };
        scene.gate.tap.inject(move |call, jobs| weather.strike(call, jobs));
    }
    for key in 0..REQUESTS {
        eventually("a 2xx", async || (scene.request(&key.to_string()).await.status < 300).then_some(())).await;
    }
    assert!(scene.settle(true).await, "{flow:?} with seed {seed:?}: work stays pending");
    scene.census().await
}

#[tokio::test]
async fn nothing_is_lost_or_doubled_in_bad_weather() {
    let outside = Outside::start().await;
    for flow in [Flow::Wake, Flow::ToolAndCallback, Flow::FanOut, Flow::Memory] {
        let calm = play(flow, &outside, None).await;
        for seed in 0..4 {
            assert_eq!(play(flow, &outside, Some(seed)).await, calm, "{flow:?} with seed {seed}");
        }
    }
}

#[tokio::test]
async fn a_record_that_cannot_be_read_ends_among_the_dead_letters_and_harms_no_other() {
    use hookgate::local::{TABLE, Table};
    let (gate, receiver) = (Gate::frozen(json!({})).await, Receiver::start().await);
    gate.endpoint(json!({"url": receiver.url})).await;
    gate.tap.lose_messages();
    let (poison, sound) = (gate.publish("a", json!(1)).await, gate.publish("a", json!(2)).await);
    let sends: Vec<_> = gate.tap.take_calls().into_iter().filter(|call| call.operation == "Send").collect();
    gate.tap.heal();
    let key = json!({"pk": {"S": format!("default#{poison}")}, "sk": {"S": "event"}});
    let from_the_future = json!({"TableName": TABLE, "Key": key, "UpdateExpression": "SET v = :v", "ExpressionAttributeValues": {":v": {"N": "999"}}});
    assert_eq!(gate.tap.call("UpdateItem", from_the_future.to_string().into()).await.0, 200);

    gate.gateway.queue.send(serde_json::from_slice(&sends[0].body).unwrap()).await.unwrap();
    for _ in 0..10 {
        gate.advance(Duration::from_secs(15)).await;
    }
    gate.sweep().await;
    assert!(json!(gate.queue.dead_letters()).to_string().contains(&poison));
    assert_eq!(
        receiver.received().iter().map(|request| request.header("x-webhook-request-id")).collect::<Vec<_>>(),
        [sound]
    );
}
