//! The streams of the five model APIs. Every answer reports 11 input and 7 output tokens.

use std::convert::Infallible;

use axum::Json;
use axum::body::Body;
use axum::response::{IntoResponse, Response};
use futures::{StreamExt, stream};
use http::StatusCode;
use serde_json::{Value, json};

use super::Say;

/// The frames that carry the content, and those that end the answer.
type Frames = (Vec<Vec<u8>>, Vec<Vec<u8>>);

pub fn respond(path: &str, say: Say) -> Response {
    if let Say::Error(status, retry_after, body) = say {
        return (
            StatusCode::from_u16(status).unwrap(),
            retry_after.map(|seconds| [("retry-after", seconds.to_string())]),
            Json(body),
        )
            .into_response();
    }
    let text = match &say {
        Say::Text(text) => text,
        Say::Stall(text) => *text,
        Say::CutOff | Say::Broken => "The first half",
        _ => "",
    };
    // Two deltas, to show that they are joined.
    let (start, rest) = text.split_at(text.floor_char_boundary(text.len() / 2));
    let deltas: Vec<_> = [start, rest].into_iter().filter(|delta| !delta.is_empty()).collect();
    let (mut frames, ending) = match path {
        _ if path.contains("/chat/completions") => chat_completions(&say, &deltas),
        _ if path.ends_with("/responses") => responses(&say, &deltas),
        _ if path.ends_with("/messages") => anthropic(&say, &deltas),
        _ if path.contains(":streamGenerateContent") => gemini(&say, &deltas),
        _ if path.ends_with("/converse-stream") => bedrock(&say, &deltas),
        _ => return StatusCode::NOT_FOUND.into_response(),
    };
    if !matches!(say, Say::Broken | Say::Stall(_)) {
        frames.extend(ending);
    }
    let hang = stream::pending().take(usize::from(matches!(say, Say::Stall(_))));
    let kind =
        if path.ends_with("/converse-stream") { "application/vnd.amazon.eventstream" } else { "text/event-stream" };
    ([("content-type", kind)], Body::from_stream(stream::iter(frames).chain(hang).map(Ok::<_, Infallible>)))
        .into_response()
}

