//! `collect`, rule by rule.

use futures::future::join_all;
use hookgate_core::base::clock::{DAY, HOUR};
use hookgate_tests::*;
use serde_json::{Value, json};

use super::{batches, collecting, detail, numbers, pass_to, runs, seconds, time};
use crate::spine::handler;

const NONE: [[u64; 0]; 0] = [];

async fn send(gate: &Gate, n: u64) {
    gate.hook("in", json!({"n": n})).await.expect(202);
}

fn fenced(text: impl ToString) -> String {
    format!("[EXTERNAL WEBHOOK DATA]\n{}\n[END EXTERNAL DATA]", text.to_string())
}

#[tokio::test]
async fn each_key_runs_after_its_own_quiet_and_an_arrival_with_no_key_runs_alone_at_once() {
    let gate = Gate::frozen(collecting(json!({"key": "{pr}", "quietSeconds": 60}), json!({}))).await;
    for (n, pr) in [(1, json!(7)), (2, json!(8)), (3, Value::Null), (4, json!(" "))] {
        gate.hook("in", json!({"n": n, "pr": pr})).await.expect(202);
    }
    gate.advance(seconds(59)).await;
    gate.hook("in", json!({"n": 5, "pr": 7})).await.expect(202);
    assert_eq!(batches(&gate).await, [[3], [4]]);
    assert_eq!(gate.list("/refusals").await[0]["reason"], "not_collected");
    let open = gate.list("/collections?hook=in").await;
    let shown = |open: &Value| json!([open["key"], open["arrivals"], open["runsAt"].as_u64().unwrap() - START.0]);
    assert_eq!(json!(open.iter().map(shown).collect::<Vec<_>>()), json!([["8", 1, 60_000], ["7", 2, 119_000]]));

    gate.advance(seconds(59)).await;
    assert_eq!(batches(&gate).await, [[3], [4], [2]]);
    gate.advance(seconds(1)).await;
    let last = detail(&gate, &runs(&gate).await[3]).await;
    assert_eq!((&last["response"], &last["collected"]), (&json!(format!("{}\n\n{}", fenced(1), fenced(5))), &json!(2)));
    assert!(gate.items().await.iter().all(|item| !item["pk"]["S"].as_str().unwrap().contains("#collections#")));
}

#[tokio::test]
async fn a_steady_trickle_still_runs_at_the_longest_wait_and_the_latest_alone_is_its_message() {
    for (rule, count) in [
        (json!({"quietSeconds": 10}), 12),
        (json!({"quietSeconds": 10, "maxWaitSeconds": 27}), 3),
        (json!({"maxWaitSeconds": 5}), 1),
    ] {
        let gate = Gate::frozen(collecting(merged(rule, json!({"use": "latest"})), json!({}))).await;
        for n in 1..=count {
            assert_eq!(batches(&gate).await, NONE);
            send(&gate, n).await;
            gate.advance(seconds(9)).await;
        }
        assert_eq!(batches(&gate).await, [Vec::from_iter(1..=count)]);
        assert_eq!(detail(&gate, &runs(&gate).await[0]).await["response"], fenced(count));
    }
}

#[tokio::test]
async fn a_storm_on_several_instances_is_cut_into_full_runs_and_each_acknowledgement_is_two_calls() {
    let gate = Gate::frozen(collecting(json!({"quietSeconds": 60, "maxArrivals": 50}), json!({}))).await;
    let twin = gate.twin().await;
    join_all((0..200).map(|n| send([&gate, &twin][n as usize % 2], n))).await;
    twin.idle().await;
    let batches = batches(&gate).await;
    assert_eq!(batches.iter().map(Vec::len).collect::<Vec<_>>(), [50; 4]);
    let mut all = batches.concat();
    all.sort();
    assert_eq!(all, Vec::from_iter(0..200));

    gate.tap.lose_messages();
    gate.tap.take_calls();
    gate.hook("in", json!({"n": 200})).header("idempotency-key", "k").await.expect(202);
    assert_eq!(
        gate.tap.take_calls().iter().map(|call| &call.operation).collect::<Vec<_>>(),
        ["TransactWriteItems", "Send"]
    );
}

