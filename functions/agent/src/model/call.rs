//! One request to a model, read to its end or to a limit.

use std::time::Duration;

use futures::StreamExt;
use hookgate_core::Gateway;
use hookgate_core::config::Model;
use hookgate_core::platform::egress::Reply;
use hookgate_core::records::run::MOST_OUTPUT_BYTES;
use hookgate_core::records::step::ToolCall;
use hookgate_core::records::usage::Usage;
use serde_json::{Value, json};
use tokio::time::timeout;

use super::events::{Event, events, within};
use super::fault::{Fault, Kind};
use super::heard::{Heard, after_thoughts};
use super::pulse::Pulse;
use super::target::Target;
use super::wire::Wire;

const MOST_ERROR_BYTES: usize = 64 << 10;
/// A reply is stored as one item.
const MOST_REPLY_BYTES: usize = 300 << 10;
/// With its reasoning, which is stored apart.
const MOST_VERBATIM_BYTES: usize = 2 << 20;
/// An answer that stops after more tokens than this met a limit of its own, and would be paid for again.
const LITTLE_ROOM: u64 = 1000;
/// After the answer, for its count of tokens.
const WAIT_FOR_USAGE: Duration = Duration::from_secs(2);
/// After the last event, for the end of the body, without which the connection cannot be used again.
const WAIT_FOR_END: Duration = Duration::from_millis(50);

pub struct Call<'a> {
    pub model: &'a Model,
    pub wire: &'static dyn Wire,
    pub target: &'a Target,
    pub body: &'a Value,
    pub longest_silence: Duration,
}

pub struct Answer {
    pub text: String,
    pub calls: Vec<ToolCall>,
    pub verbatim: Vec<Value>,
}

