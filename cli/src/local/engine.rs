//! The embedded table: `dynoxide`, a DynamoDB engine on SQLite.
//!
//! One thread executes calls and a second flushes SQLite's log to disk. Every reply passes through
//! the second, so nothing that a caller sees can be lost, even to a power cut, and all the writes
//! made during one flush share the next.

use std::fs::File;
use std::path::Path;
use std::sync::mpsc;

use anyhow::Result;
use bytes::Bytes;
use dynoxide::actions::transact_write_items::TransactWriteItemsRequest;
use dynoxide::{Database, DynoxideError};
use futures::future::BoxFuture;
use hookgate_core::store::table;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{from_value, json};
use tokio::sync::oneshot;

use super::{Reply, Table};

pub const TABLE: &str = "hookgate";

const WRITES: [&str; 4] = ["PutItem", "UpdateItem", "DeleteItem", "TransactWriteItems"];

struct Call {
    operation: String,
    body: Bytes,
    caller: oneshot::Sender<Reply>,
}

struct Executed {
    wrote: bool,
    reply: Reply,
    caller: oneshot::Sender<Reply>,
}

/// Clones share the table. Its threads end with the last clone.
#[derive(Clone)]
pub struct Engine {
    database: Database,
    calls: mpsc::Sender<Call>,
}

impl Engine {
    pub fn open(path: &Path) -> Result<Self> {
        let database = Database::new(&path.to_string_lossy())?;
        create_table(&database)?;
        // Despite its name, this sets `synchronous = NORMAL`: SQLite leaves flushing its log to us.
        database.disable_bulk_loading()?;
        let log = File::options().write(true).open(format!("{}-wal", path.display()))?;
        Self::start(database, Some(log))
    }

    /// A table that ends with the process.
    pub fn in_memory() -> Result<Self> {
        let database = Database::memory()?;
        create_table(&database)?;
        Self::start(database, None)
    }

    pub async fn remove_expired(&self) -> Result<usize> {
        let database = self.database.clone();
        Ok(tokio::task::spawn_blocking(move || database.sweep_ttl()).await??)
    }

    fn start(database: Database, log: Option<File>) -> Result<Self> {
        let ((calls, to_execute), (executed, to_flush)) = (mpsc::channel::<Call>(), mpsc::channel());
        let engine = Self { database: database.clone(), calls };
        // A token makes a transaction safe to send again after a lost reply, which only a test can
        // cause here. The engine holds each for ten minutes and scans them all on every transaction.
        let keep_tokens = log.is_none();
        std::thread::Builder::new().name("table".to_owned()).spawn(move || {
            for Call { operation, body, caller } in to_execute {
                let reply = execute(&database, &operation, &body, keep_tokens).unwrap_or_else(|error| failure(&error));
                let _ = executed.send(Executed { wrote: WRITES.contains(&operation.as_str()), reply, caller });
            }
        })?;
        std::thread::Builder::new().name("flush".to_owned()).spawn(move || flush(&to_flush, log.as_ref()))?;
        Ok(engine)
    }
}

impl Table for Engine {
    fn call(&self, operation: &str, body: Bytes) -> BoxFuture<'static, Reply> {
        let (caller, reply) = oneshot::channel();
        let _ = self.calls.send(Call { operation: operation.to_owned(), body, caller });
        Box::pin(async {
            reply.await.unwrap_or_else(|_| {
                failure(&DynoxideError::InternalServerError("the table has stopped; restart hookgate".to_owned()))
            })
        })
    }
}

fn flush(executed: &mpsc::Receiver<Executed>, log: Option<&File>) {
    while let Ok(first) = executed.recv() {
        let batch: Vec<_> = std::iter::once(first).chain(executed.try_iter()).collect();
        if let Some(Err(error)) = log.filter(|_| batch.iter().any(|call| call.wrote)).map(File::sync_data) {
            // After a failed flush nobody can say what is on disk, so nothing more is answered.
            return tracing::error!(%error, "the table could not be flushed to disk");
        }
        batch.into_iter().for_each(|call| drop(call.caller.send(call.reply)));
    }
}

fn create_table(database: &Database) -> Result<()> {
    let mut definition = table::definition();
    definition["TableName"] = TABLE.into();
    match database.create_table(from_value(definition)?) {
        Ok(_) | Err(DynoxideError::ResourceInUseException(_)) => {}
        Err(error) => return Err(error.into()),
    }
    if !database.get_table_metadata(TABLE)?.is_some_and(|table| table.ttl_enabled) {
        let expiry =
            json!({"TableName": TABLE, "TimeToLiveSpecification": {"AttributeName": table::EXPIRES, "Enabled": true}});
        database.update_time_to_live(from_value(expiry)?)?;
    }
    Ok(())
}

fn execute(database: &Database, operation: &str, body: &[u8], keep_tokens: bool) -> Result<Reply, DynoxideError> {
    fn run<I: DeserializeOwned, O: Serialize>(
        body: &[u8],
        action: impl FnOnce(I) -> Result<O, DynoxideError>,
    ) -> Result<Reply, DynoxideError> {
        let invalid = |error: serde_json::Error| DynoxideError::ValidationException(error.to_string());
        Ok((200, serde_json::to_vec(&action(serde_json::from_slice(body).map_err(invalid)?)?).map_err(invalid)?))
    }
    match operation {
        "PutItem" => run(body, |request| database.put_item(request)),
        "GetItem" => run(body, |request| database.get_item(request)),
        "UpdateItem" => run(body, |request| database.update_item(request)),
        "DeleteItem" => run(body, |request| database.delete_item(request)),
        "Query" => run(body, |request| database.query(request)),
        "Scan" => run(body, |request| database.scan(request)),
        "BatchGetItem" => run(body, |request| database.batch_get_item(request)),
        "TransactWriteItems" => run(body, |mut request: TransactWriteItemsRequest| {
            request.client_request_token.take_if(|_| !keep_tokens);
            database.transact_write_items(request)
        }),
        other => Err(DynoxideError::ValidationException(format!("the embedded table is not wired for {other}"))),
    }
}

fn failure(error: &DynoxideError) -> Reply {
    (error.status_code(), error.to_json().into_bytes())
}
