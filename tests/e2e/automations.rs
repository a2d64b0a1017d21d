//! Firing automations, and what their handlers can and cannot do.

use std::time::Duration;

use hookgate_tests::*;
use http::Method;
use serde_json::{Value, json};

/// A provisioned automation.
pub struct Hook {
    pub path: String,
    pub secret: String,
}

impl Hook {
    pub async fn new(gate: &Client, handler: Option<&str>, manifest: Value) -> Self {
        push(gate, handler, merged(json!({"triggers": [{"kind": "webhook", "pending": true}]}), manifest)).await;
        let minted = gate.post("/automations/a/provision", json!({})).await.json();
        Self {
            path: format!("/_centraid-hook/{}", minted["webhookId"].as_str().unwrap()),
            secret: minted["secret"].as_str().unwrap().to_owned(),
        }
    }

    pub fn fire(&self, gate: &Client, body: impl Into<Vec<u8>>) -> Request {
        gate.request(Method::POST, &self.path).bearer(&self.secret).body(body)
    }

    /// The run of a fire that succeeds.
    async fn run(&self, gate: &Client, body: impl Into<Vec<u8>>) -> Value {
        let fired = self.fire(gate, body).await.expect(200);
        assert_eq!(fired["ok"], true);
        gate.get(&format!("/runs/{}", fired["runId"].as_str().unwrap())).await
    }
}

async fn push(gate: &Client, handler: Option<&str>, manifest: Value) {
    let folder = json!({"manifest": merged(json!({"name": "a", "prompt": "Do it.", "enabled": true}), manifest), "handler": handler});
    let reply = gate.api(Method::PUT, "/automations/a").json(&folder).await;
    assert!(reply.status < 300, "{}", reply.text());
}

#[tokio::test]
async fn checks_come_in_order_and_errors_have_their_own_shape() {
    let gate = Gate::start(json!({})).await;
    let hook = Hook::new(&gate, Some("export default () => 1"), json!({})).await;
    let (too_big, post) = ("x".repeat(65_537), |path: &str| gate.request(Method::POST, path));
    let cases = [
        (gate.request(Method::GET, "/_centraid-hook/unknown"), 405),
        (post("/_centraid-hook/unknown"), 404),
        (post("/_centraid-hook/not%20a/slug").bearer(&hook.secret), 404),
        (post(&hook.path).body(too_big.clone()), 401),
        (post(&hook.path).bearer(TOKEN), 401),
        (hook.fire(&gate, too_big.clone()), 413),
    ];
    for (request, status) in cases {
        let body = request.await.expect(status);
        assert!(body["error"].is_string() && body.as_object().unwrap().len() == 1, "{body}");
    }
    post(&hook.path).header("x-openclaw-webhook-secret", &hook.secret).body("x".repeat(65_536)).await.expect(200);

    let triggers = gate.get("/automations/a").await["manifest"]["triggers"].clone();
    push(&gate, None, json!({"enabled": false, "triggers": triggers})).await;
    assert_eq!(hook.fire(&gate, too_big).await.expect(200), json!({"ok": false, "skipped": "automation disabled"}));
}

#[tokio::test]
async fn json_arrives_parsed_other_text_as_a_string_and_nothing_as_undefined() {
    let gate = Gate::start(json!({"models": null})).await;
    let hook = Hook::new(&gate, Some("export default async ({ input }) => [typeof input, input]"), json!({})).await;
    for (body, output) in [
        ("\u{FEFF}{\"a\":1}", json!(["object", {"a": 1}])),
        ("{broken", json!(["string", "{broken"])),
        ("", json!(["undefined", null])),
    ] {
        assert_eq!(hook.run(&gate, body).await["output"], output);
    }
}

