//! The parts of JSON Schema that the APIs take, for tools and for replies.

use serde_json::Value;

use super::{Verdict, demand, each, only, text};

/// `schema` and every schema inside it.
fn within(schema: &Value) -> Vec<&Value> {
    let named = ["properties", "$defs", "definitions"].into_iter().filter_map(|key| schema[key].as_object());
    let listed = ["anyOf", "oneOf", "allOf"].into_iter().flat_map(|key| each(&schema[key]));
    let inner = named.flat_map(|named| named.values()).chain(listed).chain(schema.get("items"));
    std::iter::once(schema).chain(inner.flat_map(within)).collect()
}

pub fn tool(name: &Value, schema: &Value) -> Verdict {
    let name = text(name);
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte));
    let starts_well = name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_');
    demand(is_plain && starts_well && name.len() <= 64, "name: does not match the pattern")?;
    demand(schema["type"] == "object" && schema["properties"].is_object(), "object schema missing properties")?;
    let is_plain = ["anyOf", "oneOf", "allOf", "enum", "not"].iter().all(|key| schema.get(key).is_none());
    demand(is_plain, "does not support oneOf, allOf, or anyOf at the top level")?;
    within(schema).into_iter().try_for_each(|one| {
        demand(one["type"] != "array" || one.get("items").is_some(), "array schema missing items")?;
        let pointer = text(&one["$ref"]).trim_start_matches('#').replace("%20", " ");
        demand(schema.pointer(&pointer).is_some(), "reference to undefined schema")?;
        demand(one.get("required").is_none_or(Value::is_array), "the JSON schema is invalid")
    })
}

/// OpenAI's `{name, schema, strict}`.
pub fn named(format: &Value) -> Verdict {
    let schema = &format["schema"];
    demand(!text(&format["name"]).is_empty() && schema.is_object(), "missing required parameter: name")?;
    if format["strict"] != true {
        return Ok(());
    }
    demand(schema["type"] == "object", "schema must be of type object")?;
    within(schema).into_iter().try_for_each(|one| {
        let keys = one["properties"].as_object().into_iter().flat_map(|properties| properties.keys());
        demand(
            keys.into_iter().all(|key| each(&one["required"]).any(|name| name == key)),
            "required must hold every key",
        )?;
        demand(one["type"] != "object" || one["additionalProperties"] == false, "additionalProperties must be false")?;
        demand(["type", "anyOf", "$ref"].iter().any(|key| one.get(key).is_some()), "schema must have a type key")?;
        demand(["oneOf", "allOf", "not", "if", "uniqueItems"].iter().all(|key| one.get(key).is_none()), "not permitted")
    })
}

pub fn claudes(schema: &Value) -> Verdict {
    within(schema).into_iter().try_for_each(|one| {
        let known = "type properties required additionalProperties items enum const anyOf allOf $ref $defs definitions \
                     title description default format pattern";
        only(one, known)?;
        demand(one["type"] != "object" || one["additionalProperties"] == false, "additionalProperties must be false")
    })
}
