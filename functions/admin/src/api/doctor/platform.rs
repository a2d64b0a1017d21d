//! The checks of what all organizations share: the table, the queues and the sweep.

use std::time::Duration;

use futures::future::join_all;
use hookgate_core::base::clock::Timestamp;
use hookgate_core::base::id::random_hex;
use hookgate_core::flow::gateway::won;
use hookgate_core::platform::queue::DeadLetters;
use hookgate_core::records::job::Lane;
use hookgate_core::records::vitals::{Echo, Heartbeat};
use hookgate_core::{Gateway, Result};

use super::{Check, troubled};

/// Long enough for a cold start, and for stalled work to make way.
const PROBE_PATIENCE: Duration = Duration::from_secs(20);
/// Two sweeps may be missed.
const LONGEST_SILENCE: Duration = Duration::from_secs(180);

pub async fn table(gateway: &Gateway) -> Check {
    let probe = random_hex::<12>();
    let tried = async {
        gateway.echo(&probe).await?;
        gateway.store.require::<Echo>(&Echo::key_of(&probe)).await
    };
    tried.await.map_or_else(|error| troubled("table", &error), |_| Check::ok("table", "it is written and read"))
}

pub async fn checks(gateway: &Gateway, for_operator: bool) -> Vec<Check> {
    let slow_lane = gateway.settings.has_slow_lane.then_some(Lane::SlowDeliveries);
    let lanes = [Lane::Runs, Lane::Deliveries].into_iter().chain(slow_lane);
    let mut checks = join_all(lanes.map(|lane| queue(gateway, lane))).await;
    if for_operator {
        let counted = gateway.queue.count_dead_letters().await.transpose();
        checks
            .extend(counted.map(|counted| counted.map_or_else(|error| troubled("dead letters", &error), dead_letters)));
    }
    checks.push(match heartbeat(gateway).await {
        Ok(heartbeat) => sweep(heartbeat, gateway.clock.now()),
        Err(error) => troubled("sweep", &error),
    });
    checks
}

async fn queue(gateway: &Gateway, lane: Lane) -> Check {
    let (name, function, cap) = match lane {
        Lane::Runs => ("runs queue", "agent", "RunConcurrency"),
        Lane::SlowDeliveries => ("slow deliveries queue", "delivery", "SlowDeliveryConcurrency"),
        Lane::Deliveries | Lane::DeadDeliveries => ("deliveries queue", "delivery", "DeliveryConcurrency"),
    };
    let detail = format!("no worker took a probe within {} s", PROBE_PATIENCE.as_secs());
    let remedy = format!("check the {function} function's log, and that its trigger is on; for a backlog, raise {cap}");
    match gateway.probe(lane, PROBE_PATIENCE).await {
        Ok(true) => Check::ok(name, "a worker took a probe"),
        // Waiting is what that lane is for.
        Ok(false) if lane == Lane::SlowDeliveries => Check::warn(name, detail, remedy),
        Ok(false) => Check::fail(name, detail, remedy),
        Err(error) => troubled(name, &error),
    }
}

fn dead_letters(DeadLetters { runs, deliveries }: DeadLetters) -> Check {
    if runs == 0 && deliveries == 0 {
        return Check::ok("dead letters", "there are none");
    }
    Check::fail(
        "dead letters",
        format_args!("{deliveries} in the dead deliveries queue, and {runs} in the dead runs queue"),
        "mend the receiver or the error in the log, then redrive that queue with `aws sqs start-message-move-task`",
    )
}

/// A new gateway has not swept yet. The first to ask starts the wait for that.
async fn heartbeat(gateway: &Gateway) -> Result<Heartbeat> {
    if let Some(stored) = gateway.store.get::<Heartbeat>(&Heartbeat::place()).await? {
        return Ok(stored.record);
    }
    let awaited = Heartbeat { at: gateway.clock.now(), has_swept: false };
    won(gateway.write(|changes| changes.create(&awaited)).await).map(|_| awaited)
}

fn sweep(heartbeat: Heartbeat, now: Timestamp) -> Check {
    let age = now.since(heartbeat.at);
    match (age <= LONGEST_SILENCE, heartbeat.has_swept) {
        (true, true) => Check::ok("sweep", format_args!("the last one finished {} s ago", age.as_secs())),
        (true, false) => Check::warn("sweep", "none has finished yet", "it runs each minute; check again then"),
        (false, _) => Check::fail(
            "sweep",
            format_args!("none has finished for {} minutes, so lost messages are not sent again", age.as_secs() / 60),
            "look for \"the sweep failed\" in the log; on AWS, check that its schedule is on and `delivery` is not throttled",
        ),
    }
}
