//! Why work ends before it has a result.

use hookgate_core::Error;
use hookgate_core::base::clock::Timestamp;
use hookgate_core::records::delay::Prospect;
use hookgate_core::records::request::Request;
use hookgate_core::records::run::{Failure, FailureKind};

#[derive(Debug)]
pub enum Stop {
    /// The run fails, and that is its outcome.
    Failed(Failure),
    /// The run waits for a person.
    Park(Box<Request>),
    /// The run's handler waits for a time, an event or another run.
    Sleep(Sleep),
    /// The run waits for the model, or for the tool of an approved call.
    Outage(Outage),
    /// The gateway is stopping, and will carry on when it starts again.
    Interrupted,
    /// The gateway is at fault, and another worker will carry on.
    Trouble(Error),
}

/// Something that cannot be had for now.
#[derive(Debug, Clone)]
pub struct Outage {
    pub reason: String,
    pub prospect: Prospect,
    /// When the run gives up.
    pub until: Timestamp,
}

#[derive(Debug, Clone)]
pub struct Sleep {
    /// What it waits for, in words.
    pub reason: String,
    /// When it goes on at the latest.
    pub until: Timestamp,
    /// It waits only for other runs, and a caller waits for those too.
    pub is_brief: bool,
}

impl Stop {
    pub fn failed(kind: FailureKind, message: impl Into<String>) -> Self {
        Self::Failed(Failure::new(kind, message))
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Trouble(error)
    }
}
