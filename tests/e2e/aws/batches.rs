//! Batches of the runs queue, as `agent` works them on Lambda. A stand-in for SQS hears what becomes of each message.

use std::time::Duration;

use hookgate_core::platform::aws::Sqs;
use hookgate_core::records::job::{Job, Lane, Task};
use hookgate_tests::*;
use serde_json::{Value, json};

/// A gateway whose queue delivers nothing, with a `smart` tier that is held back and a `balanced` one that answers.
struct Stack {
    gate: Gate,
    queue: Receiver,
    slow: Model,
    quick: Model,
}

impl Stack {
    async fn start() -> Self {
        let (slow, quick) = (Model::saying([Say::text("slow")]).await, Model::saying([Say::text("quick")]).await);
        let models = merged(quick.config(), json!({"smart": slow.as_provider("openai", "slow")}));
        let builder = Gate::builder().frozen_at(START).settings(|settings| settings.slots = Some(2));
        let gate = builder.start(json!({"models": models})).await;
        gate.tap.lose_messages();
        slow.hold();
        Self { gate, queue: Receiver::answering(|_| "{}").await, slow, quick }
    }

    /// The message of a new run. Its id and its receipt are `name`, which is also the prompt.
    async fn run(&self, name: &str, chat: &str, tier: &str) -> Value {
        self.gate.hook("agent", json!({"message": name, "chatId": chat, "model": tier})).await.expect(202);
        self.last_sent(name)
    }

    fn last_sent(&self, name: &str) -> Value {
        let job = self.gate.tap.take_jobs().pop().unwrap();
        json!({"messageId": name, "receiptHandle": name, "body": json!(job).to_string(), "attributes": {"MessageGroupId": job.group}})
    }

    /// The messages that `worker` reports as not done.
    async fn work_by(&self, worker: &Gate, messages: &[Value]) -> Vec<String> {
        let sdk = super::sdk_at(&self.queue.url);
        let sqs = Sqs::new(&sdk, [(Lane::Runs, format!("{}/runs", self.queue.url))].into());
        let batch = serde_json::from_value(json!({"Records": messages})).unwrap();
        let reply = Box::pin(hookgate_agent::consume(&worker.gateway, &sqs, batch)).await;
        reply.batch_item_failures.into_iter().map(|failure| failure.item_identifier).collect()
    }

    async fn work(&self, messages: &[Value]) -> Vec<String> {
        self.work_by(&self.gate, messages).await
    }

    /// Waits until the message has been hidden for `seconds`, or with null, deleted.
    async fn until_told(&self, name: &str, seconds: Value) {
        let is_it = |told: Value| told["ReceiptHandle"] == name && told["VisibilityTimeout"] == seconds;
        eventually(name, async || self.queue.received().iter().map(Received::json).any(is_it).then_some(())).await
    }

    async fn shown(&self, message: &Value) -> Value {
        let job: Job = serde_json::from_str(message["body"].as_str().unwrap()).unwrap();
        let Task::Run { id } = job.task else { panic!("{job:?} is no run") };
        self.gate.get(&format!("/runs/{id}")).await
    }

    fn pass(&self, seconds: u64) {
        self.gate.gateway.clock.advance(Duration::from_secs(seconds));
    }

    /// A worker takes `messages`, and dies once `calls` more of them wait for the slow model.
    async fn crash_with(&self, messages: &[Value], calls: usize) {
        let (worker, calls) = (self.gate.twin().await, self.slow.count() + calls);
        tokio::select! {
            _ = self.work_by(&worker, messages) => panic!("the batch ended"),
            _ = self.slow.wait_for(calls) => self.pass(45),
        }
    }
}

#[tokio::test]
async fn ten_runs_wait_for_their_model_at_once_and_stalled_they_need_only_their_slots_one_place() {
    let (stack, mut messages) = (Stack::start().await, Vec::new());
    for name in ('a'..='j').map(String::from) {
        messages.push(stack.run(&name, &name, "smart").await);
    }
    let (undone, ()) = tokio::join!(stack.work(&messages), async {
        stack.slow.wait_for(10).await;
        stack.pass(15);
        eventually("a place", async || stack.gate.dump().await.contains("#lease#place").then_some(())).await;
        stack.slow.release();
    });
    assert_eq!((undone.len(), stack.gate.list("/runs?status=completed").await.len(), stack.slow.count()), (0, 10, 10));
    assert!(!stack.gate.dump().await.contains("#lease#"));
}

#[tokio::test]
async fn a_finished_runs_message_is_deleted_while_a_slow_one_stays_hidden() {
    let stack = Stack::start().await;
    let messages = [stack.run("slow", "a", "smart").await, stack.run("quick", "b", "balanced").await];
    let (undone, ()) = tokio::join!(stack.work(&messages), async {
        stack.until_told("quick", Value::Null).await;
        stack.until_told("slow", 45.into()).await;
        stack.slow.release();
    });
    assert_eq!((undone.len(), &stack.shown(&messages[0]).await["response"]), (0, &json!("slow")));
}

