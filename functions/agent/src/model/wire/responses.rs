//! OpenAI's Responses API. Nothing is stored at OpenAI, so its reasoning comes sealed and is sent back.

use hookgate_core::config::Model;
use hookgate_core::records::step::ToolCall;
use serde_json::{Value, json};

use super::openai::{BASE, arguments_text, data_url, named_schema};
use super::{Address, BEARER, Tokens, Wire, pruned};
use crate::model::heard::{Heard, items, set, take, text, tool_call};
use crate::model::prompt::{Message, Part, Prompt, Round, Tool};

pub struct Responses;

impl Wire for Responses {
    fn address(&self, _: &str, _: &str) -> Address {
        Address::new(BASE, &["responses"], BEARER)
    }

    fn body(&self, model: &Model, prompt: &Prompt) -> Value {
        let mut input: Vec<_> = prompt.messages().iter().map(message).collect();
        for round in &prompt.rounds {
            input.extend(round.said(retold));
            let result = |(call, text, _): (&ToolCall, _, _)| json!({"type": "function_call_output", "call_id": call.id, "output": text});
            input.extend(round.outcomes().map(result));
        }
        let format = |schema| {
            let mut format = named_schema(schema);
            set(&mut format, "type", "json_schema");
            json!({"format": format})
        };
        pruned(json!({
            "model": model.model,
            "instructions": prompt.system,
            "input": input,
            "tools": prompt.tools.iter().map(tool).collect::<Value>(),
            "text": prompt.schema.as_ref().map(format),
            "max_output_tokens": model.max_tokens,
            "reasoning": model.reasoning_effort.map(|effort| json!({"effort": effort})),
            "include": (!prompt.is_bare && !prompt.tools.is_empty()).then_some(["reasoning.encrypted_content"]),
            "store": false,
            "stream": true,
        }))
    }

    fn hear(&self, mut event: Value, heard: &mut Heard<'_>) {
        match text(&take(&mut event, "type")) {
            "response.output_text.delta" => heard.add_text(&event["delta"]),
            "response.refusal.delta" | "response.refusal.done" => heard.has_refused = true,
            // When it is added, an item lacks its sealed reasoning.
            "response.output_item.done" => heard.add_part(take(&mut event, "item")),
            "response.completed" => end(take(&mut event, "response"), "completed", heard),
            "response.incomplete" => end(take(&mut event, "response"), "incomplete", heard),
            "response.failed" => end(take(&mut event, "response"), "error", heard),
            _ => {}
        }
    }

    fn finish(&self, parts: &mut Vec<Value>) -> Vec<ToolCall> {
        let finish_call = |item: &mut Value| {
            let call = tool_call(&item["call_id"], &item["name"], &item["arguments"]);
            let arguments = arguments_text(&item["arguments"], &call.arguments);
            set(item, "arguments", arguments);
            set(item, "call_id", call.id.as_str());
            call
        };
        parts.iter_mut().filter(|item| item["type"] == "function_call").map(finish_call).collect()
    }

    fn usage(&self, counts: &Value) -> Tokens {
        Tokens::at(counts, &["/input_tokens"], &["/output_tokens"], "/input_tokens_details/cached_tokens")
    }
}

fn message(message: &Message) -> Value {
    let part = |part: &Part| match part {
        Part::Text(text) => json!({"type": "input_text", "text": text}),
        Part::Image { media_type, base64 } => {
            json!({"type": "input_image", "image_url": data_url(media_type, base64), "detail": "auto"})
        }
    };
    let content = message.as_text().map_or_else(|| message.parts.iter().map(part).collect(), Value::from);
    json!({"type": "message", "role": message.role, "content": content})
}

/// Without `strict: false`, the API may make optional arguments required.
fn tool(Tool { name, description, parameters, .. }: &Tool) -> Value {
    json!({"type": "function", "name": name, "description": description, "parameters": parameters, "strict": false})
}

fn retold(round: &Round) -> Vec<Value> {
    let said = round.text().map(|text| json!({"type": "message", "role": "assistant", "content": text}));
    let call = |(call, arguments): (&ToolCall, Value)| json!({"type": "function_call", "call_id": call.id, "name": call.name, "arguments": arguments.to_string()});
    said.into_iter().chain(round.calls().map(call)).collect()
}

fn end(mut response: Value, reason: &str, heard: &mut Heard<'_>) {
    heard.reason = Some(reason.to_owned());
    heard.end_for(&response["incomplete_details"]["reason"]);
    heard.count(take(&mut response, "usage"));
    heard.is_over = true;
    if heard.parts.is_empty() {
        items(take(&mut response, "output")).into_iter().for_each(|item| heard.add_part(item));
    }
    // What a model says on the way to its final answer is no part of that answer.
    let has_phases = heard.parts.values().any(|item| item["phase"] == "final_answer");
    if has_phases || heard.text.is_empty() {
        let counts = |item: &&Value| item["type"] == "message" && (!has_phases || item["phase"] == "final_answer");
        let contents = heard.parts.values().filter(counts).filter_map(|item| item["content"].as_array()).flatten();
        heard.has_refused |= contents.clone().any(|content| content["type"] == "refusal");
        *heard.text = contents.map(|content| text(&content["text"])).collect();
    }
}
