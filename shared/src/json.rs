//! JSON into types, with errors that give the place, and for an unknown key the nearest known one.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer};
use serde_json::Value;
use serde_json::error::Category;

use crate::Invalid;

pub fn from_str<T: DeserializeOwned>(text: &str) -> Result<T, Invalid> {
    // serde would fill a struct from an array, field by field.
    Invalid::unless(!text.trim_start().starts_with('['), "", "the body must be a JSON object")?;
    let mut deserializer = serde_json::Deserializer::from_str(text);
    let value = serde_path_to_error::deserialize(&mut deserializer).map_err(explain)?;
    deserializer.end().map_err(malformed)?;
    Ok(value)
}

pub fn from_value<T: DeserializeOwned>(value: &Value) -> Result<T, Invalid> {
    serde_path_to_error::deserialize(value).map_err(explain)
}

pub fn malformed(error: serde_json::Error) -> Invalid {
    Invalid::new("", format_args!("the body is not valid JSON: {error}"))
}

/// For `Option<Option<T>>` fields of a patch, where `null` and an absent key differ.
pub fn present<'de, T: Deserialize<'de>, D: Deserializer<'de>>(deserializer: D) -> Result<Option<T>, D::Error> {
    T::deserialize(deserializer).map(Some)
}

/// For fields where `null` means the default, as clients with nullable types send it.
pub fn or_default<'de, T: Deserialize<'de> + Default, D: Deserializer<'de>>(deserializer: D) -> Result<T, D::Error> {
    Option::deserialize(deserializer).map(Option::unwrap_or_default)
}

/// The name that serde gives a unit variant.
pub fn name_of(variant: &impl serde::Serialize) -> String {
    match serde_json::to_value(variant) {
        Ok(Value::String(name)) => name,
        _ => String::new(),
    }
}

/// How deeply arrays and objects nest.
pub fn depth(value: &Value) -> usize {
    match value {
        Value::Array(items) => 1 + items.iter().map(depth).max().unwrap_or(0),
        Value::Object(fields) => 1 + fields.values().map(depth).max().unwrap_or(0),
        _ => 0,
    }
}

fn explain(error: serde_path_to_error::Error<serde_json::Error>) -> Invalid {
    let place = Some(error.path().to_string()).filter(|path| path != ".").unwrap_or_default();
    let error = error.into_inner();
    if error.classify() != Category::Data {
        return malformed(error);
    }
    let text = error.to_string();
    let message = text.strip_suffix(&format!(" at line {} column {}", error.line(), error.column())).unwrap_or(&text);
    // serde quotes names in backticks: the offending one, then those it knows.
    let mut names = message.split('`').skip(1).step_by(2);
    match names.next() {
        Some(name) if message.starts_with("missing field") && place.is_empty() => Invalid::new(name, "is required"),
        Some(name) if message.starts_with("missing field") => Invalid::new(name, "is required").within(place),
        Some(name) if message.starts_with("unknown field") => Invalid::new(place, unknown_key(name, names)),
        _ => Invalid::new(place, crate::sanitize::clip(message, 500)),
    }
}

fn unknown_key<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> String {
    let name = crate::sanitize::clip(name, 64).to_lowercase();
    let likeness = |key: &str| strsim::jaro_winkler(&name, &key.to_lowercase());
    match known.max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(nearest) => format!("unknown key; the nearest known key is `{nearest}`"),
        None => "unknown key".to_owned(),
    }
}
