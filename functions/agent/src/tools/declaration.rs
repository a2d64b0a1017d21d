//! A tool as it is declared, and in a form that every model API takes. Arguments are still checked against the real schema.

use std::collections::BTreeSet;

use hookgate_core::base::json;
use hookgate_core::config::tools::{Grant, Listed};
use percent_encoding::percent_decode_str;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::model::Tool;

/// The APIs want a plain object at the root, and refuse these there.
const NOT_AT_ROOT: [&str; 7] = ["anyOf", "oneOf", "allOf", "$ref", "not", "enum", "const"];
const MOST_BRANCHES: usize = 200;

#[derive(Clone, Serialize, Deserialize)]
pub struct Declared {
    pub name: String,
    pub description: String,
    /// An object.
    schema: Value,
    is_read_only: bool,
}

impl From<Tool> for Declared {
    fn from(tool: Tool) -> Self {
        Self { name: tool.name, description: tool.description, schema: tool.parameters, is_read_only: false }
    }
}

impl From<&Grant> for Declared {
    fn from(grant: &Grant) -> Self {
        let description = grant.description.as_deref().unwrap_or_default();
        Tool::new(&grant.name, description, grant.parameters.clone().unwrap_or(json!({}))).into()
    }
}

impl Declared {
    /// An entry of an MCP server's list. It needs only its name.
    pub fn read(tool: &Value) -> Option<Self> {
        Some(Self {
            name: tool["name"].as_str()?.to_owned(),
            description: tool["description"].as_str().unwrap_or_default().to_owned(),
            schema: tool["inputSchema"].as_object().cloned().unwrap_or_default().into(),
            is_read_only: tool["annotations"]["readOnlyHint"] == true,
        })
    }

    pub fn listed(tools: &[Self]) -> Vec<Listed> {
        let listed = |tool: &Self| Listed {
            name: tool.name.clone(),
            is_read_only: tool.is_read_only,
            arguments: tool.properties().into_iter().map(|(name, _)| name).collect(),
        };
        tools.iter().map(listed).collect()
    }

    /// `full_name` tells it from the same tool of another server.
    pub fn digest(&self, full_name: &str) -> String {
        json::digest(json!([full_name, self]))
    }

    pub fn properties(&self) -> Map<String, Value> {
        Walk::through(&self.schema).gather(&self.schema).0
    }

    /// Whether its schema says outright that there may be arguments which it does not name, or says nothing of any.
    pub fn takes_any_name(&self) -> bool {
        self.schema.get("additionalProperties").is_some_and(|more| more != false)
            || self.schema.get("patternProperties").is_some()
            || (self.schema.get("properties").is_none() && self.properties().is_empty())
    }

    /// The tool with no word in its schema of the arguments that are `hidden`.
    pub fn without(&self, hidden: impl Fn(&str) -> bool) -> Self {
        let (mut tool, mut places, mut seen) = (self.clone(), vec![String::new()], BTreeSet::new());
        while let Some(place) = places.pop().filter(|_| seen.len() < MOST_BRANCHES) {
            let branch = tool.schema.pointer_mut(&place).and_then(Value::as_object_mut);
            let Some(branch) = branch.filter(|_| seen.insert(place.clone())) else { continue };
            for (keyword, inner) in branch {
                match (keyword.as_str(), inner) {
                    ("properties", Value::Object(named)) => named.retain(|name, _| !hidden(name)),
                    ("required", Value::Array(names)) => names.retain(|name| !name.as_str().is_some_and(&hidden)),
                    ("anyOf" | "oneOf" | "allOf", Value::Array(each)) => {
                        places.extend((0..each.len()).map(|index| format!("{place}/{keyword}/{index}")))
                    }
                    ("$ref", Value::String(address)) => places.extend(pointer_of(address)),
                    _ => {}
                }
            }
        }
        tool
    }

    pub fn plain(&self) -> Tool {
        let mut root = self.schema.as_object().cloned().unwrap_or_default();
        let (properties, required) = Walk::through(&self.schema).gather(&self.schema);
        let moved: Map<_, _> = NOT_AT_ROOT.into_iter().filter_map(|keyword| root.shift_remove_entry(keyword)).collect();
        let mut description =
            Some(&self.description).filter(|text| !text.trim().is_empty()).unwrap_or(&self.name).clone();
        if !moved.is_empty() {
            description =
                format!("{description}\nThe arguments must also match: {}", json!(moved)).trim_start().to_owned();
        }
        root.insert("type".to_owned(), "object".into());
        root.insert("properties".to_owned(), properties.into());
        root.shift_remove("required");
        root.extend((!required.is_empty()).then(|| ("required".to_owned(), json!(required))));
        let flat = Value::from(root);
        let mut parameters = flat.clone();
        visit(&mut parameters, &|fields| {
            give_items(fields);
            drop_lost_reference(fields, &flat);
        });
        Tool::new(&self.name, &description, parameters)
    }
}

