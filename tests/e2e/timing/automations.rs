//! What a manifest adds: `durable`, cron triggers and `onFailure`; and automations that park or are invoked.

use hookgate_core::base::clock::{HOUR, MINUTE};
use hookgate_core::records::automation::Automation;
use hookgate_tests::*;
use http::Method;
use serde_json::{Value, json};

use super::{detail, pass_to, runs, seconds};
use crate::automations::Hook;
use crate::spine::handler;

async fn save(client: &Client, name: &str, manifest: Value, function: &str) -> Value {
    let folder = json!({"manifest": manifest, "handler": format!("export default {function}")});
    client.api(Method::PUT, &format!("/automations/{name}")).json(&folder).await.expect(200)
}

async fn author_of(gate: &Gate) -> Client {
    gate.holder("default", &["author"]).await
}

#[tokio::test]
async fn the_caller_of_one_that_parks_gets_202_and_it_goes_on_with_no_effect_repeated() {
    for durable in [false, true] {
        let gate = Gate::frozen(json!({})).await;
        let source =
            "export default async ({ ctx, input }) => { await ctx.emit('before'); await ctx.sleep(60); return input }";
        let hook = Hook::new(&gate, Some(source), json!({"durable": durable})).await;
        let reply = hook.fire(&gate, "[1]").await.expect(202);
        assert_eq!(reply, json!({"ok": true, "runId": reply["runId"], "status": "waiting"}));
        hook.fire(&gate, "[2]").await.expect(202);
        gate.advance(MINUTE).await;
        assert_eq!(gate.finished(reply["runId"].as_str().unwrap()).await["output"], json!([1]));
        assert_eq!((gate.list_of("/runs?status=completed", 2).await.len(), gate.list("/events").await.len()), (2, 2));
    }
}

#[tokio::test]
async fn only_a_durable_one_outlives_a_crash_and_can_be_resumed() {
    for (durable, status, fetches) in [(false, "failed", 1), (true, "completed", 2)] {
        let (gate, slow) = (Gate::start(json!({})).await, Receiver::start().await);
        let source = format!(
            "export default async ({{ ctx }}) => {{ await ctx.emit('once'); await ctx.fetch('{}') }}",
            slow.url
        );
        let hook = Hook::new(&gate, Some(&source), json!({"durable": durable})).await;
        slow.hold();
        tokio::spawn(hook.fire(&gate, "").try_send());
        slow.wait_for(1).await;
        let gate = gate.restart().await;
        slow.release();
        let run = runs(&gate).await.remove(0);
        assert_eq!((&run["status"], slow.count(), gate.list("/events").await.len()), (&json!(status), fetches, 1));
        assert_eq!(gate.post("/runs/recover", json!({"since": 0})).await.expect(202)["skipped"], u8::from(!durable));
    }
}

#[tokio::test]
async fn a_loop_that_watches_the_clock_still_ends() {
    let gate = Gate::start(json!({})).await;
    save(&gate, "a", json!({}), "() => { const end = Date.now() + 20; while (Date.now() < end); return 1 }").await;
    assert_eq!(gate.post("/automations/a/run", json!({})).await.expect(200)["output"], 1);
}

#[tokio::test]
async fn invoke_gives_the_output_or_throws_the_error_and_a_caller_waits_for_it() {
    let function = "({ ctx }) => Promise.all([2, 3, 0].map((n) => ctx.invoke('half', { n }).catch(String)))";
    let gate = Gate::start(handler(function, json!({"syncResponse": true}))).await;
    save(&gate, "half", json!({}), "({ input }) => { if (!input.n) throw new Error('zero'); return input.n / 2 }")
        .await;
    assert_eq!(
        gate.hook("in", json!({})).await.expect(200),
        json!([1, 1.5, "Error: the automation half failed: Error: zero (handler.js, line 1)"])
    );
    let outer = Hook::new(&gate, Some(&format!("export default {function}")), json!({})).await;
    assert_eq!(outer.fire(&gate, "").await.expect(200)["ok"], true);

    save(&gate, "self", json!({}), "({ ctx }) => ctx.invoke('self')").await;
    let failed = gate.post("/automations/self/run", json!({})).await.expect(200);
    assert!(failed["error"].as_str().unwrap().contains("a depth of 8"), "{failed}");
    assert_eq!(gate.list("/runs?hook=self").await.len(), 8);
}

#[tokio::test]
async fn a_cron_trigger_and_on_failure_count_only_as_a_key_with_manage_saved_them() {
    let gate = Gate::frozen(json!({})).await;
    let (author, fails) = (author_of(&gate).await, "() => { throw new Error('no') }");
    save(&gate, "page", json!({}), "({ input }) => input").await;
    let manifest =
        json!({"triggers": [{"kind": "cron", "expr": "30 * * * *", "tz": "Asia/Kolkata"}], "onFailure": "page"});
    let hours = [(&author, fails, 0), (&gate, fails, 2), (&author, fails, 4), (&author, "() => { throw 2 }", 4)];
    for (client, function, count) in hours {
        let (saved, before) = (save(client, "job", manifest.clone(), function).await, runs(&gate).await.len());
        let is_live = count > before;
        assert_eq!(saved["nextRunAt"], json!(is_live.then_some(gate.now() + HOUR)));
        assert_eq!(
            saved["warnings"].to_string().matches("until a key with `manage`").count(),
            if is_live { 0 } else { 2 }
        );
        pass_to(&gate, gate.now() + HOUR).await;
        assert_eq!(runs(&gate).await.len(), count);
    }
    let all = runs(&gate).await;
    assert_eq!(
        detail(&gate, &all[1]).await["output"],
        json!({"runId": all[0]["id"], "automation": "job", "error": all[0]["error"]})
    );

    for off in [json!({"enabled": false}), json!({"triggers": [{"kind": "cron", "expr": "0 0 30 2 *"}]})] {
        save(&gate, "job", manifest.clone(), fails).await;
        assert_eq!(save(&gate, "job", merged(manifest.clone(), off), fails).await["nextRunAt"], Value::Null);
        pass_to(&gate, gate.now() + HOUR).await;
    }
    assert!(
        gate.get("/automations/job").await["warnings"][0]
            .as_str()
            .unwrap()
            .contains("triggers[0].expr: `0 0 30 2 *` never fires")
    );
    save(&gate, "job", manifest, fails).await;
    gate.api(Method::DELETE, "/automations/job").await.expect(204);
    pass_to(&gate, gate.now() + HOUR).await;
    assert_eq!(runs(&gate).await.len(), 4);
}

