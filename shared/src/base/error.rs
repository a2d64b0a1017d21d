//! Which error belongs where:
//!
//! - [`Error`] is trouble on our side. An HTTP caller gets 503 and a queue worker leaves its
//!   message to be tried again.
//! - [`Invalid`] is input that will never work as it stands. It names the field and the remedy.
//!
//! Each HTTP surface wraps both in a type of its own, because each has its own error body.

use std::fmt;

pub type Result<T, E = Error> = std::result::Result<T, E>;
pub type Cause = Box<dyn std::error::Error + Send + Sync>;

/// A failure of the store, a queue or another function.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// A conditional write lost: read again and decide again.
    #[error("the record changed while it was being written")]
    Conflict,
    /// The lease went to another worker, so this one may write no more.
    #[error("another worker took over")]
    LeaseLost,
    #[error("{operation} failed: {}", chain(cause.as_ref()))]
    Service { operation: &'static str, cause: Cause },
    #[error("{what} cannot be read: {reason}")]
    Unreadable { what: String, reason: String },
}

impl Error {
    pub fn service(operation: &'static str, cause: impl Into<Cause>) -> Self {
        Self::Service { operation, cause: cause.into() }
    }

    pub fn unreadable(what: impl fmt::Display, reason: impl fmt::Display) -> Self {
        Self::Unreadable { what: what.to_string(), reason: reason.to_string() }
    }
}

/// An error and its causes on one line.
pub fn chain(error: &(dyn std::error::Error + 'static)) -> String {
    let mut causes: Vec<_> =
        std::iter::successors(Some(error), |error| error.source()).map(ToString::to_string).collect();
    causes.dedup();
    causes.join(": ")
}

/// Input that is refused, with the place of the fault.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{field}{}{message}", if field.is_empty() { "" } else { ": " })]
pub struct Invalid {
    /// A dotted path such as `retryPolicy.attempts`; empty when the whole input is at fault.
    pub field: String,
    pub message: String,
}

impl Invalid {
    pub fn new(field: impl Into<String>, message: impl fmt::Display) -> Self {
        Self { field: field.into(), message: message.to_string() }
    }

    /// The same fault, seen from the value that holds it.
    pub fn within(self, parent: impl fmt::Display) -> Self {
        let dot = if self.field.is_empty() { "" } else { "." };
        Self { field: format!("{parent}{dot}{}", self.field), ..self }
    }

    /// Refuses `field` unless `holds`.
    pub fn unless(holds: bool, field: &str, message: impl fmt::Display) -> Result<(), Self> {
        if holds { Ok(()) } else { Err(Self::new(field, message)) }
    }

    /// Refuses a number that is present and outside `range`.
    pub fn unless_in<N>(value: Option<N>, range: std::ops::RangeInclusive<N>, field: &str) -> Result<(), Self>
    where
        N: PartialOrd + fmt::Display,
    {
        let holds = value.is_none_or(|value| range.contains(&value));
        Self::unless(holds, field, format_args!("must be from {} to {}", range.start(), range.end()))
    }

    /// Refuses a text or list of more than `most` `units`.
    pub fn if_over(size: usize, most: usize, units: &str, field: &str) -> Result<(), Self> {
        Self::unless(size <= most, field, format_args!("may hold at most {most} {units}, and has {size}"))
    }
}