/// A walk through the branches of a schema's root.
struct Walk<'a> {
    whole: &'a Value,
    /// Schemas may refer to each other in a circle.
    followed: BTreeSet<&'a str>,
    branches: usize,
}

impl<'a> Walk<'a> {
    fn through(whole: &'a Value) -> Self {
        Self { whole, followed: ["#"].into(), branches: 0 }
    }

    /// The properties of `schema` and of all its branches, and those that no branch can do without.
    fn gather(&mut self, schema: &'a Value) -> (Map<String, Value>, BTreeSet<&'a str>) {
        self.branches += 1;
        if self.branches > MOST_BRANCHES {
            return Default::default();
        }
        let list = |keyword: &str| schema[keyword].as_array().into_iter().flatten();
        let mut properties = schema["properties"].as_object().cloned().unwrap_or_default();
        let mut required: BTreeSet<_> = list("required").filter_map(Value::as_str).collect();
        let address = schema["$ref"].as_str().filter(|address| self.followed.insert(address));
        let referred = address.and_then(|address| resolve(self.whole, address));
        let each_alone = referred.into_iter().chain(list("allOf")).map(|branch| vec![branch]);
        for choices in each_alone.chain([list("anyOf").collect(), list("oneOf").collect()]) {
            let (more, needed): (Vec<_>, Vec<_>) = choices.into_iter().map(|branch| self.gather(branch)).unzip();
            for (name, property) in more.into_iter().flatten() {
                widen(properties.entry(name).or_insert(property.clone()), property);
            }
            required.extend(needed.into_iter().reduce(|common, next| &common & &next).unwrap_or_default());
        }
        (properties, required)
    }
}

/// Lets `known` take the values of `other` too, as when each branch has its own `const` for one property.
fn widen(known: &mut Value, other: Value) {
    if *known != other {
        match known.get_mut("anyOf").and_then(Value::as_array_mut) {
            Some(choices) => choices.extend((!choices.contains(&other)).then_some(other)),
            None => *known = json!({"anyOf": [known.take(), other]}),
        }
    }
}

/// OpenAI and Gemini refuse an array that says nothing of its items.
fn give_items(fields: &mut Map<String, Value>) {
    if fields
        .get("type")
        .is_some_and(|kind| kind == "array" || kind.as_array().is_some_and(|kinds| kinds.contains(&"array".into())))
    {
        fields.entry("items").or_insert(json!({}));
    }
}

/// Gemini refuses a reference that leads nowhere, as does one into a branch that has moved to the description.
fn drop_lost_reference(fields: &mut Map<String, Value>, root: &Value) {
    let address = fields.get("$ref").and_then(Value::as_str);
    if address.is_some_and(|address| address.starts_with("#/") && resolve(root, address).is_none()) {
        fields.shift_remove("$ref");
    }
}

/// The part of `root` that a reference such as `#/$defs/user` names.
fn resolve<'a>(root: &'a Value, address: &str) -> Option<&'a Value> {
    root.pointer(&pointer_of(address)?)
}

fn pointer_of(address: &str) -> Option<String> {
    Some(percent_decode_str(address.strip_prefix('#')?).decode_utf8_lossy().into_owned())
}

/// Calls `mend` on `schema` and on every schema inside it.
fn visit(schema: &mut Value, mend: &impl Fn(&mut Map<String, Value>)) {
    let Some(fields) = schema.as_object_mut() else { return };
    mend(fields);
    for (keyword, inner) in fields {
        match (keyword.as_str(), inner) {
            ("properties" | "$defs" | "definitions", Value::Object(named)) => {
                named.values_mut().for_each(|one| visit(one, mend))
            }
            ("anyOf" | "oneOf" | "allOf" | "prefixItems", Value::Array(each)) => {
                each.iter_mut().for_each(|one| visit(one, mend))
            }
            ("items" | "additionalProperties", one) => visit(one, mend),
            _ => {}
        }
    }
}
