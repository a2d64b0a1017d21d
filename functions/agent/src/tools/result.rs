//! What a tool gave, as a model or a handler reads it.

use std::collections::BTreeMap;

use hookgate_core::base::json;
use hookgate_core::base::text::clip;
use hookgate_core::payload::sanitize::{clean, wrap};
use serde_json::{Value, json};

const MOST_FOR_MODEL: usize = 64 << 10;
const CUT: &str = "\n[The reply is cut here; the rest is not shown.]";
/// A step with this much in it still fits one item.
pub const MOST_FOR_HANDLER: usize = 256 << 10;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Caller<'a> {
    /// With the hashes of the tools that it was offered. A step of stored format 1 has none.
    Model(Option<&'a BTreeMap<String, String>>),
    Handler,
}

#[derive(Default)]
pub struct Output {
    pub text: String,
    pub structure: Option<Value>,
    /// An API's reply, which a model gets between the markers of outside data.
    pub is_fenced: bool,
    /// There was more, which was not read.
    pub is_cut: bool,
}

impl From<String> for Output {
    fn from(text: String) -> Self {
        Self { text, ..Self::default() }
    }
}

impl Output {
    pub fn of_mcp(result: &Value) -> Self {
        let structure = result.get("structuredContent").filter(|structure| !structure.is_null()).cloned();
        Self { structure, ..text_of(result).into() }
    }

    /// Text for a model, and JSON for a handler.
    pub fn for_caller(self, caller: Caller<'_>) -> Result<String, String> {
        if caller == Caller::Handler {
            let json = self.structure.unwrap_or(self.text.into()).to_string();
            let why =
                || format!("the call was made, but its result broke off or is larger than {MOST_FOR_HANDLER} bytes");
            return if self.is_cut || json.len() > MOST_FOR_HANDLER { Err(why()) } else { Ok(json) };
        }
        let show = |text: &str| if self.is_fenced { wrap(text) } else { clean(text).into_owned() };
        if !self.is_cut && self.text.len() <= MOST_FOR_MODEL {
            return Ok(show(&self.text));
        }
        let room = MOST_FOR_MODEL - CUT.len() - show("").len();
        Ok(show(&self.text[..self.text.floor_char_boundary(room)]) + CUT)
    }
}

/// What went wrong, as either reads it.
pub fn complaint(why: &str) -> String {
    clean(&clip(why, MOST_FOR_MODEL)).into_owned()
}

fn text_of(result: &Value) -> String {
    let mut texts: Vec<_> = result["content"].as_array().into_iter().flatten().map(text_of_block).collect();
    if let Some(structure) = result.get("structuredContent").filter(|structure| !is_said(structure, &texts)) {
        texts.push(structure.to_string());
    }
    texts.join("\n")
}

fn text_of_block(block: &Value) -> String {
    let block = block.get("resource").unwrap_or(block);
    let fields = ["name", "uri", "description", "text"].into_iter().filter_map(|key| block[key].as_str());
    let unread = (block.get("blob").or(block.get("data")))
        .map(|_| format!("({} that you cannot open)", block["mimeType"].as_str().unwrap_or("content")));
    fields.chain(unread.as_deref()).collect::<Vec<_>>().join("\n")
}

/// Most servers repeat the structure as text. Some wrap a plain value or a list as `{"result": …}`.
fn is_said(structure: &Value, texts: &[String]) -> bool {
    let values: Vec<_> = texts.iter().map(|text| json::value(text).unwrap_or_else(|_| text.as_str().into())).collect();
    let wraps = |value: Value| *structure == json!({"result": value});
    structure.is_null()
        || values.iter().any(|value| value == structure || wraps(value.clone()))
        || texts.iter().any(|text| wraps(json!(text)))
        || (!values.is_empty() && wraps(values.into()))
}
