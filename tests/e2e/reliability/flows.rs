//! The flows, and what it means for one to have ended well.

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use hookgate_core::base::clock::{Moment, days};
use hookgate_tests::*;
use serde_json::{Value, json};

use crate::agent::calling;
use crate::authority::buttons::{buttons, click_on};
use crate::automations::Hook;
use crate::customers::customer_of;
use crate::inbound::mapping;
use crate::memory::librarian;
use crate::recovery::{down, error};
use crate::senders::wire;
use crate::spine::{handler, hook, pull_request, signed};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Flow {
    Wake,
    ToolAndCallback,
    /// A call whose reasoning is stored in a chunk, and must come back.
    LongReasoning,
    SyncSchema,
    Automation,
    FanOut,
    Memory,
    /// A large call from GitHub whose body is not kept, answered with a comment.
    Comment,
    /// A mapping's handler that keeps state, fetches, asks the agent and emits, answered with a call.
    Handler,
    /// An emitted event whose body is not kept.
    DroppedEvent,
    /// A run joins the line behind one that is delayed, and then meets an outage itself.
    Outage,
    /// Recovers a run that failed after its tool call.
    RunRecovery,
    /// Recovers the events that an endpoint missed.
    DeliveryRecovery,
    /// A run parks on an approval, which is posted to Slack.
    Asking,
    /// A click approves that call.
    Click,
    /// An arrival supersedes a parked run, and both are in the next. Their bodies are not kept.
    Supersede,
    /// An arrival joins a digest that is full already.
    Digest,
    Schedule,
    /// An event starts a hook, whose event starts another.
    Subscribe,
    /// A handler sleeps, waits for an event, and invokes an automation that fails and has an `onFailure`.
    Waits,
    /// A batch with an item that takes its id's second key, and one that is known by its body.
    Batch,
    /// A call whose signature is good for one body.
    SingleUse,
    /// A form goes on raw and signed again, after one failure, and reshaped as a call.
    Forward,
    /// A delivery to a customer's endpoint dies, and the operator is told.
    Trouble,
}

/// Its count would be 2 if a worker that takes over read the state again.
const HANDLER: &str = "async ({ ctx, log }) => {
    const count = ((await ctx.state.get('count')) ?? 0) + 1;
    await ctx.state.set('count', count);
    log((await ctx.fetch('/lookup', { connection: 'github' })).status);
    await ctx.emit('seen', await ctx.agent('hi'));
    return { count };
}";
const WAITING: &str = "async ({ ctx }) => {
    await ctx.sleep(5);
    await ctx.emit('asked', 1);
    const answer = await ctx.waitForEvent('asked');
    if (answer !== 1 || !(await ctx.invoke('fails').catch(String)).includes('on purpose')) throw new Error('wrong');
}";
/// What fills the bodies that are not kept.
const BODY: &str = "not-to-be-kept";

/// In a census whose tallies do not hold each run that has ended just once.
pub const MISCOUNTED: &str = "miscounted";

/// How many records there are of each kind.
pub type Census = BTreeMap<String, usize>;

/// The servers around a gateway. No case bears on another, so all cases of a test share them.
pub struct Outside {
    model: Model,
    mcp: McpServer,
    apps: Apps,
    pub receiver: Receiver,
}

impl Outside {
    pub async fn start() -> Self {
        let mut refused = HashSet::new();
        let script = move |asked: &Asked| match asked.prompt().as_str() {
            prompt if prompt.starts_with("down once") && refused.insert(prompt.to_owned()) => down(),
            prompt if prompt.starts_with("fail once") && asked.tool_results().is_empty() => {
                Say::Call("lookup", json!({}))
            }
            prompt if prompt.starts_with("fail once") && refused.insert(prompt.to_owned()) => error(401),
            prompt if prompt.starts_with("restart") => calling(vec![("restart", json!({"for": prompt}))])(asked),
            "use a tool" => calling(vec![("lookup", json!({}))])(asked),
            "think long" if asked.tool_results().is_empty() => {
                let call = json!({"id": "a", "function": {"name": "nothing"}});
                Say::Events(vec![chunk(
                    json!({"reasoning_content": "x".repeat(110_000), "tool_calls": [call]}),
                    Some("stop"),
                )])
            }
            "think long" if asked.0["messages"][2]["reasoning_content"] != "x".repeat(110_000) => Say::Refusal,
            prompt if prompt.contains("does not match") => Say::text("{}"),
            _ => librarian(asked),
        };
        // The first attempt at `/flaky` is known by its timestamp, since retries come after the clock has moved.
        let is_first = |request: &Received| {
            request.path == "/down"
                || request.path == "/flaky" && request.header("x-webhook-timestamp") == START.0.to_string()
        };
        let receiver =
            Receiver::answering(
                move |request| if is_first(request) { http::StatusCode::BAD_GATEWAY } else { http::StatusCode::OK },
            );
        Self {
            model: Model::start(script).await,
            mcp: McpServer::start().await,
            apps: Apps::start().await,
            receiver: receiver.await,
        }
    }
}

