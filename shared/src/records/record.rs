//! What every record says about itself, and a record as it was read.

use std::fmt;
use std::ops::{Deref, DerefMut};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Key;
use super::job::Job;
use crate::base::clock::{Moment, Timestamp};

/// Something kept in the table.
pub trait Record: Serialize + DeserializeOwned + Send + Sync {
    fn key(&self) -> Key;

    /// When it stops existing. Unfinished work never does.
    fn expires_at(&self) -> Option<Timestamp> {
        None
    }

    /// While this is `Some`, the sweep keeps the record's job alive.
    fn work(&self) -> Option<Work> {
        None
    }

    /// The lists that it appears in.
    fn listing(&self) -> Option<Listing> {
        None
    }
}

/// What is left to do for an unfinished record, and from when.
#[derive(Debug, Clone)]
pub struct Work {
    pub job: Job,
    pub due: Moment,
}

/// A record's place in the lists.
#[derive(Debug, Clone)]
pub struct Listing {
    /// Its list within the organization.
    pub list: String,
    /// Its list within an owner.
    pub owned: Option<String>,
    pub at: Moment,
}

/// Names one write of a record.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Revision(pub(crate) u64);

impl Revision {
    pub(super) fn random() -> Self {
        Self(rand::random())
    }
}

impl fmt::Display for Revision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A record as it was read.
#[derive(Debug, Clone)]
pub struct Stored<R> {
    pub record: R,
    pub revision: Revision,
}

impl<R> Deref for Stored<R> {
    type Target = R;

    fn deref(&self) -> &R {
        &self.record
    }
}

impl<R> DerefMut for Stored<R> {
    fn deref_mut(&mut self) -> &mut R {
        &mut self.record
    }
}
