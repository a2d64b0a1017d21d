//! A request: a question that parks its run until a person answers.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::step::ToolCall;
use super::{Key, Listing, PARTS_RETENTION, Record};
use crate::base::clock::{Moment, Timestamp};
use crate::base::id::{ChatId, OrgId, RequestId, RunId};
use crate::base::json::{keywords, name_of};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Request {
    pub org: OrgId,
    pub id: RequestId,
    pub chat: ChatId,
    pub run: RunId,
    pub kind: RequestKind,
    pub title: String,
    /// The call that is waiting.
    pub call: ToolCall,
    pub status: RequestStatus,
    pub resolution: Option<Value>,
    pub created: Moment,
    pub expires_at: Timestamp,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum RequestKind {
    /// May this tool be called? Resolved with `{"confirmed": bool}`.
    Confirmation,
    /// The agent's own question. Resolved with any object, such as `{"text": …}`.
    TextInput,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(remote = "Self", rename_all = "lowercase")]
pub enum RequestStatus {
    Pending,
    Resolved,
    Cancelled,
    Expired,
}

keywords!(RequestStatus);

impl RequestStatus {
    pub const ALL: [Self; 4] = [Self::Pending, Self::Resolved, Self::Cancelled, Self::Expired];
}

impl Request {
    pub fn key_of(org: &OrgId, id: &RequestId) -> Key {
        Key::new(format_args!("{org}#{id}"), "request")
    }

    pub fn list(org: &OrgId, chat: Option<&ChatId>, status: RequestStatus) -> String {
        format!("{org}#requests#{}#{}", name_of(&status), chat.map_or("", ChatId::as_str))
    }
}

impl Record for Request {
    fn key(&self) -> Key {
        Self::key_of(&self.org, &self.id)
    }

    fn expires_at(&self) -> Option<Timestamp> {
        (self.status != RequestStatus::Pending).then(|| self.created.time + PARTS_RETENTION)
    }

    fn listing(&self) -> Option<Listing> {
        let owned = Some(Self::list(&self.org, Some(&self.chat), self.status));
        Some(Listing { list: Self::list(&self.org, None, self.status), owned, at: self.created })
    }
}
