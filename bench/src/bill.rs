//! What each flow asks of AWS, counted from the real functions' requests, and its price.

use std::cell::RefCell;
use std::time::Duration;

use hookgate_core::base::id::random_hex;
use hookgate_tests::{Model, Say, TOKEN, github_push};
use serde_json::{Value, json};

use crate::KB;
use crate::cloud::{Cloud, Tally};
use crate::function::http_event;
use crate::report::{Budgets, median, table};

/// How a flow comes.
#[derive(Clone, Copy)]
struct Traffic {
    /// How many begin together, and so share their batches.
    together: usize,
    /// How long the model really takes to answer.
    wait: Duration,
    /// The middle one by price counts, which leaves out first uses and the config's refresh.
    repeats: usize,
}

const QUIET: Traffic = Traffic { together: 1, wait: Duration::ZERO, repeats: 9 };
const STEADY: Traffic = Traffic { together: 10, ..QUIET };
const SLOW_MODEL: Traffic = Traffic { wait: Duration::from_secs(10), repeats: 3, ..QUIET };

/// What one flow comes to.
struct Price {
    write_units: f64,
    dollars: f64,
}

/// Dollars for a million of what was tallied, at list prices in us-east-1.
fn dollars(tally: &Tally) -> [f64; 4] {
    [
        tally.api_requests as f64 * 1.00,
        tally.units.write * 0.625 + tally.units.read * 0.125,
        // FIFO and fair queues cost the same.
        tally.sqs_requests as f64 * 0.50,
        tally.invocations as f64 * 0.20 + tally.gb_seconds * 13.3334,
    ]
}

fn total(tally: &Tally) -> f64 {
    dollars(tally).iter().sum()
}

struct Flows {
    cloud: Cloud,
    model: Model,
    /// The slug and secret of an automation.
    automation: Value,
}

pub async fn measure(budgets: &mut Budgets) {
    let flows = Flows::start().await;
    let open = |title| {
        let money = ["API Gateway", "DynamoDB", "SQS", "Lambda", "Dollars a million"];
        table(title, &[&["Flow", "AWS calls", "Write units", "Read units", "Log bytes"], &money[..]].concat());
    };

    open("Bill, one at a time");
    let event = flows.publish("Event, 1 KB", QUIET, "one", KB).await;
    flows.publish("Event, 1 KB, with `logSuccesses: false`", QUIET, "unlogged", KB).await;
    flows.publish("Event, 10 KB", QUIET, "one", 10 * KB).await;
    flows.publish("Event, 1 KB, ten endpoints", QUIET, "ten", KB).await;
    let [with_callback, sync] = flows.runs(1).await;
    flows.runs(10).await;
    flows.with_callback("Async run with a callback, 1 KB, 10 s for the model", SLOW_MODEL, KB).await;
    flows.others().await;
    let acknowledgement = flows.collected(1).await;
    flows.row("An idle sweep", QUIET, [0, 0], async || flows.cloud.sweep().await).await;

    open("Bill, in full batches");
    flows.publish("Event, 1 KB", STEADY, "one", KB).await;
    let steady_event = flows.publish("Event, 1 KB, with `logSuccesses: false`", STEADY, "unlogged", KB).await;
    flows.collected(STEADY.together).await;
    let mut steady_run = 0.0;
    for together in [5, STEADY.together] {
        let name = format!("Async run with a callback, 1 KB, 10 s for the model, {together} to a batch");
        steady_run = flows.with_callback(&name, Traffic { together, ..SLOW_MODEL }, KB).await.dollars;
    }
    println!("\nCalls, units and log bytes are counted, and the model's wait is real. {}", Cloud::assumptions());

    budgets.at_most("AWS calls before a collected acknowledgement", acknowledgement, 3.0, "");
    budgets.at_most("Write units for an async run with a callback", with_callback.write_units, 34.0, "");
    budgets.at_most("Write units for a sync run", sync.write_units, 24.0, "");
    budgets.at_most("A million async runs that wait 10 s for the model, in full batches", steady_run, 45.0, " USD");
    budgets.at_most("A million events in full batches, with `logSuccesses: false`", steady_event.dollars, 5.5, " USD");
    budgets.at_most("A million events, one at a time", event.dollars, 9.0, " USD");
}

