//! What is true of Claude, from Anthropic or on Bedrock.

use crate::model::fault::mentions;

/// The older models' limits, by words in their names. A request for more than a model's limit is refused.
const OLDER: [(&[&str], u32); 3] = [
    (&["claude-3-opus", "claude-3-sonnet", "claude-3-haiku", "claude-v2", "claude-instant"], 4096),
    (&["claude-3-5"], 8192),
    (&["claude-opus-4-0", "claude-opus-4-1", "claude-opus-4-2025"], 32_000),
];

/// The most tokens in an answer, for a tier that sets no `maxTokens`.
pub fn most_tokens(name: &str) -> u32 {
    OLDER.iter().find(|(words, _)| mentions(name, words)).map_or(64_000, |(_, most)| *most)
}
