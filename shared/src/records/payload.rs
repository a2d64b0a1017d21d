//! Bytes of any size that belong to a record: inside it if they are small, and otherwise in chunks.

use serde::{Deserialize, Serialize};

use super::Key;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Payload {
    Inline(String),
    Chunks { id: String, count: usize },
}

impl Payload {
    pub(crate) fn chunk_keys(&self) -> Vec<Key> {
        match self {
            Self::Inline(_) => Vec::new(),
            Self::Chunks { id, count } => {
                (0..*count).map(|index| Key::new(format_args!("chunk#{id}#{index}"), "chunk")).collect()
            }
        }
    }
}
