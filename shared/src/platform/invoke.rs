//! Calls to the `agent` function for a caller who is waiting.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::queue::Handled;
use crate::base::id::{OrgId, RunId};
use crate::config::Tier;
use crate::config::authority::Listings;
use crate::records::config::ConfigRecord;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(tag = "invocation", rename_all = "camelCase")]
pub enum Invocation {
    /// Execute a stored run now.
    Run { org: OrgId, id: RunId },
    /// Compile a handler without running it.
    CheckHandler { source: String },
    /// Ask each MCP server of a config for its tools.
    ListTools { config: Box<ConfigRecord> },
    /// Put a small question to each model of an organization's config.
    TryModels { org: OrgId },
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Answer {
    Handled(Handled),
    /// The handler's syntax error, with its line.
    Refused(String),
    Tools(Listings),
    /// For each tier, what is wrong with its model, if anything.
    Models(BTreeMap<Tier, Option<Ailment>>),
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ailment {
    pub fault: String,
    pub remedy: String,
}
