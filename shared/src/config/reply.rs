//! A mapping's `reply`: where its run's answer goes.

use std::fmt;

use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;

use super::Call;

#[derive(Debug, Clone, Serialize, ToSchema)]
#[serde(untagged)]
#[schema(as = HookReply)]
pub enum Reply {
    /// `true` answers where the call came from.
    Flag(bool),
    Call(Box<Call>),
    Calls(Vec<Call>),
}

impl Reply {
    pub fn is_in_place(&self) -> bool {
        matches!(self, Self::Flag(true))
    }

    pub fn calls(&self) -> &[Call] {
        match self {
            Self::Flag(_) => &[],
            Self::Call(call) => std::slice::from_ref(call),
            Self::Calls(calls) => calls,
        }
    }
}

impl<'de> Deserialize<'de> for Reply {
    /// By hand, because the derived code would lose an error's place and cause.
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ByShape)
    }
}

struct ByShape;

impl<'de> Visitor<'de> for ByShape {
    type Value = Reply;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("true, false, a call, or a list of calls")
    }

    fn visit_bool<E>(self, flag: bool) -> Result<Reply, E> {
        Ok(Reply::Flag(flag))
    }

    fn visit_map<A: MapAccess<'de>>(self, call: A) -> Result<Reply, A::Error> {
        Deserialize::deserialize(MapAccessDeserializer::new(call)).map(Reply::Call)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, calls: A) -> Result<Reply, A::Error> {
        Deserialize::deserialize(SeqAccessDeserializer::new(calls)).map(Reply::Calls)
    }
}
