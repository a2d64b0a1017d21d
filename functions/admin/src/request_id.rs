//! Gives each request an id, which is in its log lines and in its reply.

use axum::extract::Request;
use axum::middleware::Next;
use axum::response::Response;
use hookgate_core::base::headers::{header, header_value};
use hookgate_core::base::id;
use http::HeaderValue;
use http::header::{CACHE_CONTROL, X_CONTENT_TYPE_OPTIONS};
use tracing::Instrument;

const HEADER: &str = "x-request-id";
const MOST_BYTES: usize = 128;

pub async fn trace(request: Request, next: Next) -> Response {
    let is_plain = |id: &&str| id.len() <= MOST_BYTES && id.bytes().all(|byte| byte.is_ascii_graphic());
    let id = header(request.headers(), HEADER).filter(is_plain).map_or_else(id::random_hex::<12>, str::to_owned);
    let span = tracing::info_span!("api", request_id = id, method = %request.method(), path = request.uri().path());
    let mut response = next.run(request).instrument(span).await;
    let headers = response.headers_mut();
    headers.insert(HEADER, header_value(&id));
    // Some replies reveal a secret, and others hold bytes that a user uploaded.
    headers.entry(CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response
}
