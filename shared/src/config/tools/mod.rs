//! A hook's `tools`: all that its agent and its handler may use.

mod check;
mod guard;

use std::collections::BTreeMap;
use std::fmt;

use serde::de::value::MapAccessDeserializer;
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;
use utoipa::openapi::RefOr;
use utoipa::openapi::schema::{OneOfBuilder, Ref, Schema};
use utoipa::{PartialSchema, ToSchema};

pub use self::guard::{Guard, Listed, Permits};
use super::Call;
use crate::base::json::or_default;
use crate::base::text::fits;
use crate::payload::template::{JsonTemplate, Template};

pub const ASK_USER: &str = "ask_user";
pub const MEMORY: &str = "memory";

#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
#[serde(transparent)]
#[schema(as = HookTools)]
pub struct Tools(Vec<Entry>);

/// One tool or several, and the limits on them.
#[serde_with::skip_serializing_none]
#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[schema(as = ToolGrant)]
pub struct Grant {
    /// `<server>.<tool>`, in which `*` is any run of characters; `ask_user` or `memory`; or with `call`, a name of your own.
    pub name: String,
    /// Arguments that the verified call fixes. The model is not shown them, and cannot set them.
    #[serde(default, deserialize_with = "or_default", skip_serializing_if = "BTreeMap::is_empty")]
    #[schema(value_type = BTreeMap<String, Value>)]
    pub pin: BTreeMap<String, JsonTemplate>,
    /// In one run, for all the tools that `name` covers.
    pub max_calls: Option<u32>,
    /// Each call waits for a person's yes.
    #[serde(default, deserialize_with = "or_default", skip_serializing_if = "std::ops::Not::not")]
    pub require_approval: bool,
    /// What the model is told of a `call`.
    pub description: Option<String>,
    /// The JSON Schema of a `call`'s arguments, which it reads as `{@args.x}`.
    pub parameters: Option<Value>,
    pub call: Option<Call>,
}

impl Tools {
    pub fn iter(&self) -> impl Iterator<Item = &Grant> {
        self.0.iter().map(|entry| &entry.0)
    }

    /// What is left for a hook that may use no connection.
    pub fn without_calls(mut self) -> Self {
        self.0.retain(|entry| entry.0.call.is_none());
        self
    }
}

impl Grant {
    pub fn covers(&self, tool: &str) -> bool {
        fits(&self.name, tool)
    }

    pub fn is_pattern(&self) -> bool {
        self.name.contains('*')
    }

    /// Whether it sets a limit, beside naming tools.
    pub fn narrows(&self) -> bool {
        !self.pin.is_empty() || self.max_calls.is_some() || self.require_approval
    }

    pub(super) fn templates(&self) -> impl Iterator<Item = &Template> {
        self.pin.values().flat_map(JsonTemplate::templates).chain(self.call.iter().flat_map(Call::templates))
    }

    /// The MCP server that it names.
    pub fn server(&self) -> Option<&str> {
        Some(self.name.split_once('.')?.0)
    }
}

/// A grant, which may be written as just its name.
#[derive(Debug, Clone)]
struct Entry(Grant);

impl Serialize for Entry {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Grant { name, description, parameters, call, .. } = &self.0;
        let is_bare = !self.0.narrows() && description.is_none() && parameters.is_none() && call.is_none();
        if is_bare { name.serialize(serializer) } else { self.0.serialize(serializer) }
    }
}

impl<'de> Deserialize<'de> for Entry {
    /// By hand, because the derived code would lose an error's place and cause.
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(NameOrMap).map(Self)
    }
}

struct NameOrMap;

impl<'de> Visitor<'de> for NameOrMap {
    type Value = Grant;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a tool's name, or a map with its `name`")
    }

    fn visit_str<E>(self, name: &str) -> Result<Grant, E> {
        Ok(Grant { name: name.to_owned(), ..Grant::default() })
    }

    fn visit_map<A: MapAccess<'de>>(self, grant: A) -> Result<Grant, A::Error> {
        Grant::deserialize(MapAccessDeserializer::new(grant))
    }
}

impl PartialSchema for Entry {
    fn schema() -> RefOr<Schema> {
        Schema::OneOf(OneOfBuilder::new().item(String::schema()).item(Ref::from_schema_name(Grant::name())).build())
            .into()
    }
}

impl ToSchema for Entry {
    fn name() -> std::borrow::Cow<'static, str> {
        "ToolEntry".into()
    }

    fn schemas(schemas: &mut Vec<(String, RefOr<Schema>)>) {
        schemas.push((Grant::name().into(), Grant::schema()));
        Grant::schemas(schemas);
    }
}
