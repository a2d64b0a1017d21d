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
use hookgate_core::records::waiter::Waiter;
use hookgate_core::records::{Changes, Key, Payload, Record, Stored};
use hookgate_core::{Gateway, Result};

const ENDED_AT_ONCE: usize = 25;
const PAGE: usize = 100;
const MOST_PAGES: usize = 20;
const MOST_BYTES: usize = 16 << 20;

/// Ends each wait that `event` would end. One fan-out may overtake another, so the wait may get an earlier event.
pub async fn offer(gateway: &Gateway, event: &Event) -> Result<()> {
    let take = async |waiters: Vec<Stored<Waiter>>| {
        let waiters: Vec<_> = waiters.iter().map(|stored| &stored.record).collect();
        let waiters = takers(gateway, &waiters, event).await?;
        let Some(since) = waiters.iter().map(|waiter| waiter.unseen_since(event.created.time)).min() else {
            return Ok(());
        };
        let mut events = recent(gateway, waiters[0], since, event.created).await?;
        events.push(event.clone());
        give_earliest(gateway, waiters, &events).await.map(drop)
    };
    gateway.store.each_page(Waiter::all_for(&event.org, &event.kind), take).await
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
    let until = now.min(waiter.until);
    let events = recent(gateway, &waiter, waiter.unseen_since(until), Moment::start_of(Timestamp(until.0 + 1))).await?;
    if give_earliest(gateway, vec![&waiter], &events).await?.is_empty() {
        return Ok(());
    }
    let Some(time) = waiter.next_look(now) else { return end(gateway, &waiter, None).await };
    waiter.due = Moment::new(time);
    let write = |changes: &mut Changes| {
        changes.update(&waiter);
        changes.wake(&waiter.record);
    };
    won(gateway.write(write).await).map(drop)
}

/// Of the latest events in a stretch, those of the waiter's type, oldest first.
async fn recent(gateway: &Gateway, waiter: &Waiter, since: Timestamp, before: Moment) -> Result<Vec<Event>> {
    let mut window =
        Window { lists: vec![Event::list(&waiter.org)], owned: false, since, before: Some(before), limit: PAGE };
    let (mut events, mut bytes) = (Vec::new(), 0);
    for _ in 0..MOST_PAGES {
        let page = gateway.store.page::<Event>(&window).await?;
        for Stored { record: event, .. } in page.records.into_iter().filter(|event| event.kind == waiter.kind) {
            bytes += if let Payload::Inline(text) = &event.payload { text.len() } else { 0 };
            events.push(event);
        }
        window.before = page.next;
        if page.next.is_none() || bytes > MOST_BYTES {
            break;
        }
    }
    events.reverse();
    Ok(events)
}

/// Ends each wait with the first of `events` that it takes, and gives the waiters that are left.
async fn give_earliest<'a>(
    gateway: &Gateway,
    mut waiters: Vec<&'a Waiter>,
    events: &[Event],
) -> Result<Vec<&'a Waiter>> {
    for event in events {
        let takers = takers(gateway, &waiters, event).await?;
        for takers in takers.chunks(ENDED_AT_ONCE) {
            try_join_all(takers.iter().map(|waiter| end(gateway, waiter, Some(&event.id)))).await?;
        }
        waiters.retain(|waiter| !takers.iter().any(|taker| std::ptr::eq(*taker, *waiter)));
    }
    Ok(waiters)
}

async fn takers<'a>(gateway: &Gateway, waiters: &[&'a Waiter], event: &Event) -> Result<Vec<&'a Waiter>> {
    let mut takers: Vec<_> = waiters.iter().copied().filter(|waiter| waiter.wants(event)).collect();
    if takers.iter().any(|waiter| waiter.when.is_some()) {
        let subject = Subject::new(json::lossy(&gateway.store.load(&event.payload).await?));
        takers.retain(|waiter| waiter.when.as_ref().is_none_or(|filter| subject.passes(filter)));
    }
    Ok(takers)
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
