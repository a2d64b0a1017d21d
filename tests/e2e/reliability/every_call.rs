//! Fails every store and queue call of a flow in turn. The calls are those of a clean run, so new
//! code is covered as soon as it is written.

use std::cell::Cell;
use std::time::Duration;

use futures::{StreamExt, stream};
use hookgate_core::base::clock::{MINUTE, days};
use hookgate_tests::*;

use super::flows::{Census, Flow, MISCOUNTED, Outside, Scene};

const FAULTS: [Fault; 4] = [Fault::Before, Fault::After, Fault::LostReply, Fault::Crash];

struct Ended {
    settled: bool,
    acknowledged: bool,
    census: Census,
    calls: usize,
}

/// The shards of an index are read together, and fail together, so the first stands for them all.
fn counts(call: &Call) -> bool {
    let request: serde_json::Value = serde_json::from_slice(&call.body).unwrap();
    let shard = request["ExpressionAttributeValues"][":partition"]["S"].as_str().filter(|_| call.mentions("IndexName"));
    shard.is_none_or(|shard| shard == "0" || shard.ends_with("#0"))
}

/// Runs the flow with `fault` at call number `at`. Like a provider, it repeats a request that got no 2xx.
async fn play(flow: Flow, outside: &Outside, fault: Fault, at: usize, with_sweep: bool) -> Ended {
    let mut scene = Scene::new(flow, outside).await;
    let (tap, mut calls) = (scene.gate.tap.clone(), 0..);
    let injected = fault.clone();
    tap.inject(move |call, _| if counts(call) && calls.next() == Some(at) { injected.clone() } else { Fault::None });
    let request = tokio::spawn(scene.request("k").try_send());
    // A waiting caller whose run needs the clock to move only polls, and writes nothing.
    let is_recovery = matches!(flow, Flow::RunRecovery | Flow::DeliveryRecovery);
    let (mut made, mut reads_since_a_write) = (0, 0);
    while !request.is_finished() && !tap.has_crashed() && (is_recovery || reads_since_a_write < 8) {
        tokio::time::sleep(Duration::from_millis(5)).await;
        for call in tap.take_calls().into_iter().filter(counts) {
            (made, reads_since_a_write) = (made + 1, if call.is_write() { 0 } else { reads_since_a_write + 1 });
        }
    }
    let mut settled = scene.settle(with_sweep).await;
    let reply = if tap.has_crashed() && !request.is_finished() { None } else { request.await.unwrap() };
    let acknowledged = reply.is_some_and(|reply| reply.status < 300);
    let calls = made + tap.take_calls().into_iter().filter(counts).count();
    if !acknowledged && flow != Flow::Automation && settled {
        tap.heal();
        assert!(scene.request("k").await.status < 300);
        settled = scene.settle(with_sweep).await;
    }
    let census = scene.census().await;
    assert!(census.keys().all(|kind| !kind.starts_with(MISCOUNTED)), "{fault:?} at call {at}: {census:?}");
    Ended { settled, acknowledged, census, calls }
}

/// An automation's handler cannot resume, so its run may be a recorded failure, or never have been stored. It never runs twice.
fn is_allowed_for_a_handler(ended: &Ended) -> bool {
    let count = |kind: &str| ended.census.get(kind).copied().unwrap_or(0);
    !ended.acknowledged
        && count("run completed") == 0
        && count("run failed crashed") <= 1
        && count("event") <= 1
        && ended.census.len() <= 3
}

/// A worker that dies just as it has noted that it makes a call cannot be told from one that dies during the call.
fn is_a_call_that_was_only_noted(ended: &Ended, clean: &Ended) -> bool {
    let mut census = ended.census.clone();
    census.insert("approved calls".to_owned(), 1) == Some(0) && census == clean.census
}

async fn survives_every_fault(flow: Flow) {
    let outside = Outside::start().await;
    let clean = play(flow, &outside, Fault::None, 0, true).await;
    assert!(
        clean.settled
            && clean.acknowledged
            && clean.calls > 5
            && clean.census.keys().filter(|kind| kind.contains("failed") || kind.contains("dead")).count()
                == usize::from(matches!(flow, Flow::Waits | Flow::Trouble))
    );
    println!("{flow:?}: {} calls, ending in {:?}", clean.calls, clean.census);
    let has_met_that = Cell::new(false);
    let check = async |(at, fault): (usize, Fault)| {
        let ended = play(flow, &outside, fault.clone(), at, true).await;
        assert!(ended.settled, "{fault:?} at call {at}: work stays pending");
        if fault == Fault::Crash && is_a_call_that_was_only_noted(&ended, &clean) {
            return assert!(!has_met_that.replace(true), "{fault:?} at call {at} loses the call, and so does another");
        }
        let is_sound = ended.census == clean.census || (flow == Flow::Automation && is_allowed_for_a_handler(&ended));
        assert!(is_sound, "{fault:?} at call {at}: {:?}, and not {:?}", ended.census, clean.census);
    };
    stream::iter((0..clean.calls).flat_map(|at| FAULTS.map(|fault| (at, fault)))).for_each_concurrent(3, check).await;
}

#[tokio::test]
async fn a_wake_survives_every_fault() {
    survives_every_fault(Flow::Wake).await;
}