pub struct Scene<'a> {
    pub flow: Flow,
    pub gate: Gate,
    outside: &'a Outside,
    hook: Option<Hook>,
    /// Tells its prompts from those of other scenes.
    name: u64,
}

impl<'a> Scene<'a> {
    pub async fn new(flow: Flow, outside: &'a Outside) -> Self {
        let url = &outside.receiver.url;
        let endpoint =
            |name: &str, events: &str| json!({"name": name, "url": format!("{url}/{name}"), "events": [events]});
        let extra = match flow {
            Flow::Wake => json!({"endpoints": [endpoint("runs", "run.*")]}),
            Flow::DeliveryRecovery => json!({"endpoints": [merged(endpoint("off", "a"), json!({"active": false}))]}),
            Flow::ToolAndCallback | Flow::RunRecovery => json!({"agent": outside.mcp.config()}),
            Flow::Asking | Flow::Click => {
                let approvals = json!({"approvals": {"channel": "slack", "to": "C1", "approvers": ["U1"]}});
                let agent = json!({"agent": merged(outside.mcp.config(), approvals), "channels": outside.apps.config()["channels"]});
                merged(agent, hook("slack", json!({"events": []})))
            }
            Flow::FanOut => {
                json!({"endpoints": [endpoint("flaky", "a"), merged(endpoint("limited", "a"), json!({"rateLimit": 100}))]})
            }
            Flow::Memory => json!({"pipelineHooks": [crate::memory::hooks::hook("fact.before_add", "async", url)]}),
            Flow::Comment => hook(
                "github",
                json!({"reply": true, "keepBody": false, "deliveryId": "{@header.idempotency-key}", "messageTemplate": "hi"}),
            ),
            Flow::Handler => handler(
                HANDLER,
                json!({"connections": ["github"], "reply": {"connection": "github", "path": "/counts/{@output.count}"}}),
            ),
            Flow::DroppedEvent => merged(
                hook("github", json!({"action": "emit", "keepBody": false, "deliveryId": "{@header.idempotency-key}"})),
                json!({"endpoints": [endpoint("flaky", "in.*")]}),
            ),
            Flow::Supersede => handler(
                "({ ctx }) => ctx.arrivals.length == 2 || ctx.ask('Go on?')",
                json!({"collect": {"quietSeconds": 5, "supersede": true}, "keepBody": false}),
            ),
            Flow::Digest => handler("() => 1", json!({"collect": {"cron": "*/2 * * * *", "maxArrivals": 1}})),
            Flow::Schedule => handler("() => 1", json!({"schedule": {"cron": "1 8 15 1 *"}})),
            Flow::Subscribe => {
                handler("({ ctx, input }) => input && ctx.emit('a', false)", json!({"subscribe": ["a"]}))
            }
            Flow::Waits => handler(WAITING, json!({})),
            Flow::Batch | Flow::SingleUse => {
                let provider = if flow == Flow::Batch { "sendgrid" } else { "mailgun" };
                let mapping = mapping(merged(wire::mapping(provider), json!({"action": "emit"})));
                merged(mapping, json!({"endpoints": [endpoint("all", &format!("{provider}.*"))]}))
            }
            Flow::Forward => {
                let raw = json!({"format": "raw", "secret": "s", "signAs": {"provider": "slack", "secret": "s"}});
                let call = json!({"connection": "github", "headers": {"x-webhook-request-id": "{@header.x-hookgate-event-id}"}});
                let endpoints = json!([merged(endpoint("flaky", "in.*"), raw), {"name": "call", "call": call}]);
                merged(hook("slack", json!({"action": "emit"})), json!({"endpoints": endpoints}))
            }
            Flow::Trouble => json!({"endpoints": [endpoint("told", "delivery.dead")]}),
            Flow::LongReasoning | Flow::SyncSchema | Flow::Automation | Flow::Outage => json!({}),
        };
        let gate = Gate::frozen(merged(
            json!({"models": outside.model.config(), "connections": {"github": {"baseUrl": url}}}),
            extra,
        ))
        .await;
        let handler = "export default async ({ ctx }) => ctx.emit('seen', await ctx.agent('hi'))";
        let hook = if flow == Flow::Automation { Some(Hook::new(&gate, Some(handler), json!({})).await) } else { None };
        let scene = Self { flow, gate, outside, hook, name: rand::random() };
        scene.go_wrong().await;
        scene.gate.idle().await;
        scene.gate.tap.take_calls();
        scene
    }

