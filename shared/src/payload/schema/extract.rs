//! Finds the JSON in a model's answer.

use serde::de::IgnoredAny;

use crate::base::text::unquoted;

/// Each try can read the whole text, so only this many openings are tried.
const MOST_OPENINGS: usize = 200;

/// The whole text if it is JSON, else the first fenced block that is, else the first object or array.
pub fn extract(text: &str) -> Option<&str> {
    // Some reasoning models put their drafts in the answer itself, before this tag.
    let answer = text.split_once("</think>").map_or(text, |(_, answer)| answer);
    whole(text).or_else(|| whole(answer)).or_else(|| fenced(answer)).or_else(|| embedded(answer))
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

/// A part of broken JSON is never taken for the answer: it could match the schema and say the opposite.
fn embedded(mut text: &str) -> Option<&str> {
    for _ in 0..MOST_OPENINGS {
        text = &text[text.find(['{', '['])?..];
        let mut values = serde_json::Deserializer::from_str(text).into_iter::<IgnoredAny>();
        if values.next()?.is_ok() {
            return text.get(..values.byte_offset());
        }
        let is_meant_as_json = text[1..].trim_start().starts_with(['"', '{', '[']);
        text = &text[bracketed_len(text).or((!is_meant_as_json).then_some(1))?..];
    }
    None
}

/// The length of `text` up to where its first bracket closes, if it does.
fn bracketed_len(text: &str) -> Option<usize> {
    let mut depth = 0;
    let closes = |(_, character): &(usize, char)| {
        depth += i32::from("{[".contains(*character)) - i32::from("}]".contains(*character));
        depth == 0
    };
    unquoted(text).find(closes).map(|(index, _)| index + 1)
}
