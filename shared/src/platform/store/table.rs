//! The table's shape. A test holds it equal to the one in `infra/template.yaml`.

use serde_json::{Value, json};

pub const PARTITION: &str = "pk";
pub const SORT: &str = "sk";
/// The record, as zstd-compressed JSON.
pub const BODY: &str = "d";
pub const FORMAT: &str = "v";
pub const REVISION: &str = "rev";
/// Epoch seconds.
pub const EXPIRES: &str = "exp";
/// How often the sweep has re-sent the record's job since the record was last written.
pub const NUDGES: &str = "nudges";

/// A keys-only global secondary index. Its name is that of its partition attribute.
#[derive(Debug, Clone, Copy)]
pub struct Index {
    pub partition: &'static str,
    pub sort: &'static str,
}

/// Unfinished records, by when they are due.
pub const WORK: Index = Index { partition: "work", sort: "due" };
/// An organization's records of one kind and status, by time.
pub const LIST: Index = Index { partition: "list", sort: "at" };
/// The same within one owner: an endpoint's deliveries, a chat's requests.
pub const OWNED: Index = Index { partition: "owned", sort: "at" };

pub const INDEXES: [Index; 3] = [WORK, LIST, OWNED];

/// The keys and indexes, as `CreateTable` and CloudFormation both spell them.
pub fn definition() -> Value {
    let keys = |partition: &str, sort: &str| json!([{"AttributeName": partition, "KeyType": "HASH"}, {"AttributeName": sort, "KeyType": "RANGE"}]);
    let attributes = [PARTITION, SORT, WORK.partition, WORK.sort, LIST.partition, OWNED.partition, LIST.sort];
    json!({
        "BillingMode": "PAY_PER_REQUEST",
        "AttributeDefinitions": attributes.map(|name| json!({"AttributeName": name, "AttributeType": "S"})),
        "KeySchema": keys(PARTITION, SORT),
        "GlobalSecondaryIndexes": INDEXES.map(|index| json!({
            "IndexName": index.partition,
            "KeySchema": keys(index.partition, index.sort),
            "Projection": {"ProjectionType": "KEYS_ONLY"},
        })),
    })
}
