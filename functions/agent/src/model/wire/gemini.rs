//! Google's Gemini API.

use hookgate_core::base::json::name_of;
use hookgate_core::config::Model;
use hookgate_core::records::chat::Role;
use hookgate_core::records::step::{Thought, ToolCall};
use serde_json::{Value, json};

use super::{Address, Tokens, Wire, pruned};
use crate::model::heard::{Heard, items, merge, take, text, tool_call};
use crate::model::prompt::{Message, Part, Prompt, Round, Tool};

/// Google's own word for a call that Gemini did not make, and so did not sign.
const UNSIGNED: &str = "skip_thought_signature_validator";

pub struct Gemini;

impl Wire for Gemini {
    fn address(&self, name: &str, _: &str) -> Address {
        // Its list of models gives each name with this start.
        let method = format!("{}:streamGenerateContent", name.strip_prefix("models/").unwrap_or(name));
        let base = "https://generativelanguage.googleapis.com/v1beta";
        Address { query: Some(("alt", "sse")), ..Address::new(base, &["models", &method], ("x-goog-api-key", "")) }
    }

    fn body(&self, model: &Model, prompt: &Prompt) -> Value {
        let mut contents: Vec<_> = prompt.messages().iter().map(content).collect();
        for round in &prompt.rounds {
            let said = round.said(retold);
            let result = |(call, text, is_error): (&ToolCall, String, bool)| {
                // Only some models give their calls an id.
                let id = Some(&call.id).filter(|id| said.iter().any(|part| part["functionCall"]["id"] == **id));
                let response = json!({(if is_error { "error" } else { "output" }): text});
                json!({"functionResponse": pruned(json!({"id": id, "name": call.name, "response": response}))})
            };
            let results: Value = round.outcomes().map(result).collect();
            contents.extend([json!({"role": "model", "parts": said}), json!({"role": "user", "parts": results})]);
        }
        let functions: Vec<_> = prompt.tools.iter().map(tool).collect();
        let level = model.reasoning_effort.map(|effort| name_of(&effort).to_uppercase());
        pruned(json!({
            "systemInstruction": {"parts": [{"text": prompt.system}]},
            "contents": contents,
            "tools": (!functions.is_empty()).then(|| json!([{"functionDeclarations": functions}])),
            "generationConfig": pruned(json!({
                "maxOutputTokens": model.max_tokens,
                "responseMimeType": prompt.schema.as_ref().map(|_| "application/json"),
                "responseJsonSchema": prompt.schema,
                "thinkingConfig": level.map(|level| json!({"thinkingLevel": level})),
            })),
        }))
    }

    fn hear(&self, mut event: Value, heard: &mut Heard<'_>) {
        heard.count(take(&mut event, "usageMetadata"));
        let Some(mut candidate) = items(take(&mut event, "candidates")).into_iter().next() else { return };
        heard.end_for(&candidate["finishReason"]);
        for part in items(take(&mut take(&mut candidate, "content"), "parts")) {
            if part["thought"] != true {
                heard.add_text(&part["text"]);
            }
            // A signature must stay on the very part that it came with.
            match heard.parts.values_mut().next_back().filter(|last| is_only_text(last) && is_only_text(&part)) {
                Some(last) => merge(last, "part", part),
                None => heard.add_part(part),
            }
        }
    }

    fn finish(&self, parts: &mut Vec<Value>) -> Vec<ToolCall> {
        parts.retain(|part| !is_only_text(part) || !text(&part["text"]).is_empty());
        let calls = parts.iter().filter_map(|part| part.get("functionCall"));
        calls.map(|call| tool_call(&call["id"], &call["name"], &call["args"])).collect()
    }

    fn usage(&self, counts: &Value) -> Tokens {
        let output = ["/candidatesTokenCount", "/thoughtsTokenCount"];
        Tokens::at(counts, &["/promptTokenCount"], &output, "/cachedContentTokenCount")
    }
}

fn is_only_text(part: &Value) -> bool {
    part.as_object().is_some_and(|fields| fields.len() == 1 && fields.contains_key("text"))
}

fn content(message: &Message) -> Value {
    let part = |part: &Part| match part {
        Part::Text(text) => json!({"text": text}),
        Part::Image { media_type, base64 } => json!({"inlineData": {"mimeType": media_type, "data": base64}}),
    };
    let role = if message.role == Role::User { "user" } else { "model" };
    json!({"role": role, "parts": message.parts.iter().map(part).collect::<Value>()})
}

fn tool(Tool { name, description, parameters, .. }: &Tool) -> Value {
    json!({"name": name, "description": description, "parametersJsonSchema": parameters})
}

/// Of an answer's calls, the first must have a signature.
fn retold(round: &Round) -> Vec<Value> {
    let stored = round.thoughts().iter().rev().find_map(|thought| match thought {
        Thought::Signature(signature) => Some(signature.as_str()),
        Thought::Reasoning(_) => None,
    });
    let mut signature = stored.or(Some(UNSIGNED));
    let call = |(call, args): (&ToolCall, _)| {
        pruned(json!({"functionCall": {"name": call.name, "args": args}, "thoughtSignature": signature.take()}))
    };
    round.text().map(|text| json!({"text": text})).into_iter().chain(round.calls().map(call)).collect()
}
