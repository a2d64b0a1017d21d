//! AWS's services, and the glue between Lambda's events and the functions.

mod batch;
mod http;
mod invoke;
mod queue;

use std::time::Duration;

use aws_credential_types::Credentials;
use aws_credential_types::provider::SharedCredentialsProvider;
use aws_sdk_dynamodb::config::retry::RetryConfig;
use aws_sdk_dynamodb::config::timeout::TimeoutConfig;
use aws_sdk_dynamodb::config::{BehaviorVersion, Region};
use aws_smithy_http_client::tls::Provider;
use aws_smithy_http_client::tls::rustls_provider::CryptoMode;
use aws_types::SdkConfig;

pub use self::batch::{Batch, BatchReply, Delivered};
pub use self::http::{HttpEvent, HttpReply, answer, serve};
pub(crate) use self::invoke::Lambda;
pub use self::queue::{Sqs, VISIBILITY};
use crate::base::env::variable;
use crate::base::secret::Secret;
use crate::{Error, Invalid, Result};

/// Pinned, so that a new SDK does not change timeouts or retries unseen.
pub fn behavior() -> BehaviorVersion {
    BehaviorVersion::v2026_12_14()
}

/// `endpoint` stands in for every AWS service.
pub fn sdk_config(region: &str, credentials: &Credentials, endpoint: Option<String>) -> SdkConfig {
    // The SDK's own read timeout is five minutes, far past any provider's patience.
    let timeouts = TimeoutConfig::builder()
        .connect_timeout(Duration::from_secs(1))
        .operation_attempt_timeout(Duration::from_secs(3))
        .operation_timeout(Duration::from_secs(8));
    let mut config = SdkConfig::builder()
        .behavior_version(behavior())
        .region(Region::new(region.to_owned()))
        .credentials_provider(SharedCredentialsProvider::new(credentials.clone()))
        .http_client(
            aws_smithy_http_client::Builder::new().tls_provider(Provider::Rustls(CryptoMode::Ring)).build_https(),
        )
        .retry_config(RetryConfig::standard().with_initial_backoff(Duration::from_millis(50)))
        .timeout_config(timeouts.build());
    config.set_endpoint_url(endpoint);
    config.build()
}

/// The secret that the variable `name` points to, if it is set.
pub(crate) async fn fetch(secrets: &aws_sdk_secretsmanager::Client, name: &str) -> Result<Option<Secret>> {
    let Some(id) = variable(name) else { return Ok(None) };
    let reply = secrets
        .get_secret_value()
        .secret_id(id)
        .send()
        .await
        .map_err(|error| Error::service("GetSecretValue", error))?;
    Ok(reply.secret_string.map(Secret::new))
}

pub(crate) fn required(name: &str) -> Result<String, Invalid> {
    variable(name).ok_or_else(|| unset(name))
}

pub(crate) fn unset(name: &str) -> Invalid {
    Invalid::new(name, "is not set; deploy with infra/template.yaml, and update with `cargo lambda deploy --merge-env`")
}
