//! An answer as the bytes of its API.

use std::convert::Infallible;

use axum::Json;
use axum::body::Body;
use axum::response::{IntoResponse, Response};
use futures::{StreamExt, stream};
use http::StatusCode;
use serde_json::Value;

use super::api::Api;
use super::events::Answer;
use super::say::Say;

pub fn respond(api: Api, answer: &Answer<'_>) -> Response {
    let events = match answer.say {
        Say::Error(status, retry_after, body) => {
            let retry_after = retry_after.map(|seconds| [("retry-after", seconds.to_string())]);
            return (StatusCode::from_u16(*status).unwrap(), retry_after, Json(body)).into_response();
        }
        Say::Events(events) => events.clone(),
        Say::Broken | Say::Stall(_) => answer.events(api).0,
        _ => <[_; 2]>::from(answer.events(api)).concat(),
    };
    let frames: Vec<_> = events.iter().map(|event| frame(api, event)).collect();
    let hang = stream::pending().take(usize::from(matches!(answer.say, Say::Stall(_))));
    let kind = if api == Api::Bedrock { "application/vnd.amazon.eventstream" } else { "text/event-stream" };
    ([("content-type", kind)], Body::from_stream(stream::iter(frames).chain(hang).map(Ok::<_, Infallible>)))
        .into_response()
}

fn frame(api: Api, event: &Value) -> Vec<u8> {
    match (api, event, event["type"].as_str()) {
        (Api::Bedrock, Value::Object(fields), _) => {
            fields.iter().flat_map(|(kind, payload)| binary_frame(kind, payload)).collect()
        }
        (_, Value::String(word), _) => format!("data: {word}\n\n").into_bytes(),
        (_, _, Some(kind)) => format!("event: {kind}\ndata: {event}\n\n").into_bytes(),
        _ => format!("data: {event}\n\n").into_bytes(),
    }
}

/// AWS's event stream framing: two lengths and their checksum, headers, payload, and a checksum of all.
fn binary_frame(kind: &str, payload: &Value) -> Vec<u8> {
    let header = |(name, value): (&str, &str)| {
        [&[name.len() as u8], name.as_bytes(), &[7], &(value.len() as u16).to_be_bytes(), value.as_bytes()].concat()
    };
    let (key, class) =
        if kind.ends_with("Exception") { (":exception-type", "exception") } else { (":event-type", "event") };
    let headers = [(key, kind), (":content-type", "application/json"), (":message-type", class)].map(header).concat();
    let checked = |bytes: Vec<u8>| {
        let mut crc = flate2::Crc::new();
        crc.update(&bytes);
        [bytes, crc.sum().to_be_bytes().into()].concat()
    };
    let payload = payload.to_string().into_bytes();
    let lengths =
        [headers.len() + payload.len() + 16, headers.len()].map(|length| (length as u32).to_be_bytes()).concat();
    checked([checked(lengths), headers, payload].concat())
}
