//! A table that says what DynamoDB would charge for each call, indexes included.
//!
//! A write costs a unit for each KB of the item, before or after, whichever is larger, and twice that
//! in a transaction. It is charged even if its condition fails. An index costs a unit for each entry
//! that is added or removed. A read costs a unit for each 4 KB, and half unless it is consistent.

use std::ops::AddAssign;

use base64::prelude::{BASE64_STANDARD, Engine as _};
use bytes::Bytes;
use hookgate::local::{Engine, Reply, TABLE, Table};
use hookgate_core::platform::store::table::{INDEXES, Index, PARTITION, SORT};
use serde_json::{Value, json};
use tokio::sync::Mutex;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Units {
    pub read: f64,
    pub write: f64,
}

impl AddAssign for Units {
    fn add_assign(&mut self, other: Self) {
        self.read += other.read;
        self.write += other.write;
    }
}

/// It takes one call at a time, so that it sees each item just before and just after.
pub struct Meter(Mutex<Engine>);

impl Default for Meter {
    fn default() -> Self {
        Self(Mutex::new(Engine::in_memory().unwrap()))
    }
}

impl Meter {
    pub async fn call(&self, operation: &str, body: Bytes) -> (Reply, Units) {
        let (engine, request) = (self.0.lock().await, serde_json::from_slice::<Value>(&body).unwrap());
        let (writes, factor): (Vec<&Value>, _) = match operation {
            "PutItem" | "UpdateItem" | "DeleteItem" => (vec![&request], 1.0),
            "TransactWriteItems" => (list(&request["TransactItems"]).iter().flat_map(values).collect(), 2.0),
            _ => (Vec::new(), 0.0),
        };
        let before = items(&engine, &writes).await;
        let reply = engine.call(operation, body).await;
        let after = items(&engine, &writes).await;
        let write = before
            .iter()
            .zip(&after)
            .fold(0.0, |sum, (old, new)| sum + factor * blocks(size(old).max(size(new)), 1024) + index_units(old, new));
        let read = read_units(operation, &request, &serde_json::from_slice(&reply.1).unwrap());
        (reply, Units { read, write })
    }
}

/// The items that `writes` name, with null for one that does not exist.
async fn items(engine: &Engine, writes: &[&Value]) -> Vec<Value> {
    let mut items = Vec::new();
    for write in writes {
        let named = write.get("Item").unwrap_or(&write["Key"]);
        let get = json!({"TableName": TABLE, "Key": {PARTITION: named[PARTITION], SORT: named[SORT]}});
        let (_, reply) = engine.call("GetItem", get.to_string().into()).await;
        items.push(serde_json::from_slice::<Value>(&reply).unwrap()["Item"].take());
    }
    items
}

/// The indexes hold keys alone, so an entry is under 1 KB and changes only with them.
fn index_units(old: &Value, new: &Value) -> f64 {
    let entry = |item: &Value, index: &Index| item.get(index.partition).cloned().zip(item.get(index.sort).cloned());
    let changed = INDEXES.iter().map(|index| [entry(old, index), entry(new, index)]).filter(|[old, new]| old != new);
    changed.flatten().flatten().count() as f64
}

fn read_units(operation: &str, request: &Value, reply: &Value) -> f64 {
    let (request, sizes) = match operation {
        "GetItem" => (request, vec![size(&reply["Item"])]),
        "Query" | "Scan" => (request, vec![list(&reply["Items"]).iter().map(size).sum()]),
        "BatchGetItem" => {
            let request = &request["RequestItems"][TABLE];
            let mut sizes: Vec<_> = list(&reply["Responses"][TABLE]).iter().map(size).collect();
            sizes.resize(list(&request["Keys"]).len(), 0);
            (request, sizes)
        }
        _ => return 0.0,
    };
    let factor = if request["ConsistentRead"] == true { 1.0 } else { 0.5 };
    factor * sizes.into_iter().map(|size| blocks(size, 4096)).sum::<f64>()
}

/// The store writes only strings, numbers and bytes.
fn size(item: &Value) -> usize {
    let attribute = |value: &Value| match [&value["S"], &value["N"], &value["B"]].map(Value::as_str) {
        [Some(text), ..] => text.len(),
        [_, Some(digits), _] => digits.len().div_ceil(2) + 1,
        [.., Some(encoded)] => BASE64_STANDARD.decode(encoded).unwrap().len(),
        _ => panic!("the meter cannot size {value}"),
    };
    item.as_object().into_iter().flatten().map(|(name, value)| name.len() + attribute(value)).sum()
}

fn blocks(bytes: usize, block: usize) -> f64 {
    bytes.div_ceil(block).max(1) as f64
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn values(object: &Value) -> impl Iterator<Item = &Value> {
    object.as_object().into_iter().flat_map(|fields| fields.values())
}
