//! An endpoint: a URL that subscribes to events.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::event::{Event, any_covers};
use crate::Result;
use crate::clock::Timestamp;
use crate::config::{EndpointSpec, Format, RetryPolicy};
use crate::filter::Filter;
use crate::id::{ChatId, EndpointId, OrgId};
use crate::secret::Secret;
use crate::store::{Key, Record};
use crate::vault::{Sealed, Vault};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Endpoint {
    pub org: OrgId,
    pub id: EndpointId,
    pub name: Option<String>,
    pub url: String,
    pub events: Vec<String>,
    pub chat: Option<ChatId>,
    pub when: Option<Filter>,
    pub format: Format,
    pub active: bool,
    pub retry_policy: Option<RetryPolicy>,
    pub rate_limit: Option<u32>,
    pub timeout_ms: Option<u32>,
    pub secret: Option<Sealed>,
    /// The secret before a rotation, and until when it still signs.
    pub previous_secret: Option<(Sealed, Timestamp)>,
    pub headers: BTreeMap<String, Sealed>,
    /// Made by a config, which then owns it.
    pub from_config: bool,
    pub failing: Option<Streak>,
    /// Why the gateway turned it off.
    pub disabled_reason: Option<String>,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
}

/// Failures with no success between them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Streak {
    pub since: Timestamp,
    /// Accurate to the hour, to spare writes.
    pub latest: Timestamp,
}

impl Endpoint {
    pub fn key_of(org: &OrgId, id: &EndpointId) -> Key {
        Key::new(format_args!("{org}#endpoints"), format_args!("endpoint#{id}"))
    }

    /// A new endpoint, with the spec's secrets sealed.
    pub fn new(vault: &Vault, org: &OrgId, id: EndpointId, spec: EndpointSpec, now: Timestamp) -> Result<Self> {
        let seal = |field: &str, secret: &Secret| vault.seal(org, &format!("{id}.{field}"), secret);
        let headers =
            spec.custom_headers.iter().map(|(name, value)| Ok((name.clone(), seal(&format!("header.{name}"), value)?)));
        Ok(Self {
            secret: spec
                .secret
                .as_ref()
                .filter(|secret| !secret.expose().is_empty())
                .map(|secret| seal("secret", secret))
                .transpose()?,
            headers: headers.collect::<Result<_>>()?,
            org: org.clone(),
            id,
            name: spec.name,
            url: spec.url,
            events: spec.events,
            chat: spec.session_id,
            when: spec.when,
            format: spec.format,
            active: spec.active.unwrap_or(true),
            retry_policy: spec.retry_policy,
            rate_limit: spec.rate_limit,
            timeout_ms: spec.timeout_ms,
            previous_secret: None,
            from_config: false,
            failing: None,
            disabled_reason: None,
            created_at: now,
            updated_at: now,
        })
    }

    /// This endpoint changed to `spec`. Its health is forgotten if it moves or is turned back on.
    pub fn changed_to(&self, vault: &Vault, spec: EndpointSpec, now: Timestamp) -> Result<Self> {
        let same_secret = spec.secret == self.spec(vault)?.secret;
        let new = Self::new(vault, &self.org, self.id.clone(), spec, now)?;
        Ok(Self {
            previous_secret: self.previous_secret.clone().filter(|_| same_secret),
            failing: self.failing.filter(|_| new.url == self.url && new.active == self.active),
            disabled_reason: self.disabled_reason.clone().filter(|_| !new.active),
            from_config: self.from_config,
            created_at: self.created_at,
            ..new
        })
    }

    /// The endpoint's settings, with its secrets in clear.
    pub fn spec(&self, vault: &Vault) -> Result<EndpointSpec> {
        Ok(EndpointSpec {
            name: self.name.clone(),
            url: self.url.clone(),
            events: self.events.clone(),
            session_id: self.chat.clone(),
            when: self.when.clone(),
            format: self.format,
            active: Some(self.active),
            retry_policy: self.retry_policy,
            rate_limit: self.rate_limit,
            timeout_ms: self.timeout_ms,
            secret: self.secret.as_ref().map(|sealed| self.open(vault, "secret", sealed)).transpose()?,
            custom_headers: self.open_headers(vault)?,
        })
    }

    pub fn open_headers(&self, vault: &Vault) -> Result<BTreeMap<String, Secret>> {
        self.headers
            .iter()
            .map(|(name, sealed)| Ok((name.clone(), self.open(vault, &format!("header.{name}"), sealed)?)))
            .collect()
    }

    /// The secrets to sign with, the current one first.
    pub fn signing_secrets(&self, vault: &Vault, now: Timestamp) -> Result<Vec<Secret>> {
        let previous = self.previous_secret.iter().filter(|(_, until)| now < *until).map(|(sealed, _)| sealed);
        self.secret.iter().chain(previous).map(|sealed| self.open(vault, "secret", sealed)).collect()
    }

    fn open(&self, vault: &Vault, field: &str, sealed: &Sealed) -> Result<Secret> {
        vault.open(&self.org, &format!("{}.{field}", self.id), sealed)
    }

    /// Whether the event is for this endpoint, leaving aside its `when` filter.
    pub fn subscribes_to(&self, event: &Event) -> bool {
        let subscribed = || any_covers(&self.events, &event.kind) && (self.chat.is_none() || self.chat == event.chat);
        self.active
            && event.about.as_ref() != Some(&self.id)
            && event.only.as_ref().map_or_else(subscribed, |only| *only == self.id)
    }

    /// Whether its `when` filter lets the payload through.
    #[deprecated = "this copies the payload; use `filter::Subject`"]
    pub fn accepts(&self, payload: &Value) -> bool {
        self.when.as_ref().is_none_or(|filter| filter.accepts(payload))
    }
}

impl Record for Endpoint {
    fn key(&self) -> Key {
        Self::key_of(&self.org, &self.id)
    }
}
