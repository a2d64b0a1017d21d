//! Handlers that sleep, wait for events and ask people.

use hookgate_core::base::clock::{DAY, days};
use hookgate_tests::*;
use serde_json::{Value, json};

use super::{code, mappings, pass_to, seconds};
use crate::spine::handler;

struct Started {
    gate: Gate,
    run: String,
}

impl Started {
    async fn new(function: &str, body: Value) -> Self {
        let gate = Gate::frozen(handler(function, json!({"maxPayloadSize": 1 << 20}))).await;
        Self { run: gate.hook("in", body).await.run_id(), gate }
    }

    async fn now(&self) -> Value {
        self.gate.idle().await;
        self.gate.get(&format!("/runs/{}", self.run)).await
    }

    async fn after(&self, count: u64) -> Value {
        self.gate.advance(seconds(count)).await;
        self.now().await
    }

    async fn hearing(&self, kind: &str, payload: Value) -> Value {
        self.gate.idle().await;
        self.gate.publish(kind, payload).await;
        self.now().await
    }
}

#[tokio::test]
async fn a_handler_sleeps_for_months_with_nothing_running_and_repeats_no_effect() {
    let api = Receiver::answering(|_| "x".repeat(150_000)).await;
    let function = "async ({ ctx, input, log }) => {
        const [mine, began] = [Math.random(), Date.now()];
        const reply = await ctx.fetch(input.url, { method: 'POST', body: String(mine) });
        for (const month of [1, 2, 3, 4]) {
            log(month);
            await ctx.sleep(30 * 86400);
        }
        return [String(mine), (await reply.text()).length, input.large.length, (Date.now() - began) / 864e5];
    }";
    let mut started = Started::new(function, json!({"url": api.url, "large": "y".repeat(150_000)})).await;
    let asleep = started.now().await;
    assert_eq!(
        json!([asleep["status"], asleep["sleepsFor"]]),
        json!(["waiting", "the end of a sleep, at 2027-02-14T08:00:00.000Z"])
    );
    assert_eq!(asleep["steps"][2]["lines"], json!(["1"]));
    started.gate.tap.take_calls();
    started.gate.advance(days(29)).await;
    assert!(started.gate.tap.take_calls().is_empty());

    started.gate.configure(handler("() => 'new code'", json!({}))).await;
    for month in 1..=4 {
        started.gate = started.gate.restart().await;
        pass_to(&started.gate, START + days(30 * month)).await;
        let expiries =
            started.gate.items().await.into_iter().filter_map(|item| item["exp"]["N"].as_str()?.parse::<u64>().ok());
        assert!(expiries.min().unwrap() >= (started.gate.now() + days(30)).seconds(), "a part would not last");
    }
    let run = started.now().await;
    assert_eq!((&run["output"], api.count()), (&json!([api.first().await.text(), 150_000, 150_000, 120]), 1));
    let logs: Vec<_> = run["steps"].as_array().unwrap().iter().filter_map(|step| step.get("lines")).collect();
    assert_eq!(json!(logs), json!([["1"], ["2"], ["3"], ["4"]]));
}

#[tokio::test]
async fn waits_run_side_by_side_and_the_first_to_end_wins_a_race() {
    let function = "async ({ ctx }) => {
        const [began, order] = [Date.now(), []];
        const note = (name) => (value) => order.push([name, value ?? null, (Date.now() - began) / 1000]);
        await Promise.all([
            ctx.sleep(20).then(note('long')),
            ctx.sleep(10).then(note('short')).then(() => ctx.state.set('k', 1)),
            ctx.waitForEvent('a').then(note('a')),
            ctx.waitForEvent('b', { timeoutSeconds: 15 }).then(note('b')),
            ctx.state.get('k').then(note('state')),
        ]);
        await Promise.race([ctx.sleep(1000), ctx.waitForEvent('c')]).then(note('race'));
        return order;
    }";
    let started = Started::new(function, json!({})).await;
    started.after(5).await;
    started.hearing("a", json!(1)).await;
    for _ in 0..3 {
        assert_eq!(started.after(5).await["status"], "waiting");
    }
    let expected = json!([
        ["state", null, 0],
        ["a", 1, 5],
        ["short", null, 10],
        ["b", null, 15],
        ["long", null, 20],
        ["race", 2, 20]
    ]);
    assert_eq!(started.hearing("c", json!(2)).await["output"], expected);
}

#[tokio::test]
async fn only_a_later_event_of_its_type_and_organization_that_passes_the_filter_ends_a_wait() {
    let function = "async ({ ctx, input }) => { await ctx.sleep(60); return ctx.waitForEvent('paid', { when: `@.id == ${input.id}` }) }";
    let started = Started::new(function, json!({"id": 7})).await;
    started.hearing("paid", json!({"id": 7, "during": "the sleep"})).await;
    started.after(60).await;
    started.gate.post("/events?organizationId=other", json!({"type": "paid", "payload": {"id": 7}})).await.expect(202);
    for (kind, id) in [("paid", 8), ("paid.late", 7)] {
        assert_eq!(started.hearing(kind, json!({"id": id})).await["status"], "waiting");
    }
    pass_to(&started.gate, START + days(20)).await;
    assert_eq!(started.hearing("paid", json!({"id": 7})).await["output"], json!({"id": 7}));
    assert!(started.gate.items().await.iter().all(|item| item.get("work").is_none()));
}

