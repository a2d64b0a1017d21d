//! The delivery function: fan out, sign, send, retry, log. Also the scheduled sweep.
//!
//! Delivery is at least once. A worker that dies between sending and storing the attempt leaves its
//! message on the queue, and the receiver gets the same id and body again.

mod attempt;
mod channel;
mod deliver;
mod fan_out;
mod gate;
mod health;
mod retry;
mod sweep;
pub mod wire;

use hookgate_core::cache::Cache;
use hookgate_core::id::EndpointId;
use hookgate_core::queue::{Handled, Job, Task};
use hookgate_core::{Error, Gateway, Result};
use tracing::{Instrument, info_span};

use crate::gate::Gates;
pub use crate::gate::PER_RECEIVER;
pub use crate::sweep::{resume, sweep};

/// Works the deliveries queue.
pub struct Courier {
    gateway: Gateway,
    gates: Gates,
    /// The endpoints that this instance has found slow, and when.
    slow: Cache<EndpointId, ()>,
}

impl Courier {
    pub fn new(gateway: Gateway) -> Self {
        Self { gateway, gates: Gates::default(), slow: Cache::default() }
    }

    pub async fn handle(&self, job: Job) -> Result<Handled> {
        let org = &job.org;
        match &job.task {
            Task::FanOut { id } => self.fan_out(org, id).instrument(info_span!("event", event_id = %id)).await?,
            Task::Deliver { id, step } => {
                self.deliver(&job, id, *step).instrument(info_span!("delivery", delivery_id = %id)).await?
            }
            Task::Replay { id, step } => self.replay(org, id, *step).await?,
            Task::Run { .. } | Task::Remember { .. } => {
                return Err(Error::unreadable("a queue message", "it belongs on the runs queue"));
            }
        }
        Ok(Handled::Done)
    }
}
