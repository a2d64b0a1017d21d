//! A request: a question that parks its run until a person answers.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::step::ToolCall;
use super::{Key, Listing, PARTS_RETENTION, Record};
use crate::base::clock::{Moment, Timestamp};
use crate::base::id::{ChatId, DeliveryId, OrgId, RequestId, RunId};
use crate::base::json::{keywords, name_of};
use crate::base::secret::Secret;
use crate::payload::sanitize::legible;
use crate::provider::{App, Place};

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
    pub hook: Option<String>,
    /// What a yes is a yes to. A question has none, nor has a request of stored format 1.
    pub terms: Option<Terms>,
    /// Set if it is posted to a chat app.
    pub post: Option<Post>,
    /// Who answered or cancelled it.
    pub resolver: Option<Resolver>,
    /// When it stopped being pending.
    pub resolved_at: Option<Timestamp>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Terms {
    /// As a hook's `tools` names it.
    pub tool: String,
    /// The method and the connection of a tool that is a call.
    pub via: Option<String>,
    /// What the templates of a tool's call take from the arrival.
    pub target: Map<String, Value>,
    /// The hash of the tool's definition and its arguments. The call is made only while that is the same.
    pub seal: String,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Post {
    pub place: Place,
    /// What its buttons are made with. It is never shown.
    pub key: Secret,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Resolver {
    /// A user's id in the chat app, an API key's id, a login token's subject, or `operator`.
    pub id: String,
    pub name: Option<String>,
    /// `None` for the API.
    pub app: Option<App>,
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

    pub fn is_approved(&self) -> bool {
        self.status == RequestStatus::Resolved
            && self.resolution.as_ref().is_some_and(|answer| answer["confirmed"] == true)
    }

    /// The arguments that will run, and where a call goes, with nothing in them that a reader could overlook.
    pub fn exact_text(&self) -> String {
        let target = self.terms.as_ref().map(|terms| &terms.target).filter(|target| !target.is_empty());
        let target = target.map(|target| format!("\nFrom the verified call: {}", legible(&target.clone().into())));
        let via = self.terms.as_ref().and_then(|terms| Some(format!("\nSent as {}", terms.via.as_ref()?)));
        [Some(legible(&self.call.arguments)), via, target].into_iter().flatten().collect()
    }

    /// The id of the delivery that posts it.
    pub fn post_id(&self) -> DeliveryId {
        self.delivery_id("request")
    }

    /// The id of the delivery that adds its outcome to that post.
    pub fn outcome_id(&self) -> DeliveryId {
        self.delivery_id("outcome")
    }

    fn delivery_id(&self, what: &str) -> DeliveryId {
        DeliveryId::new(self.run.as_str(), &format!("{what}-{}", self.id.as_str().trim_start_matches("req_")))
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
