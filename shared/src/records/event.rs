//! An event, published once and delivered to every endpoint that wants it.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::job::{Job, Task};
use super::{Key, Listing, Payload, Record, Work};
use crate::base::clock::{Moment, Timestamp};
use crate::base::id::{ChatId, EndpointId, EventId, OrgId};
pub use crate::released::in_event::*;

pub(crate) const SORT_KEY: &str = "event";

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
