//! The gateway inside a Lambda function.
//!
//! Only the Lambda binaries come here, so nothing else ever reads AWS credentials.

use std::sync::Arc;
use std::time::Duration;

use aws_credential_types::Credentials;
use futures::future::BoxFuture;

use super::gateway::{Invoker, Parts};
use crate::base::address::Allowed;
use crate::base::clock::Clock;
use crate::base::env::variable;
use crate::base::error::Cause;
use crate::base::id::OrgId;
use crate::base::secret::Digest;
use crate::base::telemetry;
use crate::platform::aws::{Lambda, Sqs, fetch, required, sdk_config, unset};
use crate::platform::invoke::{Answer, Invocation};
use crate::platform::settings::{BedrockRole, Settings};
use crate::platform::store::Store;
use crate::platform::vault::Vault;
use crate::records::config::ConfigRecord;
use crate::{Gateway, Result};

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
        invoker: Box::new(Lambda::from_env(sdk)),
        vault,
        clock,
        settings,
    });
    if let Err(error) = config.and_then(|record| gateway.cache_config(&org, record, read_at)) {
        tracing::warn!(%error, "the config will be read with the first request");
    }
    Ok(Aws { gateway, sqs })
}

impl Invoker for Lambda {
    fn invoke<'a>(&'a self, _: &'a Gateway, invocation: Invocation) -> BoxFuture<'a, Result<Answer>> {
        Box::pin(self.call(invocation))
    }
}
