//! An MCP tool's result as the text that a model reads.

use hookgate_core::base::json;
use serde_json::{Value, json};

pub fn text_of(result: &Value) -> String {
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
