//! Invokes the `agent` function and waits for it.

use std::sync::OnceLock;
use std::time::Duration;

use aws_sdk_lambda::config::retry::RetryConfig;
use aws_sdk_lambda::config::timeout::TimeoutConfig;
use aws_types::SdkConfig;

use crate::base::env::variable;
use crate::platform::invoke::{Answer, Invocation};
use crate::{Error, Result};

/// Lambda's longest run.
const LONGEST: Duration = Duration::from_secs(900);

pub struct Lambda {
    sdk: SdkConfig,
    function: Option<String>,
    /// Made on first use, since most requests wait for nothing.
    client: OnceLock<aws_sdk_lambda::Client>,
}

impl Lambda {
    pub fn from_env(sdk: SdkConfig) -> Self {
        Self { sdk, function: variable("HOOKGATE_AGENT_FUNCTION"), client: OnceLock::new() }
    }

    fn client(&self) -> &aws_sdk_lambda::Client {
        self.client.get_or_init(|| {
            let timeouts = TimeoutConfig::builder().connect_timeout(Duration::from_secs(1)).read_timeout(LONGEST);
            let timeouts = timeouts.operation_attempt_timeout(LONGEST).operation_timeout(LONGEST).build();
            // A throttled invoke is not retried: the run goes to the queue.
            let config = aws_sdk_lambda::config::Builder::from(&self.sdk)
                .retry_config(RetryConfig::disabled())
                .timeout_config(timeouts);
            aws_sdk_lambda::Client::from_conf(config.build())
        })
    }

    pub async fn call(&self, invocation: Invocation) -> Result<Answer> {
        let payload = serde_json::to_vec(&invocation).map_err(|error| Error::service("Invoke", error))?;
        let request = self.client().invoke().set_function_name(self.function.clone()).payload(payload.into());
        let reply = request.send().await.map_err(|error| Error::service("Invoke", error))?;
        let payload = reply.payload.unwrap_or_default().into_inner();
        match reply.function_error {
            Some(_) => Err(Error::service("Invoke", String::from_utf8_lossy(&payload).into_owned())),
            None => serde_json::from_slice(&payload).map_err(|error| Error::service("Invoke", error)),
        }
    }
}