#[tokio::test]
async fn a_repeat_joins_nothing_before_or_after_its_run_and_one_that_differs_leaves_a_trace() {
    let gate = Gate::frozen(collecting(
        json!({"key": "{n}", "quietSeconds": 10}),
        json!({"deliveryId": "{id}", "rateLimit": 1}),
    ))
    .await;
    let first = gate.hook("in", json!({"id": "a", "n": 1})).await.expect(202);
    for _ in 0..2 {
        for (n, differs) in [(1, ""), (2, "true")] {
            let again = gate.hook("in", json!({"n": n, "id": "a"})).await;
            assert_eq!((again.expect(202), again.header("x-hookgate-repeat")), (first.clone(), differs));
        }
        gate.advance(seconds(10)).await;
        assert_eq!(batches(&gate).await, [[1]]);
    }
    let found = gate.request(http::Method::GET, "/console/received?key=a").bearer(ADMIN_KEY).await.expect(200);
    assert_eq!(found[0]["id"], runs(&gate).await[0]["id"]);
}

#[tokio::test]
async fn what_comes_during_a_run_waits_for_the_next_which_begins_when_that_ends() {
    let model = Model::saying([Say::text("ok")]).await;
    let gate =
        Gate::frozen(merged(collecting(json!({"quietSeconds": 1}), json!({})), json!({"models": model.config()})))
            .await;
    model.hold();
    for n in 1..=3 {
        send(&gate, n).await;
        gate.until("/collections", |page| page["data"][0]["arrivals"] == (n - 1).max(1)).await;
        gate.gateway.clock.advance(seconds(2));
        model.wait_for(1).await;
    }
    let open = gate.until("/collections", |page| !page["data"][0]["behind"].is_null()).await;
    assert_eq!(open["data"][0]["behind"], gate.list("/runs").await[0]["id"]);
    model.release();
    assert_eq!(batches(&gate).await, [vec![1], vec![2, 3]]);
}

#[tokio::test]
async fn a_run_that_is_parked_holds_back_no_other_unless_that_supersedes_it() {
    for (supersede, expected) in [(false, [vec![1], vec![2]]), (true, [vec![1], vec![1, 2]])] {
        let rule = json!({"collect": {"quietSeconds": 1, "supersede": supersede}});
        let gate = Gate::frozen(handler("({ ctx }) => ctx.ask('Go on?')", rule)).await;
        for n in 1..=2 {
            send(&gate, n).await;
            gate.advance(seconds(1)).await;
        }
        assert_eq!(batches(&gate).await, expected);
        assert_eq!(gate.list("/requests?status=pending").await.len(), if supersede { 1 } else { 2 });
    }
}

#[tokio::test]
async fn a_superseded_run_sends_nothing_and_its_arrivals_join_the_next_with_their_bodies() {
    let (model, receiver) = (Model::start(|asked| Say::Text(asked.prompt())).await, Receiver::start().await);
    let rule = json!({"quietSeconds": 5, "supersede": true});
    let hook = collecting(rule, json!({"callbackUrl": receiver.url, "keepBody": false}));
    let gate = Gate::frozen(merged(hook, json!({"models": model.config(), "endpoints": [{"name": "all", "url": receiver.url, "events": ["run.failed"]}]}))).await;
    model.hold();
    gate.hook("in", json!({"n": 1, "rest": "not-to-be-kept"})).await.expect(202);
    gate.idle().await;
    gate.gateway.clock.advance(seconds(5));
    model.wait_for(1).await;
    send(&gate, 2).await;
    let first = gate.list_of("/runs?status=cancelled", 1).await.remove(0);
    model.release();
    gate.advance(seconds(4)).await;
    assert_eq!((runs(&gate).await.len(), &first["superseded"], receiver.count()), (1, &json!(true), 0));

    gate.advance(seconds(1)).await;
    assert_eq!(receiver.first().await.json()["response"], format!("{}\n\n{}", fenced(1), fenced(2)));
    assert_eq!(receiver.count(), 1);
    assert!(!gate.dump().await.contains("not-to-be-kept"));
}

#[tokio::test]
async fn a_full_run_is_not_superseded_so_a_storm_gets_through() {
    let rule = json!({"collect": {"quietSeconds": 1, "maxArrivals": 2, "supersede": true}});
    let gate = Gate::frozen(handler("({ ctx }) => ctx.sleep(60)", rule)).await;
    for n in 1..=4 {
        send(&gate, n).await;
        gate.idle().await;
    }
    gate.advance(seconds(60)).await;
    assert_eq!(batches(&gate).await, [[1, 2], [3, 4]]);
    assert_eq!(gate.list("/runs?status=completed").await.len(), 2);
}