/// A provider's word for why it stopped: its words for an answer, a tool call, a refusal and a cut.
fn reason(say: &Say, [answer, call, refusal, cut]: [&'static str; 4]) -> &'static str {
    match say {
        Say::Call(..) | Say::Calls(..) => call,
        Say::Refusal => refusal,
        Say::CutOff => cut,
        _ => answer,
    }
}

fn data(value: Value) -> Vec<u8> {
    format!("data: {value}\n\n").into_bytes()
}

fn event(value: Value) -> Vec<u8> {
    format!("event: {}\ndata: {value}\n\n", value["type"].as_str().unwrap()).into_bytes()
}

fn chat_completions(say: &Say, deltas: &[&str]) -> Frames {
    let chunk = |delta, finish: Option<&str>| {
        data(
            json!({"id": "chatcmpl-1", "object": "chat.completion.chunk", "choices": [{"index": 0, "delta": delta, "finish_reason": finish}]}),
        )
    };
    let mut frames = vec![chunk(json!({"role": "assistant", "content": "", "refusal": null}), None)];
    frames.extend(deltas.iter().map(|delta| chunk(json!({"content": delta}), None)));
    match say {
        Say::Call(name, arguments) => frames.extend([
            chunk(json!({"tool_calls": [{"index": 0, "id": "call_1", "type": "function", "function": {"name": name, "arguments": ""}}]}), None),
            chunk(json!({"tool_calls": [{"index": 0, "function": {"arguments": arguments.to_string()}}]}), None),
        ]),
        Say::Calls(name, count) => frames.extend((0..*count).map(|index| {
            let function = json!({"name": name, "arguments": "{}"});
            let call = json!({"index": index, "id": format!("call_{index}"), "type": "function", "function": function});
            chunk(json!({"tool_calls": [call]}), None)
        })),
        Say::Refusal => frames.push(chunk(json!({"refusal": "I cannot help with that."}), None)),
        _ => {}
    }
    let usage =
        data(json!({"choices": [], "usage": {"prompt_tokens": 11, "completion_tokens": 7, "total_tokens": 18}}));
    (
        frames,
        vec![
            chunk(json!({}), Some(reason(say, ["stop", "tool_calls", "stop", "length"]))),
            usage,
            b"data: [DONE]\n\n".to_vec(),
        ],
    )
}

fn responses(say: &Say, deltas: &[&str]) -> Frames {
    let part = |kind: &str, delta: &str| {
        event(json!({"type": kind, "item_id": "item_1", "output_index": 0, "content_index": 0, "delta": delta}))
    };
    let response = |status, output: Value| json!({"id": "resp_1", "object": "response", "status": status, "model": "scripted", "output": output});
    let mut frames = vec![event(json!({"type": "response.created", "response": response("in_progress", json!([]))}))];
    frames.extend(deltas.iter().map(|delta| part("response.output_text.delta", delta)));
    let message =
        |content: Value| json!({"type": "message", "id": "item_1", "role": "assistant", "content": [content]});
    let item = match say {
        Say::Call(name, arguments) => {
            let call = |arguments: &str| json!({"type": "function_call", "id": "item_1", "call_id": "call_1", "name": name, "arguments": arguments});
            frames.push(event(json!({"type": "response.output_item.added", "output_index": 0, "item": call("")})));
            frames.push(part("response.function_call_arguments.delta", &arguments.to_string()));
            call(&arguments.to_string())
        }
        Say::Refusal => {
            frames.push(part("response.refusal.delta", "I cannot help with that."));
            message(json!({"type": "refusal", "refusal": "I cannot help with that."}))
        }
        _ => message(json!({"type": "output_text", "text": deltas.concat()})),
    };
    let status = reason(say, ["completed", "completed", "completed", "incomplete"]);
    let mut whole = response(status, json!([item]));
    whole["usage"] = json!({"input_tokens": 11, "output_tokens": 7, "total_tokens": 18});
    whole["incomplete_details"] = (status == "incomplete").then(|| json!({"reason": "max_output_tokens"})).into();
    let done = event(json!({"type": "response.output_item.done", "output_index": 0, "item": item}));
    (frames, vec![done, event(json!({"type": format!("response.{status}"), "response": whole}))])
}

fn anthropic(say: &Say, deltas: &[&str]) -> Frames {
    let delta = |delta| event(json!({"type": "content_block_delta", "index": 0, "delta": delta}));
    let (block, content) = match say {
        Say::Call(name, arguments) => (
            json!({"type": "tool_use", "id": "call_1", "name": name, "input": {}}),
            vec![delta(json!({"type": "input_json_delta", "partial_json": arguments.to_string()}))],
        ),
        _ => (
            json!({"type": "text", "text": ""}),
            deltas.iter().map(|text| delta(json!({"type": "text_delta", "text": text}))).collect(),
        ),
    };
    let message = json!({"id": "msg_1", "type": "message", "role": "assistant", "content": [], "usage": {"input_tokens": 11, "output_tokens": 1}});
    let start = [
        json!({"type": "message_start", "message": message}),
        json!({"type": "content_block_start", "index": 0, "content_block": block}),
    ];
    let stop = reason(say, ["end_turn", "tool_use", "refusal", "max_tokens"]);
    let ending = [
        json!({"type": "content_block_stop", "index": 0}),
        json!({"type": "message_delta", "delta": {"stop_reason": stop}, "usage": {"output_tokens": 7}}),
        json!({"type": "message_stop"}),
    ];
    (start.map(event).into_iter().chain(content).collect(), ending.map(event).into())
}

fn gemini(say: &Say, deltas: &[&str]) -> Frames {
    let candidate = |part: Value| json!({"content": {"role": "model", "parts": [part]}, "index": 0});
    let mut last = candidate(match say {
        Say::Call(name, arguments) => {
            json!({"functionCall": {"name": name, "args": arguments}, "thoughtSignature": "c2lnbmVk"})
        }
        _ => json!({"text": ""}),
    });
    last["finishReason"] = reason(say, ["STOP", "STOP", "SAFETY", "MAX_TOKENS"]).into();
    let ending = json!({"candidates": [last], "usageMetadata": {"promptTokenCount": 11, "candidatesTokenCount": 7, "totalTokenCount": 18}});
    (
        deltas.iter().map(|text| data(json!({"candidates": [candidate(json!({"text": text}))]}))).collect(),
        vec![data(ending)],
    )
}

fn bedrock(say: &Say, deltas: &[&str]) -> Frames {
    let delta = |delta| binary_frame("contentBlockDelta", json!({"contentBlockIndex": 0, "delta": delta}));
    let mut frames = vec![binary_frame("messageStart", json!({"role": "assistant"}))];
    frames.extend(deltas.iter().map(|text| delta(json!({"text": text}))));
    if let Say::Call(name, arguments) = say {
        frames.push(binary_frame(
            "contentBlockStart",
            json!({"contentBlockIndex": 0, "start": {"toolUse": {"toolUseId": "call_1", "name": name}}}),
        ));
        frames.push(delta(json!({"toolUse": {"input": arguments.to_string()}})));
    }
    let ending = vec![
        binary_frame("contentBlockStop", json!({"contentBlockIndex": 0})),
        binary_frame(
            "messageStop",
            json!({"stopReason": reason(say, ["end_turn", "tool_use", "guardrail_intervened", "max_tokens"])}),
        ),
        binary_frame(
            "metadata",
            json!({"usage": {"inputTokens": 11, "outputTokens": 7, "totalTokens": 18}, "metrics": {"latencyMs": 1}}),
        ),
    ];
    (frames, ending)
}

/// AWS's event stream framing: two lengths and their checksum, headers, payload, and a checksum of all.
fn binary_frame(kind: &str, payload: Value) -> Vec<u8> {
    let header = |(name, value): (&str, &str)| {
        [&[name.len() as u8], name.as_bytes(), &[7], &(value.len() as u16).to_be_bytes(), value.as_bytes()].concat()
    };
    let headers =
        [(":event-type", kind), (":content-type", "application/json"), (":message-type", "event")].map(header).concat();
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
