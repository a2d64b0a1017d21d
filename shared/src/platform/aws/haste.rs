//! Cuts short the first try of a call to AWS, for a function whose caller will not wait for a whole try and another.
//!
//! The SDK has one timeout for all tries. A short one would fail a large write for good; this only repeats it.

use std::time::Duration;

use aws_smithy_runtime_api::client::http::{
    HttpClient, HttpConnector, HttpConnectorFuture, SharedHttpConnector, http_client_fn,
};
use aws_smithy_runtime_api::client::orchestrator::HttpRequest;
use aws_smithy_runtime_api::client::result::ConnectorError;
use aws_types::SdkConfig;

/// Slack waits three seconds, in which the table's connection and the queue's may both turn out to be dead.
const FIRST_TRY: Duration = Duration::from_millis(900);

/// `sdk` must have retries on.
pub fn in_haste(sdk: &SdkConfig) -> SdkConfig {
    let Some(client) = sdk.http_client() else { return sdk.clone() };
    let hasty =
        http_client_fn(move |settings, parts| SharedHttpConnector::new(Hasty(client.http_connector(settings, parts))));
    sdk.to_builder().http_client(hasty).build()
}

#[derive(Debug)]
struct Hasty(SharedHttpConnector);

impl HttpConnector for Hasty {
    fn call(&self, request: HttpRequest) -> HttpConnectorFuture {
        let tries = request.headers().get("amz-sdk-request").unwrap_or_default();
        let is_first = tries.split(';').any(|part| part.trim() == "attempt=1");
        let reply = self.0.call(request);
        if !is_first {
            return reply;
        }
        HttpConnectorFuture::new(async {
            tokio::time::timeout(FIRST_TRY, reply).await.map_err(|late| ConnectorError::timeout(late.into()))?
        })
    }
}
