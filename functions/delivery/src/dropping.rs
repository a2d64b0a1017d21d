//! `keepBody: false` for an event: its payload goes once none of its deliveries is pending.
//!
//! Until then the event stays unfinished work, which the queue wakes and the sweep heals.

use std::time::Duration;

use hookgate_core::base::clock::{Moment, Timestamp};
use hookgate_core::flow::gateway::won;
use hookgate_core::platform::queue::LONGEST_DELAY;
use hookgate_core::records::delivery::{Delivery, DeliveryStatus};
use hookgate_core::records::event::{Dropping, Event};
use hookgate_core::records::{Changes, Payload, Stored};
use hookgate_core::{Gateway, Result};

/// Time for an attempt that is due to end.
const AFTER_ATTEMPT: Duration = Duration::from_secs(5);

pub fn is_due(event: &Event, now: Timestamp) -> bool {
    matches!(event.dropping, Some(Dropping::At(due)) if due.time <= now)
}

/// Stores an event that has been fanned out.
pub async fn save(gateway: &Gateway, mut event: Stored<Event>) -> Result<()> {
    let (mut changes, now) = (Changes::new(), gateway.clock.now());
    if is_due(&event, now) {
        let deliveries = gateway.store.range::<Delivery>(Delivery::caused_by(&event.org, event.id.as_str())).await?;
        let pending = deliveries.iter().filter(|delivery| delivery.status == DeliveryStatus::Pending);
        match pending.map(|delivery| delivery.due).max() {
            Some(due) => {
                event.dropping =
                    Some(Dropping::At(Moment::new((due.max(now) + AFTER_ATTEMPT).min(now + LONGEST_DELAY))))
            }
            None => {
                let digest = gateway.payload_digest(&event).await?;
                event.arrival.iter_mut().for_each(|arrival| arrival.dropped.clone_from(&digest));
                event.payloads().for_each(|payload| changes.erase(payload, now));
                (event.payload, event.content, event.dropping) =
                    (Payload::Inline("null".to_owned()), None, Some(Dropping::Done));
            }
        }
    }
    changes.update(&event);
    changes.wake(&event.record);
    won(gateway.commit(changes).await).map(drop)
}
