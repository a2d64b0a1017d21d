//! What started a run, and how it is to run. Both are settled when it is accepted.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::id::{RunId, UserId};
use crate::config::{Config, Mapping, MemoryPreset, Recipient, Tier};

/// What started a run.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Origin {
    pub kind: RunKind,
    /// The hook or automation.
    pub hook: String,
    /// The caller's label for the run.
    pub name: Option<String>,
    /// The provider's event type.
    pub event: Option<String>,
    /// The provider's delivery id, or the `Idempotency-Key`.
    pub delivery_key: Option<String>,
    pub replay_of: Option<RunId>,
}

impl Origin {
    pub fn new(kind: RunKind, hook: &str) -> Self {
        Self { kind, hook: hook.to_owned(), name: None, event: None, delivery_key: None, replay_of: None }
    }

    /// The mapping that it came through, as that is now.
    pub fn mapping<'a>(&self, config: &'a Config) -> Option<&'a Mapping> {
        config.mapping(&self.hook).filter(|_| !matches!(self.kind, RunKind::Chat | RunKind::Automation))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum RunKind {
    Wake,
    Agent,
    /// The reply to a message that is already in the chat.
    Chat,
    Automation,
    /// A mapping's handler.
    Handler,
}

impl RunKind {
    /// Whether the run's prompt and answer join its chat.
    pub fn converses(self) -> bool {
        !matches!(self, Self::Automation | Self::Handler)
    }
}

/// How to run, settled when the run is accepted.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Plan {
    pub tier: Tier,
    pub timeout_seconds: u32,
    pub sync: bool,
    pub memory: MemoryPreset,
    pub user: UserId,
    pub callback_url: Option<String>,
    pub channel: Option<Recipient>,
    /// An automation's `durable`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_durable: bool,
}

impl Plan {
    pub fn timeout(&self) -> Duration {
        Duration::from_secs(self.timeout_seconds.into())
    }
}
