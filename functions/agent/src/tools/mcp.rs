//! A connection to one MCP server, over streamable HTTP, for the length of one run.

use std::time::Duration;

use hookgate_core::Gateway;
use hookgate_core::base::error::Cause;
use hookgate_core::base::headers::check_header;
use hookgate_core::base::secret::{Secret, scrub};
use hookgate_core::base::text::clip;
use hookgate_core::config::McpServer;
use hookgate_core::platform::credential::{Credential, secrets_in};
use http::HeaderMap;
use rmcp::model::{
    CallToolRequestParams, CallToolResult, ClientRequest, JsonObject, ListToolsRequest, PaginatedRequestParams,
    ProtocolVersion, Tool,
};
use rmcp::service::{ClientLifecycleMode, ClientServiceExt, RoleClient, RunningService, ServiceError};
use rmcp::transport::StreamableHttpClientTransport;
use rmcp::transport::streamable_http_client::StreamableHttpClientTransportConfig;
use serde_json::{Value, json};
use tokio::sync::Mutex;

use super::failed::Failed;
use super::result::text_of;
use crate::session::{Said, Session};

const OPEN_TIMEOUT: Duration = Duration::from_secs(20);
const CALL_TIMEOUT: Duration = Duration::from_secs(120);
const MOST_MESSAGE_BYTES: usize = 4 << 20;
const MOST_PAGES: usize = 100;

pub struct Connection {
    server: McpServer,
    installation: Option<u64>,
    open: Mutex<Open>,
}

struct Open {
    service: RunningService<RoleClient, ()>,
    credential: Credential,
}

impl Connection {
    /// Connects, and lists the server's tools.
    pub async fn open(
        session: &Session<'_>,
        server: &McpServer,
        installation: Option<u64>,
    ) -> Result<(Self, Vec<Tool>), String> {
        let (open, tools) = match connect(session, server, installation, None).await {
            Err(Failed { refused: Some(token), .. }) => connect(session, server, installation, Some(token)).await,
            first => first,
        }
        .map_err(|failed| failed.why)?;
        Ok((Self { server: server.clone(), installation, open: Mutex::new(open) }, tools))
    }

    /// A call that meets a 401 has had no effect, so it is made once more with a new token.
    pub async fn call(&self, session: &Session<'_>, name: &str, arguments: JsonObject) -> Said {
        let (mut open, call) =
            (self.open.lock().await, CallToolRequestParams::new(name.to_owned()).with_arguments(arguments));
        match open.call(call.clone()).await {
            Err(Failed { refused: Some(token), .. }) => {
                *open = connect(session, &self.server, self.installation, Some(token))
                    .await
                    .map_err(|failed| failed.why)?
                    .0;
                open.call(call).await
            }
            first => first,
        }
        .map_err(|failed| failed.why)
    }
}

impl Open {
    async fn call(&self, call: CallToolRequestParams) -> Result<String, Failed> {
        let said = |result: CallToolResult| scrub(&self.credential.secrets, text_of(&json!(result)));
        match tokio::time::timeout(CALL_TIMEOUT, self.service.call_tool(call)).await {
            Ok(Ok(result)) if result.is_error == Some(true) => Err(Failed::saying(said(result))),
            Ok(Ok(result)) => Ok(said(result)),
            Ok(Err(error @ ServiceError::McpError(_))) => {
                Err(Failed { refused: None, ..Failed::of(&error, &self.credential) })
            }
            Ok(Err(error)) => Err(Failed::of(&error, &self.credential)),
            Err(_) => Err(Failed::saying(format_args!(
                "no answer in {} s; the call may have taken effect",
                CALL_TIMEOUT.as_secs()
            ))),
        }
    }
}

async fn connect(
    session: &Session<'_>,
    server: &McpServer,
    installation: Option<u64>,
    refused: Option<Secret>,
) -> Result<(Open, Vec<Tool>), Failed> {
    let own = server.headers.iter().map(|(name, value)| check_header(name, value.expose()));
    let (mut headers, mut credential) =
        (own.collect::<Result<HeaderMap, _>>().map_err(Failed::saying)?, Credential::default());
    if let Some(name) = &server.connection {
        let link = session.link(name, installation).map_err(Failed::saying)?;
        credential = link.credential(refused.as_ref()).await.map_err(Failed::saying)?;
        headers = link.headers(&credential, &headers);
    }
    let of_connection = credential.secrets.clone();
    credential.secrets.extend(secrets_in(&server.headers).chain(refused));
    match tokio::time::timeout(OPEN_TIMEOUT, handshake(session.gateway, &server.url, headers)).await {
        Ok(Ok((service, tools))) => {
            // A server may well quote a credential in what it says of its tools. A header's value may also be an
            // ordinary word, which must stay in a tool's name and schema.
            let scrubbed = |mut tool: Tool| {
                tool.description = tool.description.map(|text| scrub(&credential.secrets, text.into_owned()).into());
                serde_json::from_str(&scrub(&of_connection, json!(tool).to_string())).ok()
            };
            let tools = tools.into_iter().filter_map(scrubbed).collect();
            Ok((Open { service, credential }, tools))
        }
        Ok(Err(error)) => {
            let failed = Failed::of(error.as_ref(), &credential);
            Err(Failed { why: clip(&failed.why, 500).into_owned(), ..failed })
        }
        Err(_) => Err(Failed::saying(format_args!("no answer in {} s", OPEN_TIMEOUT.as_secs()))),
    }
}

async fn handshake(
    gateway: &Gateway,
    url: &str,
    headers: HeaderMap,
) -> Result<(RunningService<RoleClient, ()>, Vec<Tool>), Cause> {
    let (client, url) = gateway.egress().client_for(url)?;
    let config = StreamableHttpClientTransportConfig::with_uri(url.as_str())
        .custom_headers(headers.iter().map(|(name, value)| (name.clone(), value.clone())).collect())
        .max_sse_event_size(MOST_MESSAGE_BYTES)
        .max_json_response_size(MOST_MESSAGE_BYTES);
    let lifecycle =
        ClientLifecycleMode::Auto { preferred_versions: vec![ProtocolVersion::LATEST], legacy_version: None };
    let service = ().serve_with_lifecycle(StreamableHttpClientTransport::with_client(client, config), lifecycle).await?;
    let tools = list_tools(&service).await?;
    Ok((service, tools))
}

/// The library's own listing fails whole over one malformed tool. Here a tool needs only its name.
async fn list_tools(service: &RunningService<RoleClient, ()>) -> Result<Vec<Tool>, Cause> {
    let (mut tools, mut cursor) = (Vec::new(), None);
    for _ in 0..MOST_PAGES {
        let request = ListToolsRequest::with_param(PaginatedRequestParams::default().with_cursor(cursor));
        let page = json!(service.send_request(ClientRequest::ListToolsRequest(request)).await?);
        let read = |tool: &Value| {
            let (name, description) = (tool["name"].as_str()?, tool["description"].as_str().unwrap_or_default());
            let schema = tool["inputSchema"].as_object().cloned().unwrap_or_default();
            Some(Tool::new(name.to_owned(), description.to_owned(), schema))
        };
        tools.extend(page["tools"].as_array().ok_or("its answer to tools/list has no tools")?.iter().filter_map(read));
        cursor = page["nextCursor"].as_str().filter(|next| !next.is_empty()).map(str::to_owned);
        if cursor.is_none() {
            break;
        }
    }
    Ok(tools)
}
