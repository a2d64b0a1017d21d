use hookgate_core::base::error::Cause;
use hookgate_core::flow::lambda::{Aws, connect};
use hookgate_core::platform::aws::serve_worker;
use hookgate_core::records::job::Lane;
use hookgate_delivery::{Courier, scheduled_sweep};
use serde_json::json;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Cause> {
    let Aws { gateway, sqs } = connect().await?;
    let courier = Courier::new(gateway.clone());
    let consume = async |batch| {
        let lane = sqs.lane_of(&batch).unwrap_or(Lane::Deliveries);
        courier.in_a_slot(lane, sqs.consume(lane, batch, |message| courier.handle(message.job))).await
    };
    serve_worker(consume, async |_tick| Ok(json!({"resent": scheduled_sweep(&gateway).await?}))).await
}
