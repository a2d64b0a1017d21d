//! The queues that carry jobs to their workers.

use std::time::Duration;

use futures::future::BoxFuture;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::base::clock::{Moment, Timestamp};
use crate::records::Work;
use crate::records::job::Job;

/// The longest that SQS delays a message. A delivery that waits longer hops.
pub const LONGEST_DELAY: Duration = Duration::from_secs(900);

/// How long before its time the sweep may hand a far alarm to the queue.
const HANDOVER: Duration = Duration::from_secs(600);

impl Work {
    /// For an alarm that is too far ahead for the queue, when it is the sweep's turn. Until then nothing runs for it.
    pub fn handover(&self, now: Timestamp) -> Option<Moment> {
        (self.job.is_alarm() && self.due.time.since(now) > LONGEST_DELAY).then(|| Moment::new(self.due.time - HANDOVER))
    }
}

/// What a worker makes of a message. An error leaves it on the queue too.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Handled {
    Done,
    /// Another worker holds the chat; the message should come back shortly.
    Busy,
}

/// How long a message that was received `receives` times stays away after [`Handled::Busy`] or an error.
pub fn retry_delay(receives: u32) -> Duration {
    Duration::from_secs(receives.clamp(1, 15).into())
}

/// How many messages wait in each dead-letter queue.
#[derive(Debug, Clone, Copy)]
pub struct DeadLetters {
    pub runs: u64,
    pub deliveries: u64,
}

/// SQS, or timers in memory.
pub trait Queue: Send + Sync {
    /// Sends each job to its lane, to arrive after its delay. After an error some may have been sent.
    fn send(&self, jobs: Vec<(Job, Duration)>) -> BoxFuture<'_, Result<()>>;

    /// `None` where dead letters do not outlast the process, and nobody need clear them.
    fn count_dead_letters(&self) -> BoxFuture<'_, Result<Option<DeadLetters>>> {
        Box::pin(std::future::ready(Ok(None)))
    }
}
