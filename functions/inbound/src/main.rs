use hookgate_core::aws;

// The SDK allocates hundreds of times for each call.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), lambda_runtime::Error> {
    aws::serve(hookgate_inbound::router(aws::connect().await?.gateway)).await
}
