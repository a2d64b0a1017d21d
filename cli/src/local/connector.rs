//! Points the AWS SDK at a table in this process. No port is opened and no credential is read.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use aws_sdk_dynamodb::config::retry::RetryConfig;
use aws_sdk_dynamodb::config::timeout::TimeoutConfig;
use aws_sdk_dynamodb::config::{Region, StalledStreamProtectionConfig};
use aws_smithy_runtime_api::client::http::{HttpConnector, HttpConnectorFuture, SharedHttpConnector, http_client_fn};
use aws_smithy_runtime_api::client::orchestrator::{HttpRequest, HttpResponse};
use aws_smithy_runtime_api::client::result::ConnectorError;
use bytes::Bytes;
use futures::future::BoxFuture;
use hookgate_core::base::clock::Clock;
use hookgate_core::platform::store::Store;

pub const TABLE: &str = "hookgate";

/// An HTTP status and a JSON body.
pub type Reply = (u16, Vec<u8>);

/// Something that answers DynamoDB's JSON protocol.
pub trait Table: Send + Sync {
    /// `operation` is a name such as `PutItem`.
    fn call(&self, operation: &str, body: Bytes) -> BoxFuture<'static, Reply>;
}

pub fn store(table: Arc<dyn Table>, clock: Clock) -> Store {
    let connector = SharedHttpConnector::new(Connector(table));
    let config = aws_sdk_dynamodb::Config::builder()
        .behavior_version(hookgate_core::platform::aws::behavior())
        .region(Region::from_static("local"))
        .endpoint_url("http://127.0.0.1")
        .allow_no_auth()
        .http_client(http_client_fn(move |_, _| connector.clone()))
        .retry_config(
            RetryConfig::standard()
                .with_initial_backoff(Duration::from_millis(5))
                .with_max_backoff(Duration::from_millis(50)),
        )
        .timeout_config(TimeoutConfig::disabled())
        .stalled_stream_protection(StalledStreamProtectionConfig::disabled());
    Store::new(aws_sdk_dynamodb::Client::from_conf(config.build()), TABLE, clock)
}

struct Connector(Arc<dyn Table>);

impl fmt::Debug for Connector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Connector")
    }
}

impl HttpConnector for Connector {
    fn call(&self, request: HttpRequest) -> HttpConnectorFuture {
        let operation =
            request.headers().get("x-amz-target").and_then(|target| target.rsplit('.').next()).unwrap_or_default();
        let reply = self.0.call(operation, Bytes::copy_from_slice(request.body().bytes().unwrap_or_default()));
        HttpConnectorFuture::new(async {
            let (status, body) = reply.await;
            let status = status.try_into().map_err(|error| ConnectorError::other(Box::new(error), None))?;
            Ok(HttpResponse::new(status, body.into()))
        })
    }
}
