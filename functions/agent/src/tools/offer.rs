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
        if let Source::Call { call: Call { path: Some(path), .. }, .. } = source {
            path.template().check_filled(filling).map_err(|error| error.within("path").to_string())?;
        }
        let definition = declared.without(|argument| pins.holds(argument)).plain();
        Ok(Self { name: name.to_owned(), definition, source, guard, pins, digest: declared.digest(name) })
    }

    /// Stands for this very tool with these very `arguments`.
    pub fn seal(&self, arguments: &Map<String, Value>) -> String {
        json::digest(json!([self.digest, arguments]))
    }

    /// What the templates of its call take from the arrival, cut at `most_bytes` in all.
    pub fn target(
        &self,
        filling: Filling<'_>,
        arguments: &Map<String, Value>,
        most_bytes: usize,
    ) -> Map<String, Value> {
        let Source::Call { call, .. } = self.source else { return Map::new() };
        let arguments = arguments.clone().into();
        let filling = Filling { args: Some(&arguments), ..filling };
        let (mut target, mut room) = (Map::new(), most_bytes);
        for (name, text) in call.templates().flat_map(|template| template.taken_from_call(filling)) {
            if room > 0 && !target.contains_key(name) {
                target.insert(name.to_owned(), clip(&text, room).into());
                room = room.saturating_sub(name.len() + text.len());
            }
        }
        target
    }
}