    /// What has happened before a flow of waiting or recovery begins.
    async fn go_wrong(&self) {
        match self.flow {
            Flow::Outage => drop(self.say("down once, first").await.expect(202)),
            Flow::RunRecovery => drop(self.say("fail once").await.expect(202)),
            Flow::Click => drop(self.say("restart").await.expect(202)),
            Flow::Supersede | Flow::Digest => {
                self.request("before").await.expect(202);
                self.gate.advance(Duration::from_secs(5)).await;
            }
            Flow::Waits => {
                for (name, next, source) in
                    [("fails", json!("after"), "{ throw 'on purpose' }"), ("after", Value::Null, "1")]
                {
                    let manifest = json!({"durable": true, "onFailure": next});
                    let folder = json!({"manifest": manifest, "handler": format!("export default () => {source}")});
                    self.gate.api(http::Method::PUT, &format!("/automations/{name}")).json(&folder).await.expect(200);
                }
            }
            Flow::Trouble => {
                let spec = json!({"url": format!("{}/down", self.outside.receiver.url), "events": ["a"], "retryPolicy": {"attempts": 1}});
                customer_of(&self.gate, "acme").await.endpoint(spec).await;
            }
            Flow::DeliveryRecovery => {
                tokio::join!(self.gate.publish("a", 1.into()), self.gate.publish("a", 2.into()));
                self.gate.idle().await;
                let path = format!("/webhooks/{}", self.gate.list("/webhooks").await[0]["id"].as_str().unwrap());
                self.gate.api(http::Method::PATCH, &path).json(&json!({"active": true})).await.expect(200);
            }
            _ => {}
        }
    }

    fn say(&self, words: &str) -> Request {
        let message = format!("{words} in scene {}", self.name);
        self.gate.hook("agent", json!({"message": message, "chatId": "one", "callbackUrl": self.outside.receiver.url}))
    }

    fn posts(&self) -> Vec<Received> {
        self.outside.apps.posts().into_iter().filter(|post| post.text().contains(&self.name.to_string())).collect()
    }

    /// The request that starts the flow. One with the same `key` is a repeat, where the route knows repeats.
    pub fn request(&self, key: &str) -> Request {
        let gate = &self.gate;
        let request = match (self.flow, &self.hook) {
            (_, Some(hook)) => hook.fire(gate, ""),
            (Flow::Wake, _) => gate.hook("wake", json!({"text": "hi"})),
            (Flow::ToolAndCallback, _) => {
                gate.hook("agent", json!({"message": "use a tool", "callbackUrl": self.outside.receiver.url}))
            }
            (Flow::LongReasoning, _) => gate.hook("agent", json!({"message": "think long"})),
            (Flow::SyncSchema, _) => gate.hook(
                "agent",
                json!({"message": "hi", "syncResponse": true, "responseJsonSchema": {"type": "object"}}),
            ),
            (Flow::Comment | Flow::DroppedEvent, _) => signed(
                gate,
                "in",
                "github",
                "pull_request",
                merged(pull_request(), json!({"padding": BODY.repeat(10_000)})),
            ),
            (Flow::Batch, _) => {
                let [one, other] = ["open", "click"].map(|kind| json!({"sg_event_id": key, "event": kind}));
                wire::sign("sendgrid", json!([one, other, {"event": "unsubscribe"}]), START).to(gate)
            }
            (Flow::SingleUse, _) => wire::first("mailgun", key).to(gate),
            (Flow::Forward, _) => signed(gate, "in", "slack", "", format!("command=%2Fask&trigger_id={key}")),
            (Flow::Trouble, _) => gate.post("/events?organizationId=acme", json!({"type": "a", "payload": true})),
            (Flow::Asking, _) => self.say("restart"),
            (Flow::Click, _) => {
                let post = self.posts().remove(0);
                signed(gate, "in", "slack", "", click_on(&post, "U1", &buttons(&post)[0].1))
            }
            (Flow::Outage, _) => self.say("down once, second"),
            (Flow::RunRecovery, _) => gate.post("/runs/recover", json!({"since": 0})),
            (Flow::DeliveryRecovery, _) => gate.post("/deliveries/recover", json!({"since": 0})),
            (Flow::Handler | Flow::Digest | Flow::Waits, _) => gate.hook("in", json!({})),
            (Flow::Supersede, _) => gate.hook("in", json!(BODY)),
            // The clock starts the one, so its request is beside the point.
            (Flow::Schedule | Flow::Subscribe, _) => gate.post("/events", json!({"type": "a", "payload": true})),
            // Large enough to be stored in a chunk.
            (Flow::FanOut, _) => gate.post("/events", json!({"type": "a", "payload": "x".repeat(110_000)})),
            _ => {
                gate.hook("agent", json!({"message": format!("{key} is best drinks"), "memoryPreset": "general_chat"}))
            }
        };
        request.header("idempotency-key", key)
    }

