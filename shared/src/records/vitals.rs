//! Signs that the gateway's own parts are alive. They belong to no organization.

use serde::{Deserialize, Serialize};

use super::{Key, Record};
use crate::base::clock::{HOUR, Timestamp};

/// When the last sweep finished.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Heartbeat {
    pub at: Timestamp,
    /// If not, no sweep has finished yet, and `at` is since when one has been awaited.
    pub has_swept: bool,
}

impl Heartbeat {
    pub fn place() -> Key {
        Key::new("#sweep", "heartbeat")
    }
}

impl Record for Heartbeat {
    fn key(&self) -> Key {
        Self::place()
    }
}

/// A worker's answer to a probe that came through its queue.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Echo {
    pub probe: String,
    pub at: Timestamp,
}

impl Echo {
    pub fn key_of(probe: &str) -> Key {
        Key::new(format_args!("#probe#{probe}"), "echo")
    }
}

impl Record for Echo {
    fn key(&self) -> Key {
        Self::key_of(&self.probe)
    }

    fn expires_at(&self) -> Option<Timestamp> {
        Some(self.at + HOUR)
    }
}