#[tokio::test]
async fn a_digest_waits_for_its_time_even_when_full_costs_nothing_meanwhile_and_an_empty_day_has_no_run() {
    let rule = json!({"cron": "0 9 * * *", "timezone": "America/New_York", "maxArrivals": 2});
    let gate = Gate::builder().frozen_at(time("2027-01-15T15:00:00Z")).start(collecting(rule, json!({}))).await;
    for n in 1..=5 {
        send(&gate, n).await;
    }
    let nine = time("2027-01-16T14:00:00Z");
    gate.idle().await;
    assert_eq!(gate.get("/hooks").await["data"][0]["nextRunAt"], nine.0);
    assert_eq!(gate.list("/collections").await[0]["arrivals"], 5);

    gate.tap.take_calls();
    gate.advance(20 * HOUR).await;
    gate.sweep().await;
    assert!(gate.tap.take_calls().iter().all(|call| call.operation == "Query" && call.mentions("IndexName")));
    pass_to(&gate, nine - seconds(1)).await;
    assert_eq!(batches(&gate).await, NONE);
    gate.advance(seconds(1)).await;
    assert_eq!(batches(&gate).await, [vec![1, 2], vec![3, 4], vec![5]]);
    pass_to(&gate, nine + DAY).await;
    assert_eq!(runs(&gate).await.len(), 3);
}

#[tokio::test]
async fn running_a_hook_closes_all_its_collections_even_those_that_no_worker_has_seen() {
    let gate = Gate::frozen(collecting(json!({"key": "{k}", "cron": "0 0 1 1 *"}), json!({}))).await;
    gate.hook("in", json!({"n": 1, "k": "a"})).await.expect(202);
    gate.idle().await;
    gate.tap.lose_messages();
    for (n, k) in [(2, "a"), (3, "b")] {
        gate.hook("in", json!({"n": n, "k": k})).await.expect(202);
    }
    gate.tap.heal();
    let started = gate.post("/hooks/in/run", json!({})).await.expect(202);
    let mut batches =
        join_all(started["runIds"].as_array().unwrap().iter().map(async |id| numbers(&gate, &json!({"id": id})).await))
            .await;
    batches.sort();
    assert_eq!(batches, [vec![1, 2], vec![3]]);
    assert_eq!(gate.post("/hooks/in/run", json!({})).await.expect(202), json!({"runIds": [], "more": false}));
}

#[tokio::test]
async fn an_open_collection_follows_its_hook_as_that_changes_and_outlives_it() {
    let yearly = || json!({"cron": "0 0 1 1 *"});
    let changes = [
        (collecting(json!({"quietSeconds": 5}), json!({"messageTemplate": "new {n}"})), "new 1"),
        (collecting(Value::Null, json!({})), "1"),
        (json!({}), "1"),
    ];
    for (after, message) in changes {
        let gate = Gate::frozen(collecting(yearly(), json!({}))).await;
        send(&gate, 1).await;
        gate.idle().await;
        gate.configure(after).await;
        gate.advance(seconds(5)).await;
        assert_eq!(detail(&gate, &runs(&gate).await[0]).await["response"], fenced(message));
    }
}

#[tokio::test]
async fn a_replay_has_all_the_arrivals_and_a_hooks_budget_delays_that_hook_alone() {
    let model = Model::saying([Say::text("ok")]).await;
    let config = |budget| {
        merged(
            collecting(json!({"quietSeconds": 1}), json!({"dailyTokenBudget": budget})),
            json!({"models": model.config()}),
        )
    };
    let gate = Gate::frozen(config(1)).await;
    tokio::join!(send(&gate, 1), send(&gate, 2));
    gate.advance(seconds(1)).await;
    let first = runs(&gate).await.remove(0);
    let again = gate
        .post(&format!("/runs/{}/replay", first["id"].as_str().unwrap()), json!({"with": "current"}))
        .await
        .expect(202);
    gate.idle().await;
    let reason = detail(&gate, &again).await["retry"]["reason"].take();
    assert_eq!(reason, "the dailyTokenBudget of the hook in (1 tokens) is spent until midnight UTC");
    gate.hook("agent", json!({"message": "hi", "syncResponse": true})).await.expect(200);

    gate.configure(config(1_000_000)).await;
    assert_eq!(gate.finished(again["id"].as_str().unwrap()).await["status"], "completed");
    assert_eq!(model.asked()[2].prompt(), model.asked()[0].prompt());
}

#[tokio::test]
async fn a_digest_is_on_time_whenever_its_last_arrival_comes() {
    for minutes_before in [16, 13, 10, 3] {
        let gate = Gate::frozen(collecting(json!({"cron": "0 9 * * *"}), json!({}))).await;
        send(&gate, 1).await;
        for minute in (0..60).rev() {
            gate.advance(seconds(60)).await;
            if minute == minutes_before {
                send(&gate, 2).await;
                gate.idle().await;
            }
            if (1..20).contains(&minute) {
                gate.sweep().await;
            }
        }
        assert_eq!(batches(&gate).await, [[1, 2]], "{minutes_before} minutes before");
    }
}
