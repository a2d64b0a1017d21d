//! Which shard of an index a record stands in.

use crate::base::id::fingerprint;
use crate::records::Key;

// A shard takes 1,000 writes a second. Either count may be raised, never lowered.
pub const WORK_SHARDS: u8 = 16;
pub const LIST_SHARDS: u8 = 4;

pub fn work_shard(key: &Key) -> String {
    (fingerprint(&[&key.partition, &key.sort])[0] % WORK_SHARDS).to_string()
}

pub fn list_shard(list: &str, key: &Key) -> String {
    format!("{list}#{}", fingerprint(&[&key.partition, &key.sort])[0] % LIST_SHARDS)
}
