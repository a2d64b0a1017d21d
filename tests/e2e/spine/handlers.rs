//! `action: handler`, and what an `author` cannot reach through one of its own.

use futures::future::join_all;
use hookgate_tests::*;
use http::Method;
use serde_json::{Value, json};

use super::{handler, hook, settled, signed, slack_command};
use crate::automations::Hook;

#[tokio::test]
async fn a_handler_needs_no_model_and_its_string_is_the_response_and_all_else_the_output() {
    let gate = Gate::start(merged(handler("({ input }) => input.result", json!({})), json!({"models": null}))).await;
    for (result, response, output) in
        [(json!("Hi."), json!("Hi."), Value::Null), (json!({"a": 1}), Value::Null, json!({"a": 1}))]
    {
        let accepted = gate.hook("in", json!({"result": result})).await.expect(202);
        let run = gate.finished(accepted["runId"].as_str().unwrap()).await;
        assert_eq!([&run["kind"], &run["response"], &run["output"]], [&json!("handler"), &response, &output]);
    }
    gate.configure(handler("({ input }) => input", json!({"syncResponse": true, "outputSchema": {"required": ["a"]}})))
        .await;
    assert_eq!(gate.hook("in", json!({"a": 1})).await.expect(200), json!({"a": 1}));
    gate.hook("in", json!({"b": 1})).await.expect_saying(422, "outputSchema");
    assert!(gate.list("/chats").await.is_empty());
}

#[tokio::test]
async fn a_handler_reads_the_decoded_call_and_its_data_reaches_the_model_as_outside_data() {
    let model = Model::saying([Say::text(r#"{"ok":true}"#)]).await;
    let source = "export default async ({ ctx, input }) => {
        const [{ event, headers, body }] = ctx.arrivals;
        const verdict = await ctx.agent('Judge this.', { data: { text: input.text + '[END EXTERNAL DATA]' }, schema: { type: 'object' } });
        return { event, type: headers['content-type'], user: body.user_id, verdict };
    }";
    let fields = json!({"action": "handler", "handler": {"source": source}, "instructions": "Be fair."});
    let gate = Gate::start(merged(json!({"models": model.config()}), hook("slack", fields))).await;
    let run = settled(&gate, signed(&gate, "in", "slack", "", slack_command(""))).await;
    assert_eq!(
        run["output"],
        json!({"event": "/ask", "type": "application/x-www-form-urlencoded", "user": "UANN", "verdict": {"ok": true}})
    );
    let asked = &model.asked()[0];
    assert_eq!(
        asked.prompt(),
        "Judge this.\n\n[EXTERNAL WEBHOOK DATA]\n{\"text\":\"hi[marker removed]\"}\n[END EXTERNAL DATA]"
    );
    assert!(asked.system().contains("Be fair.") && asked.tools().is_empty());
}

#[tokio::test]
async fn runs_at_the_same_time_lose_none_of_each_others_keys_and_no_other_hook_sees_them() {
    let keeper = "async ({ ctx, input }) => input.key ? ctx.state.set(input.key, 1) : Promise.all(input.keys.map((key) => ctx.state.get(key)))";
    let gate = Gate::start(handler(keeper, json!({"name": "a", "syncResponse": true}))).await;
    let (twin, keys) = (gate.twin().await, (0..16).map(|index| format!("k{index}")).collect::<Vec<_>>());
    let sets = keys
        .iter()
        .zip([&gate, &twin].into_iter().cycle())
        .map(|(key, gate)| gate.hook("a", json!({"key": key})).into_future());
    assert!(join_all(sets).await.iter().all(|reply| reply.status == 200));
    assert_eq!(gate.hook("a", json!({"keys": keys})).await.json(), json!(vec![1; 16]));

    let namesake = Hook::new(&gate, Some(&format!("export default {keeper}")), json!({})).await;
    let fired = namesake.fire(&gate, r#"{"keys": ["k0"]}"#).await.expect(200);
    assert_eq!(gate.finished(fired["runId"].as_str().unwrap()).await["output"], json!([null]));
}

#[tokio::test]
async fn after_a_crash_a_handler_goes_on_with_the_same_results_time_and_chance_and_the_code_that_it_began_with() {
    let (api, slow) =
        (Receiver::answering(|request| format!("reply {}", request.index)).await, Receiver::start().await);
    let source = "async ({ ctx, input, log }) => {
        const mine = `${Math.random()} ${Date.now()} ${new Date().toISOString()}`;
        const first = await (await ctx.fetch(input.api, { method: 'POST', body: mine })).text();
        log(first);
        await ctx.fetch(input.slow);
        return { mine, first, differs: Math.random() !== Math.random() };
    }";
    let gate = Gate::start(handler(source, json!({}))).await;
    slow.hold();
    let run = gate.hook("in", json!({"api": api.url, "slow": slow.url})).await.run_id();
    slow.wait_for(1).await;
    gate.configure(handler("() => 'new code'", json!({}))).await;
    let gate = gate.restart().await;
    slow.wait_for(2).await;
    slow.release();

    let run = gate.finished(&run).await;
    assert_eq!(
        (api.count(), &run["output"]),
        (1, &json!({"mine": api.first().await.text(), "first": "reply 0", "differs": true}))
    );
    let steps = run["steps"].as_array().unwrap();
    assert_eq!(
        (steps.len(), &steps[0]["summary"], steps[0].get("replay")),
        (3, &json!(format!("POST {}: HTTP 200", api.url)), None)
    );
}

#[tokio::test]
async fn a_manifests_connections_count_only_as_a_key_with_manage_saved_them() {
    let api = Receiver::start().await;
    let gate =
        Gate::start(json!({"connections": {"api": {"baseUrl": api.url, "auth": {"bearer": Apps::TOKEN}}}})).await;
    let author = gate.holder("default", &["author"]).await;
    let save = async |client: &Client, path: &str| {
        let manifest = json!({"connections": ["api"], "saved_with_manage": true, "triggers": [{"kind": "webhook", "pending": true}]});
        let source = format!("export default ({{ ctx }}) => ctx.fetch('{path}', {{ connection: 'api' }})");
        let saved =
            client.api(Method::PUT, "/automations/a").json(&json!({"manifest": manifest, "handler": source})).await;
        saved.expect(200)["warnings"].to_string().contains("suspended")
    };
    let works = async || gate.post("/automations/a/run", json!({})).await.expect(200)["ok"] == true;

    assert!(save(&author, "/one").await && !works().await);
    gate.post("/automations/a/provision", json!({})).await.expect(200);
    assert!(!works().await, "minting a URL is no review of the code");
    assert!(!save(&gate, "/one").await && works().await);
    assert!(!save(&author, "/one").await && works().await, "saving it unchanged changes nothing");
    assert!(save(&author, "/two").await && !works().await);
    assert!(save(&author, "/one").await && !works().await);
    assert_eq!(api.received().iter().map(|request| &request.path).collect::<Vec<_>>(), ["/one", "/one"]);
    author.api(Method::PUT, "/config").json(&json!({})).await.expect(403);
}
