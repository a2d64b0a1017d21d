//! The promise one level up: work outlasts outages, pauses and mistakes, and one command brings back what failed.

mod mistakes;
mod traces;

use hookgate_tests::Receiver;
use http::StatusCode;

/// A receiver that answers 500.
async fn failing() -> Receiver {
    Receiver::answering(|_| StatusCode::INTERNAL_SERVER_ERROR).await
}
