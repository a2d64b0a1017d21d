//! A connection to one MCP server, over streamable HTTP, for the length of one run.

use std::time::Duration;

use futures::future::join_all;
use hookgate_core::Gateway;
use hookgate_core::base::error::Cause;
use hookgate_core::base::headers::check_header;
use hookgate_core::base::id::OrgId;
use hookgate_core::base::json;
use hookgate_core::base::secret::{Secret, scrub};
use hookgate_core::base::text::clip;
use hookgate_core::config::authority::Listings;
use hookgate_core::config::{Config, McpServer};
use hookgate_core::platform::credential::{Credential, secrets_in};
use http::HeaderMap;
use rmcp::model::{
    CallToolRequestParams, ClientRequest, JsonObject, ListToolsRequest, PaginatedRequestParams, ProtocolVersion,
};
use rmcp::service::{ClientLifecycleMode, ClientServiceExt, RoleClient, RunningService, ServiceError};
use rmcp::transport::StreamableHttpClientTransport;
use rmcp::transport::streamable_http_client::StreamableHttpClientTransportConfig;
use serde_json::json;
use tokio::sync::Mutex;

use super::declaration::Declared;
use super::failed::Failed;
use super::result::Output;
use super::transport::Client;
use crate::session::Dialer;

const OPEN_TIMEOUT: Duration = Duration::from_secs(20);
/// A person is waiting for this.
const SURVEY_TIMEOUT: Duration = Duration::from_secs(5);
const CALL_TIMEOUT: Duration = Duration::from_secs(120);
const MOST_PAGES: usize = 100;

pub struct Connection {
    pub server: McpServer,
    open: Mutex<Open>,
}

struct Open {
    service: RunningService<RoleClient, ()>,
    credential: Credential,
    /// Those of the credential's secrets that are its connection's.
    of_connection: Vec<Secret>,
}

/// Asks each MCP server of `config` for its tools.
pub async fn survey(gateway: &Gateway, org: &OrgId, config: &Config) -> Listings {
    let dialer = Dialer { gateway, org, config, installation: None };
    let ask = async |server: &McpServer| {
        let opened = tokio::time::timeout(SURVEY_TIMEOUT, Connection::open(dialer, server)).await;
        let opened = opened.unwrap_or_else(|_| Err(no_answer(SURVEY_TIMEOUT)));
        (server.name.clone(), opened.map(|(_, tools)| Declared::listed(&tools)))
    };
    join_all(config.agent.mcp_servers.iter().map(ask)).await.into_iter().collect()
}

impl Connection {
    /// Connects, and lists the server's tools.
    pub async fn open(dialer: Dialer<'_>, server: &McpServer) -> Result<(Self, Vec<Declared>), String> {
        let (open, tools) = match connect(dialer, server, None).await {
            Err(Failed { refused: Some(token), .. }) => connect(dialer, server, Some(token)).await,
            first => first,
        }
        .map_err(|failed| failed.why)?;
        Ok((Self { server: server.clone(), open: Mutex::new(open) }, tools))
    }

    /// The server's tools as they are now.
    pub async fn list(&self, dialer: Dialer<'_>) -> Result<Vec<Declared>, Failed> {
        let mut open = self.open.lock().await;
        match within(OPEN_TIMEOUT, open.list()).await {
            Err(Failed { refused: Some(token), .. }) => {
                let (fresh, tools) = connect(dialer, &self.server, Some(token)).await?;
                *open = fresh;
                Ok(tools)
            }
            first => first,
        }
    }

    /// A call that meets a 401 has had no effect, so it is made once more with a new token.
    pub async fn call(&self, dialer: Dialer<'_>, name: &str, arguments: JsonObject) -> Result<Output, Failed> {
        let (mut open, call) =
            (self.open.lock().await, CallToolRequestParams::new(name.to_owned()).with_arguments(arguments));
        match open.call(call.clone()).await {
            Err(Failed { refused: Some(token), .. }) => {
                *open = connect(dialer, &self.server, Some(token)).await?.0;
                open.call(call).await
            }
            first => first,
        }
    }
}

