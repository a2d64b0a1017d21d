//! The stack on loopback: the four functions, and a stand-in for DynamoDB, SQS, Secrets Manager and
//! Lambda's `Invoke` that tallies what AWS would bill. It is also the receiver of deliveries.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};
use std::time::Instant;

use axum::extract::State;
use axum::routing::post;
use axum::{Json, Router};
use bytes::Bytes;
use hookgate_core::base::cache::lock;
use hookgate_core::base::id::random_hex;
use hookgate_tests::{ADMIN_KEY, Meter, Units, clean_command, config, serve};
use http::{HeaderMap, StatusCode};
use serde_json::{Value, json};

use crate::function::{Function, http_event, success};
use crate::machine::binary;

/// Loopback says nothing of the network, so these are assumed, and added to the time that a function takes here.
const SECONDS_AN_AWS_CALL: f64 = 0.010;
const SECONDS_A_RECEIVER: f64 = 0.050;

#[derive(Default)]
pub struct Tally {
    /// The calls that the functions made, by operation.
    pub calls: BTreeMap<String, usize>,
    pub units: Units,
    /// With the receives and deletes that Lambda makes.
    pub sqs_requests: usize,
    pub api_requests: usize,
    pub invocations: usize,
    pub gb_seconds: f64,
    pub logged_bytes: u64,
    /// Requests that reached the receiver.
    pub received: usize,
    waited_seconds: f64,
}

impl Tally {
    pub fn all_calls(&self) -> usize {
        self.calls.values().sum()
    }
}

struct Functions {
    inbound: Function,
    admin: Function,
    agent: Function,
    delivery: Function,
}

#[derive(Default)]
struct Services {
    table: Meter,
    /// Each message as Lambda hands it over, with the URL of its queue.
    messages: Mutex<Vec<(String, Value)>>,
    tally: Mutex<Tally>,
}

pub struct Cloud {
    pub url: String,
    services: Arc<Services>,
    functions: Arc<Functions>,
}

impl Cloud {
    pub async fn start() -> Self {
        let (services, agent) = (Arc::<Services>::default(), Arc::new(OnceLock::new()));
        let known = agent.clone();
        let invoke = async move |State(services): State<Arc<Services>>, event: Bytes| {
            let functions: Arc<Functions> = known.get().and_then(std::sync::Weak::upgrade).unwrap();
            services.count("Invoke");
            Json(services.run(&functions.agent, &serde_json::from_slice(&event).unwrap()).await)
        };
        let router = Router::new()
            .route("/", post(json_protocol))
            .route("/2015-03-31/functions/agent/invocations", post(invoke))
            .route("/receiver", post(receive).get(receive));
        let url = serve(router.with_state(services.clone())).await;

        let command = |name| clean_command(binary(name));
        let mut admin = command("hookgate-admin");
        admin.env("HOOKGATE_ADMIN_KEY_SECRET", "admin-key");
        let functions = Arc::new(Functions {
            inbound: Function::start(command("hookgate-inbound"), 256, &url).await,
            admin: Function::start(admin, 512, &url).await,
            agent: Function::start(command("hookgate-agent"), 512, &url).await,
            delivery: Function::start(command("hookgate-delivery"), 512, &url).await,
        });
        agent.get_or_init(|| Arc::downgrade(&functions));
        Self { url, services, functions }
    }

    pub fn assumptions() -> String {
        let [call, receiver] = [SECONDS_AN_AWS_CALL, SECONDS_A_RECEIVER].map(|seconds| seconds * 1e3);
        format!(
            "Assumed: {call} ms for each AWS call, {receiver} ms for a receiver, this machine's processor, and list prices in us-east-1."
        )
    }

    /// Stores the tests' config changed by `over`, and waits until no function has an older one.
    pub async fn configure(&self, over: Value) {
        self.api("PUT", "/config", &config(over).to_string()).await;
        tokio::time::sleep(hookgate_core::base::cache::FRESH).await;
    }

    /// A request under `/api/v1`, with the operator's key.
    pub async fn api(&self, method: &str, path: &str, body: &str) -> Value {
        let event = http_event(method, &format!("/api/v1{path}"), json!({"x-api-key": ADMIN_KEY}), body);
        self.through_api_gateway(&self.functions.admin, &event).await
    }

    pub async fn inbound(&self, event: &Value) -> Value {
        self.through_api_gateway(&self.functions.inbound, event).await
    }

