//! Callers' JSON Schemas (Draft 2020-12), and the search for JSON in a model's words.

mod extract;
mod fuel;

use jsonschema::{Draft, PatternOptions, Validator};
use serde_json::Value;

pub use self::extract::extract;
use crate::Invalid;
use crate::base::json;
use crate::base::text::clip;

const MOST_BYTES: usize = 64 << 10;
const MOST_DEPTH: usize = 32;
const MOST_ERRORS: usize = 10;
const MOST_BACKTRACKS: usize = 100_000;
const MOST_PATTERN_BYTES: usize = 1 << 20;

/// A schema that is valid and within limits.
pub struct Schema(Validator);

impl Schema {
    pub fn compile(schema: &Value) -> Result<Self, Invalid> {
        Invalid::unless(
            schema.as_object().is_some_and(|fields| !fields.is_empty()),
            "",
            "must be a JSON Schema object that is not empty",
        )?;
        Invalid::if_over(json::depth(schema), MOST_DEPTH, "levels", "")?;
        Invalid::if_over(schema.to_string().len(), MOST_BYTES, "bytes", "")?;
        let patterns = PatternOptions::fancy_regex().backtrack_limit(MOST_BACKTRACKS).size_limit(MOST_PATTERN_BYTES);
        let options = jsonschema::options().with_draft(Draft::Draft202012).offline().with_pattern_options(patterns);
        let metered = fuel::meter(schema)?;
        let built = fuel::on_own_stack(|| {
            options.with_keyword(fuel::KEYWORD, |_, _, _| Ok(Box::new(fuel::Meter))).build(&metered)
        });
        match built {
            Some(Ok(validator)) => Ok(Self(validator)),
            Some(Err(error)) => Err(Invalid::new(
                "",
                format_args!("is not a valid, self-contained Draft 2020-12 schema: {}", describe(&error)),
            )),
            None => Err(Invalid::new("", "is too costly to compile")),
        }
    }

    /// What is wrong with `instance`: nothing, if it matches. This blocks for up to a few seconds.
    pub fn errors(&self, instance: &Value) -> Vec<String> {
        let check = || match self.0.is_valid(instance) {
            true => Vec::new(),
            false => self.0.iter_errors(instance).take(MOST_ERRORS).map(|error| describe(&error)).collect(),
        };
        fuel::on_own_stack(check)
            .unwrap_or_else(|| vec!["checking this value against the schema takes too long".to_owned()])
    }
}

fn describe(error: &jsonschema::ValidationError<'_>) -> String {
    let place = error.instance_path().to_string();
    let text = error.to_string().replace(&format!(r#""{}":true,"#, fuel::KEYWORD), "");
    format!("at {}: {}", if place.is_empty() { "the top" } else { &place }, clip(&text, 300))
}
