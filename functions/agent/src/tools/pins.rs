//! The arguments that the verified call fixes.
//!
//! Servers are lenient: Go's ignore case, and many take `repoName` for `repo_name`, or an alias that they do not declare.
//! So every argument that could pass for a pinned one is dropped, and so is every one that the tool does not declare.

use hookgate_core::Invalid;
use hookgate_core::base::json;
use hookgate_core::config::tools::Guard;
use hookgate_core::payload::sanitize::gist;
use hookgate_core::payload::template::{Filling, JsonTemplate};
use serde_json::{Map, Value};

use super::declaration::Declared;

const MOST_BYTES: usize = 4096;

pub struct Pins {
    /// By the names that the tool declares.
    pub values: Map<String, Value>,
    /// `None` for a tool that takes arguments of any name.
    declared: Option<Vec<String>>,
}

impl Pins {
    pub fn fill(guard: &Guard<'_>, tool: &Declared, filling: Filling<'_>) -> Result<Self, String> {
        let properties = tool.properties();
        let names: Vec<_> = properties.keys().cloned().collect();
        if let Some(pin) = guard.stray_pin(&names) {
            return Err(format!("it has no argument `{pin}` to pin"));
        }
        let mut values = Map::new();
        for (pin, template) in guard.pins() {
            let declared =
                properties.get_key_value(pin).or_else(|| properties.iter().find(|(name, _)| gist(name) == gist(pin)));
            let (name, schema) = declared.map_or((pin, &Value::Null), |(name, schema)| (name, schema));
            let value = filled(template, filling).and_then(|value| typed_for(schema, value));
            values.insert(name.to_owned(), value.map_err(|error| error.within(format_args!("pin.{pin}")).to_string())?);
        }
        Ok(Self { values, declared: (!tool.takes_any_name()).then_some(names) })
    }

    /// Whether some server could take `argument` for a pinned one, or for a part of one.
    pub fn holds(&self, argument: &str) -> bool {
        let head = argument.split(['.', '[']).next().unwrap_or_default();
        self.values.keys().any(|pinned| [argument, head].map(gist).contains(&gist(pinned)))
    }

    /// What a model gave, with the pinned values in place of its own.
    pub fn apply(&self, given: &Map<String, Value>) -> Map<String, Value> {
        let free = given.iter().filter(|(name, _)| !self.holds(name));
        self.values.iter().chain(free).map(|(name, value)| (name.clone(), value.clone())).collect()
    }

    pub fn drop_undeclared(&self, arguments: &mut Map<String, Value>) {
        let is_declared = |name: &String| self.declared.as_ref().is_none_or(|declared| declared.contains(name));
        arguments.retain(|name, _| is_declared(name) || self.values.contains_key(name));
    }
}

fn filled(template: &JsonTemplate, filling: Filling<'_>) -> Result<Value, Invalid> {
    template.templates().into_iter().try_for_each(|text| text.check_filled(filling))?;
    Ok(json::lossy(&template.render(filling, MOST_BYTES)?))
}

/// A sender's number may be a tool's string, and a form has only strings. But an object where a name should be, such
/// as `{"$ne": 1}`, could mean anything to a server.
fn typed_for(schema: &Value, value: Value) -> Result<Value, Invalid> {
    let misfit = |kind| Invalid::new("", format_args!("is not the {kind} that the tool takes"));
    match (schema["type"].as_str(), value) {
        (Some("string"), value @ (Value::Number(_) | Value::Bool(_))) => Ok(value.to_string().into()),
        (Some(kind @ ("integer" | "number")), Value::String(text)) => {
            text.trim().parse().map(Value::Number).map_err(|_| misfit(kind))
        }
        (Some(kind @ ("string" | "integer" | "number" | "boolean")), Value::Array(_) | Value::Object(_)) => {
            Err(misfit(kind))
        }
        (_, value) => Ok(value),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use serde_json::json;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn no_spelling_of_a_pinned_argument_is_left(
            spelt in "[_ -]?[tTｔ][aAáＡ][sSſ][kKK][_. \u{200B}-]{0,2}[iIıİ][dD]( |\\[\\]|\u{0})?",
            other in "[b-r]{1,8}",
        ) {
            let pins = Pins { values: Map::from_iter([("task_id".into(), json!(7))]), declared: None };
            let given = Map::from_iter([(spelt, json!(8)), ("taskId.x".into(), json!(9)), (other.clone(), json!(1))]);
            prop_assert_eq!(Value::from(pins.apply(&given)), json!({"task_id": 7, other: 1}));
        }
    }
}
