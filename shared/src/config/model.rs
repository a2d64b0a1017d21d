//! The models of the config, one for each tier.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Config, check_filled, check_headers, check_url};
use crate::Invalid;
use crate::base::address::Allowed;
use crate::base::json::{keywords, name_of, or_default};
use crate::base::secret::Secret;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(remote = "Self", rename_all = "lowercase")]
pub enum Tier {
    #[default]
    Balanced,
    Smart,
    Coding,
    Deep,
    Special1,
    Special2,
    Special3,
    Special4,
    Special5,
}

keywords!(Tier);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(remote = "Self", rename_all = "kebab-case")]
pub enum ModelProvider {
    /// Chat Completions, so also Ollama, vLLM and OpenRouter.
    Openai,
    OpenaiResponses,
    Anthropic,
    Gemini,
    Bedrock,
    /// A dry run that returns the prompt.
    Echo,
}

keywords!(ModelProvider);

/// How long a model thinks. Each model takes only some of these.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(remote = "Self", rename_all = "lowercase")]
pub enum ReasoningEffort {
    None,
    Minimal,
    Low,
    Medium,
    High,
    Xhigh,
    Max,
}

keywords!(ReasoningEffort);

/// Dollars for a million tokens.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Price {
    pub input: f64,
    pub output: f64,
    /// For input that the provider read from its cache; the same as `input` if omitted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cached_input: Option<f64>,
}

impl Price {
    fn check(&self) -> Result<(), Invalid> {
        [("input", Some(self.input)), ("output", Some(self.output)), ("cachedInput", self.cached_input)]
            .into_iter()
            .try_for_each(|(field, dollars)| Invalid::unless_in(dollars, 0.0..=1_000_000.0, field))
    }
}

#[serde_with::skip_serializing_none]
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Model {
    pub provider: ModelProvider,
    /// The provider's name for the model, which is sent as it is written.
    #[serde(default)]
    pub model: String,
    pub base_url: Option<String>,
    pub api_key: Option<Secret>,
    /// The most tokens in one answer.
    pub max_tokens: Option<u32>,
    pub reasoning_effort: Option<ReasoningEffort>,
    /// Sent with each request. They win over hookgate's own.
    #[serde(default, deserialize_with = "or_default", skip_serializing_if = "BTreeMap::is_empty")]
    pub headers: BTreeMap<String, Secret>,
    /// The tier that takes over when this model keeps failing.
    pub fallback: Option<Tier>,
    /// With this, each run shows what it cost.
    pub price: Option<Price>,
}

impl Model {
    pub(super) fn check(&self, tier: Tier, config: &Config, allowed: &Allowed) -> Result<(), Invalid> {
        Invalid::unless(self.provider == ModelProvider::Echo || !self.model.trim().is_empty(), "model", "is required")?;
        Invalid::unless_in(self.max_tokens, 1..=1_000_000, "maxTokens")?;
        check_filled(self.api_key.as_ref(), "apiKey")?;
        check_headers(&self.headers, "headers")?;
        self.price.as_ref().map_or(Ok(()), Price::check).map_err(|error| error.within("price"))?;
        if let Some(fallback) = self.fallback {
            Invalid::unless(fallback != tier, "fallback", "must name another tier")?;
            let why = format_args!("names a tier with no model; add models.{}", name_of(&fallback));
            Invalid::unless(config.models.contains_key(&fallback), "fallback", why)?;
        }
        let needs_key = match self.provider {
            ModelProvider::Echo => false,
            // The function's role is never sent to a URL that a config chose.
            ModelProvider::Bedrock => self.base_url.is_some(),
            _ => self.base_url.is_none(),
        };
        Invalid::unless(
            self.api_key.is_some() || !needs_key,
            "apiKey",
            "is required; no key is ever taken from the gateway's environment",
        )?;
        check_url(allowed, self.base_url.as_ref(), "baseUrl")
    }
}

/// No tier has a model to fall back on.
#[derive(Debug, thiserror::Error)]
#[error("no model is configured; set models.balanced in the config")]
pub struct NoModel;

impl Config {
    pub fn model(&self, tier: Tier) -> Result<&Model, NoModel> {
        self.models.get(&tier).or_else(|| self.models.get(&Tier::Balanced)).ok_or(NoModel)
    }

    /// The model of `tier` and then its fallbacks, each once: two tiers may name each other.
    pub fn models_for(&self, tier: Tier) -> Result<Vec<&Model>, NoModel> {
        let mut models = vec![self.model(tier)?];
        while let Some(next) = models.last().and_then(|last| self.models.get(&last.fallback?))
            && !models.iter().any(|model| std::ptr::eq(*model, next))
        {
            models.push(next);
        }
        Ok(models)
    }
}
