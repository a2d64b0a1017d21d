//! HTTP API and Function URL events (payload 2.0) to a router and back.
//!
//! `lambda_http` parses the URL again, which re-encodes the query that Twilio signs, and it adds a
//! stage to the path but never strips one. So the few fields that matter are read here.

use std::collections::BTreeMap;

use axum::Router;
use axum::body::Body;
use base64::prelude::{BASE64_STANDARD, Engine};
use http::{HeaderName, HeaderValue, Request, StatusCode};
use http_body_util::BodyExt;
use lambda_runtime::{LambdaEvent, service_fn};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use serde::{Deserialize, Serialize};
use tower::ServiceExt;
use tracing::Instrument;

use crate::base::error::Cause;
use crate::base::headers::header;
use crate::base::json::or_default;
use crate::platform::web::Received;

/// What a URI cannot hold as it is.
const NOT_IN_URI: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'#').add(b'<').add(b'>').add(b'`');

#[derive(Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct HttpEvent {
    raw_path: String,
    #[serde(deserialize_with = "or_default")]
    raw_query_string: String,
    #[serde(deserialize_with = "or_default")]
    headers: BTreeMap<String, String>,
    body: Option<String>,
    is_base64_encoded: bool,
    request_context: Context,
}

#[derive(Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
struct Context {
    request_id: Option<String>,
    domain_name: Option<String>,
    stage: Option<String>,
    http: Line,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
struct Line {
    method: String,
}

#[derive(Debug, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct HttpReply {
    pub status_code: u16,
    pub headers: BTreeMap<String, String>,
    pub body: String,
    pub is_base64_encoded: bool,
}

/// Serves `router` as a Lambda function.
pub async fn serve(router: Router) -> Result<(), Cause> {
    // This settles the routes once; otherwise each request would.
    let router = router.with_state(());
    lambda_runtime::run(service_fn(|event: LambdaEvent<HttpEvent>| answer(router.clone(), event.payload))).await
}

/// Answers one event.
pub async fn answer(router: Router, event: HttpEvent) -> Result<HttpReply, Cause> {
    let span = tracing::info_span!("request", request_id = event.request_context.request_id);
    let Ok(request) = request(event) else {
        return Ok(HttpReply { status_code: StatusCode::BAD_REQUEST.as_u16(), ..HttpReply::default() });
    };
    let (head, body) = router.oneshot(request).instrument(span).await?.into_parts();
    let headers = head
        .headers
        .iter()
        .map(|(name, value)| (name.to_string(), String::from_utf8_lossy(value.as_bytes()).into_owned()))
        .collect();
    let (body, is_base64_encoded) = match String::from_utf8(body.collect().await?.to_bytes().into()) {
        // JSON spends six bytes on a control character, which could pass Lambda's reply limit.
        Ok(text) if text.len() < 512 << 10 => (text, false),
        Ok(text) => (BASE64_STANDARD.encode(text), true),
        Err(binary) => (BASE64_STANDARD.encode(binary.as_bytes()), true),
    };
    Ok(HttpReply { status_code: head.status.as_u16(), headers, body, is_base64_encoded })
}

fn request(event: HttpEvent) -> Result<Request<Body>, Cause> {
    let context = event.request_context;
    let stage = context
        .stage
        .map(|stage| format!("/{stage}"))
        .filter(|stage| event.raw_path.starts_with(&format!("{stage}/")))
        .unwrap_or_default();
    let target = format!("{}?{}", &event.raw_path[stage.len()..], event.raw_query_string);
    let body = event.body.unwrap_or_default();
    let body = if event.is_base64_encoded { BASE64_STANDARD.decode(body)? } else { body.into_bytes() };
    let uri = utf8_percent_encode(&target, NOT_IN_URI).to_string();
    let mut request = Request::builder().method(context.http.method.as_str()).uri(uri).body(Body::from(body))?;
    let headers = event
        .headers
        .into_iter()
        .filter_map(|(name, value)| HeaderName::try_from(name).ok().zip(HeaderValue::try_from(value).ok()));
    request.headers_mut().extend(headers);
    let host = header(request.headers(), "host").or(context.domain_name.as_deref()).unwrap_or_default();
    let received = Received { base: format!("https://{host}{stage}").into(), query: event.raw_query_string.into() };
    request.extensions_mut().insert(received);
    Ok(request)
}