#[tokio::test]
async fn a_chats_runs_go_in_order_and_one_that_could_outlast_the_function_is_handed_back() {
    for (seconds, left) in [(9, Vec::new()), (21, vec!["second", "third"])] {
        let stack = Stack::start().await;
        let mut messages = vec![stack.run("first", "chat", "smart").await];
        for name in ["second", "third"] {
            messages.push(stack.run(name, "chat", "balanced").await);
        }
        let (undone, ()) = tokio::join!(stack.work(&messages), async {
            stack.slow.first().await;
            assert_eq!(stack.quick.count(), 0);
            stack.pass(seconds);
            stack.slow.release();
        });
        assert_eq!(undone, left);
        if !left.is_empty() {
            assert_eq!(stack.quick.count(), 0);
            tokio::join!(stack.until_told("second", 0.into()), stack.until_told("third", 0.into()));
            assert!(stack.work(&messages[1..]).await.is_empty());
        }
        let asked = stack.quick.asked().pop().unwrap();
        assert_eq!(asked.said_by("assistant"), ["slow", "quick"]);
        assert!(asked.prompt().contains("third"));
    }
}

#[tokio::test]
async fn those_behind_a_message_that_is_not_done_come_back_with_it_and_other_chats_go_on() {
    let stack = Stack::start().await;
    let behind = stack.run("behind", "a", "balanced").await;
    let broken = merged(behind.clone(), json!({"messageId": "broken", "receiptHandle": "broken", "body": "no job"}));
    let messages = [broken, behind, stack.run("other", "b", "balanced").await];
    assert_eq!(stack.work(&messages).await, ["broken", "behind"]);
    tokio::join!(stack.until_told("broken", 1.into()), stack.until_told("behind", 0.into()));
    let statuses = (stack.shown(&messages[1]).await["status"].take(), stack.shown(&messages[2]).await["status"].take());
    assert_eq!(statuses, (json!("queued"), json!("completed")));
}

#[tokio::test]
async fn a_run_that_keeps_killing_its_worker_fails_and_its_neighbours_do_not() {
    let stack = Stack::start().await;
    let mut messages = Vec::new();
    for name in ["guilty", "b", "c"] {
        messages.push(stack.run(name, name, "smart").await);
    }
    stack.crash_with(&messages, 3).await;
    stack.crash_with(&messages, 1).await;
    stack.crash_with(&messages, 1).await;
    assert!(stack.slow.asked()[3..].iter().all(|asked| asked.prompt().contains("guilty")));

    stack.slow.release();
    assert!(stack.work(&messages).await.is_empty());
    assert_eq!(stack.shown(&messages[0]).await["errorKind"], "crashed");
    assert_eq!(stack.gate.list("/runs?status=completed").await.len(), 2);
}

#[tokio::test]
async fn an_automation_that_one_crash_would_end_goes_alone_and_those_who_wait_for_it_are_handed_back() {
    let (stack, site) = (Stack::start().await, Receiver::start().await);
    let handler = format!("export default async ({{ctx}}) => (await ctx.fetch('{}')).status", site.url);
    let manifest = json!({"name": "once", "prompt": "Fetch.", "enabled": true, "triggers": []});
    stack
        .gate
        .api(http::Method::PUT, "/automations/once")
        .json(&json!({"manifest": manifest, "handler": handler}))
        .await;
    let agent = stack.run("agent", "a", "balanced").await;
    let first = stack.gate.post("/automations/once/run", json!({})).await.expect(200);
    stack.gate.post(&format!("/runs/{}/replay", first["id"].as_str().unwrap()), json!({})).await.expect(202);
    let messages = [agent, stack.last_sent("automation")];
    site.hold();
    let (undone, ()) = tokio::join!(stack.work(&messages), async {
        site.wait_for(2).await;
        stack.pass(2);
        stack.until_told("agent", 0.into()).await;
        site.release();
    });
    assert_eq!((undone, stack.quick.count()), (vec!["agent".to_owned()], 0));
    assert_eq!(stack.shown(&messages[1]).await["output"], 200);
}

#[tokio::test]
async fn a_run_that_was_handed_back_goes_ahead_of_one_that_must_be_alone() {
    let stack = Stack::start().await;
    let crashed = stack.run("crashed", "a", "smart").await;
    stack.crash_with(std::slice::from_ref(&crashed), 1).await;
    let again = merged(stack.run("again", "b", "smart").await, json!({"attributes": {"ApproximateReceiveCount": "2"}}));
    let messages = [crashed, again, stack.run("fresh", "c", "smart").await];
    let (undone, ()) = tokio::join!(stack.work(&messages), async {
        stack.slow.wait_for(3).await;
        stack.pass(2);
        stack.until_told("crashed", 0.into()).await;
        stack.slow.release();
    });
    assert_eq!(undone, ["crashed"]);
}
