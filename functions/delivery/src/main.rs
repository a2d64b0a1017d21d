use hookgate_core::flow::lambda::{Aws, connect};
use hookgate_core::records::job::Lane;
use hookgate_delivery::{Courier, sweep};
use lambda_runtime::{Error, LambdaEvent, service_fn};
use serde_json::{Value, json};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Error> {
    let aws = connect().await?;
    let courier = Courier::new(aws.gateway.clone());
    lambda_runtime::run(service_fn(|event: LambdaEvent<Value>| handle(&aws, &courier, event.payload))).await
}

/// A batch from the queue, or else the schedule's tick.
async fn handle(aws: &Aws, courier: &Courier, event: Value) -> Result<Value, Error> {
    if event.get("Records").is_none() {
        return Ok(json!({"resent": sweep(&aws.gateway).await?}));
    }
    let reply =
        aws.sqs.consume(Lane::Deliveries, serde_json::from_value(event)?, |message| courier.handle(message.job)).await;
    Ok(serde_json::to_value(reply)?)
}
