//! An event, published once and delivered to every endpoint that wants it.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{PARTS_RETENTION, RETENTION};
use crate::clock::{Moment, Timestamp};
use crate::gateway::{until_settled, won};
use crate::id::{ChatId, EndpointId, EventId, OrgId};
use crate::queue::{Job, Task};
use crate::store::{Key, Listing, Payload, Record, Work};
use crate::{Gateway, Invalid, Result};

pub(super) const SORT_KEY: &str = "event";

/// The types that the gateway itself publishes.
pub const OWN_TYPES: [&str; 17] = [
    "message.created",
    "message.streaming.complete",
    "request.created",
    "request.resolved",
    "request.cancelled",
    "chat.created",
    "chat.updated",
    "chat.archived",
    "chat.unarchived",
    "chat.read",
    "chat.unread",
    "media.attached",
    "run.completed",
    "run.failed",
    "webhook.disabled",
    "webhook.test",
    "delivery.dead",
];

pub const MOST_TYPE_BYTES: usize = 200;

pub fn check_type(kind: &str, field: &str) -> Result<(), Invalid> {
    let sound = !kind.trim().is_empty()
        && kind.len() <= MOST_TYPE_BYTES
        && !kind.contains(|c: char| c.is_control() || c == '*');
    Invalid::unless(
        sound,
        field,
        format_args!("must be 1 to {MOST_TYPE_BYTES} bytes, with no `*` or control characters"),
    )
}

/// Whether one of `patterns` (a name, `*`, or a prefix such as `chat.*`) covers `kind`.
pub fn any_covers(patterns: &[String], kind: &str) -> bool {
    patterns.iter().any(|pattern| pattern.strip_suffix('*').map_or(pattern == kind, |prefix| kind.starts_with(prefix)))
}

pub fn check_patterns(patterns: &[String], field: &str) -> Result<(), Invalid> {
    Invalid::if_over(patterns.len(), 200, "types", field)?;
    let mut named = patterns.iter().enumerate().filter(|(_, pattern)| *pattern != "*");
    named.try_for_each(|(index, pattern)| {
        check_type(pattern.strip_suffix('*').unwrap_or(pattern), &format!("{field}[{index}]"))
    })
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Event {
    pub org: OrgId,
    pub id: EventId,
    pub kind: String,
    pub created: Moment,
    /// JSON, byte for byte as it was published.
    pub payload: Payload,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub chat: Option<ChatId>,
    /// The endpoint that the event is about, which does not get it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub about: Option<EndpointId>,
    /// The one endpoint that a test or replay is for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub only: Option<EndpointId>,
    /// How often it was replayed.
    pub round: u32,
    /// When fan-out finished, the time until which it stays.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kept_until: Option<Timestamp>,
}

impl Event {
    pub fn new(org: OrgId, id: EventId, kind: String, payload: Payload, created: Moment) -> Self {
        Self { org, id, kind, created, payload, chat: None, about: None, only: None, round: 0, kept_until: None }
    }

    pub fn key_of(org: &OrgId, id: &EventId) -> Key {
        Key::new(format_args!("{org}#{id}"), SORT_KEY)
    }

    pub fn list(org: &OrgId) -> String {
        format!("{org}#events")
    }
}

impl Record for Event {
    fn key(&self) -> Key {
        Self::key_of(&self.org, &self.id)
    }

    fn expires_at(&self) -> Option<Timestamp> {
        self.kept_until
    }

    fn work(&self) -> Option<Work> {
        let job = || Job::new(&self.org, &["fan-out"], Task::FanOut { id: self.id.clone() });
        self.kept_until.is_none().then(|| Work { job: job(), due: self.created })
    }

    fn listing(&self) -> Option<Listing> {
        Some(Listing { list: Self::list(&self.org), owned: None, at: self.created })
    }
}

/// An event of the gateway's own, before it is known whether anyone wants it.
#[derive(Debug)]
pub struct Notice {
    pub org: OrgId,
    pub kind: &'static str,
    pub chat: Option<ChatId>,
    pub payload: Value,
    pub about: Option<EndpointId>,
}

impl Notice {
    pub(crate) fn into_event(self, now: Moment) -> Event {
        let payload = Payload::Inline(self.payload.to_string());
        Event {
            chat: self.chat,
            about: self.about,
            ..Event::new(self.org, EventId::made_at(now.time), self.kind.to_owned(), payload, now)
        }
    }
}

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
        let payload = self.store.stash(payload, PARTS_RETENTION).await?;
        let event = Event { chat, ..Event::new(org.clone(), id.clone(), kind, payload, self.clock.moment()) };
        won(self.write(|changes| changes.start(&event)).await).map(drop)
    }

    /// Makes sure that an event outlasts work on it that is due at `due`.
    pub async fn keep_event(&self, org: &OrgId, id: &EventId, due: Timestamp) -> Result<()> {
        until_settled(|| async {
            let Some(mut event) = self.store.get_even_expired::<Event>(&Event::key_of(org, id)).await? else {
                return Ok(());
            };
            if event.kept_until.is_none_or(|until| until >= due + RETENTION / 2) {
                return Ok(());
            }
            self.store.keep(&event.payload, due + PARTS_RETENTION).await?;
            event.kept_until = Some(due + RETENTION);
            self.write(|changes| changes.update(&event)).await.map(drop)
        })
        .await
    }
}