impl Flows {
    async fn start() -> Self {
        // One answer that suits every stage of the memory pipeline.
        let fact = json!([{"content": "The user deploys on Fridays."}]);
        let answer = json!({"observations": fact, "propositions": fact, "topics": [{"name": "Deploys"}]});
        let (cloud, model) = (Cloud::start().await, Model::saying([Say::text(answer)]).await);
        let url = format!("{}/receiver", cloud.url);
        let reply = json!({"connection": "api", "path": "/receiver", "body": {"text": "{@result}"}});
        let fetching = |times: usize| {
            let handler = format!(
                "export default async ({{ctx}}) => {{ for (let n = 0; n < {times}; n++) await ctx.fetch('{url}') }}"
            );
            json!({"name": format!("fetch{times}"), "action": "handler", "handler": {"source": handler}})
        };
        let mappings = json!([
            {"name": "digest", "action": "agent", "collect": {"cron": "0 0 1 1 *"}},
            {"name": "reply", "action": "agent", "reply": reply},
            fetching(0),
            fetching(10),
        ]);
        let connections = json!({"api": {"baseUrl": cloud.url, "auth": {"bearer": TOKEN}}});
        cloud
            .configure(
                json!({"models": model.config(), "connections": connections, "webhooks": {"mappings": mappings}}),
            )
            .await;
        for kind in ["one", "unlogged"].into_iter().chain(["ten"; 10]) {
            let endpoint = json!({"url": url, "events": [kind], "secret": TOKEN, "logSuccesses": kind != "unlogged"});
            cloud.api("POST", "/webhooks", &endpoint.to_string()).await;
        }
        let triggers = json!([{"kind": "webhook", "pending": true}]);
        let manifest = json!({"name": "bench", "prompt": "Answer.", "enabled": true, "triggers": triggers});
        let automation = json!({"manifest": manifest, "handler": "export default async () => ({done: true});"});
        cloud.api("PUT", "/automations/bench", &automation.to_string()).await;
        let automation = cloud.api("POST", "/automations/bench/provision", "{}").await;
        Self { cloud, model, automation }
    }

    async fn post(&self, path: &str, token: &str, body: &str) -> Value {
        self.cloud.inbound(&http_event("POST", path, json!({"authorization": format!("Bearer {token}")}), body)).await
    }

    async fn hook(&self, hook: &str, body: impl ToString) -> Value {
        self.post(&format!("/api/hooks/{hook}"), TOKEN, &body.to_string()).await
    }

