//! Ranks memory by relevance to a text (BM25) and by recency.

use std::collections::HashMap;

use bm25::{Language, SearchEngineBuilder};

use super::memory::MemoryItem;
use crate::base::clock::{Timestamp, days};
use crate::base::text::clip;

const MOST_QUERY_BYTES: usize = 8 << 10;
/// What being new adds, where the best match scores 1.
const RECENCY_WEIGHT: f64 = 0.2;
const RECENCY_HALF_LIFE: std::time::Duration = days(14);

pub struct Ranked {
    pub item: MemoryItem,
    /// From 0 (no word in common) to 1 (the best match).
    pub relevance: f64,
}

/// All of `items`, best first.
pub fn rank(items: Vec<MemoryItem>, query: &str, now: Timestamp) -> Vec<Ranked> {
    let engine = SearchEngineBuilder::<u32>::with_corpus(Language::English, items.iter().map(MemoryItem::text)).build();
    let hits = engine.search(&clip(query, MOST_QUERY_BYTES), None);
    let best = hits.first().map_or(1.0, |hit| hit.score.max(f32::MIN_POSITIVE));
    let relevance: HashMap<_, _> = hits.iter().map(|hit| (hit.document.id, f64::from(hit.score / best))).collect();
    let mut ranked: Vec<_> = items
        .into_iter()
        .zip(0..)
        .map(|(item, index)| Ranked { item, relevance: relevance.get(&index).copied().unwrap_or(0.0) })
        .collect();
    let score = |ranked: &Ranked| {
        let half_lives = now.since(ranked.item.updated_at).div_duration_f64(RECENCY_HALF_LIFE);
        ranked.relevance + RECENCY_WEIGHT * 0.5_f64.powf(half_lives)
    };
    ranked.sort_by(|a, b| score(b).total_cmp(&score(a)));
    ranked
}
