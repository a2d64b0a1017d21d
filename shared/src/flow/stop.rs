//! A graceful stop, for a gateway that is one process. Lambda never stops a function that is at work.
//!
//! No work begins after it. Work that another worker can go on with is handed back, and the rest is waited for.

use std::time::Duration;

use tokio::sync::watch;
use tokio::time::Instant;

use super::gateway::Gateway;

/// What work gets that is likely to end soon, and has a cost if it does not: a waiting caller's run, or an attempt.
pub const GRACE: Duration = Duration::from_secs(5);

/// While one of these exists, a stop is not over.
pub struct Working(#[expect(dead_code, reason = "the sender counts its receivers")] watch::Receiver<Option<Instant>>);

impl Gateway {
    /// Leave to begin a piece of work, unless the gateway is stopping.
    pub fn working(&self) -> Option<Working> {
        Some(Working(self.stop_signal().subscribe())).filter(|_| !self.is_stopping())
    }

    pub fn is_stopping(&self) -> bool {
        self.stop_signal().borrow().is_some()
    }

    pub fn has_been_stopping_for(&self, time: Duration) -> bool {
        self.stop_signal().borrow().is_some_and(|began| began.elapsed() >= time)
    }

    /// Ends `grace` after a stop has begun.
    pub async fn stopping(&self, grace: Duration) {
        let _ = self.stop_signal().subscribe().wait_for(Option::is_some).await;
        let began = self.stop_signal().borrow().unwrap_or_else(Instant::now);
        if !self.has_been_stopping_for(grace) {
            tokio::time::sleep_until(began + grace).await;
        }
    }

    /// Begins a stop, and ends when nothing is [`Working`].
    pub async fn stop(&self) {
        self.stop_signal().send_modify(|began| _ = began.get_or_insert_with(Instant::now));
        self.stop_signal().closed().await;
    }
}
