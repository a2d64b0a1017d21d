//! Makes a front door's event safe to convert, and takes out of it what the conversion would lose.

use std::mem::take;

use aws_lambda_events::query_map::QueryMap;
use axum::body::Body;
use http::{HeaderMap, HeaderValue, Uri};
use lambda_http::request::LambdaRequest;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use url::Url;
use url::form_urlencoded::byte_serialize;

use super::body;
use crate::base::headers::header;
use crate::platform::web::Received;

const NOT_IN_QUERY: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'#').add(b'<').add(b'>').add(b'`');
/// An HTTP API has decoded the path, so it may hold anything.
const NOT_IN_PATH: &AsciiSet = &NOT_IN_QUERY.add(b'?').add(b'\\');
/// No front door passes on more, and no route is that long.
const MOST_PATH_BYTES: usize = 16 << 10;
const MOST_HOST_BYTES: usize = 260;

#[derive(Debug, Clone, Copy)]
pub enum Door {
    Gateway,
    /// With `has_lists`, its target group has multi-value headers turned on.
    Balancer {
        has_lists: bool,
    },
}

pub struct Mended {
    pub door: Door,
    pub request_id: Option<String>,
    pub received: Received,
    pub body: Body,
}

/// The parts that every door's event has, under one name or another.
struct Parts<'a> {
    path: &'a mut Option<String>,
    headers: &'a mut HeaderMap,
    body: Option<String>,
    is_base64: bool,
    domain: Option<String>,
    /// What the caller's URL had between the host and the route.
    stage: String,
    query: String,
}

pub fn mend(mut event: LambdaRequest) -> Option<(LambdaRequest, Mended)> {
    let (door, request_id, parts) = match &mut event {
        LambdaRequest::ApiGatewayV2(event) => {
            let context = &mut event.request_context;
            let parts = Parts {
                stage: strip_stage(&mut event.raw_path, context.stage.take()),
                domain: context.domain_name.take(),
                query: event.raw_query_string.take().unwrap_or_default(),
                path: &mut event.raw_path,
                headers: &mut event.headers,
                body: event.body.take(),
                is_base64: event.is_base64_encoded,
            };
            (Door::Gateway, context.request_id.take(), parts)
        }
        LambdaRequest::ApiGatewayV1(event) => {
            let context = &mut event.request_context;
            let (stage, domain) = (context.stage.take(), context.domain_name.take());
            // A REST API has the stage in the context's path alone. An HTTP API that sends this form has it in both.
            let stage = match context.path.as_deref().zip(event.path.as_deref()) {
                Some((whole, path)) if whole != path => whole.strip_suffix(path).unwrap_or_default().to_owned(),
                _ => strip_stage(&mut event.path, stage.filter(|_| domain.as_deref().is_some_and(is_of_aws))),
            };
            let (lists, singles) =
                (take(&mut event.multi_value_query_string_parameters), take(&mut event.query_string_parameters));
            prefer_lists(&mut event.headers, &mut event.multi_value_headers);
            let parts = Parts {
                stage,
                domain,
                query: rebuilt(&lists, &singles, |decoded| byte_serialize(decoded.as_bytes()).collect()),
                path: &mut event.path,
                headers: &mut event.headers,
                body: event.body.take(),
                is_base64: event.is_base64_encoded,
            };
            (Door::Gateway, context.request_id.take(), parts)
        }
        LambdaRequest::Alb(event) => {
            let (lists, singles) =
                (take(&mut event.multi_value_query_string_parameters), take(&mut event.query_string_parameters));
            let has_lists = prefer_lists(&mut event.headers, &mut event.multi_value_headers);
            let trace = header(&event.headers, "x-amzn-trace-id").map(str::to_owned);
            let parts = Parts {
                stage: String::new(),
                domain: None,
                query: rebuilt(&lists, &singles, str::to_owned),
                path: &mut event.path,
                headers: &mut event.headers,
                body: event.body.take(),
                is_base64: event.is_base64_encoded,
            };
            (Door::Balancer { has_lists }, trace, parts)
        }
        _ => return None,
    };
    let (received, body) = parts.mend(door);
    Some((event, Mended { door, request_id, received, body }))
}

impl Parts<'_> {
    fn mend(self, door: Door) -> (Received, Body) {
        let path = self.path.take().filter(|path| path.starts_with('/') && path.len() <= MOST_PATH_BYTES);
        *self.path = Some(utf8_percent_encode(path.as_deref().unwrap_or("/"), NOT_IN_PATH).to_string());
        if !header(self.headers, "host").is_some_and(is_host) {
            self.headers.remove("host");
        }
        let forwarded = header(self.headers, "x-forwarded-proto");
        let scheme = if matches!(door, Door::Balancer { .. }) && forwarded == Some("http") { "http" } else { "https" };
        self.headers.insert("x-forwarded-proto", HeaderValue::from_static(scheme));
        let host = header(self.headers, "host").or(self.domain.as_deref()).unwrap_or_default();
        let received = Received { base: format!("{scheme}://{host}{}", self.stage).into(), query: self.query.into() };
        (received, body::incoming(self.headers, self.body.unwrap_or_default(), self.is_base64))
    }
}

/// The path of `uri`, with as much of `query` as a URI can hold.
pub fn with_query(uri: &Uri, query: &str) -> Uri {
    let whole = format!("{}?{}", uri.path(), utf8_percent_encode(query, NOT_IN_QUERY));
    whole.parse().unwrap_or_else(|_| uri.clone())
}

/// Takes `stage` off the front of `path`, and gives what it took.
fn strip_stage(path: &mut Option<String>, stage: Option<String>) -> String {
    match (path, stage) {
        (Some(path), Some(stage)) if path.starts_with(&format!("/{stage}/")) => path.drain(..=stage.len()).collect(),
        _ => String::new(),
    }
}

fn is_of_aws(domain: &str) -> bool {
    domain.contains(".execute-api.")
}

fn is_host(host: &str) -> bool {
    let is_plain = host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_:[]".contains(&byte));
    is_plain && host.len() <= MOST_HOST_BYTES && Url::parse(&format!("https://{host}")).is_ok()
}

/// Where an event has both, `singles` holds only the last of a repeated header.
fn prefer_lists(singles: &mut HeaderMap, lists: &mut HeaderMap) -> bool {
    let has_lists = !lists.is_empty();
    if has_lists {
        *singles = take(lists);
    }
    has_lists
}

/// The query of an event that has only its parameters. Their order is lost, so they are sorted.
fn rebuilt(lists: &QueryMap, singles: &QueryMap, escape: impl Fn(&str) -> String) -> String {
    let mut pairs: Vec<_> = if lists.is_empty() { singles } else { lists }.iter().collect();
    pairs.sort_by_key(|(name, _)| *name);
    pairs.iter().map(|(name, value)| format!("{}={}", escape(name), escape(value))).collect::<Vec<_>>().join("&")
}
