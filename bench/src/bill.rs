//! What each flow asks of AWS, counted from the real functions' requests, and its price.

use std::cell::RefCell;

use hookgate_core::base::id::random_hex;
use hookgate_tests::{Model, Say, TOKEN, github_push};
use serde_json::{Value, json};

use crate::KB;
use crate::cloud::{Cloud, Tally};
use crate::function::http_event;
use crate::report::{Budgets, percentile, table};

/// The middle one by price counts, which leaves out first uses and the config's refresh.
const REPEATS: usize = 9;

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
    let money = ["API Gateway", "DynamoDB", "SQS", "Lambda", "Dollars a million"];
    table("Bill", &[&["Flow", "AWS calls", "Write units", "Read units", "Log bytes"], &money[..]].concat());
    let event = flows.publish("Publish and deliver, 1 KB", "one", KB, 1).await;
    flows.publish("Publish and deliver, 10 KB", "one", 10 * KB, 1).await;
    flows.publish("Publish and deliver, 1 KB, ten endpoints", "ten", KB, 10).await;
    for size in [1, 10] {
        flows.with_a_model(size).await;
    }
    let acknowledgement = flows.collected().await;
    flows.row("An idle sweep", [0, 0], async || flows.cloud.sweep().await).await;
    budgets.at_most("Write units for a 1 KB event to one endpoint", event.units.write, 9.0, "");
    budgets.at_most("AWS bill for a million such events", total(&event), 9.0, " USD");
    budgets.at_most("AWS calls before a collected acknowledgement", acknowledgement, 3.0, "");
}

impl Flows {
    async fn start() -> Self {
        // One answer that suits every stage of the memory pipeline.
        let fact = json!([{"content": "The user deploys on Fridays."}]);
        let answer = json!({"observations": fact, "propositions": fact, "topics": [{"name": "Deploys"}]});
        let (cloud, model) = (Cloud::start().await, Model::saying([Say::text(answer)]).await);
        let digest = json!({"name": "digest", "action": "agent", "collect": {"cron": "0 0 1 1 *"}});
        cloud.configure(json!({"models": model.config(), "webhooks": {"mappings": [digest]}})).await;
        for kind in ["one"].into_iter().chain(["ten"; 10]) {
            let endpoint = json!({"url": format!("{}/receiver", cloud.url), "events": [kind], "secret": TOKEN});
            cloud.api("POST", "/webhooks", &endpoint.to_string()).await;
        }
        let triggers = json!([{"kind": "webhook", "pending": true}]);
        let manifest = json!({"name": "bench", "prompt": "Answer.", "enabled": true, "triggers": triggers});
        let automation = json!({"manifest": manifest, "handler": "export default async () => ({done: true});"});
        cloud.api("PUT", "/automations/bench", &automation.to_string()).await;
        let automation = cloud.api("POST", "/automations/bench/provision", "{}").await;
        Self { cloud, model, automation }
    }

    async fn publish(&self, name: &str, kind: &str, bytes: usize, endpoints: usize) -> Tally {
        let body = format!(r#"{{"type":"{kind}","payload":{}}}"#, github_push(bytes));
        self.row(name, [0, endpoints], async || self.cloud.api("POST", "/events", &body).await).await
    }

    /// Gives the median of the AWS calls that an acknowledgement takes.
    async fn collected(&self) -> f64 {
        let (headers, calls) = (json!({"authorization": format!("Bearer {TOKEN}")}), RefCell::new(Vec::new()));
        let event = http_event("POST", "/api/hooks/digest", headers, &github_push(KB));
        let ten_then_run = async || {
            for _ in 0..10 {
                let before = self.cloud.calls();
                self.cloud.inbound(&event).await;
                calls.borrow_mut().push((self.cloud.calls() - before) as f64);
                self.cloud.drain().await;
            }
            self.cloud.api("POST", "/hooks/digest/run", "{}").await
        };
        self.row("Ten arrivals of 1 KB, collected into one run", [1, 0], ten_then_run).await;
        percentile(&calls.take(), 0.5)
    }

    /// The flows that go through `agent`, each on a new chat or user.
    async fn with_a_model(&self, size: usize) {
        let (text, name) = (github_push(size * KB), |flow| format!("{flow}, {size} KB"));
        let post = async |path: &str, token: &str, body: String| {
            let headers = json!({"authorization": format!("Bearer {token}")});
            self.cloud.inbound(&http_event("POST", path, headers, &body)).await
        };
        let hook = async |hook: &str, body: Value| post(&format!("/api/hooks/{hook}"), TOKEN, body.to_string()).await;

        let wake = async || hook("wake", json!({"text": text, "chatId": random_hex::<8>()})).await;
        self.row(&name("Wake"), [1, 0], wake).await;
        let callback = format!("{}/receiver", self.cloud.url);
        let with_callback = async || hook("agent", json!({"message": text, "callbackUrl": callback})).await;
        self.row(&name("Async run with a callback"), [1, 1], with_callback).await;
        let sync = async || hook("agent", json!({"message": text, "syncResponse": true})).await;
        self.row(&name("Sync run"), [1, 0], sync).await;
        let [slug, secret] = ["webhookId", "secret"].map(|field| self.automation[field].as_str().unwrap());
        let fire = async || post(&format!("/_centraid-hook/{slug}"), secret, text.clone()).await;
        self.row(&name("Automation with a handler"), [0, 0], fire).await;
        let remember = async || {
            let messages = json!([{"role": "user", "content": text}]);
            let body = json!({"userId": random_hex::<8>(), "threadId": "bench", "messages": messages});
            self.cloud.api("POST", "/memory/messages", &body.to_string()).await
        };
        self.row(&name("Memory"), [3, 0], remember).await;
    }

    /// Runs a flow to its end and prints it. `reaches` is how often it must call the model and the receiver.
    async fn row<T>(&self, name: &str, reaches: [usize; 2], begin: impl AsyncFn() -> T) -> Tally {
        let mut tallies = Vec::new();
        for _ in 0..REPEATS {
            let asked = self.model.count();
            self.cloud.take_tally();
            begin().await;
            self.cloud.drain().await;
            let tally = tallies.push_mut(self.cloud.take_tally());
            assert_eq!([self.model.count() - asked, tally.received], reaches, "{name} did not run to its end");
        }
        tallies.sort_by(|a, b| total(a).total_cmp(&total(b)));
        let tally = tallies.swap_remove(REPEATS / 2);
        let Tally { calls, units, logged_bytes, .. } = &tally;
        let money = dollars(&tally).map(|part| format!("{part:.2}")).join(" | ");
        let (calls, total) = (calls.values().sum::<usize>(), total(&tally));
        println!("| {name} | {calls} | {} | {} | {logged_bytes} | {money} | {total:.2} |", units.write, units.read);
        tally
    }
}