#[tokio::test]
async fn an_event_that_comes_before_the_wait_is_stored_is_found_even_if_the_index_lags() {
    for lags in [false, true] {
        let api = Receiver::start().await;
        api.hold();
        let function = "async ({ ctx, input }) => { await ctx.fetch(input.url); return ctx.waitForEvent('done') }";
        let started = Started::new(function, json!({"url": api.url})).await;
        api.wait_for(1).await;
        let twin = started.gate.twin().await;
        twin.publish("done", json!([1])).await;
        twin.idle().await;
        let is_hidden = move |call: &Call| lags && call.operation == "Query" && call.mentions("#events#");
        started.gate.tap.inject(
            move |call, _| if is_hidden(call) { Fault::Answer(200, json!({"Items": []})) } else { Fault::None },
        );
        api.release();
        assert_eq!(started.now().await["status"], if lags { "waiting" } else { "completed" });
        started.gate.tap.heal();
        assert_eq!(started.after(5).await["output"], json!([1]));
    }
}

#[tokio::test]
async fn a_loop_gets_a_burst_of_events_in_order_and_the_gateways_own_can_be_awaited() {
    let function = "async ({ ctx }) => {
        const seen = [];
        while (seen.length < 6) seen.push(await ctx.waitForEvent('n'));
        return [seen, (await ctx.waitForEvent('run.completed')).hook];
    }";
    let started = Started::new(function, json!({})).await;
    started.after(10).await;
    for n in 1..=6 {
        started.gate.publish("n", json!(n)).await;
    }
    started.gate.idle().await;
    started.gate.hook("wake", json!({"text": "hi"})).await.expect(200);
    assert_eq!(started.now().await["output"], json!([[1, 2, 3, 4, 5, 6], "wake"]));
}

#[tokio::test]
async fn an_event_in_time_beats_the_timeout_even_if_its_fan_out_is_late() {
    let started = Started::new("({ ctx }) => ctx.waitForEvent('a', { timeoutSeconds: 30 })", json!({})).await;
    started.after(20).await;
    started.gate.tap.lose_messages();
    started.hearing("a", json!(1)).await;
    started.gate.tap.heal();
    assert_eq!(started.after(10).await["output"], 1);
}

#[tokio::test]
async fn a_question_parks_the_run_and_gives_its_answer_or_throws_if_it_is_cancelled() {
    let function = "({ ctx }) => Promise.all([ctx.ask('Which colour?'), ctx.ask('Why?').catch(String)])";
    let started = Started::new(function, json!({})).await;
    for (title, verb) in [("Which colour?", "resolve"), ("Why?", "cancel")] {
        let path = format!("/requests/{}", started.now().await["requestId"].as_str().unwrap());
        assert_eq!(started.gate.get(&path).await["title"], title);
        started.gate.advance(DAY).await;
        started.gate.post(&format!("{path}/{verb}"), json!({"text": "blue"})).await.expect(200);
    }
    assert_eq!(
        started.now().await["output"],
        json!([{"text": "blue"}, "Error: ctx.ask: a person cancelled this request"])
    );
}

#[tokio::test]
async fn a_question_with_a_timeout_gives_null_on_time() {
    let started = Started::new("async ({ ctx }) => [await ctx.ask('Well?', { timeoutSeconds: 30 })]", json!({})).await;
    assert_eq!(started.after(29).await["status"], "waiting");
    assert_eq!(started.after(1).await["output"], json!([null]));
    assert_eq!(started.gate.list("/requests").await[0]["status"], "expired");
}

#[tokio::test]
async fn a_sleeping_run_can_be_cancelled() {
    let started = Started::new("async ({ ctx }) => { await ctx.sleep(60); await ctx.emit('woke') }", json!({})).await;
    started.gate.idle().await;
    started.gate.post(&format!("/runs/{}/cancel", started.run), json!({})).await.expect(202);
    assert_eq!(started.now().await["status"], "cancelled");
    assert_eq!((&started.after(60).await["sleepsFor"], started.gate.list("/events").await.len()), (&Value::Null, 0));
}

#[tokio::test]
async fn a_handler_that_takes_another_path_fails_and_names_the_step() {
    // `performance.now()` is the one thing that differs from worker to worker.
    let differs = "const mine = String(performance.timeOrigin + performance.now());
        await ctx.state.set('once', 1);";
    let cases = [
        (
            "await ctx.emit('a', mine); await ctx.sleep(1)",
            "step 2 was ctx.emit (a), and now it calls that with other arguments",
        ),
        (
            "if ((await ctx.state.get('mine')) === undefined) await ctx.state.set('mine', mine); await ctx.sleep(1)",
            "step 3 was ctx.state.set (mine)",
        ),
    ];
    for (rest, words) in cases {
        let started = Started::new(&format!("async ({{ ctx }}) => {{ {differs} {rest} }}"), json!({})).await;
        let run = started.after(1).await;
        assert!(run["errorKind"] == "handler" && run["error"].as_str().unwrap().contains(words), "{run}");
    }
}

