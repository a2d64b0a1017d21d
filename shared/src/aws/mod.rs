//! The gateway on AWS, and the glue between Lambda's events and the functions.
//!
//! Only the Lambda binaries come here, so nothing else ever reads AWS credentials.

mod batch;
mod http;
mod invoke;
mod queue;

use std::sync::Arc;
use std::time::Duration;

use aws_credential_types::Credentials;
use aws_credential_types::provider::SharedCredentialsProvider;
use aws_sdk_dynamodb::config::retry::RetryConfig;
use aws_sdk_dynamodb::config::timeout::TimeoutConfig;
use aws_sdk_dynamodb::config::{BehaviorVersion, Region};
use aws_smithy_http_client::tls::{Provider, rustls_provider::CryptoMode};
use aws_types::SdkConfig;

pub use self::batch::{Batch, BatchReply, Delivered};
pub use self::http::{HttpEvent, HttpReply, answer, serve};
pub use self::queue::{Sqs, VISIBILITY};
use crate::clock::Clock;
use crate::config::ConfigRecord;
use crate::egress::Allowed;
use crate::error::Cause;
use crate::gateway::Parts;
use crate::id::OrgId;
use crate::secret::{Digest, Secret};
use crate::settings::{BedrockRole, Settings, variable};
use crate::store::Store;
use crate::vault::Vault;
use crate::{Error, Gateway, Invalid, Result, telemetry};

/// Pinned, so that a new SDK does not change timeouts or retries unseen.
pub fn behavior() -> BehaviorVersion {
    BehaviorVersion::v2026_12_14()
}

/// A function's connections.
pub struct Aws {
    pub gateway: Gateway,
    pub sqs: Arc<Sqs>,
}

/// Connects from the variables that the template sets. The secrets and the default organization's
/// config are fetched side by side, which also opens the table's connection before the first request.
pub async fn connect() -> Result<Aws, Cause> {
    telemetry::init(tracing::Level::INFO);
    if let Some(stack) = variable("HOOKGATE_STACK") {
        telemetry::publish_metrics(stack);
    }
    let region = required("AWS_REGION")?;
    // Lambda sets these for the life of the process, so the SDK's provider chain is not needed.
    let credentials = Credentials::new(
        required("AWS_ACCESS_KEY_ID")?,
        required("AWS_SECRET_ACCESS_KEY")?,
        variable("AWS_SESSION_TOKEN"),
        None,
        "lambda",
    );
    let sdk = sdk_config(&region, &credentials, variable("AWS_ENDPOINT_URL"));
    let clock = Clock::system();
    let store = Store::new(aws_sdk_dynamodb::Client::new(&sdk), required("HOOKGATE_TABLE")?, clock.clone());

    let secrets = aws_sdk_secretsmanager::Client::new(&sdk);
    let (org, read_at) = (OrgId::default(), clock.now());
    let config_key = ConfigRecord::key_of(&org);
    let (master_key, admin_key, config) = tokio::join!(
        fetch(&secrets, "HOOKGATE_MASTER_KEY_SECRET"),
        fetch(&secrets, "HOOKGATE_ADMIN_KEY_SECRET"),
        store.get(&config_key)
    );
    let vault = Vault::new(&master_key?.ok_or_else(|| unset("HOOKGATE_MASTER_KEY_SECRET"))?);

    let mut settings = Settings::from_env(Allowed::default())?;
    settings.admin_key = admin_key?.map(|key| Digest::of(key.expose())).or(settings.admin_key);
    settings.longest_wait = variable("HOOKGATE_LONGEST_WAIT_SECONDS")
        .map(|seconds| seconds.parse().map(Duration::from_secs))
        .transpose()?;
    let organizations = variable("HOOKGATE_BEDROCK_ORGANIZATIONS").unwrap_or_default();
    let organizations =
        organizations.split([',', ' ']).filter(|name| !name.is_empty()).map(|name| OrgId::try_from(name.to_owned()));
    settings.bedrock =
        Some(BedrockRole { organizations: organizations.collect::<Result<_, _>>()?, region, credentials });

    let sqs = Arc::new(Sqs::from_env(&sdk));
    let gateway = Gateway::new(Parts {
        store,
        queue: sqs.clone(),
        invoker: Box::new(invoke::Lambda::from_env(sdk)),
        vault,
        clock,
        settings,
    });
    if let Err(error) = config.and_then(|record| gateway.cache_config(&org, record, read_at)) {
        tracing::warn!(%error, "the config will be read with the first request");
    }
    Ok(Aws { gateway, sqs })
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
async fn fetch(secrets: &aws_sdk_secretsmanager::Client, name: &str) -> Result<Option<Secret>> {
    let Some(id) = variable(name) else { return Ok(None) };
    let reply = secrets
        .get_secret_value()
        .secret_id(id)
        .send()
        .await
        .map_err(|error| Error::service("GetSecretValue", error))?;
    Ok(reply.secret_string.map(Secret::new))
}

fn required(name: &str) -> Result<String, Invalid> {
    variable(name).ok_or_else(|| unset(name))
}

fn unset(name: &str) -> Invalid {
    Invalid::new(name, "is not set; deploy with infra/template.yaml, and update with `cargo lambda deploy --merge-env`")
}