impl Call<'_> {
    /// The answer, and the tokens used, which an answer that is of no use costs too.
    pub async fn make(
        &self,
        gateway: &Gateway,
        heard: &mut Heard<'_>,
        pulse: &Pulse<'_>,
    ) -> (Result<Answer, Fault>, Usage) {
        let read = self.read(gateway, heard, pulse).await;
        let usage = self.usage(heard, read.is_ok() || !heard.text.is_empty());
        (read.and_then(|()| self.judge(heard, usage)).and_then(|()| self.answer(heard)), usage)
    }

    async fn send(&self, gateway: &Gateway) -> Result<reqwest::Response, Fault> {
        let Target { url, headers, .. } = self.target;
        let guarded = gateway.egress().client_for(url.as_str());
        let (client, url) = guarded.map_err(|refusal| Fault::new(Kind::Unavailable, refusal))?;
        let response = client.post(url).headers(headers.clone()).json(self.body).send().await;
        let response = response.map_err(Fault::of_network)?;
        if response.status().is_success() {
            return Ok(response);
        }
        let reply = Reply::read(response, MOST_ERROR_BYTES).await;
        Err(Fault::of_reply(&reply, &reply.text(MOST_ERROR_BYTES), gateway.clock.now()))
    }

    async fn read(&self, gateway: &Gateway, heard: &mut Heard<'_>, pulse: &Pulse<'_>) -> Result<(), Fault> {
        let silence = self.longest_silence;
        let response = timeout(silence, self.send(gateway)).await.map_err(|_| Fault::silent(silence))??;
        let (mut events, mut unweighed) = (events(response, self.wire.is_binary(), silence), 0);
        while !heard.is_over {
            let has_ended = heard.reason.is_some();
            let patience = if has_ended { WAIT_FOR_USAGE } else { Duration::MAX };
            match timeout(patience, events.next()).await.unwrap_or(None).transpose() {
                Ok(Some(Event::Done)) => heard.is_over = true,
                Ok(Some(Event::Data(event, size))) => {
                    pulse.beat();
                    fault_in(&event).map_or(Ok(()), Err)?;
                    self.wire.hear(event, heard);
                    unweighed += size;
                }
                Ok(None) if has_ended => return Ok(()),
                Ok(None) => return Err(Fault::new(Kind::Passing, "its stream ended before the answer did")),
                // The line broke, but all of the answer is here.
                Err(Fault { kind: Kind::Passing, status: None, .. }) if has_ended => return Ok(()),
                Err(fault) => return Err(fault),
            }
            within(heard.text.len(), MOST_OUTPUT_BYTES, "its answer")?;
            if unweighed > MOST_VERBATIM_BYTES {
                unweighed = 0;
                within(json!([heard.parts, heard.usage]).to_string().len(), MOST_VERBATIM_BYTES, "its reasoning")?;
            }
        }
        let _ = timeout(WAIT_FOR_END, events.next()).await;
        Ok(())
    }

    /// A server that reports no usage must not get around the budget, so that of an answer which has begun is then guessed.
    pub fn usage(&self, heard: &Heard<'_>, has_begun: bool) -> Usage {
        let reported = self.wire.usage(&heard.usage);
        let guess = |bytes: usize| if has_begun { bytes.div_ceil(4) as u64 } else { 0 };
        let usage = Usage {
            input_tokens: reported.input.unwrap_or_else(|| guess(prompt_bytes(self.body))),
            output_tokens: reported
                .output
                .unwrap_or_else(|| guess(json!(heard.parts).to_string().len().max(heard.text.len()))),
            cached_input_tokens: reported.cached.filter(|tokens| *tokens > 0),
            cost: None,
        };
        usage.priced(self.model.price)
    }

    /// A refusal or a cut-off answer is a failure, not a reply. The APIs' words for why an answer ended do not clash.
    fn judge(&self, heard: &Heard<'_>, usage: Usage) -> Result<(), Fault> {
        let reason = heard.reason.as_deref().unwrap_or("stop");
        let (kind, what) = match reason.to_lowercase().as_str() {
            _ if heard.has_refused => return Err(Fault::new(Kind::Unusable, "it refused to answer")),
            "stop" | "end_turn" | "completed" | "stop_sequence" | "eos" | "eos_token" | "end" => return Ok(()),
            "tool_calls" | "tool_call" | "tool_use" | "function_call" => return Ok(()),
            "model_context_window_exceeded" | "model_length" => return Err(Fault::out_of_room()),
            "length" | "max_tokens" | "max_output_tokens" => return Err(self.cut_off(reason, usage)),
            "refusal"
            | "content_filter"
            | "content_filtered"
            | "guardrail_intervened"
            | "safety"
            | "recitation"
            | "blocklist"
            | "prohibited_content"
            | "spii" => (Kind::Unusable, "it refused to answer"),
            "error" | "network_error" | "abort" | "insufficient_system_resource" => (Kind::Passing, "it broke off"),
            "malformed_function_call" | "malformed_response" | "malformed_tool_use" | "malformed_model_output" => {
                (Kind::Garbled, "it broke off")
            }
            _ => (Kind::Unusable, "it stopped early"),
        };
        Err(Fault::new(kind, format_args!("{what} ({reason})")))
    }

    /// Local servers give the same reason when a long prompt has left the answer little room.
    fn cut_off(&self, reason: &str, usage: Usage) -> Fault {
        let message = format!("its answer was cut off ({reason}); raise the model's maxTokens, or its context window");
        let is_crowded_out = usage.output_tokens < usage.input_tokens.min(LITTLE_ROOM)
            && self.model.max_tokens.is_none_or(|most| usage.output_tokens < most.into());
        if is_crowded_out { Fault { message, ..Fault::out_of_room() } } else { Fault::new(Kind::Unusable, message) }
    }

    fn answer(&self, heard: &mut Heard<'_>) -> Result<Answer, Fault> {
        let mut verbatim = std::mem::take(&mut heard.parts).into_values().collect();
        let calls = self.wire.finish(&mut verbatim);
        let text = after_thoughts(heard.text).unwrap_or(heard.text).to_owned();
        within(text.len() + json!(calls).to_string().len(), MOST_REPLY_BYTES, "its answer and tool calls")?;
        within(json!(verbatim).to_string().len(), MOST_VERBATIM_BYTES, "its reasoning")?;
        Ok(Answer { text, calls, verbatim })
    }
}

/// The error that an event holds, in any of the places where servers put one.
fn fault_in(event: &Value) -> Option<Fault> {
    if let Some(reason) = event["promptFeedback"]["blockReason"].as_str() {
        return Some(Fault::in_stream(
            &json!({"code": "content_filter", "message": format!("it blocked the prompt ({reason})")}),
        ));
    }
    let is_something = |error: &&Value| ![json!(null), json!(false), json!(""), json!({})].contains(error);
    let inside = [&event["error"], &event["choices"][0]["error"], &event["response"]["error"]];
    let is_error = event["type"] == "error" || event["object"] == "error";
    inside.into_iter().find(is_something).or(is_error.then_some(event)).map(Fault::in_stream)
}

/// The bytes of a request's texts. An image is not billed by its size.
fn prompt_bytes(value: &Value) -> usize {
    match value {
        Value::String(text) => text.len(),
        Value::Array(items) => items.iter().map(prompt_bytes).sum(),
        Value::Object(fields) => fields
            .iter()
            .filter(|(key, _)| !["image_url", "source", "inlineData"].contains(&key.as_str()))
            .map(|(_, field)| prompt_bytes(field))
            .sum(),
        _ => 0,
    }
}
