//! The promise one level up: work outlasts outages, pauses and mistakes, and one command brings back what failed.

mod endpoints;
mod mistakes;
mod neighbours;
mod outages;
mod promise;
mod resuming;
mod stopping;
mod traces;

use std::ops::Deref;
use std::sync::{Arc, Mutex};

use hookgate_tests::*;
use http::StatusCode;
use serde_json::{Value, json};

/// A receiver that answers 500.
async fn failing() -> Receiver {
    Receiver::answering(|_| StatusCode::INTERNAL_SERVER_ERROR).await
}

pub fn error(status: u16) -> Say {
    Say::error(status, format!("trouble {status}"))
}

/// A 503 that asks for a wait which no worker sits out, so that a test takes no real time.
pub fn down() -> Say {
    Say::Error(503, Some(6), json!({"error": {"message": "overloaded"}}))
}

/// A model that can be taken down. It answers "re: <prompt>", after calling `lookup` once if the prompt begins with
/// "look". That call it makes even while it is down.
pub struct Moody {
    model: Model,
    fault: Arc<Mutex<Option<Say>>>,
    answered: Arc<Mutex<Vec<String>>>,
}

impl Deref for Moody {
    type Target = Model;

    fn deref(&self) -> &Model {
        &self.model
    }
}

impl Moody {
    pub async fn start(fault: Say) -> Self {
        let (fault, answered) = (Arc::new(Mutex::new(Some(fault))), Arc::<Mutex<Vec<_>>>::default());
        let (mood, log) = (fault.clone(), answered.clone());
        let model = Model::start(move |asked| match mood.lock().unwrap().clone() {
            _ if asked.prompt().starts_with("look") && asked.tool_results().is_empty() => {
                Say::Call("lookup", json!({}))
            }
            Some(fault) => fault,
            None => Say::Text(format!("re: {}", log.lock().unwrap().push_mut(asked.prompt()))),
        });
        Self { model: model.await, fault, answered }
    }

    pub fn fail_with(&self, fault: Say) {
        *self.fault.lock().unwrap() = Some(fault);
    }

    pub fn mend(&self) {
        *self.fault.lock().unwrap() = None;
    }

    /// The prompts that it has answered, in order.
    fn answered(&self) -> Vec<String> {
        self.answered.lock().unwrap().clone()
    }

    async fn gate(&self, over: Value) -> Gate {
        Gate::frozen(merged(json!({"models": self.config()}), over)).await
    }
}

/// Starts a run that nobody waits for.
async fn start(gate: &Client, message: &str, fields: Value) -> String {
    gate.hook("agent", merged(json!({"message": message}), fields)).await.run_id()
}

/// A run, once nothing more happens to it by itself.
async fn at_rest(gate: &Gate, run: &str) -> Value {
    gate.idle().await;
    gate.get(&format!("/runs/{run}")).await
}

/// Follows a recovery's cursor to its end, and gives each answer.
async fn chain(gate: &Client, path: &str, mut body: Value) -> Vec<Value> {
    let mut answers = Vec::new();
    loop {
        let answer = answers.push_mut(gate.post(path, body.clone()).await.expect(202));
        if answer["more"] == false {
            return answers;
        }
        body["cursor"] = answer["nextCursor"].clone();
    }
}

/// How many a recovery of all time recovered, and how many it skipped.
async fn recover(gate: &Client, path: &str, fields: Value) -> [u64; 2] {
    let answers = chain(gate, path, merged(json!({"since": 0}), fields)).await;
    ["recovered", "skipped"].map(|count| answers.iter().map(|answer| answer[count].as_u64().unwrap()).sum())
}
