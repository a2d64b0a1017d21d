//! The table, which is the truth. `docs/architecture.md` lists its keys and indexes.
//!
//! A [`Record`] is stored whole, as compressed JSON, beside the few attributes that DynamoDB must
//! see. Every write gives it a new random [`Revision`], and a conditional write names the one it
//! read. The same code runs on AWS and on the embedded engine.

mod changes;
mod counter;
mod index;
mod item;
mod payload;
mod query;
mod read;
pub mod table;
mod write;

use std::fmt;
use std::ops::{Deref, DerefMut};
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

pub use self::changes::Changes;
pub use self::counter::Count;
pub use self::index::{Listing, Overdue, Page, Window};
pub use self::item::decode_body;
pub use self::payload::Payload;
pub use self::read::Range;
use crate::clock::{Clock, Moment, Timestamp};
use crate::queue::Job;

/// Where a record is.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Key {
    pub partition: String,
    pub sort: String,
}

impl Key {
    pub fn new(partition: impl fmt::Display, sort: impl fmt::Display) -> Self {
        Self { partition: partition.to_string(), sort: sort.to_string() }
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.partition, self.sort)
    }
}

/// What is left to do for an unfinished record, and from when.
#[derive(Debug, Clone)]
pub struct Work {
    pub job: Job,
    pub due: Moment,
}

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

/// Names one write of a record.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Revision(u64);

impl Revision {
    fn random() -> Self {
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

/// One DynamoDB table.
#[derive(Clone)]
pub struct Store {
    client: aws_sdk_dynamodb::Client,
    table: String,
    clock: Clock,
}

impl Store {
    pub fn new(client: aws_sdk_dynamodb::Client, table: impl Into<String>, clock: Clock) -> Self {
        Self { client, table: table.into(), clock }
    }
}

/// Waits before try number `round` at something contended: at random, and longer each round.
pub async fn back_off(round: u32) {
    tokio::time::sleep(Duration::from_millis(rand::random_range(0..2 << round.min(7)))).await;
}
