//! One streamed request through `genai`, read to its end or to a limit.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use futures::StreamExt;
use genai::chat::{
    ChatFrameSink, ChatOptions, ChatRequest, ChatStreamEvent, ContentPart, FrameCtx, RawFrameRef, StopReason, StreamEnd,
};
use hookgate_core::base::cache::lock;
use hookgate_core::config::{Model, ModelProvider};
use hookgate_core::records::run::MOST_OUTPUT_BYTES;
use hookgate_core::records::step::{Reply, Thought, ToolCall};
use hookgate_core::records::usage::Usage;
use serde_json::Value;
use tokio::sync::Notify;

use super::fault::Fault;
use super::target;
use crate::session::Session;

/// Each few characters of an answer come in an envelope of a few hundred bytes.
const MOST_STREAM_BYTES: usize = 32 << 20;
/// A reply is stored as one item.
const MOST_REPLY_BYTES: usize = 300 << 10;
const LONGEST_SILENCE: Duration = Duration::from_secs(240);

/// The reply, and the tokens used, which a refusal uses too.
pub async fn call(session: &Session<'_>, model: &Model, request: ChatRequest) -> (Result<Reply, Fault>, Usage) {
    let (watch, prompt_bytes) =
        (Arc::new(Watch::default()), request.messages.iter().map(|message| message.size()).sum());
    let end = tokio::select! {
        end = read(session, model, request, watch.clone()) => end,
        () = watch.overflowed.notified() => Err(Fault::permanent(format_args!("its stream passed {MOST_STREAM_BYTES} bytes"))),
    };
    let end = match end {
        Ok(end) => end,
        Err(fault) => return (Err(fault), Usage::default()),
    };
    let text = lock(&session.draft).clone();
    // A server that reports no usage must not get around the budget.
    let tokens = |reported: Option<i32>, bytes: usize| {
        reported.and_then(|count| count.try_into().ok()).unwrap_or(bytes.div_ceil(4) as u64)
    };
    let reported = end.captured_usage.clone().unwrap_or_default();
    let usage = Usage {
        input_tokens: tokens(reported.prompt_tokens, prompt_bytes),
        output_tokens: tokens(reported.completion_tokens, text.len()),
    };
    let verdict = if watch.refused.load(Ordering::Relaxed) {
        Err(Fault::permanent("it refused to answer"))
    } else {
        judge(model.provider, &end)
    };
    (verdict.and_then(|()| reply(model, text, usage, end)), usage)
}

async fn read(
    session: &Session<'_>,
    model: &Model,
    request: ChatRequest,
    watch: Arc<Watch>,
) -> Result<StreamEnd, Fault> {
    let gateway = session.gateway;
    let fault = |error| Fault::of(&error, gateway.clock.now());
    let target = target::resolve(model, session.org, gateway.settings.bedrock.as_ref())?;
    let (http, _) = gateway.egress().client_for(target.endpoint.base_url()).map_err(Fault::permanent)?;
    let mut options = ChatOptions::default()
        .with_capture_usage(true)
        .with_capture_tool_calls(true)
        .with_stream_header_timeout(LONGEST_SILENCE)
        .with_stream_read_timeout(LONGEST_SILENCE)
        .with_raw_frame_sink_arc(watch);
    options.max_tokens = model.max_tokens;
    let client = genai::Client::builder().with_reqwest(http).build().map_err(fault)?;
    let mut stream = client.exec_chat_stream(target, request, Some(&options)).await.map_err(fault)?.stream;
    while let Some(event) = stream.next().await {
        match event.map_err(fault)? {
            ChatStreamEvent::End(end) => return Ok(end),
            ChatStreamEvent::Chunk(chunk) => {
                let mut draft = lock(&session.draft);
                if draft.len() + chunk.content.len() > MOST_OUTPUT_BYTES {
                    return Err(Fault::permanent(format_args!("its answer passed {MOST_OUTPUT_BYTES} bytes")));
                }
                draft.push_str(&chunk.content);
            }
            _ => {}
        }
    }
    Err(broke_off())
}

fn broke_off() -> Fault {
    Fault::passing("its stream ended before the answer did, or its server does not stream")
}

/// A refusal or a cut-off answer is a failure, not a reply.
fn judge(provider: ModelProvider, end: &StreamEnd) -> Result<(), Fault> {
    const FINISHED: [&str; 4] = ["eos", "eos_token", "end", "stop_sequence"];
    match &end.captured_stop_reason {
        Some(StopReason::MaxTokens(why)) => {
            Err(Fault::permanent(format_args!("its answer was cut off ({why}); raise the model's maxTokens")))
        }
        Some(StopReason::ContentFilter(why)) => Err(Fault::permanent(format_args!("it refused to answer ({why})"))),
        Some(StopReason::Other(why)) if !FINISHED.contains(&why.as_str()) => {
            Err(Fault::permanent(format_args!("it stopped early ({why})")))
        }
        // Chat Completions marks its end apart from the reason, which some servers leave out.
        None if provider != ModelProvider::Openai => Err(broke_off()),
        _ => Ok(()),
    }
}

fn reply(model: &Model, text: String, usage: Usage, end: StreamEnd) -> Result<Reply, Fault> {
    let mut reply = Reply { model: model.model.clone(), text, usage, ..Reply::default() };
    let content = end.captured_content.unwrap_or_default();
    if content.size() + reply.text.len() > MOST_REPLY_BYTES {
        return Err(Fault::permanent(format_args!("its answer and tool calls passed {MOST_REPLY_BYTES} bytes")));
    }
    for part in content.into_parts() {
        match part {
            ContentPart::ToolCall(call) => reply.tool_calls.push(ToolCall {
                id: call.call_id,
                name: call.fn_name,
                arguments: arguments(call.fn_arguments),
            }),
            ContentPart::ThoughtSignature(signature) => reply.thoughts.push(Thought::Signature(signature)),
            ContentPart::ReasoningContent(text) => reply.thoughts.push(Thought::Reasoning(text)),
            _ => {}
        }
    }
    Ok(reply)
}

fn arguments(sent: Value) -> Value {
    match sent {
        Value::Null => serde_json::json!({}),
        Value::String(text) if text.trim().is_empty() => serde_json::json!({}),
        // Inside its step, a deeper value could be written and never read back.
        deep if hookgate_core::base::json::depth(&deep) > 64 => deep.to_string().into(),
        arguments => arguments,
    }
}

/// Sees the raw frames, for what `genai` does not report: the stream's size, and OpenAI's refusals.
#[derive(Default)]
struct Watch {
    bytes: AtomicUsize,
    overflowed: Notify,
    refused: AtomicBool,
}

impl ChatFrameSink for Watch {
    fn on_frame(&self, _: &FrameCtx, frame: RawFrameRef<'_>) {
        if self.bytes.fetch_add(frame.data.len() + 8, Ordering::Relaxed) > MOST_STREAM_BYTES {
            self.overflowed.notify_one();
        }
        if frame.data.contains("refusal") {
            let event: Value = serde_json::from_str(frame.data).unwrap_or_default();
            let in_chat = event["choices"][0]["delta"]["refusal"].as_str().is_some_and(|text| !text.is_empty());
            let in_responses = event["type"].as_str().is_some_and(|kind| kind.starts_with("response.refusal"));
            self.refused.fetch_or(in_chat || in_responses, Ordering::Relaxed);
        }
    }
}
