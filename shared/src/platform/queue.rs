//! The queues that carry jobs to their workers.

use std::time::Duration;

use futures::future::BoxFuture;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::records::job::Job;

/// The longest that SQS delays a message. A longer wait hops.
pub const LONGEST_DELAY: Duration = Duration::from_secs(900);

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

/// SQS, or timers in memory.
pub trait Queue: Send + Sync {
    /// Sends each job to its lane, to arrive after its delay. After an error some may have been sent.
    fn send(&self, jobs: Vec<(Job, Duration)>) -> BoxFuture<'_, Result<()>>;
}
