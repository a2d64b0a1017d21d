//! Queue messages. A [`Job`] is only a wake-up call: it names a record, and the record says what to do.

use serde::{Deserialize, Serialize};

use crate::base::clock::Moment;
use crate::base::id::{DeliveryId, EventId, IntakeId, OrgId, RunId, fingerprint};

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Job {
    pub org: OrgId,
    /// Jobs of one group run in order on the runs queue, and share fairly on the deliveries queue.
    pub group: String,
    /// Runs of one pool share a limit, so that a model which hangs holds up no other's.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub pool: String,
    #[serde(flatten)]
    pub task: Task,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "task", rename_all = "camelCase")]
pub enum Task {
    Run {
        id: RunId,
    },
    /// The alarm of a run that waits out an outage, on the queue that can delay. Stale unless the run is still due at `due`.
    Wake {
        id: RunId,
        due: Moment,
    },
    Remember {
        id: IntakeId,
    },
    FanOut {
        id: EventId,
    },
    /// Stale unless the delivery is still at `step`.
    Deliver {
        id: DeliveryId,
        step: u32,
    },
    /// The pointer to a dead delivery. It waits in the dead-letter queue, and revives the delivery
    /// when it is moved to the work queue.
    Replay {
        id: DeliveryId,
        step: u32,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Lane {
    /// FIFO, with no delay for one message.
    Runs,
    Deliveries,
    DeadDeliveries,
}

impl Job {
    pub fn new(org: &OrgId, group: &[&str], task: Task) -> Self {
        Self { org: org.clone(), group: Self::group(org, group), pool: String::new(), task }
    }

    /// A hash, since SQS takes only 128 plain characters.
    pub fn group(org: &OrgId, name: &[&str]) -> String {
        hex::encode(&fingerprint(&[&[org.as_str()], name].concat())[..12])
    }

    pub fn lane(&self) -> Lane {
        match self.task {
            Task::Run { .. } | Task::Remember { .. } => Lane::Runs,
            Task::FanOut { .. } | Task::Deliver { .. } | Task::Wake { .. } => Lane::Deliveries,
            Task::Replay { .. } => Lane::DeadDeliveries,
        }
    }
}