    async fn publish(&self, name: &str, traffic: Traffic, kind: &str, bytes: usize) -> Price {
        let body = format!(r#"{{"type":"{kind}","payload":{}}}"#, github_push(bytes));
        let endpoints = if kind == "ten" { 10 } else { 1 };
        self.row(name, traffic, [0, endpoints], async || self.cloud.api("POST", "/events", &body).await).await
    }

    async fn with_callback(&self, name: &str, traffic: Traffic, bytes: usize) -> Price {
        let body = json!({"message": github_push(bytes), "callbackUrl": format!("{}/receiver", self.cloud.url)});
        self.row(name, traffic, [1, 1], async || self.hook("agent", &body).await).await
    }

    /// An async run with a callback and a sync run, each on a new chat.
    async fn runs(&self, size: usize) -> [Price; 2] {
        let (name, sync) =
            (|flow| format!("{flow}, {size} KB"), json!({"message": github_push(size * KB), "syncResponse": true}));
        [
            self.with_callback(&name("Async run with a callback"), QUIET, size * KB).await,
            self.row(&name("Sync run"), QUIET, [1, 0], async || self.hook("agent", &sync).await).await,
        ]
    }

    /// The other flows that go through `agent`, at 1 KB.
    async fn others(&self) {
        let text = github_push(KB);
        let wake = async || self.hook("wake", json!({"text": text, "chatId": random_hex::<8>()})).await;
        self.row("Wake", QUIET, [1, 0], wake).await;
        self.row("Mapping with a reply", QUIET, [1, 1], async || self.hook("reply", &text).await).await;
        self.row("Mapping with a handler", QUIET, [0, 0], async || self.hook("fetch0", &text).await).await;
        self.row("The same, with ten steps", QUIET, [0, 10], async || self.hook("fetch10", &text).await).await;
        let [slug, secret] = ["webhookId", "secret"].map(|field| self.automation[field].as_str().unwrap());
        let fire = async || self.post(&format!("/_centraid-hook/{slug}"), secret, &text).await;
        self.row("Automation with a handler", QUIET, [0, 0], fire).await;
        let remember = async || {
            let messages = json!([{"role": "user", "content": text}]);
            let body = json!({"userId": random_hex::<8>(), "threadId": "bench", "messages": messages});
            self.cloud.api("POST", "/memory/messages", &body.to_string()).await
        };
        self.row("Memory", QUIET, [3, 0], remember).await;
    }

    /// Ten arrivals, `together` to a batch. Gives the median of the AWS calls that an acknowledgement takes.
    async fn collected(&self, together: usize) -> f64 {
        let (body, calls) = (github_push(KB), RefCell::new(Vec::new()));
        let ten_then_run = async || {
            for count in 1..=10 {
                let before = self.cloud.calls();
                self.hook("digest", &body).await;
                calls.borrow_mut().push((self.cloud.calls() - before) as f64);
                if count % together == 0 {
                    self.cloud.drain(together).await;
                }
            }
            self.cloud.api("POST", "/hooks/digest/run", "{}").await
        };
        self.row("Ten arrivals, collected into one run", QUIET, [1, 0], ten_then_run).await;
        median(calls.take())
    }

    /// Runs a flow to its end and prints it. `reaches` is how often it must call the model and the receiver.
    async fn row<T>(&self, name: &str, traffic: Traffic, reaches: [usize; 2], begin: impl AsyncFn() -> T) -> Price {
        let mut tallies = Vec::new();
        for _ in 0..traffic.repeats {
            let asked = self.model.count();
            self.cloud.take_tally();
            for _ in 0..traffic.together {
                begin().await;
            }
            tokio::join!(biased; self.keep_waiting(traffic), self.cloud.drain(traffic.together));
            let tally = tallies.push_mut(self.cloud.take_tally());
            let wanted = reaches.map(|count| count * traffic.together);
            assert_eq!([self.model.count() - asked, tally.received], wanted, "{name} did not run to its end");
        }
        tallies.sort_by(|a, b| total(a).total_cmp(&total(b)));
        let (tally, each) = (&tallies[traffic.repeats / 2], |amount: f64| amount / traffic.together as f64);
        let counts =
            [tally.all_calls() as f64, tally.units.write, tally.units.read].map(|count| each(count).to_string());
        let (logged, money) =
            (each(tally.logged_bytes as f64), dollars(tally).map(|part| format!("{:.2}", each(part))));
        let price = Price { write_units: each(tally.units.write), dollars: each(total(tally)) };
        println!("| {name} | {} | {logged:.0} | {} | {:.2} |", counts.join(" | "), money.join(" | "), price.dollars);
        price
    }

    /// Holds back the model's answers. Their wait begins when all have been asked for, so runs that took turns would never end.
    async fn keep_waiting(&self, traffic: Traffic) {
        if !traffic.wait.is_zero() {
            self.model.hold();
            self.model.wait_for(self.model.count() + traffic.together).await;
            tokio::time::sleep(traffic.wait).await;
            self.model.release();
        }
    }
}
