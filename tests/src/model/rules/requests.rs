//! Each API's rules for a request.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::{Verdict, demand, each, only, schemas, text};
use crate::model::api::{AFTER_THOUGHT, Api, THOUGHT, signature};

pub fn check(api: Api, model: &str, body: &Value) -> Verdict {
    let (all, own) = (body.to_string(), signature(model));
    let is_own = |(at, _)| all[at..].strip_prefix(&own).is_some_and(|rest| rest.starts_with('"'));
    demand(all.match_indices("sealed00").all(is_own), "invalid signature: it is another model's")?;
    match api {
        Api::Chat => chat(body, &own),
        Api::Responses => responses(body, &own),
        Api::Anthropic => anthropic(body, &own),
        Api::Gemini => gemini(body, &own),
        Api::Bedrock => bedrock(body, &own, model),
    }
}

fn alternate<'a>(roles: impl Iterator<Item = &'a Value>) -> Verdict {
    let users: Vec<_> = roles.map(|role| role == "user").collect();
    let alternates =
        users.len() % 2 == 1 && users.iter().enumerate().all(|(place, is_user)| *is_user == (place % 2 == 0));
    demand(alternates, "conversation roles must alternate user/assistant/user/assistant")
}

/// The ids of `calls` are those of `results`.
fn answered<'a>(calls: impl Iterator<Item = &'a Value>, results: impl Iterator<Item = &'a Value>) -> Verdict {
    let [calls, results] = [calls.map(text).collect::<Vec<_>>(), results.map(text).collect()];
    demand(calls == results && !calls.contains(&""), "each call must be followed by its result")
}

fn tools(list: &Value, place: &str, check: impl Fn(&Value) -> Verdict) -> Verdict {
    demand(list.is_null() || each(list).next().is_some(), "tools: must not be empty")?;
    let numbered =
        |(index, tool)| check(tool).map_err(|why| format!("{}: {why}", place.replace('#', &format!("{index}"))));
    each(list).enumerate().try_for_each(numbered)
}

fn is_object_text(arguments: &Value) -> Verdict {
    demand(serde_json::from_str::<Value>(text(arguments)).is_ok_and(|json| json.is_object()), "arguments: invalid JSON")
}

fn came_with_thought(id: &Value) -> bool {
    text(id).starts_with(AFTER_THOUGHT)
}

fn chat(body: &Value, own: &str) -> Verdict {
    only(
        body,
        "model messages tools response_format max_tokens max_completion_tokens reasoning_effort stream stream_options",
    )?;
    demand(
        !text(&body["model"]).starts_with("gpt-5") || body.get("max_tokens").is_none(),
        "use max_completion_tokens",
    )?;
    let messages = each(&body["messages"]).filter(|message| message["role"] != "system");
    // As in the chat templates of local models, a tool's results stand for the user's turn.
    let mut roles: Vec<_> = messages.clone().map(|message| message["role"].clone()).collect();
    roles.dedup_by(|next, last| next == "tool" && last == "tool");
    roles.iter_mut().filter(|role| *role == "tool").for_each(|role| *role = "user".into());
    alternate(roles.iter())?;
    let calls = messages.clone().flat_map(|message| each(&message["tool_calls"]));
    answered(calls.map(|call| &call["id"]), messages.clone().filter_map(|message| message.get("tool_call_id")))?;
    for (message, call) in messages.flat_map(|message| each(&message["tool_calls"]).map(move |call| (message, call))) {
        only(call, "id type function extra_content")?;
        is_object_text(&call["function"]["arguments"])?;
        let is_whole =
            message["reasoning_content"] == THOUGHT && call["extra_content"]["google"]["thought_signature"] == own;
        demand(is_whole || !came_with_thought(&call["id"]), "the reasoning_content must be passed back to the API")?;
    }
    tools(&body["tools"], "tools[#].function", |tool| {
        schemas::tool(&tool["function"]["name"], &tool["function"]["parameters"])
    })?;
    body.get("response_format").map_or(Ok(()), |format| schemas::named(&format["json_schema"]))
}

fn responses(body: &Value, own: &str) -> Verdict {
    only(body, "model instructions input tools text max_output_tokens reasoning include store stream")?;
    let ids =
        |kind: &'static str| each(&body["input"]).filter(move |item| item["type"] == kind).map(|item| &item["call_id"]);
    answered(ids("function_call"), ids("function_call_output"))?;
    let mut has_reasoned = false;
    for item in each(&body["input"]) {
        match text(&item["type"]) {
            "reasoning" => {
                demand(item["encrypted_content"] == own, "items are not persisted when store is false")?;
                has_reasoned = true;
            }
            "function_call" => {
                is_object_text(&item["arguments"])?;
                demand(has_reasoned || !came_with_thought(&item["call_id"]), "a call lacks its reasoning item")?;
            }
            "function_call_output" => has_reasoned = false,
            // As llama.cpp's server does.
            "" => return Err("cannot determine type of 'item'".to_owned()),
            _ => {}
        }
    }
    tools(&body["tools"], "tools[#].parameters", |tool| {
        demand(tool["type"] == "function" && tool["strict"] == false, "optional arguments would become required")?;
        schemas::tool(&tool["name"], &tool["parameters"])
    })?;
    body.get("text").map_or(Ok(()), |text| schemas::named(&text["format"]))
}

