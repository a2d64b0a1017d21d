//! The embedded table: `dynoxide`, a DynamoDB engine on SQLite.
//!
//! One thread works in rounds. It takes the calls that wait, answers the reads, executes the writes,
//! flushes SQLite's log once, and only then answers the writes. So nothing that a caller sees can be
//! lost, even to a power cut, and the busier the table is, the more writes share a flush.

use std::path::Path;
use std::sync::mpsc;

use anyhow::Result;
use bytes::Bytes;
use dynoxide::{Database, DynoxideError};
use futures::future::BoxFuture;
use hookgate_core::platform::store::table;
use serde_json::{from_value, json};
use tokio::sync::oneshot;

use super::executor::{Executor, MOST_AT_ONCE, Request, failure};
use super::files::Files;
use super::{Reply, TABLE, Table};

type Call = (Request, oneshot::Sender<Reply>);

/// Clones share the table. Its thread ends with the last clone.
#[derive(Clone)]
pub struct Engine {
    database: Database,
    calls: mpsc::Sender<Call>,
}

impl Engine {
    pub fn open(path: &Path) -> Result<Self> {
        Files::check_unopened(path)?;
        let database = Database::new(&path.to_string_lossy())?;
        create_table(&database)?;
        // Despite its name, this sets `synchronous = NORMAL`: SQLite leaves flushing its log to us.
        database.disable_bulk_loading()?;
        let files = Files::open(path)?;
        // A process that was killed may have left writes that it never flushed, and reads would show them.
        files.flush()?;
        Self::start(database, Some(files))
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

    fn start(database: Database, files: Option<Files>) -> Result<Self> {
        let (calls, waiting) = mpsc::channel();
        let executor = Executor { database: database.clone(), keeps_tokens: files.is_none() };
        std::thread::Builder::new().name("table".to_owned()).spawn(move || {
            if let Err(error) = work(&executor, &waiting, files) {
                tracing::error!(%error, "the table has stopped");
            }
        })?;
        Ok(Self { database, calls })
    }
}

impl Table for Engine {
    fn call(&self, operation: &str, body: Bytes) -> BoxFuture<'static, Reply> {
        let (caller, reply) = oneshot::channel();
        let _ = self.calls.send((Request { operation: operation.to_owned(), body }, caller));
        Box::pin(async {
            reply.await.unwrap_or_else(|_| {
                failure(&DynoxideError::InternalServerError("the table has stopped; restart hookgate".to_owned()))
            })
        })
    }
}

/// After a failed flush or check nobody can say what is on disk, so nothing more is answered.
fn work(executor: &Executor, waiting: &mpsc::Receiver<Call>, mut files: Option<Files>) -> std::io::Result<()> {
    while let Ok(first) = waiting.recv() {
        files.as_mut().map_or(Ok(()), Files::check)?;
        let (mut writes, mut writers) = (Vec::new(), Vec::new());
        for (request, caller) in std::iter::once(first).chain(waiting.try_iter()).take(MOST_AT_ONCE) {
            if request.is_read() {
                let _ = caller.send(executor.execute(&request));
            } else {
                writes.push(request);
                writers.push(caller);
            }
        }
        let replies = executor.execute_all(&writes);
        files.as_ref().filter(|_| !writes.is_empty()).map_or(Ok(()), Files::flush)?;
        writers.into_iter().zip(replies).for_each(|(caller, reply)| drop(caller.send(reply)));
    }
    Ok(())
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
