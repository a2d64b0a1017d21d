//! How far a run has got.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::delay::Delay;
use super::usage::Usage;
use crate::base::clock::{Moment, Timestamp};
use crate::base::id::{CollectionId, EventId, RequestId, RunId};

/// What a worker needs in order to take over.
#[serde_with::skip_serializing_none]
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Progress {
    /// Where the run's prompt stands in the chat: its history is what came before.
    pub started: Option<Moment>,
    /// Time that counts against its timeout, spent in earlier workers.
    pub active_ms: u64,
    /// Workers lost since `steps_at_crash` steps were stored.
    pub crashes: u32,
    pub steps_at_crash: usize,
    pub cancel_requested: bool,
    pub waiting_for: Option<RequestId>,
    /// Set from the first outage that it waits out, or from being resumed, until it ends or parks.
    pub delay: Option<Delay>,
    /// The tokens of model calls that failed, and so are in no step.
    pub wasted: Option<Usage>,
    pub resumed: Option<Resumed>,
    /// The run that was started in its place after it failed.
    pub replayed_as: Option<RunId>,
    /// Set while its handler is parked on anything but a person: what it waits for, in words.
    pub sleeps_for: Option<String>,
    /// Something that its handler may wait for has come since this worker began.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_roused: bool,
    /// How each wait for an event has ended, by its use of `ctx`: with an event, or with none in time.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub heard: BTreeMap<usize, Option<EventId>>,
    /// The lines of its handler's log that were stored when it last parked.
    pub logged: Option<usize>,
    /// When its parts were last made to stay longer.
    pub renewed: Option<Timestamp>,
}

/// A failed run's fresh start.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Resumed {
    pub count: u32,
    /// How many steps came before it. The first worker fills this in.
    pub steps: Option<usize>,
}

/// What a run of collected arrivals has besides.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Batch {
    pub collection: CollectionId,
    pub arrivals: usize,
    pub hold: Hold,
}

/// What has become of the arrivals' own records.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Hold {
    /// They are this run's to let go of once it has ended.
    Held,
    Released,
    /// Their collection has taken them back, and the run ends as cancelled.
    Superseded,
}
