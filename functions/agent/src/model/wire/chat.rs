//! Chat Completions: OpenAI's, and that of the many servers which follow it more or less closely.

use hookgate_core::config::Model;
use hookgate_core::records::step::ToolCall;
use serde::de::IgnoredAny;
use serde_json::{Value, json};

use super::openai::{BASE, arguments_text, data_url, named_schema};
use super::{Address, BEARER, Tokens, Wire, pruned};
use crate::model::heard::{Heard, items, merge, set, take, text, tool_call};
use crate::model::prompt::{Message, Part, Prompt, Round, Tool};

/// OpenAI's reasoning models refuse `max_tokens`, and other servers ignore its successor.
const REASONERS: [&str; 5] = ["gpt-5", "gpt-6", "o1", "o3", "o4"];
/// More than a turn may make. It keeps the search for a piece's call short.
const MOST_OPEN_CALLS: usize = 100;

pub struct ChatCompletions;

impl Wire for ChatCompletions {
    fn address(&self, _: &str, _: &str) -> Address {
        Address::new(BASE, &["chat", "completions"], BEARER)
    }

    fn body(&self, model: &Model, prompt: &Prompt) -> Value {
        let mut messages = vec![json!({"role": "system", "content": prompt.system})];
        messages.extend(prompt.messages().iter().map(message));
        for round in &prompt.rounds {
            messages.extend(round.said(retold));
            let result =
                |(call, text, _): (&ToolCall, _, _)| json!({"role": "tool", "tool_call_id": call.id, "content": text});
            messages.extend(round.outcomes().map(result));
        }
        for message in messages.iter_mut().filter(|message| prompt.pads_reasoning && message["role"] == "assistant") {
            merge(message, "message", json!({"reasoning_content": ""}));
        }
        // Ollama and vLLM hold every token to the schema, so that no tool could be called.
        let schema = prompt.schema.as_ref().filter(|_| prompt.tools.iter().all(|tool| tool.is_spare));
        let is_openais = model.base_url.is_none() || REASONERS.iter().any(|start| model.model.starts_with(start));
        pruned(json!({
            "model": model.model,
            "messages": messages,
            "tools": prompt.tools.iter().map(tool).collect::<Value>(),
            "response_format": schema.map(|schema| json!({"type": "json_schema", "json_schema": named_schema(schema)})),
            (if is_openais { "max_completion_tokens" } else { "max_tokens" }): model.max_tokens,
            "reasoning_effort": model.reasoning_effort,
            "stream": true,
            "stream_options": (!prompt.is_bare).then(|| json!({"include_usage": true})),
        }))
    }

    /// The first part is the message, and each further one is a call.
    fn hear(&self, mut event: Value, heard: &mut Heard<'_>) {
        heard.count(take(&mut event, "usage"));
        let Some(mut choice) = items(take(&mut event, "choices")).into_iter().next() else { return };
        heard.end_for(&choice["finish_reason"]);
        // A server that does not stream sends the whole message.
        let key = if choice["delta"].is_object() { "delta" } else { "message" };
        let mut delta = Some(take(&mut choice, key)).filter(Value::is_object).unwrap_or_else(|| json!({}));
        heard.has_refused |= !text(&take(&mut delta, "refusal")).is_empty();
        let pieces = items(take(&mut delta, "tool_calls"));
        if delta["content"].is_array() {
            let content = items(take(&mut delta, "content"));
            set(&mut delta, "content", content.iter().map(|part| text(&part["text"])).collect::<String>());
        }
        heard.add_text(&delta["content"]);
        merge(heard.parts.entry(0).or_insert_with(|| json!({})), "message", delta);
        for mut piece in pieces.into_iter().filter(Value::is_object) {
            match continued(heard.parts.range_mut(1..).map(|(_, call)| call), &piece) {
                Some(call) => {
                    take(&mut piece, "id");
                    merge(call, "call", piece);
                }
                None => heard.add_part(piece),
            }
        }
    }

    fn finish(&self, parts: &mut Vec<Value>) -> Vec<ToolCall> {
        let Some((message, sent)) = parts.split_first_mut() else { return Vec::new() };
        let calls = sent.iter_mut().map(finish_call).collect();
        set(message, "role", "assistant");
        merge(message, "message", json!({"content": ""}));
        set(message, "tool_calls", &*sent);
        parts.truncate(1);
        calls
    }

    fn usage(&self, counts: &Value) -> Tokens {
        Tokens::at(counts, &["/prompt_tokens"], &["/completion_tokens"], "/prompt_tokens_details/cached_tokens")
    }
}

fn message(message: &Message) -> Value {
    let part = |part: &Part| match part {
        Part::Text(text) => json!({"type": "text", "text": text}),
        Part::Image { media_type, base64 } => {
            json!({"type": "image_url", "image_url": {"url": data_url(media_type, base64)}})
        }
    };
    let content = message.as_text().map_or_else(|| message.parts.iter().map(part).collect(), Value::from);
    json!({"role": message.role, "content": content})
}

fn tool(Tool { name, description, parameters, .. }: &Tool) -> Value {
    json!({"type": "function", "function": {"name": name, "description": description, "parameters": parameters}})
}

fn retold(round: &Round) -> Vec<Value> {
    let call = |(call, arguments): (&ToolCall, Value)| json!({"id": call.id, "type": "function", "function": {"name": call.name, "arguments": arguments.to_string()}});
    let calls: Value = round.calls().map(call).collect();
    vec![json!({"role": "assistant", "content": round.text().unwrap_or_default(), "tool_calls": calls})]
}

/// The call that `piece` belongs to. Servers leave out the index or the id, or give every call the same one,
/// or give every piece an id of its own.
fn continued<'a>(calls: impl DoubleEndedIterator<Item = &'a mut Value>, piece: &Value) -> Option<&'a mut Value> {
    let (id, name) = (text(&piece["id"]), text(&piece["function"]["name"]));
    let brings_arguments = ![json!(null), json!("")].contains(&piece["function"]["arguments"]);
    let only_goes_on = name.is_empty() && brings_arguments && !piece["index"].is_null();
    let agrees = |call: &&mut Value| {
        (piece["index"].is_null() || piece["index"] == call["index"])
            && (id.is_empty() || id == text(&call["id"]) || only_goes_on)
    };
    let call = calls.rev().take(MOST_OPEN_CALLS).find(agrees)?;
    let (known, so_far) = (text(&call["function"]["name"]), &call["function"]["arguments"]);
    let is_whole = || {
        so_far.is_object() || (text(so_far).ends_with('}') && serde_json::from_str::<IgnoredAny>(text(so_far)).is_ok())
    };
    let is_another = !name.is_empty() && !known.is_empty() && (name != known || (brings_arguments && is_whole()));
    (!is_another).then_some(call)
}

fn finish_call(sent: &mut Value) -> ToolCall {
    let mut function = Some(take(sent, "function")).filter(Value::is_object).unwrap_or_else(|| json!({}));
    let call = tool_call(&sent["id"], &function["name"], &function["arguments"]);
    let arguments = arguments_text(&function["arguments"], &call.arguments);
    set(&mut function, "arguments", arguments);
    take(sent, "index");
    set(sent, "id", call.id.as_str());
    set(sent, "type", "function");
    set(sent, "function", function);
    call
}
