//! Reads by key. All are strongly consistent, and pass over expired items unless told not to.

use std::collections::HashMap;

use aws_sdk_dynamodb::types::KeysAndAttributes;
use futures::FutureExt;

use super::item::{Item, key_item, key_of};
use super::query::Query;
use super::table::SORT;
use super::{Store, back_off, item};
use crate::records::{Key, Range, Record, Stored};
use crate::{Error, Result};

const BATCH_KEYS: usize = 100;
const BATCH_TRIES: u32 = 10;
const PAGE: usize = 500;

impl Store {
    pub async fn get<R: Record>(&self, key: &Key) -> Result<Option<Stored<R>>> {
        let item = self.get_item(key).await?;
        item.filter(|item| !item::is_expired(item, self.clock.now())).as_ref().map(item::decode).transpose()
    }

    /// Reads a record that unfinished work needs: it counts for as long as it is there.
    pub async fn get_even_expired<R: Record>(&self, key: &Key) -> Result<Option<Stored<R>>> {
        self.get_item(key).await?.as_ref().map(item::decode).transpose()
    }

    /// Reads a record that must exist.
    pub async fn require<R: Record>(&self, key: &Key) -> Result<Stored<R>> {
        self.get_even_expired(key).await?.ok_or_else(|| Error::unreadable(key, "it is missing"))
    }

    /// Those of `keys` that exist, in the same order.
    pub async fn get_all<R: Record>(&self, keys: &[Key]) -> Result<Vec<Stored<R>>> {
        let mut found = HashMap::new();
        for batch in keys.chunks(BATCH_KEYS) {
            found.extend(self.get_batch(batch).await?.into_iter().map(|item| (key_of(&item), item)));
        }
        let now = self.clock.now();
        keys.iter()
            .filter_map(|key| found.get(key))
            .filter(|item| !item::is_expired(item, now))
            .map(item::decode)
            .collect()
    }

    pub async fn range<R: Record>(&self, range: Range) -> Result<Vec<Stored<R>>> {
        let Range { partition, first, last, excluded, newest_first, limit, even_expired } = range;
        let query = Query { index: None, partition, span: [first, last], forward: !newest_first, limit };
        let now = self.clock.now();
        let is_wanted = |item: &Item| {
            (even_expired || !item::is_expired(item, now)) && item::text_at(item, SORT) != excluded.as_ref()
        };
        self.query(query, |item| is_wanted(item).then(|| item::decode(item))).await?.into_iter().collect()
    }

    /// Goes through a range that may be too large to hold at once.
    pub async fn each_page<R: Record, F: Future<Output = Result<()>>>(
        &self,
        range: Range,
        mut take: impl FnMut(Vec<Stored<R>>) -> F,
    ) -> Result<()> {
        let mut after = None;
        loop {
            let page = self.range::<R>(range.clone().after(after).oldest(PAGE)).await?;
            after = page.get(PAGE - 1).map(|last| last.key());
            take(page).await?;
            if after.is_none() {
                return Ok(());
            }
        }
    }

    pub(super) async fn get_item(&self, key: &Key) -> Result<Option<Item>> {
        let request = self.client.get_item().table_name(&self.table).set_key(Some(key_item(key))).consistent_read(true);
        Ok(request.send().boxed().await.map_err(|error| Error::service("GetItem", error))?.item)
    }

    async fn get_batch(&self, keys: &[Key]) -> Result<Vec<Item>> {
        let wanted =
            KeysAndAttributes::builder().set_keys(Some(keys.iter().map(key_item).collect())).consistent_read(true);
        let mut wanted = wanted.build().map_err(|error| Error::service("BatchGetItem", error))?;
        let mut items = Vec::new();
        for round in 0..BATCH_TRIES {
            let request = self.client.batch_get_item().request_items(&self.table, wanted);
            let reply = request.send().boxed().await.map_err(|error| Error::service("BatchGetItem", error))?;
            items.extend(reply.responses.into_iter().flat_map(HashMap::into_values).flatten());
            match reply.unprocessed_keys.and_then(|mut tables| tables.remove(&self.table)) {
                Some(rest) if !rest.keys.is_empty() => wanted = rest,
                _ => return Ok(items),
            }
            back_off(round).await;
        }
        Err(Error::service("BatchGetItem", "the table kept leaving keys unprocessed"))
    }
}
