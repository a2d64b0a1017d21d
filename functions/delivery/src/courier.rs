//! The worker of the deliveries queue.

use hookgate_core::base::cache::Cache;
use hookgate_core::base::id::EndpointId;
use hookgate_core::platform::queue::Handled;
use hookgate_core::records::job::{Job, Task};
use hookgate_core::{Error, Gateway, Result};
use tracing::{Instrument, info_span};

use crate::gate::Gates;

/// Works the deliveries queue.
pub struct Courier {
    pub(crate) gateway: Gateway,
    pub(crate) gates: Gates,
    /// The endpoints that this instance has found slow, and when.
    pub(crate) slow: Cache<EndpointId, ()>,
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
