//! Every acknowledged arrival is in exactly one run that was not superseded, whatever races and crashes.

use std::collections::BTreeMap;

use futures::future::join_all;
use hookgate_tests::*;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use super::{numbers, seconds};
use crate::spine::handler;

const ROUNDS: u64 = 8;
const AT_ONCE: u64 = 5;

fn strike(gate: &Gate, seed: u64) {
    let mut random = StdRng::seed_from_u64(seed);
    gate.tap.inject(move |call, _| match random.random_range(0..if call.is_write() { 60 } else { 200 }) {
        0 => Fault::Crash,
        1 | 2 => Fault::Before,
        3 | 4 => Fault::After,
        5 => Fault::LostReply,
        6..30 if call.operation == "Send" => Fault::Deliver(Vec::new()),
        _ => Fault::None,
    });
}

/// `None` if the instance crashes first.
async fn unless_crashed<T>(gate: &Gate, work: impl Future<Output = T>) -> Option<T> {
    tokio::select! {
        done = work => Some(done),
        () = eventually("a crash", async || gate.tap.has_crashed().then_some(())) => None,
    }
}

/// How many arrivals were acknowledged, and how many runs superseded.
async fn play(seed: u64) -> (usize, usize) {
    let mut random = StdRng::seed_from_u64(seed);
    let most = random.random_range(2..9);
    let timing =
        [json!({"quietSeconds": 2, "supersede": true}), json!({"quietSeconds": 2}), json!({"cron": "* * * * *"})];
    let rule = merged(timing[seed as usize % 3].clone(), json!({"key": "{k}", "maxArrivals": most}));
    let function = ["({ ctx }) => ctx.sleep(20)", "({ ctx }) => ctx.arrivals.length"][seed as usize / 3 % 2];
    let calm = Gate::frozen(handler(function, json!({"collect": rule, "deliveryId": "{n}"}))).await;
    let mut gates = join_all((0..3).map(|_| calm.twin())).await;
    let mut acknowledged = Vec::new();
    for round in 0..ROUNDS {
        for gate in &mut gates {
            if gate.tap.has_crashed() {
                *gate = calm.twin().await;
            }
            strike(gate, random.random());
        }
        let mut any_gate = || &gates[random.random_range(0..gates.len())];
        // The first of each round repeats one of the round before.
        let sends = (round * AT_ONCE..=(round + 1) * AT_ONCE).map(|n| {
            let gate = any_gate();
            async move {
                let reply = unless_crashed(gate, gate.hook("in", json!({"n": n, "k": n % 2})).into_future()).await;
                reply.filter(|reply| reply.status == 202).map(|_| n)
            }
        });
        let (sends, closer, sweeper) = (join_all(sends.collect::<Vec<_>>()), any_gate(), any_gate());
        let (closes, step) = (random.random_bool(0.3), seconds([0, 2, 3, 70][random.random_range(0..4)]));
        let others = async {
            calm.gateway.clock.advance(step);
            unless_crashed(sweeper, hookgate_delivery::sweep(&sweeper.gateway)).await;
            if closes {
                unless_crashed(closer, closer.post("/hooks/in/run", json!({})).into_future()).await;
            }
        };
        acknowledged.extend(tokio::join!(sends, others).0.into_iter().flatten());
    }

    gates.iter().for_each(|gate| gate.tap.crash());
    for minute in 0.. {
        calm.advance(seconds(61)).await;
        calm.sweep().await;
        if calm.items().await.iter().all(|item| item.get("work").is_none()) {
            break;
        }
        assert!(minute < 60, "seed {seed}: work stays pending");
    }
    let (superseded, others): (Vec<Value>, _) =
        calm.list("/runs").await.into_iter().partition(|run| run["superseded"] == true);
    let mut runs_of = BTreeMap::<u64, usize>::new();
    for run in &others {
        let numbers = numbers(&calm, run).await;
        let is_sound = (1..=most).contains(&numbers.len()) && numbers.iter().all(|n| n % 2 == numbers[0] % 2);
        assert!(is_sound && run["status"] == "completed", "seed {seed}: {numbers:?} in {run}");
        numbers.into_iter().for_each(|n| *runs_of.entry(n).or_default() += 1);
    }
    assert!(superseded.iter().all(|run| run["status"] == "cancelled"), "seed {seed}");
    assert!(runs_of.values().all(|runs| *runs == 1), "seed {seed}: {runs_of:?}");
    assert!(acknowledged.iter().all(|n| runs_of.contains_key(n)), "seed {seed}: {acknowledged:?} and {runs_of:?}");
    (acknowledged.len(), superseded.len())
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn every_acknowledged_arrival_is_in_exactly_one_run_that_was_not_superseded() {
    let (mut acknowledged, mut superseded) = (0, 0);
    for seed in 0..std::env::var("HOOKGATE_SEEDS").map_or(18, |count| count.parse().unwrap()) {
        let (more, others) = play(seed).await;
        (acknowledged, superseded) = (acknowledged + more, superseded + others);
    }
    assert!(
        acknowledged > 300 && superseded > 0,
        "too little was tried: {acknowledged} arrivals, {superseded} superseded"
    );
}
