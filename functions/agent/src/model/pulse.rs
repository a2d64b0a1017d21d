//! When a model was last heard from in one call, and whether it has ever stalled in it.

use std::sync::Mutex;
use std::time::Duration;

use hookgate_core::base::cache::lock;
use hookgate_core::base::clock::{Clock, Timestamp};
use hookgate_core::records::slow::Pace;

const STALLED: Duration = Duration::from_secs(15);

pub struct Pulse<'a> {
    clock: &'a Clock,
    state: Mutex<(Timestamp, Pace)>,
}

impl<'a> Pulse<'a> {
    pub fn new(clock: &'a Clock) -> Self {
        Self { clock, state: Mutex::new((clock.now(), Pace::Prompt)) }
    }

    pub fn beat(&self) {
        let ((last, pace), now) = (&mut *lock(&self.state), self.clock.now());
        if now.since(std::mem::replace(last, now)) >= STALLED {
            *pace = Pace::Slow;
        }
    }

    pub fn pace(&self) -> Pace {
        lock(&self.state).1
    }

    /// Ends once it has been silent for too long.
    pub async fn stall(&self) {
        loop {
            let stalls_at = lock(&self.state).0 + STALLED;
            if self.clock.now() >= stalls_at {
                return;
            }
            self.clock.sleep_until(stalls_at).await;
        }
    }
}
