//! Bytes of any size that belong to a record.
//!
//! Small text rides inside the record. Anything else is compressed and split over items in
//! different partitions, under a key unique to this copy, before the record that points to them is
//! written. Chunks of a request that then fails are left to expire.

use std::time::Duration;

use futures::FutureExt;
use futures::future::try_join_all;

use super::item::key_item;
use super::table::{EXPIRES, PARTITION};
use super::write::write_error;
use super::{Store, item};
use crate::base::clock::Timestamp;
use crate::base::id::random_hex;
use crate::records::{Key, Payload};
use crate::{Error, Result};

const MOST_INLINE_BYTES: usize = 100 << 10;
/// An item holds 400 KB with its keys.
const CHUNK_BYTES: usize = 350 << 10;

impl Store {
    /// Makes `text` ready to be put in a record. Chunks, if it needs any, last for `lifetime`.
    pub async fn stash(&self, text: String, lifetime: Duration) -> Result<Payload> {
        if text.len() <= MOST_INLINE_BYTES {
            Ok(Payload::Inline(text))
        } else {
            self.stash_bytes(text.as_bytes(), lifetime).await
        }
    }

    pub async fn stash_bytes(&self, bytes: &[u8], lifetime: Duration) -> Result<Payload> {
        let compressed = item::compress(bytes)?;
        let payload = Payload::Chunks { id: random_hex::<12>(), count: compressed.len().div_ceil(CHUNK_BYTES) };
        let expires_at = self.clock.now() + lifetime;
        let puts = payload.chunk_keys().into_iter().zip(compressed.chunks(CHUNK_BYTES)).map(|(key, chunk)| {
            let item = item::bare(&key, chunk.to_vec(), Some(expires_at));
            self.client.put_item().table_name(&self.table).set_item(Some(item)).send().boxed()
        });
        try_join_all(puts).await.map_err(|error| Error::service("PutItem", error))?;
        Ok(payload)
    }

    pub async fn load(&self, payload: &Payload) -> Result<String> {
        String::from_utf8(self.load_bytes(payload).await?).map_err(|error| Error::unreadable("a payload", error))
    }

    pub async fn load_bytes(&self, payload: &Payload) -> Result<Vec<u8>> {
        if let Payload::Inline(text) = payload {
            return Ok(text.clone().into_bytes());
        }
        let keys = payload.chunk_keys();
        let mut compressed = Vec::new();
        for (key, chunk) in keys.iter().zip(try_join_all(keys.iter().map(|key| self.get_item(key))).await?) {
            compressed
                .extend(chunk.as_ref().and_then(item::body_of).ok_or_else(|| Error::unreadable(key, "it is missing"))?);
        }
        item::decode_body(&compressed).map_err(|error| Error::unreadable("a payload", error))
    }

    /// Makes a payload's chunks last until `time`.
    pub async fn keep(&self, payload: &Payload, time: Timestamp) -> Result<()> {
        self.keep_items(&payload.chunk_keys(), time).await
    }

    pub(super) async fn keep_items(&self, keys: &[Key], time: Timestamp) -> Result<()> {
        let updates = keys.iter().map(|key| {
            self.client
                .update_item()
                .table_name(&self.table)
                .set_key(Some(key_item(key)))
                .update_expression(format!("SET {EXPIRES} = :expires"))
                .condition_expression(format!("attribute_exists({PARTITION})"))
                .expression_attribute_values(":expires", item::expiry(time))
                .send()
                .boxed()
        });
        try_join_all(updates).await.map(drop).map_err(|error| write_error("UpdateItem", error))
    }
}
