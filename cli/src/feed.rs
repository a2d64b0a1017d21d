//! Follows one of the API's lists as it grows.
//!
//! A record is stamped before it is written and an index shows it later still, so it can turn up
//! behind newer ones. Each poll therefore reads back over the last [`OVERLAP`] and drops what it has
//! handed out already. All times are the gateway's, so this machine's clock does not matter.

use std::collections::HashMap;
use std::time::Duration;

use anyhow::Result;
use hookgate_core::base::clock::Timestamp;
use serde_json::Value;

use crate::client::{ApiError, Client};
use crate::output::note;

const OVERLAP: Duration = Duration::from_secs(60);
pub const PAUSE: Duration = Duration::from_secs(1);

pub struct Feed {
    resource: &'static str,
    /// For events: a type, or a prefix such as `chat.*`.
    kind: Option<String>,
    memory: Memory,
}

impl Feed {
    /// Starts `back` ago, or else with the first record that the list does not hold yet.
    pub async fn open(
        client: &Client,
        resource: &'static str,
        kind: Option<String>,
        back: Option<Duration>,
    ) -> Result<Self> {
        let (_, now) = client.page(&[resource], &[], None, 1).await?;
        let mut feed = Self { resource, kind, memory: Memory::from(now - back.unwrap_or(OVERLAP)) };
        if back.is_none() {
            feed.poll(client).await?;
        }
        Ok(feed)
    }

    /// The records that no earlier poll gave, oldest first. A poll that fails loses none.
    pub async fn poll(&mut self, client: &Client) -> Result<Vec<Value>> {
        let since = self.memory.since;
        // Only the list of events takes `since`; the others are read until they pass it.
        let query = [("since", (self.resource == "events").then(|| since.0.to_string())), ("type", self.kind.clone())];
        let (mut page, began) = client.page(&[self.resource], &query, None, usize::MAX).await?;
        let mut records = std::mem::take(&mut page.data);
        while !page.next_cursor.is_empty() && records.last().is_none_or(|oldest| time_of(oldest) >= since) {
            page = client.page(&[self.resource], &query, Some(page.next_cursor), usize::MAX).await?.0;
            records.append(&mut page.data);
        }
        Ok(self.memory.admit(records, began))
    }
}

/// What was handed out, as far back as a poll reads.
struct Memory {
    since: Timestamp,
    seen: HashMap<String, Timestamp>,
}

impl From<Timestamp> for Memory {
    fn from(since: Timestamp) -> Self {
        Self { since, seen: HashMap::new() }
    }
}

impl Memory {
    fn admit(&mut self, mut records: Vec<Value>, began: Timestamp) -> Vec<Value> {
        records.reverse();
        records.retain(|record| {
            // A refusal has no id, and never changes.
            let (id, time) = (record.get("id").unwrap_or(record).to_string(), time_of(record));
            time >= self.since && self.seen.insert(id, time).is_none()
        });
        self.since = self.since.max(began - OVERLAP);
        self.seen.retain(|_, time| *time >= self.since);
        records
    }
}

pub fn time_of(record: &Value) -> Timestamp {
    Timestamp(record["createdAt"].as_u64().or(record["at"].as_u64()).unwrap_or(0))
}

/// Repeats `call` for as long as the gateway is away or busy, and says so once.
pub async fn patiently<T>(mut call: impl AsyncFnMut() -> Result<T>) -> Result<T> {
    let mut has_warned = false;
    loop {
        match call().await {
            Err(error) if ApiError::is_passing(&error) => {
                if !std::mem::replace(&mut has_warned, true) {
                    note!("warning: {error:#} (trying again until it answers)");
                }
                tokio::time::sleep(PAUSE).await;
            }
            settled => return settled,
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn each_record_comes_once_however_the_index_lags() {
        // One record a second, each of which shows in the list up to 59 s late.
        let shows_at = |second: u64| second + second * 37 % 60;
        let (mut memory, mut given) = (Memory::from(Timestamp(0)), Vec::new());
        // The gap is an outage longer than the overlap.
        for now in (0..200).chain(400..700) {
            let listed = (0..600).rev().filter(|second| shows_at(*second) <= now);
            let listed = listed.map(|second| json!({"id": second, "createdAt": second * 1000})).collect();
            given.extend(memory.admit(listed, Timestamp(now * 1000)).iter().filter_map(|one| one["id"].as_u64()));
            assert!(memory.seen.len() <= 61);
        }
        given.sort_unstable();
        assert_eq!(given, (0..600).collect::<Vec<_>>());
    }
}
