//! A run that waits out an outage, and the line that forms behind it in its chat.
//!
//! Such a run stays `queued`, and no function runs for it: it is a record with a due time.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Key, PARTS_RETENTION, Range, Record};
use crate::base::clock::{Moment, Timestamp};
use crate::base::id::{ChatId, OrgId, RunId};

const FIRST_WAIT: Duration = Duration::from_secs(5);
const LONGEST_WAIT: Duration = Duration::from_secs(300);

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Delay {
    /// What the last try met. Behind another run, what that one's met.
    pub reason: String,
    pub since: Timestamp,
    /// The time of the last try, after which the run fails.
    pub until: Timestamp,
    /// Workers that have met the outage.
    pub tries: u32,
    /// The earlier run of its chat that it waits for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub behind: Option<RunId>,
}

/// What is known of when an outage ends.
#[derive(Debug, Clone, Copy, Default)]
pub enum Prospect {
    #[default]
    Unknown,
    /// The model asked for this wait.
    NotBefore(Timestamp),
    /// It is worth a try by then, as when a budget starts afresh, and may end sooner.
    AtTheLatest(Timestamp),
}

impl Delay {
    /// When to try next. `chance` is from 0 to 1, and keeps runs that failed together from coming back together.
    pub fn next_try(&self, prospect: Prospect, now: Timestamp, chance: f64) -> Timestamp {
        let span = (FIRST_WAIT * (1 << self.tries.saturating_sub(1).min(6))).min(LONGEST_WAIT);
        let own = now + span.mul_f64(0.5 + chance / 2.0);
        let time = match prospect {
            Prospect::Unknown => own,
            Prospect::NotBefore(time) => own.max(time + FIRST_WAIT.mul_f64(chance)),
            Prospect::AtTheLatest(time) => own.min(time + FIRST_WAIT.mul_f64(chance)),
        };
        time.min(self.until)
    }
}

/// A delayed run's place in its chat's line, which is in order of arrival.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct InLine {
    pub org: OrgId,
    pub chat: ChatId,
    pub run: RunId,
    pub arrived: Moment,
}

impl InLine {
    /// The first `count` of a chat's line.
    pub fn front(org: &OrgId, chat: &ChatId, count: usize) -> Range {
        Range::new(Self::prefix(org, chat)).oldest(count)
    }

    fn prefix(org: &OrgId, chat: &ChatId) -> Key {
        Key::new(format_args!("{org}#line#{chat}"), "line#")
    }
}

impl Record for InLine {
    fn key(&self) -> Key {
        let prefix = Self::prefix(&self.org, &self.chat);
        Key::new(prefix.partition, format_args!("{}{}#{}", prefix.sort, self.arrived, self.run))
    }

    fn expires_at(&self) -> Option<Timestamp> {
        Some(self.arrived.time + PARTS_RETENTION)
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn the_next_try_is_ahead_within_the_limit_and_honours_what_is_known() {
        let mut random = StdRng::seed_from_u64(1);
        for _ in 0..10_000 {
            let now = Timestamp(random.random_range(0..1 << 42));
            let [until, known] = [(); 2].map(|()| now + Duration::from_millis(random.random_range(1..1_000_000)));
            let tries = [random.random_range(1..10), u32::MAX][usize::from(random.random_bool(0.1))];
            let delay = Delay { reason: String::new(), since: now, until, tries, behind: None };
            let chance = random.random();
            let [own, asked, spent] = [Prospect::Unknown, Prospect::NotBefore(known), Prospect::AtTheLatest(known)]
                .map(|prospect| delay.next_try(prospect, now, chance));
            assert!(now < spent && spent <= own && own <= asked && asked <= until);
            assert!(own <= now + LONGEST_WAIT && asked >= known.min(until) && spent <= known + FIRST_WAIT);
        }
    }
}
