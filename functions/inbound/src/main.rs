use hookgate_core::aws;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), lambda_runtime::Error> {
    aws::serve(hookgate_inbound::router(aws::connect().await?.gateway)).await
}