#[tokio::test]
async fn a_wait_that_makes_no_sense_throws_with_its_remedy_and_the_steps_have_an_end() {
    let calls = [
        ("ctx.sleep(2592001)", "from 0 to 2592000 (30 days)"),
        ("ctx.sleep(-1)", "a number of seconds"),
        ("ctx.sleep('1h')", "a number of seconds"),
        ("ctx.sleep()", "a number of seconds"),
        ("ctx.waitForEvent('a.*')", "one exact type"),
        ("ctx.waitForEvent('a', { when: 'id = 1' })", "write a filter such as"),
        ("ctx.waitForEvent('a', { when: () => true })", "a filter in quotes"),
        ("ctx.waitForEvent('a', { timeout: 5 })", "`timeout` is no option"),
        ("ctx.waitForEvent('a', { timeoutSeconds: NaN })", "a number of seconds"),
        ("ctx.waitForEvent('a', 5)", "its options must be an object"),
        ("ctx.runs.list({ hook: 'b' })", "`hook` is no option"),
        ("ctx.ask({ question: '?' })", "ctx.ask: its first argument must be a string"),
        ("ctx.ask(' ')", "needs a question"),
        ("ctx.invoke('absent')", "there is no automation `absent`"),
        ("ctx.runs.list({ limit: 101 })", "from 1 to 100"),
        ("{ for (;;) await ctx.sleep(0) }", "may be used 100 times"),
    ];
    for (call, words) in calls {
        let run = Started::new(&format!("async ({{ ctx }}) => {call}"), json!({})).await.now().await;
        assert!(run["error"].as_str().is_some_and(|error| error.contains(words)), "{call}: {run}");
    }
}

#[tokio::test]
async fn a_handler_reads_its_hooks_earlier_runs_and_the_other_spellings() {
    let function = "async ({ ctx, input }) => {
        if (input.fails) throw new Error('no');
        if (input.n) return input;
        await ctx.state.set('k', 1);
        await ctx.state.delete('k');
        const brief = (run) => run && [run.status, run.output, run.error?.slice(0, 9) ?? null, run.createdAt];
        return {
            last: brief(await ctx.runs.last()),
            completed: (await ctx.runs.list({ status: 'completed', limit: 2 })).map((run) => run.output.n ?? 0),
            rest: [ctx.input === input, (await ctx.state.get('k')) === undefined, await ctx.agent({ prompt: '[1]', json: { type: 'array' } })],
        };
    }";
    let started = Started::new(function, json!({})).await;
    assert_eq!(started.now().await["output"], json!({"last": null, "completed": [], "rest": [true, true, [1]]}));
    started.gate.hook("wake", json!({"text": "another hook"})).await.expect(200);
    for body in [json!({"n": 1}), json!({"n": 2}), json!({"fails": true})] {
        started.gate.finished(&started.gate.hook("in", body).await.run_id()).await;
    }
    let output = started.gate.finished(&started.gate.hook("in", json!({})).await.run_id()).await["output"].take();
    assert_eq!(json!([output["last"], output["completed"]]), json!([["failed", null, "Error: no", START], [2, 1]]));
}

#[tokio::test]
async fn a_waiter_gets_the_payload_of_an_event_whose_body_is_not_kept() {
    let hooks = json!([code("in", "async ({ ctx }) => (await ctx.waitForEvent('shy')).n", json!({})), {"name": "shy", "action": "emit", "keepBody": false}]);
    let gate = Gate::frozen(mappings(hooks)).await;
    let started = Started { run: gate.hook("in", json!({})).await.run_id(), gate };
    started.gate.idle().await;
    started.gate.hook("shy", json!({"n": 1})).await.expect(200);
    assert_eq!(started.now().await["output"], 1);
    started.after(900).await;
    assert_eq!(
        started.gate.get(&format!("/events/{}", started.gate.list("/events").await[0]["id"].as_str().unwrap())).await["payload"],
        Value::Null
    );
}

#[tokio::test]
async fn a_loop_misses_no_event_that_another_has_overtaken() {
    let function = "async ({ ctx }) => [await ctx.waitForEvent('n'), await ctx.waitForEvent('n')]";
    for (lags, gap, order) in [(true, 0, [2, 1]), (false, 100, [1, 2])] {
        let started = Started::new(function, json!({})).await;
        started.after(10).await;
        started.gate.tap.lose_messages();
        started.hearing("n", json!(1)).await;
        started.after(gap).await;
        let is_hidden = move |call: &Call| lags && call.operation == "Query" && call.mentions("#events#");
        started.gate.tap.inject(
            move |call, _| if is_hidden(call) { Fault::Answer(200, json!({"Items": []})) } else { Fault::None },
        );
        started.hearing("n", json!(2)).await;
        started.gate.tap.heal();
        assert_eq!(started.after(5).await["output"], json!(order));
    }
}