#[tokio::test]
async fn without_a_handler_the_prompt_and_the_body_go_to_the_agent() {
    let model = Model::saying([Say::text("{\"n\":1}")]).await;
    let gate = Gate::start(json!({"models": model.config()})).await;
    let hook = Hook::new(&gate, None, json!({"outputSchema": {"required": ["n"]}})).await;
    assert_eq!(hook.run(&gate, "the body").await["output"], json!({"n": 1}));
    assert!(
        model.asked()[0].system().contains("Do it.") && model.asked()[0].prompt().contains("DATA]\nthe body\n[END")
    );
}

#[tokio::test]
async fn a_handler_has_the_agent_events_fetch_state_and_a_log() {
    const HANDLER: &str = r#"export default async ({ ctx, input, log }) => {
        const seen = ((await ctx.state.get("seen")) ?? 0) + 1;
        await ctx.state.set("seen", seen);
        const page = await ctx.fetch(input.url, { method: "post", headers: { "x-a": "b" }, body: { seen } });
        const verdict = await ctx.agent("Judge.", { schema: { required: ["ok"] } });
        await ctx.emit("judged", verdict);
        log.warn("seen", { seen });
        const refused = await ctx.emit("run.completed", {}).catch((error) => error.message);
        return { seen, page: await page.json(), refused, world: [typeof process, typeof require, typeof std, typeof fetch] };
    }"#;
    let (model, mcp, site) = (
        Model::saying([Say::text("{\"ok\":true}")]).await,
        McpServer::start().await,
        Receiver::answering(|request| request.text()).await,
    );
    let gate = Gate::start(json!({"models": model.config(), "agent": mcp.config()})).await;
    let hook = Hook::new(&gate, Some(HANDLER), json!({})).await;
    for seen in [1, 2] {
        let run = hook.run(&gate, json!({"url": site.url}).to_string()).await;
        let expected = json!({"seen": seen, "page": {"seen": seen}, "refused": "type: belongs to the gateway's own events", "world": vec!["undefined"; 4]});
        assert_eq!(
            (&run["output"], &run["steps"][1]["lines"]),
            (&expected, &json!([format!("warn: seen {{\"seen\":{seen}}}")]))
        );
    }
    assert_eq!(model.asked()[0].tools(), ["broken", "lookup"], "nothing that could park");
    assert_eq!((gate.list("/events?type=judged").await.len(), site.first().await.header("x-a")), (2, "b"));
}

#[tokio::test]
async fn a_handler_that_misbehaves_is_500_and_the_next_fire_works() {
    const HANDLER: &str = r#"
        const ways = {
            throws() { throw new RangeError("no good"); },
            loops() { for (;;) try { for (;;); } catch {} },
            async spins() { for (;;) await null; },
            eats() { for (const all = []; ; ) all.push(new Array(1e5).fill(1)); },
            waits: () => new Promise(() => {}),
            imports: () => import("os"),
            strays: () => "not a number",
        };
        export default ({ input }) => (input ? ways[input]() : 1);"#;
    let cases = [
        ("throws", "RangeError: no good (handler.js, line 3)"),
        ("loops", "CPU time"),
        ("spins", "CPU time"),
        ("eats", "out of"),
        ("waits", "nothing can settle"),
        ("imports", "module"),
        ("strays", "outputSchema"),
    ];
    let gate = Gate::start(json!({})).await;
    let hook = Hook::new(&gate, Some(HANDLER), json!({"outputSchema": {"type": "number"}})).await;
    for (way, cause) in cases {
        let reply = hook.fire(&gate, way).await;
        reply.expect_saying(500, cause);
        assert!(reply.json()["ok"] == false && reply.json()["runId"].is_string());
        hook.run(&gate, "").await;
    }
}

#[tokio::test]
async fn a_syntax_error_is_reported_with_its_line_when_saved() {
    let gate = Gate::start(json!({})).await;
    let folder = json!({"manifest": {"name": "a"}, "handler": "export default () => {\n  return 1;\n  let let = ;\n}"});
    gate.api(Method::PUT, "/automations/a").json(&folder).await.expect_saying(422, "line 3");
}

