//! Records to DynamoDB items and back.

use std::cell::RefCell;
use std::collections::HashMap;
use std::io;

use aws_sdk_dynamodb::types::AttributeValue;
use zstd::bulk::{Compressor, Decompressor};
use zstd::zstd_safe::CParameter;

use super::shard::{list_shard, work_shard};
use super::table::{BODY, EXPIRES, FORMAT, LIST, OWNED, PARTITION, REVISION, SORT, WORK};
use crate::base::clock::Timestamp;
use crate::records::changes::Written;
use crate::records::{Key, Record, Revision, Stored};
use crate::{Error, Result};

pub type Item = HashMap<String, AttributeValue>;

/// Raise this, with a migration in [`decode`] if old records need one, when an older build would misread a record.
/// Version 2 only added to version 1, whose records are read as they are.
const FORMAT_VERSION: u64 = 2;

/// Above any record or payload, so that a damaged frame cannot ask for more.
const MOST_DECODED_BYTES: usize = 64 << 20;

pub fn text(value: impl ToString) -> AttributeValue {
    AttributeValue::S(value.to_string())
}

pub fn number(value: impl ToString) -> AttributeValue {
    AttributeValue::N(value.to_string())
}

pub fn text_at<'a>(item: &'a Item, name: &str) -> Option<&'a String> {
    item.get(name)?.as_s().ok()
}

pub fn number_at(item: &Item, name: &str) -> Option<u64> {
    item.get(name)?.as_n().ok()?.parse().ok()
}

pub fn body_of(item: &Item) -> Option<&[u8]> {
    Some(item.get(BODY)?.as_b().ok()?.as_ref())
}

pub fn key_item(key: &Key) -> Item {
    Item::from([(PARTITION.into(), text(&key.partition)), (SORT.into(), text(&key.sort))])
}

pub fn key_of(item: &Item) -> Key {
    let part = |name| text_at(item, name).cloned().unwrap_or_default();
    Key { partition: part(PARTITION), sort: part(SORT) }
}

/// DynamoDB removes expired items up to two days late, and returns them until then.
pub fn is_expired(item: &Item, now: Timestamp) -> bool {
    number_at(item, EXPIRES).is_some_and(|expires| expires <= now.seconds())
}

pub fn expiry(time: Timestamp) -> AttributeValue {
    number(time.0.div_ceil(1000))
}

/// An item that holds `body` as it is.
pub fn bare(key: &Key, body: Vec<u8>, expires_at: Option<Timestamp>) -> Item {
    let mut item = key_item(key);
    item.insert(FORMAT.into(), number(FORMAT_VERSION));
    item.insert(BODY.into(), AttributeValue::B(body.into()));
    item.extend(expires_at.map(|time| (EXPIRES.into(), expiry(time))));
    item
}

pub fn encode(key: &Key, record: Written, revision: Revision) -> Result<Item> {
    let json = record.json.map_err(|error| Error::service("encoding a record", error))?;
    let mut item = bare(key, compress(&json)?, record.expires_at);
    item.insert(REVISION.into(), number(revision));
    if let Some(work) = record.work {
        item.insert(WORK.partition.into(), text(work_shard(key)));
        item.insert(WORK.sort.into(), text(work.due));
    }
    if let Some(listing) = record.listing {
        item.insert(LIST.partition.into(), text(list_shard(&listing.list, key)));
        item.insert(LIST.sort.into(), text(listing.at));
        item.extend(listing.owned.map(|list| (OWNED.partition.into(), text(list_shard(&list, key)))));
    }
    Ok(item)
}

pub fn decode<R: Record>(item: &Item) -> Result<Stored<R>> {
    let unreadable = |reason: &dyn std::fmt::Display| Error::unreadable(key_of(item), reason);
    if number_at(item, FORMAT).is_some_and(|format| format > FORMAT_VERSION) {
        return Err(unreadable(&"a newer hookgate wrote it; upgrade this one"));
    }
    let (body, revision) =
        body_of(item).zip(number_at(item, REVISION)).ok_or_else(|| unreadable(&"it is not a record"))?;
    let json = decode_body(body).map_err(|error| unreadable(&error))?;
    let record = serde_json::from_slice(&json).map_err(|error| unreadable(&error))?;
    Ok(Stored { record, revision: Revision(revision) })
}

thread_local! {
    // Making a zstd context costs more than using it on a small record.
    static COMPRESSOR: RefCell<Compressor<'static>> = RefCell::default();
    static DECOMPRESSOR: RefCell<Decompressor<'static>> = RefCell::default();
}

pub fn compress(bytes: &[u8]) -> Result<Vec<u8>> {
    let compress = |zstd: &mut Compressor<'_>| {
        zstd.set_compression_level(1)?;
        // The level's own table is up to 128 KiB, which falls out of the processor's cache between requests.
        zstd.set_parameter(CParameter::HashLog(12))?;
        zstd.compress(bytes)
    };
    COMPRESSOR.with_borrow_mut(compress).map_err(|error| Error::service("compressing", error))
}

/// The bytes inside an item's body attribute.
pub fn decode_body(body: &[u8]) -> io::Result<Vec<u8>> {
    let size = zstd::zstd_safe::get_frame_content_size(body).ok().flatten().and_then(|size| usize::try_from(size).ok());
    let size =
        size.filter(|size| *size <= MOST_DECODED_BYTES).ok_or_else(|| io::Error::other("its body is damaged"))?;
    DECOMPRESSOR.with_borrow_mut(|zstd| zstd.decompress(body, size))
}
