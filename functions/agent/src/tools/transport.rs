//! The MCP library's HTTP client, but for the POST of a tool call.
//!
//! The library drops the status of a reply whose body is a JSON-RPC error. A 503 must be told from a tool that ran and
//! failed, since only the first may be tried again.

use std::collections::HashMap;
use std::sync::Arc;

use futures::stream::BoxStream;
use futures::{StreamExt, future};
use hookgate_core::platform::egress::Reply;
use http::header::{ACCEPT, CONTENT_TYPE};
use http::{HeaderName, HeaderValue, StatusCode};
use rmcp::model::{ClientJsonRpcMessage, ClientRequest, RequestId};
use rmcp::transport::streamable_http_client::{
    SseError, StreamableHttpClient, StreamableHttpError, StreamableHttpPostResponse as Posted,
    StreamableHttpResponseLimits,
};
use serde_json::json;
use sse_stream::{Sse, SseStream};

const MOST_MESSAGE_BYTES: usize = 4 << 20;

type Headers = HashMap<HeaderName, HeaderValue>;
type Session = Option<Arc<str>>;
type Result<T> = std::result::Result<T, StreamableHttpError<reqwest::Error>>;
type Events = BoxStream<'static, std::result::Result<Sse, SseError>>;

/// Credentials come among the headers, so the library's own token is never set.
#[derive(Clone)]
pub struct Client(pub reqwest::Client);

impl StreamableHttpClient for Client {
    type Error = reqwest::Error;

    async fn post_message(
        &self,
        url: Arc<str>,
        message: ClientJsonRpcMessage,
        session: Session,
        _: Option<String>,
        headers: Headers,
    ) -> Result<Posted> {
        if let ClientJsonRpcMessage::Request(request) = &message
            && matches!(request.request, ClientRequest::CallToolRequest(_))
        {
            let mut post = self.0.post(&*url).headers(headers.into_iter().collect());
            if let Some(session) = &session {
                post = post.header("mcp-session-id", &**session);
            }
            let response = post.header(ACCEPT, "text/event-stream, application/json").json(&message).send().await?;
            return read(response, &request.id, session.is_some()).await;
        }
        let mut limits = StreamableHttpResponseLimits::default();
        (limits.max_sse_event_size, limits.max_json_response_size) = (MOST_MESSAGE_BYTES, MOST_MESSAGE_BYTES);
        self.0.post_message_with_response_limits(url, message, session, None, headers, limits).await
    }

    async fn delete_session(
        &self,
        url: Arc<str>,
        session: Arc<str>,
        _: Option<String>,
        headers: Headers,
    ) -> Result<()> {
        self.0.delete_session(url, session, None, headers).await
    }

    async fn get_stream(
        &self,
        url: Arc<str>,
        session: Session,
        after: Option<String>,
        _: Option<String>,
        headers: Headers,
    ) -> Result<Events> {
        self.0.get_stream_with_max_sse_event_size(url, session, after, None, headers, MOST_MESSAGE_BYTES).await
    }
}

async fn read(response: reqwest::Response, id: &RequestId, has_session: bool) -> Result<Posted> {
    let (status, kind) = (response.status(), response.headers().get(CONTENT_TYPE).map(HeaderValue::as_bytes));
    match status {
        StatusCode::ACCEPTED | StatusCode::NO_CONTENT => return Ok(Posted::Accepted),
        StatusCode::NOT_FOUND if has_session => return Err(StreamableHttpError::SessionExpired),
        _ if status.is_success()
            && kind.is_some_and(|kind| kind.to_ascii_lowercase().starts_with(b"text/event-stream")) =>
        {
            return Ok(Posted::Sse(events(response, id), None));
        }
        _ => {}
    }
    let reply = Reply::read(response, MOST_MESSAGE_BYTES).await;
    let why = match serde_json::from_slice(&reply.body) {
        Ok(message) if status.is_success() => return Ok(Posted::Json(message, None)),
        _ if reply.cut && status.is_success() => broke_off(),
        _ if reply.cut => format!("HTTP {status}"),
        _ => format!("HTTP {status}: {}", String::from_utf8_lossy(&reply.body)),
    };
    Err(StreamableHttpError::UnexpectedServerResponse(why.into()))
}

/// Past the limit, the call is answered with an error in the server's place.
fn events(response: reqwest::Response, id: &RequestId) -> Events {
    let error = json!({"jsonrpc": "2.0", "id": id, "error": {"code": -32603, "message": broke_off()}});
    let last = bytes::Bytes::from(format!("\n\ndata: {error}\n\n"));
    let bytes = response.bytes_stream().scan(0, move |size, chunk| {
        let was_within = *size <= MOST_MESSAGE_BYTES;
        *size += chunk.as_ref().map_or(0, bytes::Bytes::len);
        future::ready(was_within.then(|| if *size > MOST_MESSAGE_BYTES { Ok(last.clone()) } else { chunk }))
    });
    SseStream::from_bytes_stream(bytes).boxed()
}

fn broke_off() -> String {
    format!("the reply broke off, or is larger than {MOST_MESSAGE_BYTES} bytes")
}
