//! Re-sends the job of every record that is overdue, and hands far alarms to the queue as their time draws near.
//!
//! This heals a crash between a write and its send, and a purged queue. A record that stays overdue
//! is probably just behind a backlog, so it is re-sent at doubling intervals.

use std::time::{Duration, Instant};

use futures::future::try_join_all;
use hookgate_core::base::clock::{HOUR, MINUTE, Timestamp};
use hookgate_core::base::telemetry::Metric;
use hookgate_core::flow::gateway::won;
use hookgate_core::platform::store::{Overdue, work_of};
use hookgate_core::records::job::Task;
use hookgate_core::records::vitals::Heartbeat;
use hookgate_core::records::{Key, Work};
use hookgate_core::{Gateway, Result};

/// How late a record must be before its message counts as lost.
const GRACE: Duration = MINUTE;
/// The next sweep takes over what this one does not reach.
const TIME_LIMIT: Duration = Duration::from_secs(40);
const PER_SHARD: usize = 200;
const AT_ONCE: usize = 50;

/// A sweep, and the heartbeat that `hookgate doctor` and an alarm look for.
pub async fn scheduled_sweep(gateway: &Gateway) -> Result<usize> {
    let swept = async {
        let resent = sweep(gateway).await?;
        beat(gateway).await.map(|()| resent)
    };
    swept.await.inspect_err(|error| tracing::error!(%error, "the sweep failed"))
}

/// Notes that no work is overdue unseen.
pub async fn beat(gateway: &Gateway) -> Result<()> {
    gateway.write(|changes| changes.put(&Heartbeat { at: gateway.clock.now(), has_swept: true })).await?;
    Metric::Sweeps.add(1);
    Ok(())
}

/// Returns how many jobs it sent.
pub async fn sweep(gateway: &Gateway) -> Result<usize> {
    let (began, now) = (Instant::now(), gateway.clock.now());
    let (mut resent, mut late) = (0, 0);
    loop {
        let (keys, before) = (gateway.store.due_before(now - GRACE, PER_SHARD).await?, resent);
        for keys in keys.chunks(AT_ONCE).take_while(|_| began.elapsed() < TIME_LIMIT) {
            let records = overdue(gateway, keys, now - GRACE).await?;
            let work: Vec<_> = records.iter().map(work_in).collect();
            gateway.enqueue(work.iter().flatten().cloned()).await?;
            let ahead = work.iter().map(|work| work.as_ref().map(|work| work.due.time).filter(|due| now < *due));
            let postpone = async |(record, due): (&Overdue, Option<Timestamp>)| {
                won(gateway.store.postpone(record, due.unwrap_or(now + pause(record.nudges()))).await)
            };
            try_join_all(records.iter().zip(ahead.clone()).map(postpone)).await?;
            late += ahead.filter(Option::is_none).count();
            resent += records.len();
        }
        if keys.len() < PER_SHARD || resent == before {
            break;
        }
    }
    if late > 0 {
        tracing::warn!(resent = late, "the sweep found overdue work");
    }
    Metric::Swept.add(late as u64);
    Ok(resent)
}

/// Queues all unfinished work, for a process whose queue lives in memory. Returns how much there was, timers apart.
pub async fn resume(gateway: &Gateway) -> Result<usize> {
    const EVER: Timestamp = Timestamp(u64::MAX);
    let (keys, mut work) = (gateway.store.due_before(EVER, usize::MAX).await?, Vec::new());
    for keys in keys.chunks(AT_ONCE) {
        work.extend(overdue(gateway, keys, EVER).await?.iter().filter_map(work_in));
    }
    // The index has the times that the sweep put off, and only the records have the order of arrival.
    work.sort_by_key(|work| work.due);
    let timers = work.iter().filter(|work| matches!(work.job.task, Task::Fire { .. })).count();
    if let Err(error) = gateway.enqueue(work).await {
        tracing::warn!(%error, "some unfinished work is left to the sweep");
    }
    Ok(keys.len() - timers)
}

async fn overdue(gateway: &Gateway, keys: &[Key], due_before: Timestamp) -> Result<Vec<Overdue>> {
    let records = try_join_all(keys.iter().map(|key| gateway.store.overdue(key, due_before))).await?;
    Ok(records.into_iter().flatten().collect())
}

/// One unreadable record must not stop the others from being healed.
fn work_in(record: &Overdue) -> Option<Work> {
    work_of(record).inspect_err(|error| tracing::error!(%error, "overdue work was passed over")).ok()?
}

fn pause(nudges: u64) -> Duration {
    (MINUTE * (1 << nudges.min(6))).min(HOUR)
}
