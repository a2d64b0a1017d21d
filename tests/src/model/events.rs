//! The events in which the five APIs answer. Every answer reports 11 input and 7 output tokens.

use serde_json::{Value, json};

use super::api::{AFTER_THOUGHT, Api, THOUGHT, signature};
use super::say::Say;

/// The events that carry the content, and those that end the answer.
type Events = (Vec<Value>, Vec<Value>);

pub struct Answer<'a> {
    pub say: &'a Say,
    pub model: &'a str,
    /// It makes the ids of calls distinct.
    pub number: usize,
}

/// Two pieces, to show that they are joined.
fn halves(text: &str) -> impl Iterator<Item = &str> {
    <[_; 2]>::from(text.split_at(text.floor_char_boundary(text.len() / 2))).into_iter().filter(|half| !half.is_empty())
}

impl Answer<'_> {
    pub fn events(&self, api: Api) -> Events {
        [Self::chat, Self::responses, Self::anthropic, Self::gemini, Self::bedrock][api as usize](self)
    }

    fn text(&self) -> &str {
        match self.say {
            Say::Text(text) => text,
            Say::Stall(text) => text,
            Say::CutOff | Say::Broken => "The first half",
            Say::ThinkAndCall(..) => "Looking.",
            _ => "",
        }
    }

    /// The signature, if the answer begins with a thought.
    fn signed(&self) -> Option<String> {
        matches!(self.say, Say::ThinkAndCall(..)).then(|| signature(self.model))
    }

    /// The id, the name and the arguments of each call.
    fn calls(&self) -> Vec<(String, &str, Value)> {
        let id = |start, index| format!("{start}{}_{index}", self.number);
        match self.say {
            Say::Call(name, arguments) => vec![(id("call_", 0), name, arguments.clone())],
            Say::ThinkAndCall(name, arguments) => vec![(id(AFTER_THOUGHT, 0), name, arguments.clone())],
            Say::Calls(name, count) => (0..*count).map(|index| (id("call_", index), *name, json!({}))).collect(),
            _ => Vec::new(),
        }
    }

    /// The API's word for why it stopped, of its words for an answer, a tool call, a refusal and a cut.
    fn reason(&self, [answer, call, refusal, cut]: [&'static str; 4]) -> &'static str {
        match self.say {
            Say::Call(..) | Say::ThinkAndCall(..) | Say::Calls(..) => call,
            Say::Refusal => refusal,
            Say::CutOff => cut,
            _ => answer,
        }
    }

    fn chat(&self) -> Events {
        let mut deltas = vec![json!({"role": "assistant", "content": "", "refusal": null})];
        if self.signed().is_some() {
            deltas.extend(halves(THOUGHT).map(|piece| json!({"content": null, "reasoning_content": piece})));
        }
        deltas.extend(halves(self.text()).map(|piece| json!({"content": piece})));
        for (index, (id, name, arguments)) in self.calls().into_iter().enumerate() {
            let extra = self.signed().map(|signature| json!({"google": {"thought_signature": signature}}));
            let function = json!({"name": name, "arguments": ""});
            let start = json!({"index": index, "id": id, "type": "function", "function": function});
            let start = crate::merged(start, json!({"extra_content": extra}));
            deltas.push(json!({"tool_calls": [start]}));
            let piece = |piece| json!({"tool_calls": [{"index": index, "function": {"arguments": piece}}]});
            deltas.extend(halves(&arguments.to_string()).map(piece));
        }
        deltas.extend(matches!(self.say, Say::Refusal).then(|| json!({"refusal": "I cannot help with that."})));
        let usage = json!({"choices": [], "usage": {"prompt_tokens": 11, "completion_tokens": 7, "total_tokens": 18}});
        let last = chunk(json!({}), Some(self.reason(["stop", "tool_calls", "stop", "length"])));
        (deltas.into_iter().map(|delta| chunk(delta, None)).collect(), vec![last, usage, "[DONE]".into()])
    }

    fn responses(&self) -> Events {
        let response = |status, output: &[Value]| json!({"id": "resp_1", "object": "response", "status": status, "output": output});
        let mut events = vec![json!({"type": "response.created", "response": response("in_progress", &[])})];
        let mut items = Vec::new();
        // An item as it is added, its pieces and their kind, and the fields that it has only once it is done.
        let mut add = |added: Value, kind: &str, pieces: &str, done: Value| {
            let (index, item) = (items.len(), crate::merged(added.clone(), done));
            events.push(json!({"type": "response.output_item.added", "output_index": index, "item": added}));
            let piece =
                |piece| json!({"type": format!("response.{kind}.delta"), "output_index": index, "delta": piece});
            events.extend(halves(pieces).map(piece));
            events.push(json!({"type": "response.output_item.done", "output_index": index, "item": item}));
            items.push(item);
        };
        if let Some(sealed) = self.signed() {
            let done = json!({"summary": [{"type": "summary_text", "text": THOUGHT}], "encrypted_content": sealed});
            add(json!({"type": "reasoning", "id": "rs_1", "summary": []}), "reasoning_summary_text", THOUGHT, done);
        }
        let phase = if self.calls().is_empty() { "final_answer" } else { "commentary" };
        let message =
            json!({"type": "message", "id": "msg_1", "role": "assistant", "status": "completed", "phase": phase});
        if matches!(self.say, Say::Refusal) {
            add(message, "refusal", "I cannot.", json!({"content": [{"type": "refusal", "refusal": "I cannot."}]}));
        } else if !self.text().is_empty() {
            let done = json!({"content": [{"type": "output_text", "text": self.text(), "annotations": []}]});
            add(message, "output_text", self.text(), done);
        }
        for (id, name, arguments) in self.calls() {
            let (added, arguments) =
                (json!({"type": "function_call", "id": "fc_1", "call_id": id, "name": name}), arguments.to_string());
            add(added, "function_call_arguments", &arguments, json!({"arguments": arguments}));
        }
        let status = self.reason(["completed", "completed", "completed", "incomplete"]);
        let mut whole = response(status, &items);
        whole["usage"] = json!({"input_tokens": 11, "output_tokens": 7, "total_tokens": 18});
        whole["incomplete_details"] = (status == "incomplete").then(|| json!({"reason": "max_output_tokens"})).into();
        (events, vec![json!({"type": format!("response.{status}"), "response": whole})])
    }

    fn anthropic(&self) -> Events {
        let pieces = |kind: &str, key: &str, text: &str| -> Vec<_> {
            halves(text).map(|piece| json!({"type": kind, key: piece})).collect()
        };
        let mut blocks = Vec::new();
        if let Some(signature) = self.signed() {
            let deltas =
                [pieces("thinking_delta", "thinking", THOUGHT), pieces("signature_delta", "signature", &signature)];
            blocks.push((json!({"type": "thinking", "thinking": "", "signature": ""}), deltas.concat()));
        }
        blocks.push((json!({"type": "text", "text": ""}), pieces("text_delta", "text", self.text())));
        for (id, name, arguments) in self.calls() {
            let deltas = pieces("input_json_delta", "partial_json", &arguments.to_string());
            blocks.push((json!({"type": "tool_use", "id": id, "name": name, "input": {}}), deltas));
        }
        let usage = json!({"input_tokens": 11, "output_tokens": 1});
        let message = json!({"id": "msg_1", "type": "message", "role": "assistant", "content": [], "usage": usage});
        let mut events = vec![json!({"type": "message_start", "message": message}), json!({"type": "ping"})];
        for (index, (block, deltas)) in blocks.into_iter().enumerate() {
            events.push(json!({"type": "content_block_start", "index": index, "content_block": block}));
            events.extend(
                deltas.iter().map(|delta| json!({"type": "content_block_delta", "index": index, "delta": delta})),
            );
            events.push(json!({"type": "content_block_stop", "index": index}));
        }
        let stop = json!({"stop_reason": self.reason(["end_turn", "tool_use", "refusal", "max_tokens"])});
        (
            events,
            vec![
                json!({"type": "message_delta", "delta": stop, "usage": {"output_tokens": 7}}),
                json!({"type": "message_stop"}),
            ],
        )
    }

    fn gemini(&self) -> Events {
        let mut parts: Vec<_> = self.signed().iter().map(|_| json!({"text": THOUGHT, "thought": true})).collect();
        parts.extend(halves(self.text()).map(|text| json!({"text": text})));
        for (id, name, arguments) in self.calls() {
            let call =
                crate::merged(json!({"name": name, "args": arguments}), json!({"id": self.signed().map(|_| id)}));
            parts.push(json!({"functionCall": call, "thoughtSignature": signature(self.model)}));
        }
        let event = |part: Value| json!({"candidates": [{"content": {"role": "model", "parts": [part]}, "index": 0}]});
        let mut last = event(json!({"text": ""}));
        last["candidates"][0]["finishReason"] = self.reason(["STOP", "STOP", "SAFETY", "MAX_TOKENS"]).into();
        last["usageMetadata"] = json!({"promptTokenCount": 11, "candidatesTokenCount": 5, "thoughtsTokenCount": 2});
        (parts.into_iter().map(event).collect(), vec![last])
    }

    fn bedrock(&self) -> Events {
        let delta = |index: usize, delta| json!({"contentBlockDelta": {"contentBlockIndex": index, "delta": delta}});
        let stop = |index: usize| json!({"contentBlockStop": {"contentBlockIndex": index}});
        let mut events = vec![json!({"messageStart": {"role": "assistant"}})];
        if let Some(signature) = self.signed() {
            events.extend(halves(THOUGHT).map(|text| delta(0, json!({"reasoningContent": {"text": text}}))));
            events.extend([delta(0, json!({"reasoningContent": {"signature": signature}})), stop(0)]);
        }
        events.extend(halves(self.text()).chain([""]).map(|text| delta(1, json!({"text": text}))).chain([stop(1)]));
        for (id, name, arguments) in self.calls() {
            events.push(json!({"contentBlockStart": {"contentBlockIndex": 2, "start": {"toolUse": {"toolUseId": id, "name": name}}}}));
            events.extend(
                halves(&arguments.to_string())
                    .map(|input| delta(2, json!({"toolUse": {"input": input}})))
                    .chain([stop(2)]),
            );
        }
        let stop = json!({"stopReason": self.reason(["end_turn", "tool_use", "guardrail_intervened", "max_tokens"])});
        let usage = json!({"inputTokens": 11, "outputTokens": 7, "totalTokens": 18});
        (events, vec![json!({"messageStop": stop}), json!({"metadata": {"usage": usage, "metrics": {"latencyMs": 1}}})])
    }
}

/// One event of Chat Completions.
pub fn chunk(delta: Value, finish: Option<&str>) -> Value {
    json!({"id": "chatcmpl-1", "object": "chat.completion.chunk", "choices": [{"index": 0, "delta": delta, "finish_reason": finish}]})
}
