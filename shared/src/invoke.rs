//! Calls to the `agent` function for a caller who is waiting.

use futures::future::BoxFuture;
use serde::{Deserialize, Serialize};

use crate::id::{OrgId, RunId};
use crate::queue::Handled;
use crate::{Gateway, Result};

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(tag = "invocation", rename_all = "camelCase")]
pub enum Invocation {
    /// Execute a stored run now.
    Run { org: OrgId, id: RunId },
    /// Compile a handler without running it.
    CheckHandler { source: String },
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Answer {
    Handled(Handled),
    /// The handler's syntax error, with its line.
    Refused(String),
}

/// A Lambda invoke, or a function call. The work goes on if the caller stops waiting.
pub trait Invoker: Send + Sync {
    fn invoke<'a>(&'a self, gateway: &'a Gateway, invocation: Invocation) -> BoxFuture<'a, Result<Answer>>;
}
