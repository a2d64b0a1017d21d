//! A user's memory, and the messages on their way into it.
//!
//! All of one user's items share a partition. An item's id holds its kind, its user's hash and its
//! time, so the id alone finds it and ids sort by age.

use serde::{Deserialize, Serialize};

use super::chat::Role;
use super::job::{Job, Task};
use super::{Key, RETENTION, Range, Record, Work};
use crate::base::clock::{Moment, Timestamp};
use crate::base::id::{IntakeId, OrgId, UserId, fingerprint};
use crate::base::json::name_of;
pub use crate::released::in_memory::*;

pub(crate) const INTAKE_SORT_KEY: &str = "intake";

/// The most text that one intake holds.
pub const MOST_INTAKE_BYTES: usize = 128 << 10;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct MemoryItem {
    pub org: OrgId,
    pub user: UserId,
    pub id: String,
    pub resource: Resource,
    /// A topic's name.
    pub name: Option<String>,
    pub content: String,
    /// The ids of a fact's messages, a summary's facts or a topic's summaries.
    pub sources: Vec<String>,
    pub created: Moment,
    pub updated_at: Timestamp,
}

fn user_hash(user: &UserId) -> String {
    hex::encode(&fingerprint(&[user.as_str()])[..12])
}

fn partition(org: &OrgId, user_hash: &str) -> String {
    format!("{org}#memory#{user_hash}")
}

impl MemoryItem {
    pub fn new(org: &OrgId, user: &UserId, resource: Resource, content: String, created: Moment) -> Self {
        let id = Self::id_at(user, resource, &created.to_string());
        Self {
            org: org.clone(),
            user: user.clone(),
            id,
            resource,
            name: None,
            content,
            sources: Vec::new(),
            created,
            updated_at: created.time,
        }
    }

    fn id_at(user: &UserId, resource: Resource, moment: &str) -> String {
        format!("{}_{}_{moment}", name_of(&resource), user_hash(user))
    }

    pub fn key_of(org: &OrgId, id: &str) -> Option<Key> {
        crate::base::id::check_name(id, "").ok()?;
        Some(Key::new(partition(org, id.split('_').nth(1)?), id))
    }

    /// A user's items of one kind, oldest first; with `before`, those made earlier than that.
    pub fn range(org: &OrgId, user: &UserId, resource: Resource, before: Option<Moment>) -> Range {
        let key = |moment: &str| Key::new(partition(org, &user_hash(user)), Self::id_at(user, resource, moment));
        Range::new(key("")).before(before.map(|moment| key(&moment.to_string())))
    }

    /// What a search looks through and a prompt shows.
    pub fn text(&self) -> String {
        self.name.as_ref().map_or_else(|| self.content.clone(), |name| format!("{name}: {}", self.content))
    }
}

impl Record for MemoryItem {
    fn key(&self) -> Key {
        Key::new(partition(&self.org, &user_hash(&self.user)), &self.id)
    }
}

/// When a user's memory was last deleted. Messages from before then must not refill it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Erasure {
    pub org: OrgId,
    pub user: UserId,
    pub at: Moment,
}

impl Erasure {
    pub fn key_of(org: &OrgId, user: &UserId) -> Key {
        Key::new(partition(org, &user_hash(user)), "erasure")
    }
}

impl Record for Erasure {
    fn key(&self) -> Key {
        Self::key_of(&self.org, &self.user)
    }
}

/// One pass of messages through the pipeline.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Intake {
    pub org: OrgId,
    pub id: IntakeId,
    pub user: UserId,
    pub thread: String,
    pub message_ids: Vec<String>,
    pub created: Moment,
    pub stage: Stage,
    /// When the stage may next be tried.
    pub due: Moment,
    /// Model failures at this stage.
    pub failures: u32,
    /// Workers that began this stage and did not end it.
    pub crashes: u32,
}

/// What is next, with what the stage before it made.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Stage {
    Facts {
        messages: Vec<Utterance>,
    },
    /// A fact that the agent states itself, which needs no model.
    Note {
        content: String,
    },
    Summaries {
        fact_ids: Vec<String>,
    },
    Topics {
        summary_ids: Vec<String>,
    },
    /// Merging what has outgrown its cap.
    Tidy,
    Done {
        error: Option<String>,
    },
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Utterance {
    pub id: String,
    pub role: Role,
    pub content: String,
}

impl Intake {
    pub fn new(
        org: &OrgId,
        id: IntakeId,
        user: &UserId,
        thread: String,
        messages: Vec<Utterance>,
        now: Moment,
    ) -> Self {
        let message_ids = messages.iter().map(|message| message.id.clone()).collect();
        let stage = Stage::Facts { messages };
        Self {
            org: org.clone(),
            id,
            user: user.clone(),
            thread,
            message_ids,
            created: now,
            stage,
            due: now,
            failures: 0,
            crashes: 0,
        }
    }

    pub fn key_of(org: &OrgId, id: &IntakeId) -> Key {
        Key::new(format_args!("{org}#{id}"), INTAKE_SORT_KEY)
    }

    pub fn is_done(&self) -> bool {
        matches!(self.stage, Stage::Done { .. })
    }
}

impl Record for Intake {
    fn key(&self) -> Key {
        Self::key_of(&self.org, &self.id)
    }

    fn expires_at(&self) -> Option<Timestamp> {
        self.is_done().then(|| self.due.time + RETENTION)
    }

    fn work(&self) -> Option<Work> {
        let job = || Job::new(&self.org, &["memory", self.user.as_str()], Task::Remember { id: self.id.clone() });
        (!self.is_done()).then(|| Work { job: job(), due: self.due })
    }
}