#[tokio::test]
async fn failures_that_answer_one_another_come_to_an_end_that_is_on_record() {
    let gate = Gate::frozen(json!({})).await;
    save(&gate, "a", json!({"onFailure": "a"}), "() => { throw 1 }").await;
    gate.post("/automations/a/run", json!({})).await.expect(200);
    gate.advance(seconds(1)).await;
    assert_eq!(gate.list("/runs?status=failed").await.len(), 8);
    assert_eq!(gate.list("/refusals?hook=automation:a").await[0]["reason"], "on_failure");
}

#[tokio::test]
async fn an_authors_handler_reaches_no_event_person_or_other_run_and_none_reaches_it() {
    let (model, mcp) = (Model::saying([Say::text("ok")]).await, McpServer::start().await);
    let gate = Gate::frozen(json!({"models": model.config(), "agent": mcp.config()})).await;
    let function = "async ({ ctx }) => {
        await ctx.sleep(1);
        await ctx.agent('hi');
        return Promise.all([ctx.waitForEvent('a'), ctx.ask('?'), ctx.invoke('b'), ctx.runs.last()].map((call) => call.catch(String)));
    }";
    save(&author_of(&gate).await, "a", json!({"durable": true, "tools": ["*"]}), function).await;
    save(&gate, "b", json!({"onFailure": "a"}), "({ ctx }) => ctx.invoke('a')").await;
    let run = gate.post("/automations/a/run", json!({})).await.expect(202);
    gate.advance(seconds(1)).await;
    let output = detail(&gate, &run).await["output"].to_string();
    assert_eq!(output.matches("a key with `manage` has saved").count(), 4, "{output}");
    assert_eq!(model.asked()[0].tools(), ["broken", "lookup"]);

    gate.post("/automations/b/run", json!({})).await.expect_saying(200, "must first be saved by a key with `manage`");
    assert_eq!(runs(&gate).await.len(), 2);
}

#[tokio::test]
async fn a_caller_is_let_go_when_an_invoked_run_takes_long_and_an_event_from_that_run_is_not_missed() {
    let gate = Gate::frozen(json!({})).await;
    save(&gate, "slow", json!({}), "async ({ ctx }) => { await ctx.emit('done', 7); await ctx.sleep(60) }").await;
    let source = "export default async ({ ctx }) => { await ctx.invoke('slow'); return ctx.waitForEvent('done') }";
    let fired = tokio::spawn(Hook::new(&gate, Some(source), json!({})).await.fire(&gate, "").into_future());
    gate.list_of("/runs?status=waiting", 2).await;
    gate.advance(seconds(20)).await;
    let run = fired.await.unwrap().expect(202);
    gate.advance(seconds(40)).await;
    assert_eq!(gate.finished(run["runId"].as_str().unwrap()).await["output"], 7);
}

#[tokio::test]
async fn one_that_crashed_long_ago_with_only_some_of_its_steps_stored_fails() {
    let (gate, slow) = (Gate::frozen(json!({})).await, Receiver::start().await);
    let source = format!(
        "export default async ({{ ctx }}) => {{ await ctx.state.get('k'); await ctx.agent('hi'); await ctx.fetch('{}') }}",
        slow.url
    );
    slow.hold();
    tokio::spawn(Hook::new(&gate, Some(&source), json!({})).await.fire(&gate, "").try_send());
    slow.wait_for(1).await;
    gate.tap.crash();
    gate.gateway.clock.advance(24 * HOUR);
    assert_eq!(runs(&gate.restart().await).await[0]["errorKind"], "crashed");
}

#[tokio::test]
async fn a_cron_trigger_of_stored_format_1_stays_off_until_it_is_pushed_again() {
    let gate = Gate::frozen(json!({})).await;
    let manifest = json!({"triggers": [{"kind": "cron", "expr": "* * * * *"}, {"kind": "webhook", "pending": true}]});
    let stored = json!({
        "org": "default", "name": "old", "manifest": manifest, "handler": "export default () => 1", "webhook": null,
        "created_at": 0, "updated_at": 0,
    });
    gate.gateway.write(|changes| changes.create(&serde_json::from_value::<Automation>(stored).unwrap())).await.unwrap();
    let gate = gate.restart().await;
    gate.configure(json!({})).await;
    gate.post("/automations/old/provision", json!({})).await.expect(200);
    pass_to(&gate, START + HOUR).await;
    let shown = gate.get("/automations/old").await;
    assert_eq!(json!([runs(&gate).await, shown["nextRunAt"]]), json!([[], null]));
    assert_eq!(shown["warnings"], json!(["the `cron` trigger does not fire until a key with `manage` saves it"]));

    save(&gate, "old", shown["manifest"].clone(), "() => 1").await;
    gate.advance(MINUTE).await;
    assert_eq!(runs(&gate).await.len(), 1);
}
