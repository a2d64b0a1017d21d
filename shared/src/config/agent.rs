//! The agent's part of the config: tools, memory presets and chat channels.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Config, check_each, check_filled, check_headers, check_url};
use crate::Invalid;
use crate::base::address::Allowed;
use crate::base::clock::days;
use crate::base::id::check_name;
use crate::base::json::keywords;
use crate::base::secret::Secret;
use crate::provider::App;

pub(super) const MOST_INSTRUCTION_BYTES: usize = 32 << 10;

#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields, default)]
pub struct Agent {
    /// The start of every system prompt.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub instructions: Option<String>,
    /// Once this many tokens are used in a UTC day, no model is called until the next.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub daily_token_budget: Option<u64>,
    /// How long a run that nobody waits for outlasts a model's outage, a spent quota or a spent budget; a day if omitted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub retry_for_seconds: Option<u32>,
    /// How long a request waits for a person; seven days if omitted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub request_timeout_seconds: Option<u32>,
    /// Whether a run that nobody waits for gets the `ask_user` tool. If omitted, it does wherever its model allows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ask_user: Option<bool>,
    pub mcp_servers: Vec<McpServer>,
}

impl Agent {
    pub fn retry_for(&self) -> Duration {
        self.retry_for_seconds.map_or(days(1), |seconds| Duration::from_secs(seconds.into()))
    }

    pub fn request_timeout(&self) -> Duration {
        self.request_timeout_seconds.map_or(days(7), |seconds| Duration::from_secs(seconds.into()))
    }

    pub(super) fn check(&self, config: &Config, allowed: &Allowed) -> Result<(), Invalid> {
        Invalid::if_over(
            self.instructions.as_ref().map_or(0, String::len),
            MOST_INSTRUCTION_BYTES,
            "bytes",
            "instructions",
        )?;
        Invalid::unless_in(
            self.request_timeout_seconds.map(u64::from),
            1..=days(30).as_secs(),
            "requestTimeoutSeconds",
        )?;
        Invalid::unless_in(self.retry_for_seconds.map(u64::from), 0..=days(14).as_secs(), "retryForSeconds")?;
        check_each(
            "mcpServers",
            &self.mcp_servers,
            10,
            |server| Some(&server.name),
            |server| server.check(config, allowed),
        )
    }
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct McpServer {
    pub name: String,
    /// A streamable HTTP endpoint.
    pub url: String,
    /// The connection whose credential it gets.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub connection: Option<String>,
    #[serde(default)]
    pub headers: BTreeMap<String, Secret>,
    /// The tools that the agent may use; `*` for all.
    pub tools: Vec<String>,
    /// Those that wait for a person's yes; `*` for all.
    #[serde(default)]
    pub require_approval: Vec<String>,
}

impl McpServer {
    pub fn allows(&self, tool: &str) -> bool {
        self.tools.iter().any(|name| name == "*" || name == tool)
    }

    pub fn needs_approval(&self, tool: &str) -> bool {
        self.require_approval.iter().any(|name| name == "*" || name == tool)
    }

    fn check(&self, config: &Config, allowed: &Allowed) -> Result<(), Invalid> {
        check_name(&self.name, "name")?;
        if let Some(name) = &self.connection {
            let connection = config.connection(name).map_err(|error| error.within("connection"))?;
            let why = format_args!(
                "must be under the baseUrl of the connection `{name}`, whose credential goes nowhere else"
            );
            Invalid::unless(connection.url(&self.url).is_ok(), "url", why)?;
        }
        // A misspelt name here would let the real tool run with no approval.
        if let Some(stray) = self.require_approval.iter().find(|name| *name != "*" && !self.allows(name)) {
            return Err(Invalid::new("requireApproval", format_args!("`{stray}` is not in tools")));
        }
        check_headers(&self.headers, "headers")?;
        check_url(allowed, Some(&self.url), "url")
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(remote = "Self", rename_all = "snake_case")]
pub enum MemoryPreset {
    #[default]
    Disabled,
    CodingFast,
    CodingBalanced,
    CodingDeep,
    GeneralChat,
    ResearchAnalyst,
    OpsSupport,
}

keywords!(MemoryPreset);

impl MemoryPreset {
    /// The most tokens recalled, and how far back raw facts are taken from. `None` when memory is off.
    pub fn budget(self) -> Option<(usize, Duration)> {
        match self {
            Self::Disabled => None,
            Self::CodingFast => Some((2600, days(14))),
            Self::CodingBalanced => Some((3500, days(21))),
            Self::CodingDeep => Some((4200, days(30))),
            Self::GeneralChat => Some((1800, days(14))),
            Self::ResearchAnalyst => Some((3600, days(21))),
            Self::OpsSupport => Some((2800, days(21))),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(remote = "Self", rename_all = "lowercase")]
pub enum Channel {
    Telegram,
    Slack,
    Discord,
}

keywords!(Channel);

impl From<Channel> for App {
    fn from(channel: Channel) -> Self {
        match channel {
            Channel::Telegram => Self::Telegram,
            Channel::Slack => Self::Slack,
            Channel::Discord => Self::Discord,
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct ChannelConfig {
    /// Slack's commands and Discord's interactions are answered without one.
    #[serde(default, skip_serializing_if = "Secret::is_empty")]
    pub bot_token: Secret,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub base_url: Option<String>,
}

impl ChannelConfig {
    pub fn token(&self) -> Option<&Secret> {
        Some(&self.bot_token).filter(|token| !token.is_empty())
    }

    pub(super) fn check(&self, channel: Channel, allowed: &Allowed) -> Result<(), Invalid> {
        let may_lack_token = channel != Channel::Telegram && self.base_url.is_some();
        Invalid::unless(self.token().is_some() || may_lack_token, "botToken", "is required")?;
        check_filled(self.token(), "botToken")?;
        let plain = self.bot_token.expose().bytes().all(|byte| byte.is_ascii_graphic() && !b"/?#".contains(&byte));
        Invalid::unless(plain, "botToken", "must hold no spaces, line breaks, `/`, `?` or `#`")?;
        check_url(allowed, self.base_url.as_ref(), "baseUrl")
    }
}
