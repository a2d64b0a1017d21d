//! Amazon Bedrock's Converse API.

use std::collections::BTreeSet;

use hookgate_core::config::Model;
use hookgate_core::records::step::{Thought, ToolCall};
use serde_json::{Value, json};

use super::{Address, BEARER, SCHEMA_NAME, Tokens, Wire, claude, pruned};
use crate::model::heard::{Heard, merge, set, take, text, tool_call};
use crate::model::prompt::{Message, Part, Prompt, Round, Tool, sendable};
use crate::model::schema::closed;

pub struct Bedrock;

impl Wire for Bedrock {
    fn address(&self, name: &str, region: &str) -> Address {
        let base = format!("https://bedrock-runtime.{region}.amazonaws.com");
        Address::new(&base, &["model", name, "converse-stream"], BEARER)
    }

    fn body(&self, model: &Model, prompt: &Prompt) -> Value {
        let (is_claude, effort) = (model.model.contains("claude"), model.reasoning_effort);
        // The marks stand where Anthropic's do. Models with no cache refuse them.
        let mark = (is_claude && !prompt.is_bare).then(|| json!({"cachePoint": {"type": "default"}}));
        let mut messages: Vec<_> = prompt.messages().iter().map(message).collect();
        for (place, round) in prompt.rounds.iter().enumerate() {
            let results = round.outcomes().map(result).chain(mark.clone().filter(|_| place + 1 == prompt.rounds.len()));
            messages.push(json!({"role": "assistant", "content": round.said(retold)}));
            messages.push(json!({"role": "user", "content": results.collect::<Value>()}));
        }
        let format = prompt.schema.as_ref().and_then(closed).map(|schema| {
            json!({"type": "json_schema", "structure": {"jsonSchema": {"name": SCHEMA_NAME, "schema": schema.to_string()}}})
        });
        // With no limit, Claude stops at 4,096 tokens and other models at their own most.
        let most_tokens = model.max_tokens.or_else(|| is_claude.then(|| claude::most_tokens(&model.model)));
        pruned(json!({
            "system": std::iter::once(json!({"text": prompt.system})).chain(mark).collect::<Value>(),
            "messages": messages,
            "toolConfig": pruned(json!({"tools": tools(prompt)})),
            "inferenceConfig": pruned(json!({"maxTokens": most_tokens})),
            "outputConfig": pruned(json!({"textFormat": format, "effort": effort.filter(|_| !is_claude)})),
            "additionalModelRequestFields":
                effort.filter(|_| is_claude).map(|effort| json!({"output_config": {"effort": effort}})),
        }))
    }

    fn is_binary(&self) -> bool {
        true
    }

    fn hear(&self, mut event: Value, heard: &mut Heard<'_>) {
        for (kind, field) in [("contentBlockStart", "start"), ("contentBlockDelta", "delta")] {
            if let Some(block) = event.get_mut(kind) {
                let piece = take(block, field);
                heard.add_text(&piece["text"]);
                merge(heard.part(&block["contentBlockIndex"]), "block", piece);
            }
        }
        heard.end_for(&event["messageStop"]["stopReason"]);
        if let Some(metadata) = event.get_mut("metadata") {
            heard.count(take(metadata, "usage"));
            heard.is_over = heard.reason.is_some();
        }
    }

    fn finish(&self, parts: &mut Vec<Value>) -> Vec<ToolCall> {
        let is_blank = |block: &Value| block.get("text").is_some_and(|said| text(said).trim().is_empty());
        parts.retain(|block| block.as_object().is_some_and(|fields| !fields.is_empty()) && !is_blank(block));
        for reasoning in parts.iter_mut().filter_map(|block| block.get_mut("reasoningContent")) {
            if reasoning.get("redactedContent").is_none() {
                merge(reasoning, "reasoning", json!({"text": ""}));
                *reasoning = json!({"reasoningText": reasoning.take()});
            }
        }
        let finish_call = |sent: &mut Value| {
            let call = tool_call(&sent["toolUseId"], &sent["name"], &sent["input"]);
            set(sent, "toolUseId", call.id.as_str());
            set(sent, "input", sendable(&call.arguments));
            call
        };
        parts.iter_mut().filter_map(|block| block.get_mut("toolUse")).map(finish_call).collect()
    }

    fn usage(&self, counts: &Value) -> Tokens {
        let input = ["/inputTokens", "/cacheWriteInputTokens", "/cacheReadInputTokens"];
        Tokens::at(counts, &input, &["/outputTokens"], "/cacheReadInputTokens")
    }
}

fn message(message: &Message) -> Value {
    let block = |part: &Part| match part {
        Part::Text(text) => json!({"text": text}),
        Part::Image { media_type, base64 } => {
            json!({"image": {"format": media_type.trim_start_matches("image/"), "source": {"bytes": base64}}})
        }
    };
    json!({"role": message.role, "content": message.parts.iter().map(block).collect::<Value>()})
}

/// Bedrock refuses calls in a request with no tools, so those of a server that has gone away stay declared.
fn tools(prompt: &Prompt) -> Value {
    let tool = |Tool { name, description, parameters, .. }: &Tool| json!({"toolSpec": {"name": name, "description": description, "inputSchema": {"json": parameters}}});
    if !prompt.tools.is_empty() {
        return prompt.tools.iter().map(tool).collect();
    }
    let called: BTreeSet<_> = prompt.rounds.iter().flat_map(Round::calls).map(|(call, _)| &call.name).collect();
    let gone = |name: &String| Tool::new(name, "It cannot be used now.", json!({"type": "object", "properties": {}}));
    called.into_iter().map(|name| tool(&gone(name))).collect()
}

fn result((call, text, _): (&ToolCall, String, bool)) -> Value {
    json!({"toolResult": {"toolUseId": call.id, "content": [{"text": text}]}})
}

/// In format 1, reasoning follows its signature, and a signature that stands alone is redacted reasoning.
fn retold(round: &Round) -> Vec<Value> {
    let blocks = round.thoughts().chunk_by(|_, next| matches!(next, Thought::Reasoning(_)));
    let reasoning = blocks.filter_map(|block| match block {
        [Thought::Signature(signature), Thought::Reasoning(text), ..] => {
            Some(json!({"reasoningContent": {"reasoningText": {"text": text, "signature": signature}}}))
        }
        [Thought::Signature(sealed)] => Some(json!({"reasoningContent": {"redactedContent": sealed}})),
        _ => None,
    });
    let call =
        |(call, input): (&ToolCall, _)| json!({"toolUse": {"toolUseId": call.id, "name": call.name, "input": input}});
    reasoning.chain(round.text().map(|text| json!({"text": text}))).chain(round.calls().map(call)).collect()
}
