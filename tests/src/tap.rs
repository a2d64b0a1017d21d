//! Sits between an instance and its table and queue, to count calls and to make them fail.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use futures::future::{BoxFuture, pending};
use hookgate::local::{Engine, LocalQueue, Reply, Table};
use hookgate_core::platform::queue::Queue;
use hookgate_core::records::job::Job;
use hookgate_core::{Error, Result};
use serde_json::{Value, json};

/// One call to the table, or a send to the queue.
#[derive(Debug, Clone)]
pub struct Call {
    /// A DynamoDB operation, or `Send`.
    pub operation: String,
    pub body: Bytes,
}

impl Call {
    pub fn mentions(&self, text: &str) -> bool {
        String::from_utf8_lossy(&self.body).contains(text)
    }

    pub fn is_write(&self) -> bool {
        ["PutItem", "UpdateItem", "DeleteItem", "TransactWriteItems"].contains(&self.operation.as_str())
    }
}

/// What happens to one call.
#[derive(Debug, Clone, PartialEq)]
pub enum Fault {
    None,
    /// It fails, and has no effect. The SDK does not retry it.
    Before,
    /// It takes effect, and then fails. The SDK does not retry it.
    After,
    /// It takes effect, and the reply is lost. The SDK sends it again.
    LostReply,
    /// It takes effect, and the instance dies.
    Crash,
    /// A table call gets this reply in place of taking effect.
    Answer(u16, Value),
    /// A send reports success, and these messages arrive in its place.
    Deliver(Vec<(Job, Duration)>),
}

type Plan = Box<dyn FnMut(&Call, &[(Job, Duration)]) -> Fault + Send>;

#[derive(Clone)]
pub struct Tap {
    engine: Engine,
    queue: LocalQueue,
    calls: Arc<Mutex<Vec<Call>>>,
    plan: Arc<Mutex<Option<Plan>>>,
    crashed: Arc<AtomicBool>,
}

impl Tap {
    pub(crate) fn new(engine: Engine, queue: LocalQueue) -> Self {
        Self { engine, queue, calls: Arc::default(), plan: Arc::default(), crashed: Arc::default() }
    }

    /// The calls since this was last asked.
    pub fn take_calls(&self) -> Vec<Call> {
        std::mem::take(&mut self.calls.lock().unwrap())
    }

    /// The jobs that those calls sent.
    pub fn take_jobs(&self) -> Vec<Job> {
        let sends = self.take_calls().into_iter().filter(|call| call.operation == "Send");
        let jobs = sends.flat_map(|send| serde_json::from_slice::<Vec<(Job, Duration)>>(&send.body).unwrap());
        jobs.map(|(job, _)| job).collect()
    }

    /// Decides the fate of every further call. A send comes with its jobs.
    pub fn inject(&self, plan: impl FnMut(&Call, &[(Job, Duration)]) -> Fault + Send + 'static) {
        *self.plan.lock().unwrap() = Some(Box::new(plan));
    }

    /// Loses every further queue message.
    pub fn lose_messages(&self) {
        self.inject(|_, jobs| if jobs.is_empty() { Fault::None } else { Fault::Deliver(Vec::new()) });
    }

    pub fn heal(&self) {
        *self.plan.lock().unwrap() = None;
    }

    /// From now on no call of this instance takes effect or returns.
    pub fn crash(&self) {
        self.crashed.store(true, Ordering::SeqCst);
    }

    pub fn has_crashed(&self) -> bool {
        self.crashed.load(Ordering::SeqCst)
    }

    fn fate(&self, call: Call, jobs: &[(Job, Duration)]) -> Fault {
        let fault = self.plan.lock().unwrap().as_mut().map_or(Fault::None, |plan| plan(&call, jobs));
        self.calls.lock().unwrap().push(call);
        if fault == Fault::Crash {
            self.crash();
        }
        fault
    }
}

fn error(status: u16, kind: &str) -> Reply {
    (
        status,
        json!({"__type": format!("com.amazonaws.dynamodb.v20120810#{kind}"), "message": "injected"})
            .to_string()
            .into_bytes(),
    )
}

impl Table for Tap {
    fn call(&self, operation: &str, body: Bytes) -> BoxFuture<'static, Reply> {
        if self.has_crashed() {
            return Box::pin(pending());
        }
        let fault = self.fate(Call { operation: operation.to_owned(), body: body.clone() }, &[]);
        let effect = (!matches!(fault, Fault::Before | Fault::Answer(..))).then(|| self.engine.call(operation, body));
        Box::pin(async move {
            let reply = futures::future::OptionFuture::from(effect).await;
            match fault {
                Fault::Before | Fault::After => error(400, "AccessDeniedException"),
                Fault::LostReply => error(500, "InternalServerError"),
                Fault::Crash => pending().await,
                Fault::Answer(status, body) => (status, body.to_string().into_bytes()),
                Fault::None | Fault::Deliver(_) => reply.unwrap(),
            }
        })
    }
}

impl Queue for Tap {
    fn send(&self, jobs: Vec<(Job, Duration)>) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            if self.has_crashed() {
                return pending().await;
            }
            let body = serde_json::to_vec(&jobs).unwrap().into();
            let failed = Err(Error::service("SendMessage", "injected"));
            match self.fate(Call { operation: "Send".to_owned(), body }, &jobs) {
                Fault::None => self.queue.send(jobs).await,
                Fault::Before | Fault::Answer(..) => failed,
                Fault::After => self.queue.send(jobs).await.and(failed),
                Fault::LostReply => self.queue.send([jobs.clone(), jobs].concat()).await,
                Fault::Crash => pending().await,
                Fault::Deliver(others) => self.queue.send(others).await,
            }
        })
    }
}
