//! Streams as servers really send them.

use std::convert::Infallible;

use axum::body::Body;
use futures::future::join_all;
use futures::{StreamExt, stream};
use hookgate_tests::*;
use http::StatusCode;
use serde_json::{Value, json};

use super::{ask, gate_on};

/// A gateway whose model of Chat Completions answers with `status`, `content_type` and the body that `body` makes.
async fn gate_hearing(
    status: u16,
    content_type: &'static str,
    body: impl Fn() -> Body + Send + 'static,
) -> (Gate, Receiver) {
    let status = StatusCode::from_u16(status).unwrap();
    let server = Receiver::answering(move |_| (status, [("content-type", content_type)], body())).await;
    (
        Gate::start(json!({"models": {"balanced": {"provider": "openai", "model": "m", "baseUrl": server.url}}})).await,
        server,
    )
}

fn endless(piece: String) -> impl Fn() -> Body {
    move || Body::from_stream(stream::repeat(piece.clone()).map(Ok::<_, Infallible>))
}

#[tokio::test]
async fn each_call_runs_once_whatever_its_index_and_id() {
    let piece = |index: Option<u8>, id: Option<&str>, name: Option<&str>, arguments: Value| json!({"index": index, "id": id, "function": {"name": name, "arguments": arguments}});
    let start = |index, id, arguments: &str| piece(index, id, Some("lookup"), arguments.into());
    let more = |index, id, arguments: &str| piece(index, id, None, arguments.into());
    let (a, b, zero, one) = (Some("a"), Some("b"), Some(0), Some(1));
    let (first, second) = (r#"{"n":1}"#, r#"{"n":2}"#);
    let cases = [
        (vec![start(None, a, first), start(None, b, r#"{"n""#), more(None, None, ":2}")], first),
        (vec![start(zero, a, first), start(zero, b, r#"{"n""#), more(zero, Some(""), ":2}")], first),
        (vec![start(zero, a, ""), start(zero, b, second)], "{}"),
        (
            vec![start(zero, a, "{"), start(one, b, "{"), more(zero, None, r#""n":1}"#), more(one, None, r#""n":2}"#)],
            first,
        ),
        (vec![start(zero, a, "{"), start(zero, a, r#""n":1}"#), start(zero, a, ""), start(one, b, second)], first),
        (vec![start(zero, a, ""), more(zero, Some("a2"), first), start(one, b, second)], first),
        (vec![start(None, None, first), start(None, None, second)], first),
        (vec![start(zero, a, first), start(one, a, second)], first),
        (vec![piece(zero, a, Some("lookup"), json!({"n": 1})), piece(one, b, Some("lookup"), json!({"n": 2}))], first),
    ];
    let mcp = McpServer::start().await;
    for (pieces, first) in cases {
        let events = pieces.iter().map(|piece| chunk(json!({"tool_calls": [piece]}), None)).chain(["[DONE]".into()]);
        let lines = [Say::Events(events.collect()), Say::text("Done.")];
        let (gate, model) = gate_on(Api::Chat, lines, json!({"agent": mcp.config()})).await;
        ask(&gate, json!({})).await.expect_saying(200, "Done.");
        let results = [first, second].map(|arguments| format!("lookup did {arguments}"));
        assert_eq!(model.asked()[1].tool_results(), results, "{pieces:?}");
    }
}

#[tokio::test]
async fn an_error_inside_a_200_is_judged_as_its_status_would_be() {
    let error = |error: Value| json!({"error": merged(error, json!({"message": "The cause."}))});
    let failed = |code| json!({"type": "response.failed", "response": error(json!({"code": code}))});
    let typed = |kind| merged(json!({"type": "error"}), error(json!({"type": kind})));
    let thrown = |kind: &str| json!({kind: {"message": "The cause."}});
    let stopped = |reason| json!({"candidates": [{"finishReason": reason}]});
    let finals = [
        (Api::Chat, error(json!({"code": 400}))),
        (Api::Chat, error(json!({"code": "402"}))),
        (Api::Chat, json!({"choices": [error(json!({"code": 403}))]})),
        (Api::Chat, json!({"object": "error", "code": 400, "message": "The cause."})),
        (Api::Responses, failed("invalid_prompt")),
        (Api::Responses, failed("insufficient_quota")),
        (Api::Responses, json!({"type": "error", "code": "context_length_exceeded", "message": "The cause."})),
        (Api::Anthropic, typed("invalid_request_error")),
        (Api::Gemini, error(json!({"code": 403, "status": "PERMISSION_DENIED"}))),
        (Api::Bedrock, thrown("validationException")),
    ];
    let passing = [
        (Api::Chat, error(json!({"code": 502}))),
        (Api::Chat, error(json!({"code": "rate_limit_exceeded", "type": "invalid_request_error"}))),
        (Api::Chat, json!({"error": "Out of memory."})),
        (Api::Chat, chunk(json!({"content": "Half"}), Some("error"))),
        (Api::Chat, chunk(json!({}), Some("insufficient_system_resource"))),
        (Api::Responses, failed("server_error")),
        (Api::Anthropic, typed("overloaded_error")),
        (Api::Gemini, stopped("MALFORMED_FUNCTION_CALL")),
        (Api::Bedrock, thrown("throttlingException")),
        (Api::Bedrock, thrown("modelStreamErrorException")),
    ];
    let check = async |(api, event): (Api, Value), (status, words, requests)| {
        let (gate, model) = gate_on(api, [Say::Events(vec![event.clone()]), Say::text("Whole.")], json!({})).await;
        let reply = ask(&gate, json!({})).await;
        assert!(reply.text().contains(words) && !reply.text().contains("Half"), "{event}: {}", reply.text());
        assert_eq!((reply.status, model.count()), (status, requests), "{event}");
    };
    join_all(finals.map(|case| check(case, (502, "failed: The cause.", 1)))).await;
    join_all(passing.map(|case| check(case, (200, "Whole.", 2)))).await;
}

#[tokio::test]
async fn a_whole_answer_is_taken_however_its_stream_is_dressed() {
    let said = |text, finish| {
        merged(chunk(json!({"content": text}), finish), json!({"error": {}})).to_string().replace("{}", "null")
    };
    let (start, end) = (said("Who", Some("")), said("le.", Some("stop")));
    let plain = json!({"choices": [{"message": {"role": "assistant", "content": "Whole."}, "finish_reason": "stop"}]});
    let cases = [
        ("text/event-stream", format!("data: {start}\n\ndata: {end}\n\n")),
        ("text/event-stream", format!("\u{feff}: waiting\r\n\r\ndata:{start}\r\n\r\nid: 1\r\ndata:{end}")),
        ("text/event-stream", format!("data: {start}\n\ndata: {end}\n\ndata: {{\"usa")),
        ("Application/JSON", format!("data: {start}\n\ndata: {end}\n\ndata: [DONE]\n\n")),
        ("application/json", format!("{plain:#}")),
    ];
    assert!(start.contains(r#""error":null"#));
    for (content_type, body) in cases {
        // Byte by byte, since a network may cut it anywhere.
        let bytes = move || {
            Body::from_stream(stream::iter(body.clone().into_bytes()).map(|byte| Ok::<_, Infallible>(vec![byte])))
        };
        let (gate, server) = gate_hearing(200, content_type, bytes).await;
        assert_eq!((ask(&gate, json!({})).await.text().as_str(), server.count()), ("Whole.", 1));
    }
    let left_open = move || {
        Body::from_stream(stream::iter([Ok::<_, Infallible>(format!("data: {end}\n\n"))]).chain(stream::pending()))
    };
    assert_eq!(ask(&gate_hearing(200, "text/event-stream", left_open).await.0, json!({})).await.text(), "le.");
}

#[tokio::test]
async fn what_is_read_from_a_model_is_bounded() {
    let thought = chunk(json!({"reasoning_content": "x".repeat(60_000)}), None);
    let cases = [
        (401, "x".repeat(1 << 16), "HTTP 401: xxx"),
        (200, "x".repeat(1 << 16), "its stream passed 33554432 bytes"),
        (200, format!("data: {thought}\n\n"), "its reasoning passed 2097152 bytes"),
        (200, format!("data: {}\n\n", json!(["x".repeat(5 << 20)])), "one event of its stream passed 4194304 bytes"),
    ];
    for (status, piece, cause) in cases {
        let (gate, server) = gate_hearing(status, "text/event-stream", endless(piece)).await;
        ask(&gate, json!({})).await.expect_saying(502, cause);
        assert_eq!(server.count(), 1);
    }
}

#[tokio::test]
async fn thoughts_at_the_start_of_an_answer_are_dropped_and_later_tags_stay() {
    let cases = [
        ("<think>Hm.\nYes.</think>\n\nParis. <think>a</think>", "Paris. <think>a</think>"),
        ("\n<think></think> Paris.", "Paris."),
        ("Write <think>a</think>.", "Write <think>a</think>."),
    ];
    let (gate, _model) = gate_on(Api::Chat, cases.map(|(said, _)| Say::text(said)), json!({})).await;
    for (_, answer) in cases {
        assert_eq!(ask(&gate, json!({})).await.text(), answer);
    }
}

#[tokio::test]
async fn commentary_before_a_final_answer_is_no_part_of_it() {
    let message =
        |phase, text| json!({"type": "message", "phase": phase, "content": [{"type": "output_text", "text": text}]});
    let events = vec![
        json!({"type": "response.output_text.delta", "delta": "Let me see.Paris."}),
        json!({"type": "response.completed", "response": {"output": [message("commentary", "Let me see."), message("final_answer", "Paris.")]}}),
    ];
    let (gate, _model) = gate_on(Api::Responses, [Say::Events(events)], json!({})).await;
    assert_eq!(ask(&gate, json!({})).await.text(), "Paris.");
}
