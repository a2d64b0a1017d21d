//! Changes to the items that a user has already.

use std::collections::BTreeSet;

use hookgate_core::records::memory::MemoryItem;
use hookgate_core::records::{Revision, Stored};

use super::Pass;

/// A summary points to its latest facts.
const MOST_SOURCES: usize = 200;

pub fn add_sources(item: &mut MemoryItem, sources: Vec<String>) {
    item.sources.retain(|id| !sources.contains(id));
    item.sources.extend(sources);
    item.sources.drain(..item.sources.len().saturating_sub(MOST_SOURCES));
}

/// A user's items of one kind, some of which a stage changes or adds.
pub struct Shelf {
    items: Vec<(MemoryItem, Option<Revision>)>,
    touched: BTreeSet<usize>,
}

impl Shelf {
    pub fn of(existing: Vec<Stored<MemoryItem>>) -> Self {
        Self {
            items: existing.into_iter().map(|stored| (stored.record, Some(stored.revision))).collect(),
            touched: Default::default(),
        }
    }

    pub fn upsert(&mut self, is_it: impl Fn(&MemoryItem) -> bool, new: impl FnOnce() -> MemoryItem) -> &mut MemoryItem {
        let index = self.items.iter().position(|(item, _)| is_it(item)).unwrap_or_else(|| {
            self.items.push((new(), None));
            self.items.len() - 1
        });
        self.touched.insert(index);
        &mut self.items[index].0
    }

    /// Returns the ids of what was written.
    pub fn save(mut self, pass: &mut Pass<'_>) -> Vec<String> {
        let save = |index: &usize| {
            let (item, read) = &mut self.items[*index];
            item.updated_at = pass.session.gateway.clock.now();
            pass.changes.save(item, *read);
            item.id.clone()
        };
        self.touched.iter().map(save).collect()
    }
}
