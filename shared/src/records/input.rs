//! The part of a run that can be large: its arrivals, and what it needs of its hook's settings.
//!
//! A message that comes from an arrival is not stored beside it, but worded each time that it is read.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::arrival::{Arrival, Opened};
use super::outcome::{Failure, FailureKind};
use crate::base::json;
use crate::config::Reply;
use crate::config::tools::Tools;
use crate::payload::sanitize::{clean, wrap};
use crate::payload::template::Template;

/// The result that is sent to no chat and no call.
const NO_REPLY: &str = "NO_REPLY";

pub fn is_no_reply(result: &str) -> bool {
    result.trim() == NO_REPLY
}

#[serde_with::skip_serializing_none]
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Input {
    /// The prompt, or for an automation's handler the request's body.
    pub message: String,
    /// How `message` is made from the last arrival, if it is.
    pub wording: Option<Wording>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub arrivals: Vec<Arrival>,
    pub instructions: Option<String>,
    pub schema: Option<Value>,
    /// `schema` binds all that follows from the run, and not only a caller who waits.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_typed: bool,
    pub metadata: Option<Value>,
    /// The handler's source, as it was when the call came.
    pub handler: Option<String>,
    /// The connections that the handler may use.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub connections: Vec<String>,
    /// Without them, it has every tool.
    pub tools: Option<Tools>,
    /// The handler may reach tools only through the agent.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_unvetted: bool,
    pub reply: Option<Reply>,
    /// The arrivals' bodies go when the run ends.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub drops_bodies: bool,
}

/// How a door makes a message of a call. What is `fenced` stands between the markers of outside data.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Wording {
    /// A mapping's template, or with none its decoded body.
    Mapped(Option<Template>),
    /// One field of a JSON body.
    Field { name: String, fenced: bool },
    /// The body's text.
    Text { fenced: bool },
}

impl Wording {
    fn apply(&self, arrival: Option<&Arrival>) -> String {
        let text = || arrival.map(Arrival::text).unwrap_or_default();
        match self {
            Self::Mapped(template) => {
                let word = |call: Opened<'_>| Template::message(template.as_ref(), &call.body.text, call.filling());
                arrival.map(Arrival::open).map(word).unwrap_or_default()
            }
            Self::Field { name, fenced } => {
                let body = json::lossy(&text());
                let field = body[name].as_str().unwrap_or_default();
                if *fenced { wrap(field) } else { clean(field).into_owned() }
            }
            Self::Text { fenced: true } => wrap(&text()),
            Self::Text { fenced: false } => text(),
        }
    }
}

impl Input {
    /// The arrival that replies and credentials follow.
    pub fn last_arrival(&self) -> Option<Opened<'_>> {
        self.arrivals.last().map(Arrival::open)
    }

    /// The schema that the text `result` must match. A hook may say nothing, unless a caller waits for typed JSON.
    pub fn schema_for(&self, result: &str, is_awaited: bool) -> Option<&Value> {
        self.schema.as_ref().filter(|_| !self.is_typed || is_awaited || !is_no_reply(result))
    }

    /// Whether a run that ended in `failure` has a `response` to pass on all the same: it missed a schema which binds
    /// only the waiting caller.
    pub fn excuses(&self, failure: &Failure, response: Option<&String>) -> bool {
        failure.kind == FailureKind::Schema && !self.is_typed && response.is_some()
    }

    /// Whether the model has been told of a word that excuses it from the schema. `system` is its system prompt.
    pub fn may_say_nothing(&self, system: &str, is_awaited: bool) -> bool {
        self.schema_for(NO_REPLY, is_awaited).is_none()
            && [system, &self.message].iter().any(|told| told.contains(NO_REPLY))
    }

    pub fn has_lost_bodies(&self) -> bool {
        self.arrivals.iter().any(|arrival| arrival.body.is_none())
    }

    /// The input with no body in it. The message stays, unless that is the body too.
    pub fn without_bodies(mut self) -> Self {
        self.arrivals.iter_mut().for_each(Arrival::drop_body);
        if matches!(self.wording.take(), Some(Wording::Mapped(template)) if Template::gives_body(template.as_ref())) {
            self.message.clear();
        }
        self
    }

    pub(crate) fn to_stored(&self) -> serde_json::Result<String> {
        match self.wording {
            Some(_) if !self.message.is_empty() => {
                serde_json::to_string(&Self { message: String::new(), ..self.clone() })
            }
            _ => serde_json::to_string(self),
        }
    }

    pub(crate) fn from_stored(json: &str) -> serde_json::Result<Self> {
        let input: Self = serde_json::from_str(json)?;
        let message = input.wording.as_ref().map(|wording| wording.apply(input.arrivals.last()));
        Ok(Self { message: message.unwrap_or(input.message), ..input })
    }
}
