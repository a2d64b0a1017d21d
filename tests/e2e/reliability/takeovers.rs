//! A worker that loses its lease, or does not hear of its own write.

use std::time::Duration;

use hookgate_core::base::id::{OrgId, UserId};
use hookgate_core::flow::lease::{Lease, Scope};
use hookgate_tests::*;
use serde_json::json;

use crate::inbound::mapping;

#[tokio::test]
async fn a_stalled_worker_cannot_write_after_another_has_taken_over() {
    let model = Model::saying([Say::text("first"), Say::text("second")]).await;
    let stalled = Gate::frozen(json!({"models": model.config()})).await;
    let other = stalled.twin().await;
    model.hold();
    let run = stalled.hook("wake", json!({"text": "hi"})).await.run_id();
    model.wait_for(1).await;
    stalled.tap.inject(|_, _| Fault::Before);
    other.advance(Duration::from_secs(61)).await;
    hookgate_delivery::sweep(&other.gateway).await.unwrap();
    model.wait_for(2).await;

    stalled.tap.heal();
    model.release();
    let finished = other.finished(&run).await;
    stalled.advance(Duration::from_secs(5)).await;
    assert_eq!(other.finished(&run).await, finished);
    assert_eq!(
        (finished["steps"].as_array().unwrap().len(), other.list("/chats/webhook:default/messages").await.len()),
        (1, 2)
    );
}

#[tokio::test]
async fn an_ending_whose_reply_is_lost_still_frees_its_chat() {
    let gate = Gate::frozen(json!({})).await;
    let mut faults = std::iter::once(Fault::After);
    gate.tap.inject(
        move |call, _| if call.mentions("#usage#") { faults.next().unwrap_or(Fault::None) } else { Fault::None },
    );
    for _ in 0..2 {
        gate.hook("wake", json!({"text": "hi"})).await.expect(200);
        gate.idle().await;
    }
    assert_eq!(gate.list("/runs?status=completed").await.len(), 2);
}

#[tokio::test]
async fn a_worker_whose_step_was_stored_after_its_lease_ran_out_makes_no_further_call() {
    let site = Receiver::start().await;
    let source =
        format!("export default async ({{ctx}}) => {{ for (const n of [1, 2]) await ctx.fetch('{}/' + n) }}", site.url);
    let gate = Gate::frozen(mapping(json!({"name": "in", "action": "handler", "handler": {"source": source}}))).await;
    let clock = gate.gateway.clock.clone();
    let mut is_late = false;
    // The first step's write takes a minute, and no later one gets through.
    gate.tap.inject(move |call, _| match call.is_write() {
        true if !is_late && call.mentions("step#") => {
            is_late = true;
            clock.advance(Duration::from_secs(60));
            Fault::None
        }
        true if is_late => Fault::Before,
        _ => Fault::None,
    });
    gate.hook("in", json!({})).await.expect(202);
    gate.idle().await;
    assert_eq!(site.count(), 1);
}

#[tokio::test]
async fn a_lease_is_renewed_under_pieces_of_work_that_are_each_too_short_to_renew_it() {
    let gate = Gate::frozen(json!({})).await;
    let scope = Scope::memory(&OrgId::default(), &UserId::default());
    let acquire = async |job| Lease::acquire(&gate.gateway, scope.clone(), job).await.unwrap();
    let lease = acquire("first").await.unwrap();
    for _ in 0..5 {
        let piece = async {
            gate.gateway.clock.advance(Duration::from_secs(8));
            eventually("a renewal", async || lease.has_long_to_run().then_some(Ok(()))).await
        };
        lease.hold(piece).await.unwrap();
    }
    assert!(acquire("second").await.is_none());
}
