//! Keeps a chat's runs in order while one of them waits out an outage.
//!
//! The delayed run starts a line, and each later run that finds a line joins it and sleeps. Whoever leaves wakes the
//! next, in the same write. A run that joins also rewrites the one ahead of it, which therefore cannot leave without
//! seeing it. A caller who is waiting does not stand in line.

use hookgate_core::base::clock::{HOUR, Moment};
use hookgate_core::flow::gateway::until_settled;
use hookgate_core::records::delay::{Delay, InLine};
use hookgate_core::records::run::{Run, RunStatus};
use hookgate_core::records::{Changes, Key, Record, Stored};
use hookgate_core::{Gateway, Result};

use crate::session::Outage;

/// Where a run stands.
#[derive(PartialEq, Eq)]
pub enum Standing {
    NoLine,
    /// It goes now, and the line stays.
    Free,
    Behind,
}

/// Puts the run at `key` to sleep, if an earlier one of its chat is in line.
pub async fn join(gateway: &Gateway, key: &Key) -> Result<Standing> {
    until_settled(|| async {
        let mut run = gateway.store.require::<Run>(key).await?;
        let Some(ahead) = first_other(gateway, &run).await? else {
            return Ok(if run.progress.delay.is_some() { Standing::Free } else { Standing::NoLine });
        };
        let must_wait = run.can_wait() && run.status == RunStatus::Queued && ahead.created < run.created;
        let Some(theirs) = ahead.progress.delay.as_ref().filter(|_| must_wait) else { return Ok(Standing::Free) };

        let (mut changes, now) = (Changes::new(), gateway.clock.now());
        let own = run.progress.delay.take().unwrap_or_else(|| {
            changes.put(&run.in_line());
            changes.update(&ahead);
            Delay { since: now, until: now + theirs.until.since(theirs.since), tries: 0, ..theirs.clone() }
        });
        run.progress.delay = Some(Delay { reason: theirs.reason.clone(), behind: Some(ahead.id.clone()), ..own });
        // It is woken long before, unless the line has lost a run.
        run.due = Moment::new(now + HOUR);
        changes.update(&run);
        changes.wake(&run.record);
        gateway.commit(changes).await.map(|()| Standing::Behind)
    })
    .await
}

/// Puts a run that has met `outage` to sleep until its next try.
pub fn delay(gateway: &Gateway, changes: &mut Changes, run: &mut Run, outage: &Outage) {
    let now = gateway.clock.now();
    let (since, tries) = run.progress.delay.as_ref().map_or((now, 0), |delay| (delay.since, delay.tries));
    let delay = Delay { reason: outage.reason.clone(), since, until: outage.until, tries: tries + 1, behind: None };
    (run.status, run.due) = (RunStatus::Queued, Moment::new(delay.next_try(outage.prospect, now, rand::random())));
    if run.progress.delay.replace(delay).is_none() {
        changes.put(&run.in_line());
    }
    changes.wake(run);
}

/// Takes a run that ends or parks out of its line, and says whether a line is left. `None` if it stood in none.
pub async fn leave(gateway: &Gateway, changes: &mut Changes, run: &mut Run) -> Result<Option<bool>> {
    if run.progress.delay.take().is_none() {
        return Ok(None);
    }
    changes.remove(run.in_line().key());
    let Some(mut next) = first_other(gateway, run).await? else { return Ok(Some(false)) };
    if next.progress.delay.as_mut().and_then(|delay| delay.behind.take()).is_some() {
        next.due = gateway.clock.moment();
        changes.wake(&next.record);
    }
    // Even if it has an alarm of its own: it may be about to go behind this run.
    changes.update(&next);
    Ok(Some(true))
}

/// The first of the chat's line, leaving `run` aside. A place whose run no longer waits is cleared on the way.
async fn first_other(gateway: &Gateway, run: &Run) -> Result<Option<Stored<Run>>> {
    loop {
        let front = gateway.store.range::<InLine>(InLine::front(&run.org, &run.chat, 2)).await?;
        let Some(place) = front.into_iter().find(|place| place.run != run.id) else { return Ok(None) };
        let other = gateway.store.get::<Run>(&Run::key_of(&run.org, &place.run)).await?;
        match other.filter(|other| other.progress.delay.is_some()) {
            Some(other) => return Ok(Some(other)),
            None => gateway.write(|changes| changes.delete(&place)).await?,
        }
    }
}
