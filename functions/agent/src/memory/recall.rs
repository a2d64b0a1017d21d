//! What a turn is reminded of. It reads the capped topics and summaries and a fixed number of
//! recent facts, so its cost does not grow with the number of facts.

use hookgate_core::config::Resource;
use hookgate_core::payload::sanitize::wrap;
use hookgate_core::records::memory::MemoryItem;
use hookgate_core::records::run::Run;
use hookgate_core::records::search::{Ranked, rank};
use hookgate_core::{Gateway, Result};

const RECENT_FACTS: usize = 200;
/// Just above the caps, which an intake can pass for a moment.
const MOST_READ: usize = 1100;
/// Cautious for English, where a token is about four bytes.
const BYTES_A_TOKEN: usize = 3;

/// The notes for a run's prompt, within its preset's budget and fenced as data.
pub async fn recall(gateway: &Gateway, run: &Run, message: &str) -> Result<Option<String>> {
    let Some((tokens, _)) = run.plan.memory.budget() else { return Ok(None) };
    let mut notes = String::new();
    for Ranked { item, .. } in search(gateway, run, message).await? {
        let line = format!("- {}\n", item.text());
        if notes.len() + line.len() <= tokens * BYTES_A_TOKEN && !notes.contains(&line) {
            notes += &line;
        }
    }
    Ok((!notes.is_empty()).then(|| format!("Notes recalled from memory:\n{}", wrap(notes.trim_end()))))
}

/// All that the run may recall, best first.
pub(super) async fn search(gateway: &Gateway, run: &Run, query: &str) -> Result<Vec<Ranked>> {
    let Some((_, look_back)) = run.plan.memory.budget() else { return Ok(Vec::new()) };
    let newest = |resource, limit| {
        gateway.store.range::<MemoryItem>(MemoryItem::range(&run.org, &run.plan.user, resource, None).newest(limit))
    };
    let (topics, summaries, mut facts) = tokio::try_join!(
        newest(Resource::Topic, MOST_READ),
        newest(Resource::Summary, MOST_READ),
        newest(Resource::Fact, RECENT_FACTS)
    )?;
    let now = gateway.clock.now();
    facts.retain(|fact| now.since(fact.created.time) <= look_back);
    Ok(rank([summaries, topics, facts].into_iter().flatten().map(|stored| stored.record).collect(), query, now))
}
