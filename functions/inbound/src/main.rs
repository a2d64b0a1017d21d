use hookgate_core::flow::lambda::connect_with;
use hookgate_core::platform::aws;

// The SDK allocates hundreds of times for each call.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), lambda_runtime::Error> {
    aws::serve(hookgate_inbound::router(connect_with(aws::in_haste).await?.gateway)).await
}
