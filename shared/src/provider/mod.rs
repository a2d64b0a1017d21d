//! What providers send: how they sign, where their delivery id and event type are, and where answers go.
//! It knows of no config and no record.

mod click;
mod headers;
mod presets;
mod scheme;
mod signed_text;
pub mod signing;
mod timestamp;
mod unverified;
mod way_back;

use http::HeaderMap;
use serde_json::Value;

pub use self::click::{Button, Click, Posted};
pub use self::presets::Provider;
pub use self::scheme::{Algorithm, Encoding, KeyFormat, Scheme};
pub use self::signed_text::Signed;
pub use self::timestamp::TimestampRule;
pub use self::unverified::Unverified;
pub use self::way_back::{App, COMMENT_MARK, Place, WayBack};
use crate::base::clock::Timestamp;
use crate::base::secret::Secret;
use crate::payload::template::{Sources, Template};

/// All that is known about one sender.
#[derive(Debug, Clone)]
pub struct Sender {
    pub preset: Preset,
    /// The keys in its bodies that hold credentials.
    pub secret_fields: &'static [&'static str],
    pub way_back: Option<WayBack>,
}

impl Sender {
    /// A sender of which only the signature is known.
    pub fn of(schemes: Vec<Scheme>) -> Self {
        Self { preset: Preset::of(schemes), secret_fields: &[], way_back: None }
    }
}

/// How a sender's requests are verified and read.
#[derive(Debug, Clone)]
pub struct Preset {
    /// A request must pass one of these.
    pub schemes: Vec<Scheme>,
    /// The first that a request fills whole is its delivery id.
    pub delivery_ids: Vec<Template>,
    /// The first that a request fills whole is its event type; `events` may name any of them.
    pub event_types: Vec<Template>,
    pub dialect: Dialect,
}

/// The handshakes, replies and quirks that are behaviour, not data.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    Plain,
    Slack,
    Twilio,
    Discord,
    Telegram,
    Meta,
    Zoom,
    Alertmanager,
}

impl Preset {
    pub fn of(schemes: Vec<Scheme>) -> Self {
        Self { schemes, delivery_ids: Vec::new(), event_types: Vec::new(), dialect: Dialect::Plain }
    }

    /// The secret that the request was signed with. When no scheme passes,
    /// the reason comes from the one that got furthest.
    pub fn verify<'a>(
        &self,
        request: &Signed<'_>,
        secrets: &'a [Secret],
        now: Timestamp,
        tolerance: Option<u32>,
    ) -> Result<&'a Secret, Unverified> {
        let progress = |reason: &Unverified| match reason {
            Unverified::MissingHeader(_) => 0,
            Unverified::Malformed(_) => 1,
            Unverified::Mismatch(_) | Unverified::WrongToken => 2,
            Unverified::Stale { .. } => 3,
        };
        let mut reasons = Vec::new();
        for (scheme, secret) in
            self.schemes.iter().flat_map(|scheme| secrets.iter().map(move |secret| (scheme, secret)))
        {
            match scheme.verify(request, secret, now, tolerance) {
                Ok(()) => return Ok(secret),
                Err(reason) => reasons.push(reason),
            }
        }
        Err(reasons.into_iter().rev().max_by_key(progress).unwrap_or(Unverified::Mismatch(String::new())))
    }

    /// Whether the body's top-level `key` can matter to a request's id, type, handshake or acknowledgement.
    pub fn reads(&self, key: &str) -> bool {
        self.dialect != Dialect::Plain || self.delivery_ids.iter().chain(&self.event_types).any(|it| it.reads(key))
    }

    pub fn delivery_id(&self, headers: &HeaderMap, body: &Value) -> Option<String> {
        self.delivery_ids.iter().find_map(|template| template.name(Sources { body, headers, event: None }).ok())
    }

    /// The event's names, the most exact first.
    pub fn event_names(&self, headers: &HeaderMap, body: &Value) -> Vec<String> {
        let mut names: Vec<_> = self
            .event_types
            .iter()
            .filter_map(|template| template.render_whole(Sources { body, headers, event: None }))
            .collect();
        if self.dialect == Dialect::Telegram {
            names.extend(body.as_object().and_then(|update| update.keys().find(|key| *key != "update_id")).cloned());
        }
        // The sender chose these, and they end up in event types and logs.
        names
            .iter()
            .map(|name| crate::base::text::clip(name, 128).replace(|c: char| c.is_control() || c == '*', "_"))
            .collect()
    }
}