    /// Lets time pass until nothing is unfinished, and says whether that happened. A crashed instance
    /// is replaced by one with an empty queue, as if its messages were gone too.
    pub async fn settle(&mut self, with_sweep: bool) -> bool {
        for _ in 0..40 {
            self.gate.idle().await;
            if self.gate.tap.has_crashed() {
                self.gate = self.gate.twin().await;
            }
            let next_month = (START + days(30)).0;
            let is_at_rest = |item: &Value| {
                let due = item["record"]["due"].as_str().and_then(|due| Moment::try_from(due.to_owned()).ok());
                item.get("work").is_none()
                    || item["record"]["progress"]["waiting_for"].is_string()
                    || (self.flow == Flow::Schedule && due.is_some_and(|due| due.time.0 > next_month))
            };
            if self.gate.items().await.iter().all(is_at_rest) {
                return true;
            }
            self.gate.advance(Duration::from_secs(61)).await;
            if with_sweep && !self.gate.tap.has_crashed() {
                // A sweep that fails is followed by the next.
                tokio::select! {
                    _ = hookgate_delivery::sweep(&self.gate.gateway) => {}
                    () = eventually("a crash", async || self.gate.tap.has_crashed().then_some(())) => {}
                }
            }
        }
        false
    }

    /// Counts the records that must be neither lost nor doubled, each with its status.
    pub async fn census(&self) -> Census {
        let mut census = Census::new();
        if self.flow == Flow::Outage {
            let chat = self.gate.list("/chats/one/messages").await;
            let roles: Vec<_> = chat.iter().map(|message| message["role"].as_str().unwrap()).collect();
            assert_eq!(roles, ["assistant", "user", "assistant", "user"]);
            assert!(chat[1]["content"].as_str().unwrap().contains("second"));
        }
        if matches!(self.flow, Flow::Asking | Flow::Click) {
            let calls = self.outside.mcp.calls_with_arguments();
            let made = calls.iter().filter(|(_, arguments)| arguments.to_string().contains(&self.name.to_string()));
            census.insert("approved calls".to_owned(), made.count());
            census.insert("buttons".to_owned(), buttons(&self.posts().pop().unwrap()).len());
        }
        let mut uncounted = [0; 2];
        for item in self.gate.items().await {
            let (kind, record) = (item["sk"]["S"].as_str().unwrap().split(['#', '_']).next().unwrap(), &item["record"]);
            let tallied = |name: &str| -item[name]["N"].as_str().unwrap().parse::<i64>().unwrap();
            let [runs, tokens] = match (kind, record["outcome"]["usage"]["inputTokens"].as_i64()) {
                ("run", Some(tokens)) => [1, tokens],
                ("usage", _) => [tallied("runs"), tallied("tokensIn")],
                _ => [0; 2],
            };
            uncounted = [uncounted[0] + runs, uncounted[1] + tokens];
            if kind == "delivery" && record["target"]["endpoint"].is_object() {
                let event = record["target"]["endpoint"]["event"].as_str().unwrap();
                assert!(
                    self.outside
                        .receiver
                        .received()
                        .iter()
                        .any(|request| request.header("x-webhook-request-id") == event),
                    "{record}"
                );
            }
            if kind == "delivery" && record["target"]["call"].is_object() {
                assert_eq!(record["target"]["call"]["request"]["path"], "/counts/1");
            }
            if record["outcome"]["last_step"].is_object() {
                *census.entry("step in its run".to_owned()).or_default() += 1;
            }
            // The chunks of a request that was never stored are left to expire, so only records count.
            assert!(kind == "chunk" || !record.to_string().contains(BODY), "a body is left in {kind}");
            if kind == "event" && self.flow == Flow::DroppedEvent {
                assert_eq!((&record["dropping"], &record["payload"]), (&json!("done"), &json!("null")));
            }
            if kind == "run" && record["batch"].is_object() {
                *census.entry(format!("arrivals {}", record["batch"]["hold"])).or_default() +=
                    record["batch"]["arrivals"].as_u64().unwrap() as usize;
            }
            if [
                "shelf", "waiter", "run", "step", "msg", "event", "delivery", "intake", "fact", "summary", "topic",
                "line", "request",
            ]
            .contains(&kind)
            {
                let state =
                    [&record["status"], &record["outcome"]["failure"]["kind"], &record["stage"]["done"]["error"]]
                        .map(Value::as_str);
                *census
                    .entry([Some(kind)].into_iter().chain(state).flatten().collect::<Vec<_>>().join(" "))
                    .or_default() += 1;
            }
        }
        census.extend((uncounted != [0; 2]).then(|| (format!("{MISCOUNTED} {uncounted:?}"), 1)));
        census
    }
}