impl Open {
    async fn call(&self, call: CallToolRequestParams) -> Result<Output, Failed> {
        let hide = |text| scrub(&self.credential.secrets, text);
        match tokio::time::timeout(CALL_TIMEOUT, self.service.call_tool(call)).await {
            Ok(Ok(result)) => {
                let Output { text, structure, .. } = Output::of_mcp(&json!(result));
                let structure = structure.and_then(|structure| json::value(&hide(structure.to_string())).ok());
                let output = Output { structure, ..hide(text).into() };
                if result.is_error == Some(true) { Err(Failed::saying(output.text)) } else { Ok(output) }
            }
            Ok(Err(error @ ServiceError::McpError(_))) => Err(Failed::saying(Failed::of(&error, &self.credential).why)),
            Ok(Err(error)) => Err(Failed::of(&error, &self.credential)),
            Err(_) => Err(Failed::saying(format_args!("{}; the call may have taken effect", no_answer(CALL_TIMEOUT)))),
        }
    }

    async fn list(&self) -> Result<Vec<Declared>, Failed> {
        // A server may well quote a credential in what it says of its tools. A header's value may also be an
        // ordinary word, which must stay in a tool's name and schema.
        let scrubbed = |mut tool: Declared| {
            tool.description = scrub(&self.credential.secrets, tool.description);
            serde_json::from_str(&scrub(&self.of_connection, json!(tool).to_string())).ok()
        };
        let tools = list_tools(&self.service).await.map_err(|error| unreached(&error, &self.credential))?;
        Ok(tools.into_iter().filter_map(scrubbed).collect())
    }
}

async fn connect(
    dialer: Dialer<'_>,
    server: &McpServer,
    refused: Option<Secret>,
) -> Result<(Open, Vec<Declared>), Failed> {
    let own = server.headers.iter().map(|(name, value)| check_header(name, value.expose()));
    let (mut headers, mut credential) =
        (own.collect::<Result<HeaderMap, _>>().map_err(Failed::saying)?, Credential::default());
    if let Some(name) = &server.connection {
        let link = dialer.link(name).map_err(Failed::saying)?;
        credential = link.credential(refused.as_ref()).await.map_err(Failed::unsent)?;
        headers = link.headers(&credential, &headers);
    }
    let of_connection = credential.secrets.clone();
    credential.secrets.extend(secrets_in(&server.headers).chain(refused));
    within(OPEN_TIMEOUT, async {
        let service = handshake(dialer.gateway, &server.url, headers).await;
        let open =
            Open { service: service.map_err(|error| unreached(&error, &credential))?, credential, of_connection };
        open.list().await.map(|tools| (open, tools))
    })
    .await
}

/// For what calls no tool, and so has no effect.
async fn within<T>(time: Duration, asking: impl Future<Output = Result<T, Failed>>) -> Result<T, Failed> {
    tokio::time::timeout(time, asking).await.unwrap_or_else(|_| Err(Failed::unsent(no_answer(time))))
}

fn unreached(error: &Cause, credential: &Credential) -> Failed {
    let failed = Failed::of(error.as_ref(), credential);
    Failed { why: clip(&failed.why, 500).into_owned(), is_unsent: true, ..failed }
}

fn no_answer(time: Duration) -> String {
    format!("no answer in {} s", time.as_secs())
}

async fn handshake(gateway: &Gateway, url: &str, headers: HeaderMap) -> Result<RunningService<RoleClient, ()>, Cause> {
    let (client, url) = gateway.egress().client_for(url)?;
    let config = StreamableHttpClientTransportConfig::with_uri(url.as_str())
        .custom_headers(headers.iter().map(|(name, value)| (name.clone(), value.clone())).collect());
    let lifecycle =
        ClientLifecycleMode::Auto { preferred_versions: vec![ProtocolVersion::LATEST], legacy_version: None };
    Ok(().serve_with_lifecycle(StreamableHttpClientTransport::with_client(Client(client), config), lifecycle).await?)
}

/// The library's own listing fails whole over one malformed tool.
async fn list_tools(service: &RunningService<RoleClient, ()>) -> Result<Vec<Declared>, Cause> {
    let (mut tools, mut cursor) = (Vec::new(), None);
    for _ in 0..MOST_PAGES {
        let request = ListToolsRequest::with_param(PaginatedRequestParams::default().with_cursor(cursor));
        let page = json!(service.send_request(ClientRequest::ListToolsRequest(request)).await?);
        let listed = page["tools"].as_array().ok_or("its answer to tools/list has no tools")?;
        tools.extend(listed.iter().filter_map(Declared::read));
        cursor = page["nextCursor"].as_str().filter(|next| !next.is_empty()).map(str::to_owned);
        if cursor.is_none() {
            break;
        }
    }
    Ok(tools)
}
