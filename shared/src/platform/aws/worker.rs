//! A function that works a queue, and is also invoked directly.

use lambda_runtime::{LambdaEvent, service_fn};
use serde_json::Value;

use super::{Batch, BatchReply};
use crate::base::error::Cause;

/// Gives each batch to `consume`, and any other event to `answer`. A failure is logged here, since the runtime's own
/// lines are not.
pub async fn serve_worker(
    consume: impl AsyncFn(Batch) -> BatchReply,
    answer: impl AsyncFn(Value) -> Result<Value, Cause>,
) -> Result<(), Cause> {
    let handle = async |event: Value| match event.get("Records") {
        Some(_) => Ok(serde_json::to_value(consume(serde_json::from_value(event)?).await)?),
        None => answer(event).await,
    };
    lambda_runtime::run(service_fn(async |event: LambdaEvent<Value>| {
        handle(event.payload).await.inspect_err(|error| tracing::error!(%error, "the invocation failed"))
    }))
    .await
}
