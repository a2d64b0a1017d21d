//! A reply's schema as the APIs take it. Each knows only a part of JSON Schema; our own validator knows the rest.

use serde_json::{Map, Value, json};

/// What Claude's structured output takes as it is, beside the keywords that hold schemas.
const CLAUDE_TAKES: [&str; 7] = ["type", "enum", "const", "$ref", "required", "title", "description"];
const FORMATS: [&str; 9] = ["date-time", "time", "date", "duration", "email", "hostname", "ipv4", "ipv6", "uuid"];
/// What OpenAI's strict mode takes on top of that.
const BOUNDS: [&str; 8] =
    ["minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "multipleOf", "minItems", "maxItems", "pattern"];

/// Whether OpenAI can hold every token to `schema`. It refuses `strict: true` for any other.
pub fn is_strict(schema: &Value) -> bool {
    schema["type"] == "object" && schema.get("anyOf").is_none() && is_strict_within(schema)
}

fn is_strict_within(schema: &Value) -> bool {
    let is_known = |(keyword, value): (&String, &Value)| match keyword.as_str() {
        "properties" | "$defs" => value.as_object().is_some_and(|named| named.values().all(is_strict_within)),
        "anyOf" => value.as_array().is_some_and(|choices| choices.iter().all(is_strict_within)),
        "items" => is_strict_within(value),
        "additionalProperties" => *value == false,
        "format" => FORMATS.iter().any(|format| value == format),
        keyword => keyword == "$schema" || CLAUDE_TAKES.contains(&keyword) || BOUNDS.contains(&keyword),
    };
    let Some(fields) = schema.as_object() else { return false };
    let count = |keyword| schema[keyword].as_array().map(Vec::len).or(schema[keyword].as_object().map(Map::len));
    let is_closed = schema["additionalProperties"] == false && names_all_it_requires(schema);
    let is_whole = match () {
        () if fields.contains_key("$ref") => fields.len() == 1,
        () if may_be(schema, "object") => is_closed && count("properties") == count("required").or(Some(0)),
        () if may_be(schema, "array") => fields.contains_key("items"),
        () => fields.contains_key("type") || fields.contains_key("anyOf"),
    };
    is_whole && fields.iter().all(is_known)
}

/// `schema` for Claude: every object is closed, and what it does not know is said in words.
/// `None` where that would forbid a right answer, as with an object whose keys are free.
pub fn closed(schema: &Value) -> Option<Value> {
    let (mut kept, mut in_words) = (Map::new(), Map::new());
    for (keyword, value) in schema.as_object()? {
        let each = || value.as_array()?.iter().map(closed).collect::<Option<Value>>();
        let named =
            || value.as_object()?.iter().map(|(name, one)| Some((name, closed(one)?))).collect::<Option<Value>>();
        match keyword.as_str() {
            "$schema" | "$id" | "$comment" => continue,
            "properties" | "$defs" | "definitions" => kept.insert(keyword.clone(), named()?),
            "items" => kept.insert(keyword.clone(), closed(value)?),
            "anyOf" | "oneOf" if schema.get("type").is_none() => kept.insert("anyOf".to_owned(), each()?),
            "additionalProperties" if *value == false => continue,
            "additionalProperties" | "patternProperties" | "prefixItems" | "anyOf" | "oneOf" | "allOf" | "if" => {
                return None;
            }
            "format" if FORMATS.iter().any(|format| value == format) => kept.insert(keyword.clone(), value.clone()),
            known if CLAUDE_TAKES.contains(&known) => kept.insert(keyword.clone(), value.clone()),
            _ => in_words.insert(keyword.clone(), value.clone()),
        };
    }
    if may_be(schema, "object") {
        schema.get("properties").filter(|_| names_all_it_requires(schema))?;
        kept.entry("type").or_insert("object".into());
        kept.insert("additionalProperties".to_owned(), false.into());
    }
    ["type", "anyOf", "$ref", "enum", "const"].into_iter().find(|keyword| kept.contains_key(*keyword))?;
    if !in_words.is_empty() {
        let before = schema["description"].as_str().unwrap_or_default();
        kept.insert("description".to_owned(), format!("{before} {}", json!(in_words)).trim_start().into());
    }
    Some(kept.into())
}

fn may_be(schema: &Value, kind: &str) -> bool {
    match &schema["type"] {
        Value::Null => kind == "object" && schema.get("properties").is_some(),
        Value::Array(kinds) => kinds.iter().any(|one| one == kind),
        one => one == kind,
    }
}

fn names_all_it_requires(schema: &Value) -> bool {
    let mut required = schema["required"].as_array().into_iter().flatten().filter_map(Value::as_str);
    required.all(|name| schema["properties"].get(name).is_some())
}
