//! The gateway's own keys, in Secrets Manager.

use aws_sdk_secretsmanager::Client;
use aws_sdk_secretsmanager::operation::get_secret_value::GetSecretValueError;
use aws_types::SdkConfig;

use super::http_client;
use crate::base::secret::Secret;
use crate::platform::vault::MasterKeys;
use crate::{Error, Result};

/// The current value of the secret `id`.
pub async fn fetch(secrets: &Client, id: &str) -> Result<Secret> {
    let missing = || Error::unreadable(format_args!("the secret {id}"), "it does not exist, or holds no text");
    version(secrets, id, "AWSCURRENT").await?.ok_or_else(missing)
}

/// Reads the master key and the one before it, and blocks until it has.
///
/// The vault is used by code that does not wait, and asks only after the key has been replaced or before it seals.
/// So this has a thread, a runtime and a connection of its own.
pub fn master_keys(sdk: &SdkConfig, id: &str) -> Result<MasterKeys> {
    let read = async {
        let secrets = Client::new(&sdk.to_builder().http_client(http_client()).build());
        let (current, previous) = tokio::try_join!(fetch(&secrets, id), version(&secrets, id, "AWSPREVIOUS"))?;
        Ok(MasterKeys { current, previous })
    };
    let on_own_runtime = || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        runtime.map_err(|error| Error::service("GetSecretValue", error))?.block_on(read)
    };
    std::thread::scope(|scope| scope.spawn(on_own_runtime).join())
        .unwrap_or_else(|_| Err(Error::service("GetSecretValue", "its thread failed")))
}

async fn version(secrets: &Client, id: &str, stage: &str) -> Result<Option<Secret>> {
    match Box::pin(secrets.get_secret_value().secret_id(id).version_stage(stage).send()).await {
        Ok(reply) => Ok(reply.secret_string.map(Secret::new)),
        Err(error) if error.as_service_error().is_some_and(GetSecretValueError::is_resource_not_found_exception) => {
            Ok(None)
        }
        Err(error) => Err(Error::service("GetSecretValue", error)),
    }
}
