//! The agent's part of the config: its settings, MCP servers and memory presets.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Approvals, Config, check_each, check_headers, check_url};
use crate::Invalid;
use crate::base::address::Allowed;
use crate::base::clock::days;
use crate::base::id::check_name;
use crate::base::json::keywords;
use crate::base::secret::Secret;
use crate::base::text::fits;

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
    /// Where requests are posted, for every hook that does not say.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub approvals: Option<Approvals>,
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
        self.approvals
            .iter()
            .try_for_each(|approvals| approvals.check(config))
            .map_err(|error| error.within("approvals"))?;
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
    /// The most that any hook may use; `*` for all.
    pub tools: Vec<String>,
    /// Those that wait for a person's yes. A `*` is any run of characters.
    #[serde(default)]
    pub require_approval: Vec<String>,
}

impl McpServer {
    pub fn allows(&self, tool: &str) -> bool {
        self.allows_all() || self.tools.iter().any(|name| name == tool)
    }

    pub fn allows_all(&self) -> bool {
        self.tools.iter().any(|name| name == "*")
    }

    /// Whether `pattern` can cover a tool that it allows.
    pub(super) fn may_have(&self, pattern: &str) -> bool {
        self.allows_all() || self.tools.iter().any(|name| fits(pattern, name))
    }

    pub fn needs_approval(&self, tool: &str) -> bool {
        self.require_approval.iter().any(|pattern| fits(pattern, tool))
    }

    /// What a hook's `tools` calls its `tool`.
    pub fn full_name(&self, tool: &str) -> String {
        format!("{}.{tool}", self.name)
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
        if let Some(stray) = self.require_approval.iter().find(|name| *name != "*" && !self.may_have(name)) {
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
