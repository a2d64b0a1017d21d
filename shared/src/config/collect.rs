//! `collect`: which arrivals become one run, and when.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::schedule::Schedule;
use crate::Invalid;
use crate::base::clock::{Timestamp, days};
use crate::base::json::keywords;
use crate::payload::template::Template;

pub const MOST_ARRIVALS: usize = 1000;
/// A digest that comes more seldom than once a year runs after this long all the same.
pub const LONGEST_COLLECTED: Duration = days(366);

#[serde_with::skip_serializing_none]
#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields, expecting = "a map such as { quietSeconds: 60 }")]
pub struct Collect {
    /// Arrivals with the same key become one run. One key for the hook if omitted.
    #[schema(value_type = Option<String>)]
    pub key: Option<Template>,
    /// The run starts after this much quiet.
    pub quiet_seconds: Option<u32>,
    /// Or this long after the first arrival; ten times the quiet if omitted.
    pub max_wait_seconds: Option<u32>,
    /// The most in one run: 100 if omitted, and 1,000 in a digest.
    pub max_arrivals: Option<usize>,
    /// The times of a digest, in place of the waits.
    pub cron: Option<String>,
    pub timezone: Option<String>,
    #[serde(rename = "use")]
    pub uses: Option<Uses>,
    /// A new arrival cancels the key's run in progress, whose arrivals join the next.
    pub supersede: Option<bool>,
}

/// Which arrivals the run's message holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(remote = "Self", rename_all = "lowercase")]
pub enum Uses {
    All,
    Latest,
}

keywords!(Uses);

impl Collect {
    /// The times of a digest.
    pub fn schedule(&self) -> Option<Schedule> {
        Some(Schedule { cron: self.cron.clone()?, timezone: self.timezone.clone() })
    }

    pub fn is_digest(&self) -> bool {
        self.cron.is_some()
    }

    pub fn supersedes(&self) -> bool {
        self.supersede == Some(true)
    }

    pub fn most_arrivals(&self) -> usize {
        self.max_arrivals.unwrap_or(if self.is_digest() { MOST_ARRIVALS } else { 100 })
    }

    /// When arrivals that came from `first` to `last` are run, unless more come.
    pub fn time_for(&self, first: Timestamp, last: Timestamp) -> Timestamp {
        if let Some(schedule) = self.schedule() {
            return schedule.next_after(first).unwrap_or(first).min(first + LONGEST_COLLECTED);
        }
        let [quiet, longest] =
            [self.quiet_seconds, self.max_wait_seconds].map(|seconds| seconds.map(|it| Duration::from_secs(it.into())));
        let latest = first + longest.or(quiet.map(|quiet| quiet * 10)).unwrap_or_default();
        quiet.map_or(latest, |quiet| latest.min(last + quiet))
    }

    pub(super) fn check(&self) -> Result<(), Invalid> {
        Invalid::unless_in(self.quiet_seconds.map(u64::from), 1..=days(3).as_secs(), "quietSeconds")?;
        Invalid::unless_in(self.max_wait_seconds.map(u64::from), 1..=days(30).as_secs(), "maxWaitSeconds")?;
        Invalid::unless_in(self.max_arrivals, 1..=MOST_ARRIVALS, "maxArrivals")?;
        let is_named = self.key.as_ref().is_none_or(|key| !key.is_blank());
        Invalid::unless(is_named, "key", "is blank; remove it, for one key for the whole hook")?;
        let waits = self.quiet_seconds.is_some() || self.max_wait_seconds.is_some();
        let Some(schedule) = self.schedule() else {
            Invalid::unless(self.timezone.is_none(), "timezone", "belongs to `cron`; add that, or remove this")?;
            return Invalid::unless(waits, "", "has no time to run; set quietSeconds, maxWaitSeconds or cron");
        };
        Invalid::unless(!waits, "cron", "sets the time alone; remove it, or quietSeconds and maxWaitSeconds")?;
        Invalid::unless(!self.supersedes(), "supersede", "would put off a digest until its next time; remove it")?;
        schedule.check()
    }
}
