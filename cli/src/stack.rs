//! A deployed gateway, found with the user's AWS credentials. Only `--stack` comes here.
//!
//! It reads the settings of the function `<name>-admin`, not CloudFormation's outputs, so Terraform's stacks are found too.

use std::collections::HashMap;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use aws_config::SdkConfig;
use aws_config::timeout::TimeoutConfig;
use aws_sdk_lambda::error::{ProvideErrorMetadata, SdkError};
use hookgate_core::base::error::chain;
use hookgate_core::base::id::check_name;
use hookgate_core::base::secret::Secret;
use hookgate_core::platform::aws::{behavior, http_client};
use url::Url;

use crate::client::http_url;

const PATIENCE: Duration = Duration::from_secs(30);

pub struct Stack {
    pub name: String,
    pub sdk: SdkConfig,
    variables: HashMap<String, String>,
}

impl Stack {
    pub async fn find(name: &str) -> Result<Self> {
        check_name(name, "--stack")?;
        let timeouts = TimeoutConfig::builder().operation_timeout(PATIENCE).build();
        let sdk = aws_config::defaults(behavior()).http_client(http_client()).timeout_config(timeouts).load().await;
        let region = sdk.region().context("no AWS region is set; export AWS_REGION, or give your profile one")?;
        let request = aws_sdk_lambda::Client::new(&sdk).get_function_configuration();
        let admin =
            request.function_name(format!("{name}-admin")).send().await.map_err(|error| match error.code() {
                Some("ResourceNotFoundException") => {
                    anyhow!("there is no stack {name} in {region}; check its name, AWS_REGION and AWS_PROFILE")
                }
                _ => refused("lambda:GetFunctionConfiguration", &error),
            })?;
        let variables = admin.environment.and_then(|environment| environment.variables).unwrap_or_default();
        Ok(Self { name: name.to_owned(), sdk, variables })
    }

    /// One of the `admin` function's variables.
    pub fn variable(&self, name: &str) -> Option<&str> {
        self.variables.get(name).map(String::as_str).filter(|value| !value.is_empty())
    }

    pub fn required(&self, name: &str) -> Result<&str> {
        let lack = || format!("{}-admin has no {name}; deploy the stack from this release's template", self.name);
        self.variable(name).with_context(lack)
    }

    pub fn api_url(&self) -> Result<Url> {
        http_url(self.required("HOOKGATE_API_URL")?)
    }

    pub async fn operators_key(&self) -> Result<Secret> {
        let id = self.required("HOOKGATE_ADMIN_KEY_SECRET")?;
        let secret = aws_sdk_secretsmanager::Client::new(&self.sdk).get_secret_value().secret_id(id).send().await;
        let key = secret.map_err(|error| refused("secretsmanager:GetSecretValue", &error))?.secret_string;
        key.map(Secret::new).with_context(|| format!("the secret {id} holds no text"))
    }
}

/// Why a call to AWS failed, by the permission that it needs.
pub fn refused<E>(action: &str, error: &SdkError<E>) -> anyhow::Error
where
    E: ProvideErrorMetadata + std::error::Error + 'static,
{
    let Some(code) = error.code() else {
        return anyhow!("{action} failed: {}; check your credentials with `aws sts get-caller-identity`", chain(error));
    };
    let reason = error.message().unwrap_or("no reason given");
    anyhow!("AWS refused {action}: {code}: {reason}; use credentials that are current and have that permission")
}
