//! Anthropic's Messages API.

use hookgate_core::config::Model;
use hookgate_core::records::step::ToolCall;
use serde_json::{Value, json};

use super::{Address, Tokens, Wire, claude, pruned};
use crate::model::heard::{Heard, merge, set, take, text, tool_call};
use crate::model::prompt::{Message, Part, Prompt, Round, Tool, sendable};
use crate::model::schema::closed;

pub struct Anthropic;

impl Wire for Anthropic {
    fn address(&self, _: &str, _: &str) -> Address {
        let address = Address::new("https://api.anthropic.com/v1", &["messages"], ("x-api-key", ""));
        Address { headers: &[("anthropic-version", "2023-06-01")], ..address }
    }

    /// One cache mark covers the tools and the instructions, for later runs too. Another covers a loop of calls so far.
    fn body(&self, model: &Model, prompt: &Prompt) -> Value {
        let mark = |block: &mut Value| {
            if !prompt.is_bare {
                set(block, "cache_control", json!({"type": "ephemeral"}));
            }
        };
        let mut system = json!({"type": "text", "text": prompt.system});
        mark(&mut system);
        let mut messages: Vec<_> = prompt.messages().iter().map(message).collect();
        for (place, round) in prompt.rounds.iter().enumerate() {
            let mut results: Vec<_> = round.outcomes().map(result).collect();
            if let Some(last) = results.last_mut().filter(|_| place + 1 == prompt.rounds.len()) {
                mark(last);
            }
            messages.push(json!({"role": "assistant", "content": round.said(retold)}));
            messages.push(json!({"role": "user", "content": results}));
        }
        let format =
            prompt.schema.as_ref().and_then(closed).map(|schema| json!({"type": "json_schema", "schema": schema}));
        pruned(json!({
            "model": model.model,
            "max_tokens": model.max_tokens.unwrap_or_else(|| claude::most_tokens(&model.model)),
            "system": [system],
            "messages": messages,
            "tools": prompt.tools.iter().map(tool).collect::<Value>(),
            "output_config": pruned(json!({"format": format, "effort": model.reasoning_effort})),
            "stream": true,
        }))
    }

    fn hear(&self, mut event: Value, heard: &mut Heard<'_>) {
        let mut delta = take(&mut event, "delta");
        match text(&take(&mut event, "type")) {
            "message_start" => heard.count(take(&mut take(&mut event, "message"), "usage")),
            "content_block_start" => {
                heard.add_text(&event["content_block"]["text"]);
                *heard.part(&event["index"]) = take(&mut event, "content_block");
            }
            "content_block_delta" => {
                heard.add_text(&delta["text"]);
                let piece = match text(&take(&mut delta, "type")) {
                    "citations_delta" => json!({"citations": [delta["citation"]]}),
                    _ => delta,
                };
                merge(heard.part(&event["index"]), "block", piece);
            }
            "message_delta" => {
                heard.end_for(&delta["stop_reason"]);
                heard.count(take(&mut event, "usage"));
            }
            "message_stop" => heard.is_over = true,
            _ => {}
        }
    }

    fn finish(&self, parts: &mut Vec<Value>) -> Vec<ToolCall> {
        // It sends blank texts, and refuses to have them back.
        parts.retain(|block| block["type"] != "text" || !text(&block["text"]).trim().is_empty());
        let finish_call = |block: &mut Value| {
            let streamed = take(block, "partial_json");
            let call =
                tool_call(&block["id"], &block["name"], if streamed.is_null() { &block["input"] } else { &streamed });
            set(block, "id", call.id.as_str());
            set(block, "input", sendable(&call.arguments));
            call
        };
        parts.iter_mut().filter(|block| block["type"] == "tool_use").map(finish_call).collect()
    }

    fn usage(&self, counts: &Value) -> Tokens {
        let input = ["/input_tokens", "/cache_creation_input_tokens", "/cache_read_input_tokens"];
        Tokens::at(counts, &input, &["/output_tokens"], "/cache_read_input_tokens")
    }
}

fn message(message: &Message) -> Value {
    let block = |part: &Part| match part {
        Part::Text(text) => json!({"type": "text", "text": text}),
        Part::Image { media_type, base64 } => {
            json!({"type": "image", "source": {"type": "base64", "media_type": media_type, "data": base64}})
        }
    };
    let content = message.as_text().map_or_else(|| message.parts.iter().map(block).collect(), Value::from);
    json!({"role": message.role, "content": content})
}

fn tool(Tool { name, description, parameters, .. }: &Tool) -> Value {
    json!({"name": name, "description": description, "input_schema": parameters})
}

fn result((call, text, is_error): (&ToolCall, String, bool)) -> Value {
    json!({"type": "tool_result", "tool_use_id": call.id, "content": text, "is_error": is_error})
}

fn retold(round: &Round) -> Vec<Value> {
    let said = round.text().map(|text| json!({"type": "text", "text": text}));
    let call =
        |(call, input): (&ToolCall, _)| json!({"type": "tool_use", "id": call.id, "name": call.name, "input": input});
    said.into_iter().chain(round.calls().map(call)).collect()
}
