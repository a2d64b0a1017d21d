//! Runs that cause one another, through events, `ctx.invoke` or `onFailure`. A chain has limits, so that a loop ends.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Key, RETENTION, Record};
use crate::base::clock::Timestamp;
use crate::base::id::OrgId;

const MOST_DEPTH: u32 = 8;
const MOST_RUNS: u32 = 100;

/// A run's place in its chain. An event has that of the run that caused it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Chain {
    /// The run or event that was the first cause.
    pub root: String,
    /// How many runs lead here from it, this one included.
    pub depth: u32,
}

/// How many runs a first cause has led to.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Offspring {
    org: OrgId,
    root: String,
    runs: u32,
    latest: Timestamp,
}

impl Chain {
    /// The place of one more run that this one causes, and the count with it; or why there may be none.
    pub fn grown(&self, org: &OrgId, so_far: Option<&Offspring>, now: Timestamp) -> Result<(Self, Offspring), String> {
        let (Self { root, depth }, runs) = (self.clone(), so_far.map_or(self.depth, |so_far| so_far.runs));
        if depth >= MOST_DEPTH {
            return Err(format!("the chain of runs from {root} has reached its limit, a depth of {MOST_DEPTH}"));
        }
        if runs >= MOST_RUNS {
            return Err(format!("the chain of runs from {root} has reached its limit of {MOST_RUNS} runs"));
        }
        let offspring = Offspring { org: org.clone(), root: root.clone(), runs: runs + 1, latest: now };
        Ok((Self { root, depth: depth + 1 }, offspring))
    }
}

impl Offspring {
    pub fn key_of(org: &OrgId, root: &str) -> Key {
        Key::new(format_args!("{org}#{root}"), "chain")
    }
}

impl Record for Offspring {
    fn key(&self) -> Key {
        Self::key_of(&self.org, &self.root)
    }

    fn expires_at(&self) -> Option<Timestamp> {
        Some(self.latest + RETENTION)
    }
}
