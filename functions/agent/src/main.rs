use hookgate_core::base::error::Cause;
use hookgate_core::flow::lambda::{Aws, connect};
use hookgate_core::platform::aws::{Delivered, VISIBILITY, serve_worker};
use hookgate_core::platform::queue::Handled;
use hookgate_core::records::job::Lane;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Cause> {
    let aws = connect().await?;
    let consume = async |batch| aws.sqs.consume(Lane::Runs, batch, |message| work(&aws, message)).await;
    let answer = async |invocation| {
        Ok(serde_json::to_value(hookgate_agent::invoke(&aws.gateway, serde_json::from_value(invocation)?).await?)?)
    };
    serve_worker(consume, answer).await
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
