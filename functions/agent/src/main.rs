use hookgate_core::flow::lambda::{Aws, connect};
use hookgate_core::platform::aws::{Delivered, VISIBILITY};
use hookgate_core::platform::queue::Handled;
use hookgate_core::records::job::Lane;
use lambda_runtime::{Error, LambdaEvent, service_fn};
use serde_json::Value;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Error> {
    let aws = connect().await?;
    lambda_runtime::run(service_fn(|event: LambdaEvent<Value>| handle(&aws, event.payload))).await
}

/// A message from the queue, or else a waiting caller's invocation.
async fn handle(aws: &Aws, event: Value) -> Result<Value, Error> {
    if event.get("Records").is_none() {
        return Ok(serde_json::to_value(hookgate_agent::invoke(&aws.gateway, serde_json::from_value(event)?).await?)?);
    }
    Ok(serde_json::to_value(
        aws.sqs.consume(Lane::Runs, serde_json::from_value(event)?, |message| work(aws, message)).await,
    )?)
}

/// The queue's visibility timeout covers the longest run. A heartbeat keeps it short, so that a
/// crash does not block the chat for that long.
async fn work(aws: &Aws, Delivered { job, receipt }: Delivered) -> hookgate_core::Result<Handled> {
    let heartbeat = async {
        loop {
            aws.sqs.hide(Lane::Runs, &receipt, VISIBILITY).await;
            tokio::time::sleep(VISIBILITY / 3).await;
        }
    };
    tokio::select! {
        handled = hookgate_agent::handle(&aws.gateway, job) => handled,
        never = heartbeat => never,
    }
}
