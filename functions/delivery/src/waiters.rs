//! Ends handlers' waits for events. The write that deletes a waiter tells its run how the wait ended.

use futures::future::try_join_all;
use hookgate_core::base::clock::{Moment, Timestamp};
use hookgate_core::base::id::EventId;
use hookgate_core::base::json;
use hookgate_core::flow::gateway::{until_settled, won};
use hookgate_core::payload::filter::Subject;
use hookgate_core::platform::store::Window;
use hookgate_core::records::event::Event;
use hookgate_core::records::run::Run;
use hookgate_core::records::waiter::{LAG, Waiter};
use hookgate_core::records::{Changes, Key, Record, Stored};
use hookgate_core::{Gateway, Result};

const ENDED_AT_ONCE: usize = 25;
const PAGE: usize = 100;
const MOST_PAGES: usize = 20;

/// Gives `event` to all that wait for it.
pub async fn offer(gateway: &Gateway, event: &Event) -> Result<()> {
    let take = async |mut waiters: Vec<Stored<Waiter>>| {
        waiters.retain(|waiter| waiter.wants(event));
        if waiters.iter().any(|waiter| waiter.when.is_some()) {
            let subject = subject_of(gateway, event).await?;
            waiters.retain(|waiter| waiter.when.as_ref().is_none_or(|filter| subject.passes(filter)));
        }
        for waiters in waiters.chunks(ENDED_AT_ONCE) {
            try_join_all(waiters.iter().map(|waiter| give(gateway, waiter, event))).await?;
        }
        Ok(())
    };
    gateway.store.each_page(Waiter::all_for(&event.org, &event.kind), take).await
}

/// Fan-outs overtake one another, and a handler that waits in a loop must get its events in order.
async fn give(gateway: &Gateway, waiter: &Waiter, event: &Event) -> Result<()> {
    let earlier = earliest(gateway, waiter, waiter.unseen_since(event.created.time - LAG), event.created).await?;
    end(gateway, waiter, Some(earlier.as_ref().unwrap_or(&event.id))).await
}

/// The waiter's own look for an event that no fan-out has brought it, after which it waits on or gives up.
pub async fn look_back(gateway: &Gateway, key: &Key, due: Moment) -> Result<()> {
    let Some(mut waiter) = gateway.store.get::<Waiter>(key).await?.filter(|waiter| waiter.due == due) else {
        return Ok(());
    };
    let now = gateway.clock.now();
    if now < due.time {
        return gateway.enqueue(waiter.work()).await;
    }
    let (since, until) = waiter.stretch(now);
    let found = earliest(gateway, &waiter, since, Moment::start_of(Timestamp(until.0 + 1))).await?;
    let Some(time) = waiter.next_look(now).filter(|_| found.is_none()) else {
        return end(gateway, &waiter, found.as_ref()).await;
    };
    waiter.due = Moment::new(time);
    let write = |changes: &mut Changes| {
        changes.update(&waiter);
        changes.wake(&waiter.record);
    };
    won(gateway.write(write).await).map(drop)
}

/// Of the latest events in a stretch, the first that `waiter` takes.
async fn earliest(gateway: &Gateway, waiter: &Waiter, since: Timestamp, before: Moment) -> Result<Option<EventId>> {
    let mut window =
        Window { lists: vec![Event::list(&waiter.org)], owned: false, since, before: Some(before), limit: PAGE };
    let mut found = None;
    for _ in 0..MOST_PAGES {
        let page = gateway.store.page::<Event>(&window).await?;
        for event in page.records.iter().filter(|event| waiter.wants(event)) {
            match &waiter.when {
                Some(filter) if !subject_of(gateway, event).await?.passes(filter) => {}
                _ => found = Some(event.id.clone()),
            }
        }
        window.before = page.next;
        if page.next.is_none() {
            break;
        }
    }
    Ok(found)
}

async fn subject_of(gateway: &Gateway, event: &Event) -> Result<Subject> {
    Ok(Subject::new(json::lossy(&gateway.store.load(&event.payload).await?)))
}

async fn end(gateway: &Gateway, waiter: &Waiter, event: Option<&EventId>) -> Result<()> {
    until_settled(|| async {
        let mut changes = Changes::new();
        changes.remove(waiter.key());
        let run = gateway.store.get::<Run>(&Run::key_of(&waiter.org, &waiter.run)).await?;
        if let Some(mut run) = run.filter(|run| !run.progress.heard.contains_key(&waiter.call)) {
            run.progress.heard.insert(waiter.call, event.cloned());
            changes.rouse(&mut run, gateway.clock.moment());
        }
        gateway.commit(changes).await
    })
    .await
}
