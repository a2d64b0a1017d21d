//! An automation, the slug that fires it, and the state that its handler keeps.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Key, Range, Record};
use crate::base::clock::Timestamp;
use crate::base::id::{ChatId, OrgId};
use crate::base::secret::Digest;

/// Where automations are fired.
pub const ROUTE_PREFIX: &str = "/_centraid-hook";

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Automation {
    pub org: OrgId,
    pub name: String,
    /// `automation.json` as it was pushed. Its webhook trigger is superseded by `webhook`.
    pub manifest: Map<String, Value>,
    pub handler: Option<String>,
    pub webhook: Option<Webhook>,
    /// Whether a key with `manage` saved it as it stands. Until one does, its `connections` have no effect.
    #[serde(default)]
    pub saved_with_manage: bool,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
}

/// Whether one of a manifest's `triggers` is of the one kind that fires.
pub fn is_webhook(trigger: &Value) -> bool {
    trigger["kind"].as_str().is_some_and(|kind| kind.eq_ignore_ascii_case("webhook"))
}

/// A provisioned trigger.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Webhook {
    pub slug: String,
    pub secret: Digest,
    /// The secret before a rotation, and until when it still works.
    pub previous: Option<(Digest, Timestamp)>,
}

impl Webhook {
    pub fn accepts(&self, presented: &[u8], now: Timestamp) -> bool {
        self.secret.matches(presented)
            || self.previous.as_ref().is_some_and(|(old, until)| now < *until && old.matches(presented))
    }
}

impl Automation {
    pub fn key_of(org: &OrgId, name: &str) -> Key {
        Key::new(format_args!("{org}#automations"), format_args!("automation#{name}"))
    }

    pub fn all(org: &OrgId) -> Range {
        Range::new(Self::key_of(org, ""))
    }

    pub fn is_enabled(&self) -> bool {
        self.manifest.get("enabled") != Some(&Value::Bool(false))
    }

    /// The names in the manifest's `connections`.
    pub fn connections(&self) -> Vec<String> {
        let listed = self.manifest.get("connections").and_then(Value::as_array).into_iter().flatten();
        listed.filter_map(Value::as_str).map(str::to_owned).collect()
    }

    /// The chat whose lease keeps the automation to one run at a time.
    pub fn chat(&self) -> ChatId {
        ChatId::fitting(format!("automation:{}", self.name))
    }
}

impl Record for Automation {
    fn key(&self) -> Key {
        Self::key_of(&self.org, &self.name)
    }
}

/// Slugs are unique across organizations, so each has a record outside them.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Slug {
    pub slug: String,
    pub org: OrgId,
    pub automation: String,
}

impl Slug {
    pub fn key_of(slug: &str) -> Key {
        Key::new(format_args!("#slug#{slug}"), "slug")
    }
}

impl Record for Slug {
    fn key(&self) -> Key {
        Self::key_of(&self.slug)
    }
}

/// What a handler keeps in `ctx.state`.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct HandlerState {
    pub org: OrgId,
    /// An automation's name, or `hook:` and a mapping's.
    pub automation: String,
    /// JSON texts, by key.
    pub values: std::collections::BTreeMap<String, String>,
}

impl HandlerState {
    pub fn key_of(org: &OrgId, automation: &str) -> Key {
        Key::new(format_args!("{org}#state#{automation}"), "state")
    }
}

impl Record for HandlerState {
    fn key(&self) -> Key {
        Self::key_of(&self.org, &self.automation)
    }
}
