//! Names the query parameters that a route does not take, in a `Warning` header. A misspelt filter filters nothing.

use axum::extract::{MatchedPath, Request};
use axum::middleware::Next;
use axum::response::Response;
use hookgate_core::Invalid;
use hookgate_core::base::headers::header_value;
use hookgate_core::base::text::clip;
use hookgate_core::platform::web;
use http::header::WARNING;
use http::request::Parts;
use url::form_urlencoded::{byte_serialize, parse};

use crate::auth::organization;
use crate::extract::Slip;
use crate::openapi;

const MOST_NAMED: usize = 10;

pub async fn warn(request: Request, next: Next) -> Response {
    let (mut head, body) = request.into_parts();
    let Some((unknown, known)) = unknown_in(&head) else { return next.run(Request::from_parts(head, body)).await };
    let takes = format!("this route takes {}", known.join(", "));
    // Whoever asks for a dry run must not get the real thing.
    let is_dry_run = |name: &&String| name.to_ascii_lowercase().starts_with("dry");
    if let Some(name) = unknown.iter().find(is_dry_run).filter(|_| !head.method.is_safe()) {
        head.extensions.insert(Slip(Invalid::new(
            name,
            format_args!("unknown parameter, so nothing was done; in its query {takes}"),
        )));
    }
    let named = unknown[..unknown.len().min(MOST_NAMED)].join(", ");
    let mut response = next.run(Request::from_parts(head, body)).await;
    let warning = format!(r#"299 hookgate "unknown query parameter: {named}; {takes}""#);
    response.headers_mut().insert(WARNING, header_value(&warning));
    response
}

/// The unknown names, escaped, if there are any; and the known ones.
fn unknown_in(head: &Parts) -> Option<(Vec<String>, Vec<&'static str>)> {
    let query = Some(web::raw_query(head)).filter(|query| !query.is_empty())?;
    let known = openapi::query_of(&head.method, head.extensions.get::<MatchedPath>()?.as_str())?;
    let unknown: Vec<String> = parse(query.as_bytes())
        .filter(|(name, _)| !known.contains(&&**name) && !organization::is_parameter(name))
        .map(|(name, _)| byte_serialize(clip(&name, 64).as_bytes()).collect())
        .collect();
    (!unknown.is_empty()).then_some((unknown, known))
}
