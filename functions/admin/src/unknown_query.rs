//! Names the query parameters that a route does not take, in a `Warning` header. A misspelt filter filters nothing.

use axum::extract::{MatchedPath, Request};
use axum::middleware::Next;
use axum::response::Response;
use hookgate_core::base::headers::header_value;
use hookgate_core::base::text::clip;
use hookgate_core::platform::web;
use http::header::WARNING;
use http::request::Parts;
use url::form_urlencoded::{byte_serialize, parse};

use crate::auth::organization;
use crate::openapi;

const MOST_NAMED: usize = 10;

pub async fn warn(request: Request, next: Next) -> Response {
    let (head, body) = request.into_parts();
    let warning = warning(&head);
    let mut response = next.run(Request::from_parts(head, body)).await;
    response.headers_mut().extend(warning.map(|warning| (WARNING, header_value(&warning))));
    response
}

fn warning(head: &Parts) -> Option<String> {
    let query = Some(web::raw_query(head)).filter(|query| !query.is_empty())?;
    let known = openapi::query_of(&head.method, head.extensions.get::<MatchedPath>()?.as_str())?;
    let unknown: Vec<String> = parse(query.as_bytes())
        .filter(|(name, _)| !known.contains(&&**name) && !organization::is_parameter(name))
        .take(MOST_NAMED)
        .map(|(name, _)| byte_serialize(clip(&name, 64).as_bytes()).collect())
        .collect();
    let (named, known) = (unknown.join(", "), known.join(", "));
    (!unknown.is_empty())
        .then(|| format!(r#"299 hookgate "unknown query parameter: {named}; this route takes {known}""#))
}
