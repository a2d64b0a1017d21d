//! One tool as a run is offered it, with all that its calls are held to.

use hookgate_core::base::json;
use hookgate_core::base::text::clip;
use hookgate_core::config::Call;
use hookgate_core::config::tools::Guard;
use hookgate_core::payload::template::Filling;
use serde_json::{Map, Value, json};

use super::declaration::Declared;
use super::pins::Pins;
use crate::model::Tool;

/// Enough to tell a person which repository or ticket is meant.
const MOST_TARGET_BYTES: usize = 200;
const MOST_TARGETS: usize = 20;

pub enum Source<'a> {
    AskUser,
    Memory,
    Call { call: &'a Call, parameters: Option<&'a Value> },
    Mcp { server: String, tool: String },
}

pub struct Offer<'a> {
    /// As a hook's `tools` names it.
    pub name: String,
    pub definition: Tool,
    pub source: Source<'a>,
    pub guard: Guard<'a>,
    pub pins: Pins,
    /// What the templates of its call take from the arrival.
    pub target: Map<String, Value>,
    /// The hash of how it was declared.
    pub digest: String,
}

impl<'a> Offer<'a> {
    /// The error says why the tool cannot be held to `guard`.
    pub fn new(
        name: &str,
        source: Source<'a>,
        guard: Guard<'a>,
        declared: &Declared,
        filling: Filling<'_>,
    ) -> Result<Self, String> {
        let pins = Pins::fill(&guard, declared, filling)?;
        let target = if let Source::Call { call, .. } = source { target_of(call, filling)? } else { Map::new() };
        let definition = declared.without(|argument| pins.holds(argument)).plain();
        Ok(Self { name: name.to_owned(), definition, source, guard, pins, target, digest: declared.digest() })
    }

    /// Stands for this very tool with these very `arguments`.
    pub fn seal(&self, arguments: &Map<String, Value>) -> String {
        json::digest(json!([self.name, self.digest, arguments]))
    }
}

fn target_of(call: &Call, filling: Filling<'_>) -> Result<Map<String, Value>, String> {
    let mut in_path = call.path.iter().flat_map(|path| path.template().fixed(filling));
    if let Some(unfilled) = in_path.find_map(Result::err) {
        return Err(unfilled.within("path").to_string());
    }
    let filled = call.templates().flat_map(|template| template.fixed(filling)).flatten().take(MOST_TARGETS);
    Ok(filled
        .map(|(name, text)| (name.trim_start_matches('+').to_owned(), clip(&text, MOST_TARGET_BYTES).into()))
        .collect())
}
