//! Reads through the indexes.
//!
//! Each index is sharded, so that no partition takes all of an organization's writes, and holds
//! keys alone. An index may lag: it only proposes keys, and the records are then read afresh.

use std::collections::HashSet;

use futures::FutureExt;
use futures::future::try_join_all;

use super::item::{Item, key_item, key_of, number, text};
use super::query::Query;
use super::shard::{LIST_SHARDS, WORK_SHARDS};
use super::table::{Index, LIST, NUDGES, OWNED, REVISION, WORK};
use super::write::write_error;
use super::{Store, item};
use crate::Result;
use crate::base::clock::{Moment, Timestamp};
use crate::records::{Key, Listing, Record, Revision, Stored};

/// A stretch of one or more lists, merged newest first.
#[derive(Debug, Clone)]
pub struct Window {
    pub lists: Vec<String>,
    /// Whether `lists` are owners' lists.
    pub owned: bool,
    pub since: Timestamp,
    pub before: Option<Moment>,
    pub limit: usize,
}

#[derive(Debug)]
pub struct Page<R> {
    pub records: Vec<Stored<R>>,
    /// What to pass as [`Window::before`] for the next page.
    pub next: Option<Moment>,
}

/// An unfinished record, of any kind.
pub struct Overdue(Item);

impl Overdue {
    pub fn key(&self) -> Key {
        key_of(&self.0)
    }

    pub fn nudges(&self) -> u64 {
        item::number_at(&self.0, NUDGES).unwrap_or(0)
    }

    pub fn decode<R: Record>(&self) -> Result<R> {
        Ok(item::decode(&self.0)?.record)
    }
}

struct Entry {
    at: Moment,
    key: Key,
}

impl Store {
    pub async fn page<R: Record>(&self, window: &Window) -> Result<Page<R>> {
        self.page_of(window, self.merged(window, window.limit + 1, None).await?).await
    }

    /// The same oldest first, from just `after` a moment. The page's `next` is the next `after`.
    pub async fn page_after<R: Record>(&self, window: &Window, after: Option<Moment>) -> Result<Page<R>> {
        let after = after.unwrap_or(Moment::start_of(Timestamp(0)));
        self.page_of(window, self.merged(window, window.limit + 1, Some(after)).await?).await
    }

    async fn page_of<R: Record>(&self, window: &Window, mut entries: Vec<Entry>) -> Result<Page<R>> {
        let more = entries.len() > window.limit;
        entries.truncate(window.limit);
        let next = entries.last().filter(|_| more).map(|entry| entry.at);
        let mut seen = HashSet::new();
        let keys: Vec<_> = entries.into_iter().map(|entry| entry.key).filter(|key| seen.insert(key.clone())).collect();
        let mut records = self.get_all::<R>(&keys).await?;
        let still_listed = |listing: Listing| {
            let list = if window.owned { listing.owned } else { Some(listing.list) };
            list.is_some_and(|list| window.lists.contains(&list))
        };
        records.retain(|record| record.listing().is_some_and(still_listed));
        Ok(Page { records, next })
    }

    /// The times of a window's records, newest first, from the index alone.
    pub async fn times(&self, window: &Window) -> Result<Vec<Timestamp>> {
        Ok(self.merged(window, window.limit, None).await?.iter().map(|entry| entry.at.time).collect())
    }

    /// The keys of records due before `time`, earliest first, at most `per_shard` from each shard.
    pub async fn due_before(&self, time: Timestamp, per_shard: usize) -> Result<Vec<Key>> {
        let span = [Moment::start_of(Timestamp(0)), Moment::start_of(time)];
        let shards = (0..WORK_SHARDS).map(|shard| self.entries(WORK, shard.to_string(), span, true, per_shard));
        let mut entries: Vec<_> = try_join_all(shards).await?.into_iter().flatten().collect();
        entries.sort_by_key(|entry| entry.at);
        Ok(entries.into_iter().map(|entry| entry.key).collect())
    }

    /// The record at `key`, if it is still due before `time`.
    pub async fn overdue(&self, key: &Key, time: Timestamp) -> Result<Option<Overdue>> {
        let limit = Moment::start_of(time).to_string();
        Ok(self
            .get_item(key)
            .await?
            .filter(|item| item::text_at(item, WORK.sort).is_some_and(|due| *due < limit))
            .map(Overdue))
    }

    /// Hides a record from the sweep until `time`. Its revision stays, so no worker is disturbed.
    pub async fn postpone(&self, overdue: &Overdue, time: Timestamp) -> Result<()> {
        let revision = Revision(item::number_at(&overdue.0, REVISION).unwrap_or(0));
        self.hide(&overdue.key(), revision, time, overdue.nudges() + 1).await
    }

    /// The same for a record whose job is known to be in a queue, where it may have long to wait.
    pub async fn expect_by(&self, record: &Stored<impl Record>, time: Timestamp) -> Result<()> {
        self.hide(&record.key(), record.revision, time, 0).await
    }

    async fn hide(&self, key: &Key, revision: Revision, time: Timestamp, nudges: u64) -> Result<()> {
        self.client
            .update_item()
            .table_name(&self.table)
            .set_key(Some(key_item(key)))
            .update_expression(format!("SET #due = :due, {NUDGES} = :nudges"))
            .condition_expression(format!("{REVISION} = :read"))
            .expression_attribute_names("#due", WORK.sort)
            .expression_attribute_values(":due", text(Moment::new(time)))
            .expression_attribute_values(":nudges", number(nudges))
            .expression_attribute_values(":read", number(revision))
            .send()
            .boxed()
            .await
            .map(drop)
            .map_err(|error| write_error("UpdateItem", error))
    }

    /// Newest first, or with an `after`, oldest first.
    async fn merged(&self, window: &Window, limit: usize, after: Option<Moment>) -> Result<Vec<Entry>> {
        let index = if window.owned { OWNED } else { LIST };
        let first = after.into_iter().fold(Moment::start_of(window.since), Moment::max);
        let span = [first, window.before.unwrap_or(Moment::start_of(Timestamp(u64::MAX))).max(first)];
        let shards = window.lists.iter().flat_map(|list| (0..LIST_SHARDS).map(move |shard| format!("{list}#{shard}")));
        // One more than asked for, because the span includes the cursor's own entry.
        let queries: Vec<_> =
            shards.map(|shard| self.entries(index, shard, span, after.is_some(), limit + 1)).collect();
        let mut entries: Vec<_> = try_join_all(queries).await?.into_iter().flatten().collect();
        entries.retain(|entry| ![window.before, after].contains(&Some(entry.at)));
        entries.sort_by(|a, b| if after.is_some() { a.at.cmp(&b.at) } else { b.at.cmp(&a.at) });
        entries.truncate(limit);
        Ok(entries)
    }

    async fn entries(
        &self,
        index: Index,
        shard: String,
        span: [Moment; 2],
        forward: bool,
        limit: usize,
    ) -> Result<Vec<Entry>> {
        let span = span.map(String::from);
        let entry = |item: &Item| {
            Some(Entry { at: item::text_at(item, index.sort)?.clone().try_into().ok()?, key: key_of(item) })
        };
        self.query(Query { index: Some(index), partition: shard, span, forward, limit }, entry).await
    }
}
