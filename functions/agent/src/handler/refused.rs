//! Why a use of `ctx` gives no value.

use hookgate_core::flow::gateway::MayConflict;
use hookgate_core::records::run::FailureKind;
use hookgate_core::{Error, Invalid};

use crate::session::Stop;

pub enum Refused {
    /// The handler gets an exception, which it may catch.
    Thrown(String),
    /// The same, for a request that is sure to have reached nobody.
    Unsent(String),
    Stopped(Stop),
}

impl From<Invalid> for Refused {
    fn from(invalid: Invalid) -> Self {
        Self::Thrown(invalid.to_string())
    }
}

impl From<Error> for Refused {
    fn from(error: Error) -> Self {
        Self::Stopped(error.into())
    }
}

impl From<Stop> for Refused {
    fn from(stop: Stop) -> Self {
        match stop {
            // A call that a person was asked about has no step yet, and no other may take its place.
            Stop::Failed(failure) if !matches!(failure.kind, FailureKind::Expired | FailureKind::Tool) => {
                Self::Thrown(failure.message)
            }
            stop => Self::Stopped(stop),
        }
    }
}

impl MayConflict for Refused {
    fn is_conflict(&self) -> bool {
        matches!(self, Self::Stopped(Stop::Trouble(Error::Conflict)))
    }
}