fn anthropic(body: &Value, own: &str) -> Verdict {
    only(body, "model max_tokens system messages tools output_config stream cache_control")?;
    demand(body["max_tokens"].is_u64(), "max_tokens: field required")?;
    demand(body.to_string().matches("\"cache_control\"").count() <= 4, "a maximum of 4 blocks may have cache_control")?;
    alternate(each(&body["messages"]).map(|message| &message["role"]))?;
    let blocks = each(&body["messages"]).flat_map(|message| each(&message["content"]));
    let calls = blocks.clone().filter(|block| block["type"] == "tool_use");
    let ids: BTreeSet<_> = calls.clone().map(|call| text(&call["id"])).collect();
    demand(ids.len() == calls.clone().count(), "tool_use ids must be unique")?;
    answered(calls.map(|call| &call["id"]), blocks.clone().filter_map(|block| block.get("tool_use_id")))?;
    for message in each(&body["messages"]) {
        let thought = json!({"type": "thinking", "thinking": THOUGHT, "signature": own});
        let must_think = each(&message["content"]).any(|block| came_with_thought(&block["id"]));
        demand(!must_think || message["content"][0] == thought, "thinking blocks cannot be modified")?;
    }
    for block in blocks {
        match text(&block["type"]) {
            "text" => demand(!text(&block["text"]).trim().is_empty(), "text content blocks must be non-empty")?,
            "tool_use" => {
                only(block, "type id name input caller cache_control")?;
                let is_plain =
                    text(&block["id"]).bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte));
                demand(is_plain && block["input"].is_object(), "tool_use: its id or input is not valid")?;
            }
            _ => {}
        }
    }
    tools(&body["tools"], "tools.#.custom", |tool| {
        only(tool, "name description input_schema").and(schemas::tool(&tool["name"], &tool["input_schema"]))
    })?;
    only(&body["output_config"], "format effort").and(schemas::claudes(&body["output_config"]["format"]["schema"]))
}

fn gemini(body: &Value, own: &str) -> Verdict {
    only(body, "systemInstruction contents tools generationConfig")?;
    alternate(each(&body["contents"]).map(|content| &content["role"]))?;
    let parts = each(&body["contents"]).flat_map(|content| each(&content["parts"]));
    let of =
        |key: &'static str| parts.clone().filter_map(move |part| part.get(key)).map(|one| (&one["name"], &one["id"]));
    demand(of("functionCall").eq(of("functionResponse")), "each function call needs its function response")?;
    demand(parts.clone().all(|part| *part != json!({"text": ""})), "unable to submit an empty text")?;
    for content in each(&body["contents"]) {
        let first = each(&content["parts"]).find(|part| part.get("functionCall").is_some());
        let is_signed = |call: &Value| {
            let may_skip = !came_with_thought(&call["functionCall"]["id"]);
            call["thoughtSignature"] == own
                || (may_skip && call["thoughtSignature"] == "skip_thought_signature_validator")
        };
        demand(first.is_none_or(is_signed), "function call is missing a thought_signature")?;
    }
    each(&body["tools"]).try_for_each(|tool| only(tool, "functionDeclarations"))?;
    tools(&body["tools"][0]["functionDeclarations"], "tools[0].function_declarations[#]", |tool| {
        only(tool, "name description parametersJsonSchema")
            .and(schemas::tool(&tool["name"], &tool["parametersJsonSchema"]))
    })?;
    let config = &body["generationConfig"];
    only(config, "maxOutputTokens responseMimeType responseJsonSchema thinkingConfig")?;
    let is_json = config["responseMimeType"] == "application/json";
    demand(is_json || config.get("responseJsonSchema").is_none(), "a schema needs the mime type application/json")
}

fn bedrock(body: &Value, own: &str, model: &str) -> Verdict {
    only(body, "system messages toolConfig inferenceConfig outputConfig additionalModelRequestFields")?;
    let has_cache = model.contains("claude") || !body.to_string().contains("\"cachePoint\"");
    demand(has_cache, "extraneous key [cachePoint] is not permitted")?;
    alternate(each(&body["messages"]).map(|message| &message["role"]))?;
    let blocks = each(&body["messages"]).flat_map(|message| each(&message["content"]));
    let ids = |key: &'static str| blocks.clone().filter_map(move |block| block.get(key)).map(|one| &one["toolUseId"]);
    answered(ids("toolUse"), ids("toolResult"))?;
    demand(
        ids("toolUse").next().is_none() || body.get("toolConfig").is_some(),
        "the toolConfig field must be defined",
    )?;
    for message in each(&body["messages"]) {
        let thought = json!({"reasoningContent": {"reasoningText": {"text": THOUGHT, "signature": own}}});
        let must_think = each(&message["content"]).any(|block| came_with_thought(&block["toolUse"]["toolUseId"]));
        demand(!must_think || message["content"][0] == thought, "thinking blocks cannot be modified")?;
    }
    for block in blocks.clone().chain(blocks.flat_map(|block| each(&block["toolResult"]["content"]))) {
        demand(block.as_object().unwrap().len() == 1, "a content block must have exactly one key")?;
        demand(block.get("text").is_none_or(|said| !text(said).trim().is_empty()), "the text field is blank")?;
        demand(block.get("toolUse").is_none_or(|call| call["input"].is_object()), "toolUse.input must be an object")?;
    }
    tools(&body["toolConfig"]["tools"], "toolConfig.tools.#.toolSpec", |tool| {
        demand(tool["toolSpec"]["description"] != "", "description: must have length greater than or equal to 1")?;
        schemas::tool(&tool["toolSpec"]["name"], &tool["toolSpec"]["inputSchema"]["json"])
    })?;
    body["outputConfig"].get("textFormat").map_or(Ok(()), |format| {
        let schema = serde_json::from_str(text(&format["structure"]["jsonSchema"]["schema"]));
        schemas::claudes(&schema.map_err(|_| "schema: must be JSON in a string")?)
    })
}
