//! An automation's `handler.js`.

mod engine;
mod host;

use hookgate_core::base::text::clip;
use hookgate_core::records::run::{FailureKind, Input, MOST_OUTPUT_BYTES, Run};
use tokio::sync::mpsc;

pub use self::engine::compile as check;
use self::host::Host;
use crate::repair;
use crate::session::{Session, Stop};

/// The handler's result as JSON. What it logs is added to `log`, even if it is then cut short.
pub async fn run(
    session: &mut Session<'_>,
    run: &Run,
    source: &str,
    input: &Input,
    log: &mut Vec<String>,
) -> Result<Option<String>, Stop> {
    let failed = |message: &str| Stop::failed(FailureKind::Handler, clip(message, 2000));
    let (sender, mut calls) = mpsc::channel(1);
    let mut finished = std::pin::pin!(engine::run(source.to_owned(), input.message.clone(), sender));
    let mut host = Host::new(run, log);
    let output = loop {
        tokio::select! {
            finished = &mut finished => break finished.map_err(|message| failed(&message))?,
            Some((request, reply)) = calls.recv() => drop(reply.send(host.serve(session, &request).await?)),
        }
    };
    if output.as_ref().is_some_and(|json| json.len() > MOST_OUTPUT_BYTES) {
        return Err(failed(&format!("the handler's result is larger than {MOST_OUTPUT_BYTES} bytes")));
    }
    if let Some(schema) = &input.schema {
        let errors = repair::errors_in(schema, output.as_deref().unwrap_or("null")).await?;
        if !errors.is_empty() {
            return Err(Stop::failed(
                FailureKind::Schema,
                format!("the result does not match outputSchema: {}", errors.join("; ")),
            ));
        }
    }
    Ok(output)
}
