use hookgate_core::aws::{connect, serve};
use hookgate_core::error::Cause;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Cause> {
    serve(hookgate_admin::router(connect().await?.gateway)).await
}
