//! `schedule`.

use hookgate_core::base::clock::{HOUR, MINUTE, Timestamp, days};
use hookgate_tests::*;
use serde_json::{Value, json};

use super::{code, detail, mappings, pass_to, runs, seconds, time};

fn scheduled(cron: &str, timezone: Option<&str>) -> Value {
    mappings(json!([code(
        "tick",
        "({ input }) => input.scheduledAt",
        json!({"schedule": {"cron": cron, "timezone": timezone}})
    )]))
}

async fn next_run(gate: &Gate) -> Option<Timestamp> {
    gate.get("/hooks").await["data"][0]["nextRunAt"].as_u64().map(Timestamp)
}

async fn fired(gate: &Gate) -> Vec<String> {
    let mut times = Vec::new();
    for run in runs(gate).await {
        times.push(detail(gate, &run).await["response"].as_str().unwrap().to_owned());
    }
    times
}

#[tokio::test]
async fn a_named_hour_comes_once_across_both_changes_of_the_clocks_and_an_interval_keeps_its_pace() {
    let cases = [
        ("0 9 * * *", "2027-03-27T00:00:00Z", ["03-27T09:00:00+01", "03-28T09:00:00+02", "03-29T09:00:00+02"]),
        ("30 2 * * *", "2027-03-27T00:00:00Z", ["03-27T02:30:00+01", "03-28T03:00:00+02", "03-29T02:30:00+02"]),
        ("30 2 * * *", "2027-10-30T00:00:00Z", ["10-30T02:30:00+02", "10-31T02:30:00+02", "11-01T02:30:00+01"]),
        ("30 2,14 * * *", "2027-10-31T00:00:00Z", ["10-31T02:30:00+02", "10-31T14:30:00+01", "11-01T02:30:00+01"]),
        ("30 * * * *", "2027-10-31T00:00:00Z", ["10-31T02:30:00+02", "10-31T02:30:00+01", "10-31T03:30:00+01"]),
        ("30 * * * *", "2027-03-28T00:00:00Z", ["03-28T01:30:00+01", "03-28T03:30:00+02", "03-28T04:30:00+02"]),
        ("0 9 1 * mon", "2027-05-29T00:00:00Z", ["05-31T09:00:00+02", "06-01T09:00:00+02", "06-07T09:00:00+02"]),
    ];
    for (cron, start, times) in cases {
        let gate = Gate::builder().frozen_at(time(start)).start(scheduled(cron, Some("europe/berlin"))).await;
        let times = times.map(|time| format!("2027-{time}:00"));
        for local in &times {
            assert_eq!(next_run(&gate).await, Some(time(local)), "{cron}");
            pass_to(&gate, time(local)).await;
        }
        assert_eq!(fired(&gate).await, times, "{cron}");
    }
}

#[tokio::test]
async fn each_time_fires_once_on_many_instances_and_once_after_downtime() {
    let gate = Gate::builder().frozen_at(time("2027-01-01T00:00:30Z")).start(scheduled("* * * * *", None)).await;
    let twins = [gate.twin().await, gate.twin().await];
    for _ in 0..2 {
        for twin in &twins {
            hookgate_delivery::resume(&twin.gateway).await.unwrap();
        }
        gate.advance(MINUTE).await;
        futures::future::join_all(twins.iter().map(Gate::idle)).await;
    }
    twins.iter().chain([&gate]).for_each(|gate| gate.tap.crash());
    gate.gateway.clock.advance(days(3));
    let gate = gate.restart().await;
    gate.configure(scheduled("* * * * *", None)).await;
    assert_eq!(
        fired(&gate).await,
        ["2027-01-01T00:01:00+00:00", "2027-01-01T00:02:00+00:00", "2027-01-04T00:02:00+00:00"]
    );
    assert_eq!(next_run(&gate).await, Some(time("2027-01-04T00:03:00Z")));
}

#[tokio::test]
async fn a_change_takes_effect_with_its_apply_and_so_does_turning_webhooks_off() {
    let gate = Gate::builder().frozen_at(time("2027-01-01T00:00:00Z")).start(scheduled("5 * * * *", None)).await;
    gate.configure(scheduled("10 * * * *", None)).await;
    gate.advance(10 * MINUTE).await;
    for off in [merged(scheduled("10 * * * *", None), json!({"webhooks": {"enabled": false}})), json!({})] {
        gate.configure(off).await;
        assert_eq!(next_run(&gate).await, None);
        pass_to(&gate, gate.now() + HOUR).await;
    }
    assert_eq!(fired(&gate).await, ["2027-01-01T00:10:00+00:00"]);
}

#[tokio::test]
async fn it_has_no_url_can_be_run_by_hand_and_its_message_is_no_outside_data() {
    let daily = json!({"cron": "0 9 * * *"});
    let hooks = json!([
        {"name": "standup", "schedule": daily, "messageTemplate": "Ask for news as of {scheduledAt}."},
        {"name": "bare", "schedule": daily},
        {"name": "beat", "schedule": daily, "action": "emit"},
        {"name": "plain"},
    ]);
    let gate = Gate::builder().frozen_at(time("2027-01-01T08:00:00Z")).start(mappings(hooks)).await;
    gate.hook("standup", json!({})).await.expect(404);
    for (hook, message) in
        [("standup", "Ask for news as of 2027-01-01T08:00:00+00:00."), ("bare", "It is 2027-01-01T08:00:00+00:00.")]
    {
        let started = gate.post(&format!("/hooks/{hook}/run"), json!({})).await.expect(202);
        assert_eq!(gate.finished(started["runIds"][0].as_str().unwrap()).await["response"], message);
    }
    gate.post("/hooks/plain/run", json!({})).await.expect_saying(409, "call its URL");
    gate.post("/hooks/other/run", json!({})).await.expect(404);
    let listed = gate.list("/hooks").await;
    assert_eq!((listed[0].get("url"), &listed[0]["nextRunAt"]), (None, &json!(time("2027-01-01T09:00:00Z"))));
    assert_eq!(
        (&listed[3]["url"], listed[3].get("nextRunAt")),
        (&json!(format!("{}/api/hooks/plain", gate.url)), None)
    );

    pass_to(&gate, gate.now() + HOUR + seconds(1)).await;
    assert_eq!((runs(&gate).await.len(), gate.list("/events?type=beat").await.len()), (4, 1));
}