#[tokio::test]
async fn the_61st_fire_in_a_window_is_429_on_any_instance() {
    let gate = Gate::frozen(json!({})).await;
    let (twin, hook) = (gate.twin().await, Hook::new(&gate, Some("export default () => 1"), json!({})).await);
    for instance in [&gate, &twin].into_iter().cycle().take(60) {
        instance.request(Method::POST, &hook.path).await.expect(401);
        hook.fire(instance, "").await.expect(200);
    }
    gate.advance(Duration::from_secs(45)).await;
    let limited = hook.fire(&gate, "").await;
    assert_eq!((limited.status, limited.header("retry-after")), (429, "15"));
    gate.advance(Duration::from_secs(15)).await;
    hook.fire(&twin, "").await.expect(200);
}

#[tokio::test]
async fn an_overlapping_fire_is_409_and_a_crashed_one_frees_its_slug_and_is_not_run_again() {
    let (gate, site) = (Gate::frozen(json!({})).await, Receiver::start().await);
    let handler = "export default async ({ ctx, input }) => { if (input) await ctx.fetch(input); }";
    let (twin, hook) = (gate.twin().await, Hook::new(&gate, Some(handler), json!({})).await);
    site.hold();
    tokio::spawn(hook.fire(&gate, site.url.clone()).try_send());
    site.wait_for(1).await;
    hook.fire(&twin, "").await.expect(409);

    gate.tap.crash();
    twin.advance(Duration::from_secs(61)).await;
    hook.fire(&twin, "").await.expect(200);
    twin.sweep().await;
    assert_eq!((&twin.list_of("/runs?status=failed", 1).await[0]["errorKind"], site.count()), (&json!("crashed"), 1));
}

#[tokio::test]
async fn the_secret_is_nowhere_in_the_table_the_data_folder_or_the_logs() {
    const HANDLER: Option<&str> = Some("export default ({ input, log }) => log(input)");
    let gate = Gate::start(json!({})).await;
    let hook = Hook::new(&gate, HANDLER, json!({})).await;
    hook.run(&gate, "hi").await;
    assert!(!gate.dump().await.contains(&hook.secret));

    let folder = tempfile::tempdir().unwrap();
    let dev = Dev::start(crate::hookgate(), folder.path()).await;
    let hook = Hook::new(&dev, HANDLER, json!({})).await;
    hook.run(&dev, "hi").await;
    let files = std::fs::read_dir(folder.path().join(".hookgate"))
        .unwrap()
        .map(|entry| std::fs::read(entry.unwrap().path()).unwrap());
    let everything = String::from_utf8_lossy(&files.flatten().collect::<Vec<_>>()).into_owned() + &dev.process.output();
    assert!(everything.contains(hook.path.rsplit('/').next().unwrap()) && !everything.contains(&hook.secret));
}

#[tokio::test]
#[ignore = "needs HOOKGATE_TEST_DATA"]
async fn a_handler_asks_the_agent_about_only_the_opened_pull_requests_in_the_public_data() {
    const HANDLER: &str = r#"export default async ({ ctx, input, log }) => {
        if (input.action !== "opened") return { summary: "ignored" };
        return { summary: await ctx.agent(`Review ${input.pull_request.title}`) };
    };"#;
    let gate = Gate::start(json!({})).await;
    let hook = Hook::new(&gate, Some(HANDLER), json!({})).await;
    for file in std::fs::read_dir(test_data("github-payloads/pull_request")).unwrap() {
        let mut event: Value = serde_json::from_slice(&std::fs::read(file.unwrap().path()).unwrap()).unwrap();
        assert_eq!(hook.run(&gate, event.to_string()).await["output"]["summary"], "ignored");
        // The data has no opened pull request, so each is sent again as one.
        event["action"] = "opened".into();
        let review = format!("Review {}", event["pull_request"]["title"].as_str().unwrap());
        assert_eq!(hook.run(&gate, event.to_string()).await["output"]["summary"], review);
    }
    assert!(gate.list("/runs").await.len() >= 4);
}
