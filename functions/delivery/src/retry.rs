//! When to try again, and when to give up.

use std::time::Duration;

use hookgate_core::base::clock::DAY;
use hookgate_core::config::{Backoff, Format, RetryPolicy};
use hookgate_core::records::delivery::DeadReason;

const MOST_JITTER: f64 = 0.2;
const STANDARD_WAITS: [u64; 9] = [5, 300, 1800, 7200, 18_000, 36_000, 50_400, 72_000, 86_400];
const OPENGRAM_LONGEST_WAIT: Duration = Duration::from_secs(30);

/// How one attempt went.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Accepted,
    /// `status` is `None` when no reply came.
    Failed {
        status: Option<u16>,
        retry_after: Option<Duration>,
    },
    /// An app or an API said that this can never work.
    Refused,
    /// There is no address to send it to.
    Unaddressed,
}

/// What becomes of a delivery after one attempt.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Delivered,
    RetryAfter(Duration),
    Dead(DeadReason),
}

/// A format's rules, with an endpoint's own policy if it has one. The default is that of callbacks.
#[derive(Debug, Clone, Copy, Default)]
pub struct Schedule {
    pub format: Format,
    pub policy: Option<RetryPolicy>,
}

impl Schedule {
    /// The wait after try number `tries`, unless that was the last.
    fn wait_after(self, tries: u32) -> Option<Duration> {
        let Some(policy) = self.policy.or(self.format.retry_policy()) else {
            return STANDARD_WAITS.get(tries.saturating_sub(1) as usize).copied().map(Duration::from_secs);
        };
        let factor = match policy.policy {
            Backoff::Exponential => 2_u32.saturating_pow(tries.saturating_sub(1)),
            Backoff::Linear => tries,
            Backoff::Constant => 1,
        };
        (tries < policy.attempts)
            .then(|| Duration::from_secs(policy.delay_seconds.into()).saturating_mul(factor).min(DAY))
    }
}

/// `tries` counts this attempt, and `chance` is from 0 to 1.
pub fn judge(outcome: Outcome, schedule: Schedule, tries: u32, chance: f64) -> Verdict {
    let asked = match (outcome, schedule.format) {
        (Outcome::Accepted, _) => return Verdict::Delivered,
        (Outcome::Unaddressed, _) => return Verdict::Dead(DeadReason::Unaddressed),
        (Outcome::Failed { status: Some(410), .. }, Format::Standard) => return Verdict::Dead(DeadReason::Gone),
        (Outcome::Refused, _) | (Outcome::Failed { status: Some(400..=499), .. }, Format::Opengram) => {
            return Verdict::Dead(DeadReason::Rejected);
        }
        (Outcome::Failed { retry_after, .. }, _) => retry_after.unwrap_or_default(),
    };
    let longest = if schedule.format == Format::Opengram { OPENGRAM_LONGEST_WAIT } else { DAY };
    match schedule.wait_after(tries) {
        Some(wait) => Verdict::RetryAfter(wait.mul_f64(1.0 + MOST_JITTER * chance).min(longest).max(asked).min(DAY)),
        None => Verdict::Dead(DeadReason::Exhausted),
    }
}