#[tokio::test]
async fn a_run_with_a_tool_and_a_callback_survives_every_fault() {
    survives_every_fault(Flow::ToolAndCallback).await;
}

#[tokio::test]
async fn a_run_with_long_reasoning_survives_every_fault() {
    survives_every_fault(Flow::LongReasoning).await;
}

#[tokio::test]
async fn a_sync_schema_run_survives_every_fault() {
    survives_every_fault(Flow::SyncSchema).await;
}

#[tokio::test]
async fn an_automation_survives_every_fault() {
    survives_every_fault(Flow::Automation).await;
}

#[tokio::test]
async fn a_fan_out_survives_every_fault() {
    survives_every_fault(Flow::FanOut).await;
}

#[tokio::test]
async fn memory_survives_every_fault() {
    survives_every_fault(Flow::Memory).await;
}

#[tokio::test]
async fn a_comment_on_a_pull_request_survives_every_fault() {
    survives_every_fault(Flow::Comment).await;
}

#[tokio::test]
async fn a_mappings_handler_survives_every_fault() {
    survives_every_fault(Flow::Handler).await;
}

#[tokio::test]
async fn an_event_whose_body_is_not_kept_survives_every_fault() {
    survives_every_fault(Flow::DroppedEvent).await;
}

#[tokio::test]
async fn waiting_out_an_outage_in_line_survives_every_fault() {
    survives_every_fault(Flow::Outage).await;
}

#[tokio::test]
async fn a_recovery_of_runs_survives_every_fault() {
    survives_every_fault(Flow::RunRecovery).await;
}

#[tokio::test]
async fn a_recovery_of_missed_events_survives_every_fault() {
    survives_every_fault(Flow::DeliveryRecovery).await;
}

#[tokio::test]
async fn posting_a_request_survives_every_fault() {
    survives_every_fault(Flow::Asking).await;
}

#[tokio::test]
async fn a_click_and_its_one_call_survive_every_fault() {
    survives_every_fault(Flow::Click).await;
}

#[tokio::test]
async fn superseding_a_run_survives_every_fault() {
    survives_every_fault(Flow::Supersede).await;
}

#[tokio::test]
async fn a_digest_survives_every_fault() {
    survives_every_fault(Flow::Digest).await;
}

#[tokio::test]
async fn a_schedule_survives_every_fault() {
    survives_every_fault(Flow::Schedule).await;
}

#[tokio::test]
async fn a_chain_of_subscriptions_survives_every_fault() {
    survives_every_fault(Flow::Subscribe).await;
}

#[tokio::test]
async fn a_handler_that_waits_survives_every_fault() {
    survives_every_fault(Flow::Waits).await;
}

#[tokio::test]
async fn a_batch_survives_every_fault() {
    survives_every_fault(Flow::Batch).await;
}

#[tokio::test]
async fn a_single_use_signature_survives_every_fault() {
    survives_every_fault(Flow::SingleUse).await;
}

#[tokio::test]
async fn forwarding_survives_every_fault() {
    survives_every_fault(Flow::Forward).await;
}

#[tokio::test]
async fn telling_the_operator_of_a_customers_trouble_survives_every_fault() {
    survives_every_fault(Flow::Trouble).await;
}

#[tokio::test]
async fn without_the_sweep_the_same_test_finds_acknowledged_work_that_never_finishes() {
    let (outside, the_send) = (Outside::start().await, 1);
    for with_sweep in [true, false] {
        let ended = play(Flow::Wake, &outside, Fault::Before, the_send, with_sweep).await;
        assert_eq!((ended.acknowledged, ended.settled), (true, with_sweep));
    }
}

#[tokio::test]
async fn a_key_used_again_after_thirty_days_is_not_tripped_by_what_its_first_use_left() {
    let outside = Outside::start().await;
    // An event's delivery that ended over an hour late would keep the event, and so its key.
    for (flow, late) in [(Flow::ToolAndCallback, days(2)), (Flow::FanOut, 40 * MINUTE)] {
        let mut scene = Scene::new(flow, &outside).await;
        // Deliveries that end `late` after their cause also stay that much longer.
        scene.gate.tap.inject(|call, jobs| match !jobs.is_empty() && call.mentions("deliver") {
            true => Fault::Deliver(Vec::new()),
            false => Fault::None,
        });
        scene.request("k").await.expect(202);
        scene.gate.advance(late).await;
        scene.gate.tap.heal();
        assert!(scene.settle(true).await);
        let once = scene.census().await;

        scene.gate.advance(days(30) - late / 2).await;
        scene.request("k").await.expect(202);
        assert!(scene.settle(true).await);
        let twice = scene.census().await;
        for part in ["delivery delivered", "step"] {
            assert_eq!(twice.get(part).copied(), once.get(part).map(|count| count * 2), "{flow:?}: {part}");
        }
    }
}

#[tokio::test]
async fn the_sweep_backs_off_from_work_that_stays_overdue() {
    let gate = Gate::frozen(serde_json::json!({})).await;
    gate.tap.lose_messages();
    gate.publish("a", 1.into()).await;
    let mut minutes = Vec::new();
    for minute in 1..=25 {
        gate.advance(Duration::from_millis(60_001)).await;
        minutes.extend((gate.sweep().await > 0).then_some(minute));
    }
    assert_eq!(minutes, [1, 3, 6, 11, 20]);
}
