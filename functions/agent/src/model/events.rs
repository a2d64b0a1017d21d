//! A reply's body as JSON events, within limits. It may be server-sent events, AWS's event stream, or one JSON value.

use std::time::Duration;

use aws_smithy_eventstream::frame::{DecodedFrame, MessageFrameDecoder};
use bytes::{Bytes, BytesMut};
use futures::stream::{self, BoxStream};
use futures::{Stream, StreamExt, TryStreamExt, future};
use hookgate_core::base::headers::header;
use hookgate_core::base::json;
use serde_json::{Value, json};
use sse_stream::{Sse, SseStream};
use tokio::time::timeout;

use super::fault::{Fault, Kind};

/// Each few characters of an answer come in an envelope of a few hundred bytes.
const MOST_STREAM_BYTES: usize = 32 << 20;
const MOST_EVENT_BYTES: usize = 4 << 20;

pub enum Event {
    /// With its size as text.
    Data(Value, usize),
    /// The `[DONE]` of Chat Completions.
    Done,
}

type Events = BoxStream<'static, Result<Event, Fault>>;

/// `is_binary` is for AWS's event stream. Any byte ends a silence, as the pings of a model that thinks do.
pub fn events(response: reqwest::Response, is_binary: bool, longest_silence: Duration) -> Events {
    let is_json = header(response.headers(), "content-type").is_some_and(|kind| kind.to_lowercase().contains("json"));
    let bytes = stream::try_unfold((response, 0), move |(mut response, read)| async move {
        let chunk = timeout(longest_silence, response.chunk()).await.map_err(|_| Fault::silent(longest_silence))?;
        let Some(chunk) = chunk.map_err(Fault::of_network)? else { return Ok(None) };
        let read = read + chunk.len();
        within(read, MOST_STREAM_BYTES, "its stream").map(|()| Some((chunk, (response, read))))
    });
    let framed = move |bytes: BoxStream<'static, _>| if is_binary { aws_events(bytes) } else { sent_events(bytes) };
    if !is_json {
        return framed(bytes.boxed());
    }
    // Proxies give errors and whole answers as plain JSON, and some servers mislabel a stream.
    let whole = async move {
        let body = bytes.try_collect::<BytesMut>().await?.freeze();
        Ok::<_, Fault>(match body.trim_ascii_start().starts_with(b"{") {
            true => stream::iter([data(&String::from_utf8_lossy(&body))]).boxed(),
            false => framed(stream::iter([Ok(body)]).boxed()),
        })
    };
    stream::once(whole).try_flatten().boxed()
}

pub fn within(size: usize, most: usize, what: &str) -> Result<(), Fault> {
    if size > most { Err(Fault::new(Kind::Unusable, format_args!("{what} passed {most} bytes"))) } else { Ok(()) }
}

fn data(text: &str) -> Result<Event, Fault> {
    within(text.len(), MOST_EVENT_BYTES, "one event of its stream")?;
    Ok(Event::Data(json::value(text).map_err(Fault::broken)?, text.len()))
}

fn sent_events(bytes: impl Stream<Item = Result<Bytes, Fault>> + Send + 'static) -> Events {
    // The last event counts even with no empty line after it.
    let bytes = bytes.chain(stream::iter([Ok(Bytes::from_static(b"\n\n"))]));
    let read = |Sse { event, data: text, .. }| match (event.as_deref(), text.as_deref().unwrap_or_default().trim()) {
        (_, "") | (Some("ping"), _) => Ok(None),
        (_, "[DONE]") => Ok(Some(Event::Done)),
        (Some("error"), text) => {
            let said = if let Ok(Event::Data(said, _)) = data(text) { said } else { text.into() };
            Err(Fault::in_stream(said.get("error").unwrap_or(&said)))
        }
        (_, text) => data(text).map(Some),
    };
    let unwrapped = |error| match error {
        sse_stream::Error::Body(cause) => cause.downcast().map_or_else(Fault::broken, |fault| *fault),
        other => Fault::broken(other),
    };
    SseStream::from_bytes_stream(bytes).map_err(unwrapped).try_filter_map(move |sse| future::ready(read(sse))).boxed()
}

/// Each event becomes an object whose one key is its type.
fn aws_events(bytes: impl Stream<Item = Result<Bytes, Fault>> + Send + 'static) -> Events {
    let (mut decoder, mut buffer) = (MessageFrameDecoder::new(), BytesMut::new());
    let events_in = move |chunk: Bytes| {
        buffer.extend_from_slice(&chunk);
        let mut events = Vec::new();
        while events.last().is_none_or(Result::is_ok) {
            match decoder.decode_frame(&mut buffer) {
                Ok(DecodedFrame::Incomplete) => break,
                Ok(DecodedFrame::Complete(frame)) => {
                    let header = |name: &str| {
                        let header = frame.headers().iter().find(|header| header.name().as_str() == name)?;
                        Some(header.value().as_string().ok()?.as_str())
                    };
                    events.push(aws_event(header, &String::from_utf8_lossy(frame.payload())));
                }
                Err(error) => events.push(Err(Fault::broken(error))),
            }
        }
        stream::iter(events)
    };
    bytes.map_ok(events_in).try_flatten().boxed()
}

fn aws_event<'a>(header: impl Fn(&str) -> Option<&'a str>, payload: &str) -> Result<Event, Fault> {
    match (header(":exception-type").or(header(":error-code")), data(payload)) {
        (None, Ok(Event::Data(event, size))) => {
            Ok(Event::Data(json!({header(":event-type").unwrap_or_default(): event}), size))
        }
        (None, unread) => unread,
        (Some(kind), Ok(Event::Data(said, _))) => {
            Err(Fault::in_stream(&json!({"type": kind, "message": said["message"]})))
        }
        (Some(kind), _) => Err(Fault::in_stream(&json!({"type": kind, "message": header(":error-message")}))),
    }
}
