//! Publishing an event, and keeping it for as long as its deliveries need it.

use futures::future::try_join_all;

use super::gateway::until_settled;
use super::repeat::Repeat;
use crate::base::clock::{DAY, Timestamp};
use crate::base::id::{ChatId, EventId, OrgId};
use crate::records::event::Event;
use crate::records::run::Run;
use crate::records::{PARTS_RETENTION, RETENTION};
use crate::{Gateway, Result};

impl Gateway {
    /// Stores and queues an event. If `id` was published before, nothing happens.
    pub async fn publish(
        &self,
        org: &OrgId,
        id: &EventId,
        kind: String,
        chat: Option<ChatId>,
        payload: String,
    ) -> Result<()> {
        self.publish_or_repeat(org, id, kind, chat, payload).await.map(drop)
    }

    /// The same, and says whether `id` was published before.
    pub async fn publish_or_repeat(
        &self,
        org: &OrgId,
        id: &EventId,
        kind: String,
        chat: Option<ChatId>,
        payload: String,
    ) -> Result<Repeat> {
        let payload = self.store.stash(payload, PARTS_RETENTION).await?;
        let event = Event { chat, ..Event::new(org.clone(), id.clone(), kind, payload, self.clock.moment()) };
        self.start_event(&event).await
    }

    /// Publishes an event that `run` causes. If `id` was published before, nothing happens.
    pub async fn publish_from(&self, run: &Run, id: &EventId, kind: String, payload: String) -> Result<()> {
        let payload = self.store.stash(payload, PARTS_RETENTION).await?;
        let event = Event::new(run.org.clone(), id.clone(), kind, payload, self.clock.moment());
        self.start_event(&Event { chain: Some(run.chain()), ..event }).await.map(drop)
    }

    /// Makes an event's chunks last for all the work on it that begins at `time`.
    pub async fn keep_payloads(&self, event: &Event, time: Timestamp) -> Result<()> {
        try_join_all(event.payloads().map(|payload| self.store.keep(payload, time + PARTS_RETENTION))).await.map(drop)
    }

    /// Makes sure that an event outlasts work on it that is due at `due`.
    pub async fn keep_event(&self, org: &OrgId, id: &EventId, due: Timestamp) -> Result<()> {
        self.keep_event_until(org, id, due + RETENTION / 2).await
    }

    /// Makes an event stay until `time`. It gets a day more, so that its other deliveries need not write it again.
    pub async fn keep_event_until(&self, org: &OrgId, id: &EventId, time: Timestamp) -> Result<()> {
        until_settled(|| async {
            let Some(mut event) = self.store.get_even_expired::<Event>(&Event::key_of(org, id)).await? else {
                return Ok(());
            };
            if event.kept_until.is_none_or(|until| until >= time) {
                return Ok(());
            }
            self.keep_payloads(&event, time - RETENTION).await?;
            event.kept_until = Some(time + DAY);
            self.write(|changes| changes.update(&event)).await.map(drop)
        })
        .await
    }
}