    pub async fn sweep(&self) {
        self.services.run(&self.functions.delivery, &json!({})).await;
    }

    /// Hands the messages to their functions, up to `at_once` in a batch. Lambda receives a batch in one request, and deletes it in one.
    pub async fn drain(&self, at_once: usize) {
        while let Some((queue, records)) = self.services.receive(at_once) {
            let function = if queue.ends_with("/runs") { &self.functions.agent } else { &self.functions.delivery };
            let batch = json!({"Records": records});
            assert_eq!(self.services.run(function, &batch).await["batchItemFailures"], json!([]));
            self.services.tally().sqs_requests += 2;
        }
    }

    /// The AWS calls that are in the tally so far.
    pub fn calls(&self) -> usize {
        self.services.tally().all_calls()
    }

    /// What was used since this was last asked.
    pub fn take_tally(&self) -> Tally {
        std::mem::take(&mut self.services.tally())
    }

    async fn through_api_gateway(&self, function: &Function, event: &Value) -> Value {
        self.services.tally().api_requests += 1;
        success(&self.services.run(function, event).await)
    }
}

impl Services {
    fn tally(&self) -> MutexGuard<'_, Tally> {
        lock(&self.tally)
    }

    fn count(&self, operation: &str) {
        let mut tally = self.tally();
        *tally.calls.entry(operation.to_owned()).or_default() += 1;
        tally.waited_seconds += SECONDS_AN_AWS_CALL;
    }

    /// The oldest message's queue, and its first messages.
    fn receive(&self, most: usize) -> Option<(String, Vec<Value>)> {
        let mut messages = lock(&self.messages);
        let queue = messages.first()?.0.clone();
        let records = messages.extract_if(.., |(own, _)| *own == queue).take(most).map(|(_, record)| record).collect();
        Some((queue, records))
    }

    /// Invokes a function, and bills it for its time and for all that is assumed to be waited for meanwhile. The messages
    /// of a batch wait side by side.
    async fn run(&self, function: &Function, event: &Value) -> Value {
        let (waited, logged, began) = (self.tally().waited_seconds, function.logged_bytes(), Instant::now());
        let reply = function.invoke(event).await;
        let mut tally = self.tally();
        tally.invocations += 1;
        let assumed = (tally.waited_seconds - waited) / event["Records"].as_array().map_or(1, Vec::len) as f64;
        tally.gb_seconds += (began.elapsed().as_secs_f64() + assumed) * f64::from(function.memory) / 1024.0;
        tally.logged_bytes += function.logged_bytes() - logged;
        reply
    }

    fn sqs(&self, operation: &str, request: &Value) -> Value {
        self.tally().sqs_requests += 1;
        let entries = match operation {
            "SendMessage" => std::slice::from_ref(request),
            "SendMessageBatch" => request["Entries"].as_array().unwrap(),
            _ => &[],
        };
        let queue = request["QueueUrl"].as_str().unwrap();
        let record = |entry: &Value| {
            let (id, attributes) = (random_hex::<8>(), json!({"MessageGroupId": entry["MessageGroupId"]}));
            json!({"messageId": id, "receiptHandle": id, "body": entry["MessageBody"], "attributes": attributes})
        };
        lock(&self.messages).extend(entries.iter().map(|entry| (queue.to_owned(), record(entry))));
        json!({"MessageId": "1", "Successful": [], "Failed": []})
    }
}

async fn json_protocol(State(services): State<Arc<Services>>, head: HeaderMap, body: Bytes) -> (StatusCode, Vec<u8>) {
    let (service, operation) = head["x-amz-target"].to_str().unwrap().split_once('.').unwrap();
    services.count(operation);
    let request = || serde_json::from_slice::<Value>(&body).unwrap();
    let reply = match service {
        "AmazonSQS" => services.sqs(operation, &request()),
        "secretsmanager" if request()["SecretId"] == "admin-key" => json!({"SecretString": ADMIN_KEY}),
        "secretsmanager" => json!({"SecretString": "the-master-bench-key"}),
        _ => {
            let ((status, reply), units) = services.table.call(operation, body).await;
            services.tally().units += units;
            return (status.try_into().unwrap(), reply);
        }
    };
    (StatusCode::OK, reply.to_string().into_bytes())
}

async fn receive(State(services): State<Arc<Services>>, _: Bytes) {
    let mut tally = services.tally();
    tally.received += 1;
    tally.waited_seconds += SECONDS_A_RECEIVER;
}
