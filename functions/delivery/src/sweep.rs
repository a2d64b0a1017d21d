//! Re-sends the job of every record that is overdue.
//!
//! This heals a crash between a write and its send, and a purged queue. A record that stays overdue
//! is probably just behind a backlog, so it is re-sent at doubling intervals.

use std::time::{Duration, Instant};

use futures::future::try_join_all;
use hookgate_core::base::clock::{HOUR, MINUTE, Timestamp};
use hookgate_core::base::telemetry::Metric;
use hookgate_core::flow::gateway::won;
use hookgate_core::platform::store::{Overdue, work_of};
use hookgate_core::records::Key;
use hookgate_core::{Gateway, Result};

/// How late a record must be before its message counts as lost.
const GRACE: Duration = MINUTE;
/// The next sweep takes over what this one does not reach.
const TIME_LIMIT: Duration = Duration::from_secs(40);
const PER_SHARD: usize = 200;
const AT_ONCE: usize = 50;

/// Returns how many jobs it sent.
pub async fn sweep(gateway: &Gateway) -> Result<usize> {
    let (began, now) = (Instant::now(), gateway.clock.now());
    let mut resent = 0;
    loop {
        let (keys, before) = (gateway.store.due_before(now - GRACE, PER_SHARD).await?, resent);
        for keys in keys.chunks(AT_ONCE).take_while(|_| began.elapsed() < TIME_LIMIT) {
            let records = resend(gateway, keys, now - GRACE).await?;
            let postpone =
                async |record: &Overdue| won(gateway.store.postpone(record, now + pause(record.nudges())).await);
            try_join_all(records.iter().map(postpone)).await?;
            resent += records.len();
        }
        if keys.len() < PER_SHARD || resent == before {
            break;
        }
    }
    if resent > 0 {
        tracing::warn!(resent, "the sweep found overdue work");
    }
    Metric::Swept.add(resent as u64);
    Ok(resent)
}

/// Queues all unfinished work, for a process whose queue lives in memory. Returns how much there was.
pub async fn resume(gateway: &Gateway) -> Result<usize> {
    const EVER: Timestamp = Timestamp(u64::MAX);
    let keys = gateway.store.due_before(EVER, usize::MAX).await?;
    for keys in keys.chunks(AT_ONCE) {
        resend(gateway, keys, EVER).await?;
    }
    Ok(keys.len())
}

async fn resend(gateway: &Gateway, keys: &[Key], due_before: Timestamp) -> Result<Vec<Overdue>> {
    let records = try_join_all(keys.iter().map(|key| gateway.store.overdue(key, due_before))).await?;
    let records: Vec<_> = records.into_iter().flatten().collect();
    // One unreadable record must not stop the others from being healed.
    let readable =
        |record| work_of(record).inspect_err(|error| tracing::error!(%error, "overdue work was passed over")).ok()?;
    let work: Vec<_> = records.iter().filter_map(readable).collect();
    gateway.enqueue(work).await?;
    Ok(records)
}

fn pause(nudges: u64) -> Duration {
    (MINUTE * (1 << nudges.min(6))).min(HOUR)
}
