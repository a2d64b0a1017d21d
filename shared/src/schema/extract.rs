//! Finds the JSON in a model's answer.

use serde::de::IgnoredAny;

/// Each try can read the whole text, so only this many openings are tried.
const MOST_OPENINGS: usize = 200;

/// The whole text if it is JSON, else the first fenced block that is, else the first object or array.
pub fn extract(text: &str) -> Option<&str> {
    whole(text).or_else(|| fenced(text)).or_else(|| embedded(text))
}

fn whole(text: &str) -> Option<&str> {
    let text = text.trim();
    serde_json::from_str::<IgnoredAny>(text).is_ok().then_some(text)
}

fn fenced(text: &str) -> Option<&str> {
    let mut blocks = text.split("```").skip(1).step_by(2);
    blocks
        .find_map(|block| whole(block).or_else(|| whole(block.trim_start_matches(|c: char| c.is_ascii_alphanumeric()))))
}

fn embedded(text: &str) -> Option<&str> {
    text.match_indices(['{', '[']).take(MOST_OPENINGS).find_map(|(start, _)| {
        let mut values = serde_json::Deserializer::from_str(&text[start..]).into_iter::<IgnoredAny>();
        values.next()?.ok()?;
        text.get(start..start + values.byte_offset())
    })
}
