//! What AWS does that a laptop does not: front doors, frozen functions, and few slots.

mod batches;
mod doors;
mod freezes;
mod lanes;
mod master_key;
mod sqs;

use aws_credential_types::Credentials;
use aws_types::SdkConfig;
use hookgate_core::platform::aws::sdk_config;

/// The SDK, with a stand-in for every service.
fn sdk_at(url: &str) -> SdkConfig {
    sdk_config("local", &Credentials::new("dummy", "dummy", None, None, "test"), Some(url.to_owned()))
}
