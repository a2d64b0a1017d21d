//! Turns an event into its deliveries, once the hooks and handlers that listen for it have been told.
//!
//! For a few healthy, prompt endpoints the first attempt is made here and the delivery is written once,
//! after it, or not at all if it arrived and its endpoint logs no successes. Otherwise each delivery is written as pending and queued in its endpoint's own group.
//! The event is closed last, so a crash repeats the fan-out, and the derived ids keep that from doubling anything.
//!
//! An endpoint that is off gets a note of what it missed, for a recovery to find.

use std::time::Duration;

use futures::future::join_all;
use hookgate_core::Result;
use hookgate_core::base::clock::Moment;
use hookgate_core::base::id::{DeliveryId, EventId, OrgId};
use hookgate_core::base::json;
use hookgate_core::flow::gateway::won;
use hookgate_core::flow::stop::GRACE;
use hookgate_core::payload::filter::Subject;
use hookgate_core::records::delivery::{DeadReason, Delivery, Target};
use hookgate_core::records::directory::Audience;
use hookgate_core::records::endpoint::Endpoint;
use hookgate_core::records::event::{Dropping, Event};
use hookgate_core::records::waiter::LONGEST_LOOK_BACK;
use hookgate_core::records::{RETENTION, Record, Work};

use crate::deliver::{Tried, report};
use crate::retry::Verdict;
use crate::{Courier, dropping, subscribers, waiters};

/// A crash repeats this many requests at most.
const MOST_ATTEMPTED_AT_ONCE: usize = 16;
/// Each request holds a copy of the payload, and a worker has ten events at a time.
const MOST_BYTES_AT_ONCE: usize = 16 << 20;
const WRITTEN_AT_ONCE: usize = 50;
/// The part of a stop's grace that a fan-out keeps for its writes.
const TIME_TO_CLOSE: Duration = Duration::from_secs(2);

impl Courier {
    pub(crate) async fn fan_out(&self, org: &OrgId, id: &EventId) -> Result<()> {
        let (gateway, key) = (&self.gateway, Event::key_of(org, id));
        let (event, audience) = tokio::try_join!(gateway.store.get::<Event>(&key), gateway.audience(org))?;
        let Audience { endpoints, listeners, .. } = &audience;
        let Some(mut event) = event else { return Ok(()) };
        if event.kept_until.is_some() {
            let is_due = dropping::is_due(&event, gateway.clock.now());
            return if is_due { dropping::save(gateway, event).await } else { Ok(()) };
        }

        if listeners.subscribe_to(&event) {
            subscribers::start(gateway, &event).await?;
        }
        if listeners.may_await(&event) {
            waiters::offer(gateway, &event).await?;
            // A handler has yet to read the payload, or to look back for it.
            event.dropping = event.dropping.map(|_| Dropping::At(Moment::new(gateway.clock.now() + LONGEST_LOOK_BACK)));
        }
        let mut targets: Vec<&Endpoint> = endpoints
            .iter()
            .map(|stored| &stored.record)
            .filter(|endpoint| endpoint.subscribes_to(&event) || (event.round == 0 && endpoint.wants(&event)))
            .collect();
        let payload = if targets.is_empty() { String::new() } else { gateway.store.load(&event.payload).await? };
        if event.only.is_none() && targets.iter().any(|endpoint| endpoint.when.is_some()) {
            let subject = Subject::new(json::lossy(&payload));
            targets.retain(|endpoint| endpoint.when.as_ref().is_none_or(|filter| subject.passes(filter)));
        }
        let is_small = targets.len() <= MOST_ATTEMPTED_AT_ONCE && targets.len() * payload.len() <= MOST_BYTES_AT_ONCE;
        let could_attempt = is_small && targets.iter().any(|endpoint| is_prompt(endpoint, &audience));
        let turn = if could_attempt { self.attempting.turn_soon(org.as_str()).await } else { None };
        let (now, later): (Vec<_>, Vec<_>) =
            targets.into_iter().partition(|endpoint| turn.is_some() && is_prompt(endpoint, &audience));
        for batch in later.chunks(WRITTEN_AT_ONCE) {
            self.queue(batch.iter().map(|endpoint| self.delivery(&event, endpoint))).await?;
        }
        join_all(now.iter().map(|endpoint| self.attempt_now(&event, endpoint, &payload, &audience)))
            .await
            .into_iter()
            .collect::<Result<()>>()?;
        drop(turn);

        let now = gateway.clock.now();
        if event.round == 0 && now.since(event.created.time) > RETENTION / 2 {
            gateway.keep_payloads(&event, now).await?;
        }
        event.kept_until = Some(now + RETENTION);
        dropping::save(gateway, event).await
    }

    fn delivery(&self, event: &Event, endpoint: &Endpoint) -> Delivery {
        let slot = format!("{}{}", Delivery::slots_of(event, &endpoint.id), event.round);
        let target =
            Target::Endpoint { endpoint: endpoint.id.clone(), event: event.id.clone(), event_type: event.kind.clone() };
        let delivery =
            Delivery::new(&event.org, DeliveryId::new(event.id.as_str(), &slot), target, self.gateway.clock.moment());
        if endpoint.active { delivery } else { delivery.given_up(DeadReason::Missed, self.gateway.clock.now()) }
    }

    async fn attempt_now(&self, event: &Event, endpoint: &Endpoint, payload: &str, audience: &Audience) -> Result<()> {
        let delivery = self.delivery(event, endpoint);
        let Some(turn) = self.gates.turn_soon(&delivery.group()).await else { return self.queue([delivery]).await };
        let tried = tokio::select! {
            biased;
            tried = self.watched(&delivery, audience, Box::pin(self.send_event(&delivery, endpoint, event, payload))) => tried?,
            // So that the event is closed, and the next start does not send it to its other endpoints again.
            () = self.gateway.stopping(GRACE - TIME_TO_CLOSE) => None,
        };
        drop(turn);
        let is_test_or_replay = event.only.is_some() || event.round > 0;
        match tried {
            Some(Tried::Sent(attempt, Verdict::Delivered)) if endpoint.omits_successes && !is_test_or_replay => {
                report(&delivery, &attempt, Verdict::Delivered);
                Ok(())
            }
            Some(tried) => self.settle(delivery, None, tried, audience).await,
            None => self.queue([delivery]).await,
        }
    }

    /// Writes the deliveries one by one, which costs half of a transaction, and queues them together.
    async fn queue(&self, deliveries: impl IntoIterator<Item = Delivery>) -> Result<()> {
        let create = async |delivery: Delivery| -> Result<Option<Work>> {
            let is_new = won(self.gateway.write(|changes| changes.create(&delivery)).await)?;
            Ok(delivery.work().filter(|_| is_new))
        };
        let written = join_all(deliveries.into_iter().map(create)).await;
        let work: Vec<_> = written.iter().flatten().flatten().cloned().collect();
        self.gateway.enqueue(work).await?;
        written.into_iter().try_for_each(|written| written.map(drop))
    }
}

fn is_prompt(endpoint: &Endpoint, audience: &Audience) -> bool {
    let is_slow = !audience.slow.is_empty() && audience.slow.contains_key(&endpoint.group());
    // A call has no id that its receiver knows it by, so it is not made where a repeated fan-out would make it again.
    endpoint.active
        && endpoint.failing.is_none()
        && endpoint.rate_limit.is_none()
        && endpoint.call.is_none()
        && !is_slow
}
