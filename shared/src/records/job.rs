//! Queue messages. A [`Job`] is only a wake-up call: it names a record, and the record says what to do.

use serde::{Deserialize, Serialize};

use crate::base::clock::Moment;
use crate::base::id::{CollectionId, DeliveryId, EventId, IntakeId, OrgId, RunId, fingerprint};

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
    /// The alarm of a run that sleeps or waits out an outage, on the queue that can delay. Stale unless the run is still due at `due`.
    Wake {
        id: RunId,
        due: Moment,
    },
    /// A collection has new tickets, or its time may have come.
    Collect {
        hook: String,
        id: CollectionId,
    },
    /// Stale unless the timer is still set for `due`.
    Fire {
        owner: Timed,
        due: Moment,
    },
    /// Stale unless the waiter is still due at `due`.
    LookBack {
        kind: String,
        run: RunId,
        call: usize,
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
    /// The same, once its receiver has been found slow.
    DeliverSlowly {
        id: DeliveryId,
        step: u32,
    },
    /// Asks the worker of `lane` for a sign of life.
    Probe {
        id: String,
        lane: Lane,
    },
    /// The pointer to a dead delivery. It waits in the dead-letter queue, and revives the delivery
    /// when it is moved to the work queue.
    Replay {
        id: DeliveryId,
        step: u32,
    },
}

/// What a timer starts, by name.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Timed {
    Hook(String),
    Automation(String),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Lane {
    /// FIFO, with no delay for one message.
    Runs,
    Deliveries,
    SlowDeliveries,
    DeadDeliveries,
}

impl Timed {
    pub fn name(&self) -> &str {
        let (Self::Hook(name) | Self::Automation(name)) = self;
        name
    }
}

impl Job {
    pub fn new(org: &OrgId, group: &[&str], task: Task) -> Self {
        Self { org: org.clone(), group: Self::group(org, group), pool: String::new(), task }
    }

    pub fn collect(org: &OrgId, hook: &str, id: &CollectionId) -> Self {
        Self::new(org, &["collect", id.as_str()], Task::Collect { hook: hook.to_owned(), id: id.clone() })
    }

    /// Whether it only says that a time has come, which may be months away.
    pub fn is_alarm(&self) -> bool {
        matches!(self.task, Task::Wake { .. } | Task::Collect { .. } | Task::Fire { .. } | Task::LookBack { .. })
    }

    /// A hash, since SQS takes only 128 plain characters.
    pub fn group(org: &OrgId, name: &[&str]) -> String {
        hex::encode(&fingerprint(&[&[org.as_str()], name].concat())[..12])
    }

    pub fn lane(&self) -> Lane {
        match self.task {
            Task::Run { .. } | Task::Remember { .. } => Lane::Runs,
            Task::DeliverSlowly { .. } => Lane::SlowDeliveries,
            Task::Probe { lane, .. } => lane,
            Task::Replay { .. } => Lane::DeadDeliveries,
            _ => Lane::Deliveries,
        }
    }
}
