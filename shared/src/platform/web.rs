//! What the HTTP functions share: capped bodies, credentials in headers, and the URL as it was called.

use std::sync::Arc;

use axum::body::Body;
use bytes::Bytes;
use http::HeaderMap;
use http::request::Parts;
use http_body_util::BodyExt;

use super::settings::Settings;
use crate::Invalid;
use crate::base::headers::header;
use crate::payload::body::BodyError;

/// A client that is still sending would see a reset in place of the 413, so this much is read and dropped.
const MOST_DRAINED_BYTES: usize = 16 << 20;

pub async fn read_body(mut body: Body, limit: usize) -> Result<Bytes, BodyError> {
    let (mut chunks, mut size) = (Vec::new(), 0);
    while size <= MOST_DRAINED_BYTES
        && let Some(frame) = body.frame().await
    {
        let frame = frame.map_err(|error| match error.into_inner().downcast::<Invalid>() {
            Ok(refusal) => *refusal,
            Err(error) => Invalid::new("", format_args!("the body broke off: {error}")),
        })?;
        let chunk = frame.into_data().unwrap_or_default();
        size += chunk.len();
        if size <= limit {
            chunks.push(chunk);
        }
    }
    match chunks.as_slice() {
        _ if size > limit => Err(BodyError::TooLarge(limit)),
        [only] => Ok(only.clone()),
        many => Ok(many.concat().into()),
    }
}

/// The tokens presented as `Authorization: Bearer` and in the header `alternative`.
pub fn tokens<'a>(headers: &'a HeaderMap, alternative: &str) -> impl Iterator<Item = &'a str> + use<'a> {
    let bearer = header(headers, "authorization").and_then(|value| value.split_once(' '));
    let bearer = bearer.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, token)| token.trim());
    bearer.into_iter().chain(header(headers, alternative))
}

pub fn idempotency_key(headers: &HeaderMap) -> Result<Option<&str>, Invalid> {
    let key = header(headers, "idempotency-key");
    Invalid::if_over(key.map_or(0, str::len), 1024, "bytes", "Idempotency-Key").map(|()| key)
}

/// What a Lambda event says about the URL, which the request's own URI cannot always hold.
#[derive(Debug, Clone)]
pub struct Received {
    /// Scheme, host and stage.
    pub base: Arc<str>,
    /// The query exactly as it was sent.
    pub query: Arc<str>,
}

/// The base URL at which callers reach the gateway.
pub fn base_url(settings: &Settings, request: &Parts) -> String {
    let received = || request.extensions.get::<Received>().map(|received| received.base.to_string());
    settings.public_url.clone().or_else(received).unwrap_or_else(|| {
        let scheme = header(&request.headers, "x-forwarded-proto").unwrap_or("http");
        format!("{scheme}://{}", header(&request.headers, "host").unwrap_or("localhost"))
    })
}

/// The query exactly as it was sent.
pub fn raw_query(request: &Parts) -> &str {
    request
        .extensions
        .get::<Received>()
        .map_or_else(|| request.uri.query().unwrap_or_default(), |received| &received.query)
}

/// The URL that the caller used, for providers that sign it.
pub fn public_url(settings: &Settings, request: &Parts) -> String {
    let query = raw_query(request);
    format!("{}{}{}{query}", base_url(settings, request), request.uri.path(), if query.is_empty() { "" } else { "?" })
}
