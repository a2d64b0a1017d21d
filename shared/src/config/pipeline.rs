//! A call out from the memory pipeline, as a config describes it.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{check_standard_secret, check_url};
use crate::Invalid;
use crate::base::address::Allowed;
use crate::base::json::keywords;
use crate::base::secret::Secret;

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct PipelineHook {
    pub name: String,
    pub resource: Resource,
    pub event: PipelineEvent,
    #[serde(default)]
    pub mode: PipelineMode,
    #[serde(alias = "targetUrl")]
    pub target_url: String,
    /// 5,000 if omitted.
    #[serde(rename = "timeoutMs", skip_serializing_if = "Option::is_none")]
    pub timeout_ms: Option<u32>,
    /// `whsec_…`; adds Standard Webhooks headers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secret: Option<Secret>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(remote = "Self", rename_all = "snake_case")]
pub enum PipelineEvent {
    BeforeLlm,
    AfterLlm,
    BeforeAdd,
}

keywords!(PipelineEvent);

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(remote = "Self", rename_all = "lowercase")]
pub enum PipelineMode {
    #[default]
    Sync,
    Async,
}

keywords!(PipelineMode);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(remote = "Self", rename_all = "lowercase")]
pub enum Resource {
    Fact,
    Summary,
    Topic,
}

keywords!(Resource);

impl Resource {
    pub const ALL: [Self; 3] = [Self::Fact, Self::Summary, Self::Topic];
}

impl PipelineHook {
    pub fn timeout(&self) -> Duration {
        Duration::from_millis(self.timeout_ms.unwrap_or(5000).into())
    }

    pub(super) fn check(&self, allowed: &Allowed) -> Result<(), Invalid> {
        Invalid::unless((1..=100).contains(&self.name.len()), "name", "must be 1 to 100 bytes")?;
        Invalid::unless(
            self.resource != Resource::Topic || self.event == PipelineEvent::BeforeAdd,
            "event",
            "a topic has only before_add",
        )?;
        Invalid::unless_in(self.timeout_ms, 1..=30_000, "timeoutMs")?;
        check_standard_secret(self.secret.as_ref(), "secret")?;
        check_url(allowed, Some(&self.target_url), "target_url")
    }
}
