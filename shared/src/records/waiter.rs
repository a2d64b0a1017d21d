//! A handler's wait for an event.
//!
//! A fan-out finds the waiters that are stored by then. For the events that came before, the waiter looks back through the
//! list of events: at once, and again when that list, which may lag, has caught up. It looks once more before it gives up.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::event::Event;
use super::job::{Job, Task};
use super::{Key, Range, Record, Work};
use crate::base::clock::{Moment, Timestamp};
use crate::base::id::{EventId, OrgId, RunId, fingerprint};
use crate::payload::filter::Filter;

pub(crate) const WAITER: &str = "waiter#";
/// By how much the list of events may lag.
pub const LAG: Duration = Duration::from_secs(5);
/// By how much a fan-out may be late, when it takes the sweep to send it.
const LATE: Duration = Duration::from_secs(5 * 60);
pub const LONGEST_LOOK_BACK: Duration = Duration::from_secs(15 * 60);

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Waiter {
    pub org: OrgId,
    pub run: RunId,
    /// Which use of `ctx` it is.
    pub call: usize,
    pub kind: String,
    pub when: Option<Filter>,
    /// Only events after this count.
    pub since: Moment,
    /// The events that earlier waits of its run were given.
    pub given: Vec<EventId>,
    pub stored_at: Timestamp,
    pub until: Timestamp,
    pub due: Moment,
}

impl Waiter {
    pub fn key_of(org: &OrgId, kind: &str, run: &RunId, call: usize) -> Key {
        Key::new(Self::partition(org, kind), format_args!("{WAITER}{run}#{call}"))
    }

    pub fn all_for(org: &OrgId, kind: &str) -> Range {
        Range::new(Key::new(Self::partition(org, kind), WAITER))
    }

    fn partition(org: &OrgId, kind: &str) -> String {
        format!("{org}#waiters#{}", hex::encode(&fingerprint(&[kind])[..12]))
    }

    /// Whether it waits for `event`, leaving aside its `when` filter.
    pub fn wants(&self, event: &Event) -> bool {
        let is_in_time = self.since < event.created && event.created.time <= self.until;
        event.kind == self.kind && is_in_time && event.only.is_none() && !self.given.contains(&event.id)
    }

    /// From when there may be events that it has not been offered, for a look at those up to `time`.
    pub fn unseen_since(&self, time: Timestamp) -> Timestamp {
        let has_looked_back = self.due.time > self.stored_at + LAG;
        self.since.time.max(if has_looked_back {
            self.stored_at.max(time - LATE)
        } else {
            self.stored_at - LONGEST_LOOK_BACK
        })
    }

    /// When to look again after a look at `now` that found nothing. `None` when its time is up.
    pub fn next_look(&self, now: Timestamp) -> Option<Timestamp> {
        [self.until.min(self.stored_at + LAG), self.until].into_iter().find(|time| now < *time)
    }
}

impl Record for Waiter {
    fn key(&self) -> Key {
        Self::key_of(&self.org, &self.kind, &self.run, self.call)
    }

    fn work(&self) -> Option<Work> {
        let task = Task::LookBack { kind: self.kind.clone(), run: self.run.clone(), call: self.call, due: self.due };
        Some(Work { job: Job::new(&self.org, &["wake"], task), due: self.due })
    }
}
