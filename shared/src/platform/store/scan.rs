//! The whole table, a stretch at a time, for what no index can find.

use futures::FutureExt;

use super::Store;
use super::item::{key_item, key_of};
use super::table::{PARTITION, SORT};
use crate::records::Key;
use crate::{Error, Result};

const ITEMS: i32 = 500;

impl Store {
    /// The keys of the next items `after` a key, and the key to go on from unless they were the last.
    pub async fn scan(&self, after: Option<&Key>) -> Result<(Vec<Key>, Option<Key>)> {
        let request = self.client.scan().table_name(&self.table).consistent_read(true).limit(ITEMS);
        let request =
            request.projection_expression(format!("{PARTITION}, {SORT}")).set_exclusive_start_key(after.map(key_item));
        let page = request.send().boxed().await.map_err(|error| Error::service("Scan", error))?;
        Ok((page.items().iter().map(key_of).collect(), page.last_evaluated_key().map(key_of)))
    }
}
