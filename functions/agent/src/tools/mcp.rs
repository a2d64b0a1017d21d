//! A connection to one MCP server, over streamable HTTP, for the length of one run.

use std::time::Duration;

use hookgate_core::Gateway;
use hookgate_core::base::error::Cause;
use hookgate_core::base::headers::check_header;
use hookgate_core::base::secret::{Secret, scrub};
use hookgate_core::base::text::clip;
use hookgate_core::config::McpServer;
use rmcp::model::{CallToolRequestParams, CallToolResult, JsonObject, ProtocolVersion, Tool};
use rmcp::service::{ClientLifecycleMode, ClientServiceExt, RoleClient, RunningService};
use rmcp::transport::StreamableHttpClientTransport;
use rmcp::transport::streamable_http_client::StreamableHttpClientTransportConfig;

use crate::session::Said;

const OPEN_TIMEOUT: Duration = Duration::from_secs(20);
const CALL_TIMEOUT: Duration = Duration::from_secs(120);
const MOST_MESSAGE_BYTES: usize = 4 << 20;

pub struct Connection {
    service: RunningService<RoleClient, ()>,
    secrets: Vec<Secret>,
}

impl Connection {
    /// Connects, and lists the server's tools.
    pub async fn open(gateway: &Gateway, server: &McpServer) -> Result<(Self, Vec<Tool>), String> {
        let secrets: Vec<_> = server.headers.values().cloned().collect();
        match tokio::time::timeout(OPEN_TIMEOUT, connect(gateway, server)).await {
            Ok(Ok((service, tools))) => Ok((Self { service, secrets }, tools)),
            Ok(Err(error)) => Err(clip(&scrub(&secrets, error.to_string()), 500).into_owned()),
            Err(_) => Err(format!("no answer in {} s", OPEN_TIMEOUT.as_secs())),
        }
    }

    pub async fn call(&self, name: &str, arguments: JsonObject) -> Said {
        let call = self.service.call_tool(CallToolRequestParams::new(name.to_owned()).with_arguments(arguments));
        match tokio::time::timeout(CALL_TIMEOUT, call).await {
            Ok(Ok(result)) if result.is_error == Some(true) => Err(scrub(&self.secrets, text_of(result))),
            Ok(Ok(result)) => Ok(scrub(&self.secrets, text_of(result))),
            Ok(Err(error)) => Err(scrub(&self.secrets, error.to_string())),
            Err(_) => Err(format!("no answer in {} s; the call may have taken effect", CALL_TIMEOUT.as_secs())),
        }
    }
}

async fn connect(gateway: &Gateway, server: &McpServer) -> Result<(RunningService<RoleClient, ()>, Vec<Tool>), Cause> {
    let (client, url) = gateway.egress().client_for(&server.url)?;
    let headers =
        server.headers.iter().map(|(name, value)| check_header(name, value.expose())).collect::<Result<_, _>>()?;
    let config = StreamableHttpClientTransportConfig::with_uri(url.as_str())
        .custom_headers(headers)
        .max_sse_event_size(MOST_MESSAGE_BYTES)
        .max_json_response_size(MOST_MESSAGE_BYTES);
    let lifecycle =
        ClientLifecycleMode::Auto { preferred_versions: vec![ProtocolVersion::LATEST], legacy_version: None };
    let service = ().serve_with_lifecycle(StreamableHttpClientTransport::with_client(client, config), lifecycle).await?;
    let tools = service.list_all_tools().await?;
    Ok((service, tools))
}

fn text_of(result: CallToolResult) -> String {
    let texts: Vec<_> = result
        .content
        .iter()
        .map(|block| block.as_text().map_or("(content that is not text)", |text| &text.text))
        .collect();
    match result.structured_content {
        Some(value) if texts.is_empty() => value.to_string(),
        _ => texts.join("\n"),
    }
}
