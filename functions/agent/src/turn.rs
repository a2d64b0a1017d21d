//! A turn: the model and its tools take it in turns until the model answers.
//!
//! What to do next is decided from the stored steps alone, so a fresh turn and one that resumes
//! after a crash or an approval are the same code.

use genai::chat::{ChatMessage, ChatRequest, ContentPart, MessageContent, ToolResponse};
use hookgate_core::config::Tier;
use hookgate_core::records::run::FailureKind;
use hookgate_core::records::step::{Action, Reply, Step, Thought, ToolCall};

use crate::model;
use crate::session::{Session, Stop};
use crate::tools::Toolbox;

const MOST_MODEL_CALLS: usize = 20;
const MOST_TOOL_CALLS: usize = 80;

pub struct Turn {
    pub tier: Tier,
    pub system: String,
    /// The history, ending with the prompt.
    pub messages: Vec<ChatMessage>,
    /// Where this turn's steps begin. A handler's run has several turns.
    pub first_step: usize,
}

enum Next<'a> {
    AskModel,
    Call(&'a ToolCall),
    Answer(&'a str),
    GiveUp(String),
}

fn next(steps: &[Step]) -> Next<'_> {
    let (mut last, mut answered, mut model_calls, mut tool_calls) = (None, 0, 0, 0);
    for step in steps {
        match &step.action {
            Action::Model(reply) => (last, answered, model_calls) = (Some(reply), 0, model_calls + 1),
            Action::Tool(_) => (answered, tool_calls) = (answered + 1, tool_calls + 1),
            Action::Repair { .. } | Action::Call(_) | Action::Log { .. } => {}
        }
    }
    match last {
        None => Next::AskModel,
        Some(reply) if reply.tool_calls.is_empty() => Next::Answer(&reply.text),
        Some(_) if model_calls >= MOST_MODEL_CALLS => Next::GiveUp(format!("{MOST_MODEL_CALLS} model calls")),
        Some(reply) => match reply.tool_calls.get(answered) {
            Some(_) if tool_calls >= MOST_TOOL_CALLS => Next::GiveUp(format!("{MOST_TOOL_CALLS} tool calls")),
            Some(call) => Next::Call(call),
            None => Next::AskModel,
        },
    }
}

impl Turn {
    /// The model's answer.
    pub async fn take(&self, session: &mut Session<'_>, tools: &Toolbox<'_>) -> Result<String, Stop> {
        loop {
            let (steps, began) = (&session.steps[self.first_step..], session.gateway.clock.now());
            let action = match next(steps) {
                Next::Answer(text) => return Ok(text.to_owned()),
                Next::GiveUp(limit) => {
                    return Err(Stop::failed(
                        FailureKind::Model,
                        format!("the turn reached its limit of {limit} with no answer"),
                    ));
                }
                Next::Call(call) => Action::Tool(tools.call(session, call).await?),
                Next::AskModel => Action::Model(model::ask(session, self.tier, self.request(steps, tools)).await?),
            };
            session.record(began, action).await?;
        }
    }

    fn request(&self, steps: &[Step], tools: &Toolbox<'_>) -> ChatRequest {
        let mut messages = self.messages.clone();
        for step in steps {
            match &step.action {
                Action::Model(reply) => messages.push(ChatMessage::assistant(content_of(reply))),
                Action::Tool(tool) => {
                    let content = if tool.is_error { format!("Error: {}", tool.result) } else { tool.result.clone() };
                    let response = ContentPart::ToolResponse(ToolResponse {
                        call_id: tool.call_id.clone(),
                        fn_name: Some(tool.name.clone()),
                        content,
                    });
                    // The results of one reply's calls must come in one message.
                    match messages.last_mut().filter(|last| last.role == genai::chat::ChatRole::Tool) {
                        Some(last) => last.content.push(response),
                        None => messages.push(ChatMessage::tool(MessageContent::from_parts(vec![response]))),
                    }
                }
                Action::Repair { .. } | Action::Call(_) | Action::Log { .. } => {}
            }
        }
        let mut request = ChatRequest::new(messages).with_system(&self.system);
        request.tools = Some(tools.definitions()).filter(|tools| !tools.is_empty());
        request
    }
}

fn content_of(reply: &Reply) -> MessageContent {
    let thoughts = reply.thoughts.iter().cloned().map(|thought| match thought {
        Thought::Signature(signature) => ContentPart::ThoughtSignature(signature),
        Thought::Reasoning(text) => ContentPart::ReasoningContent(text),
    });
    let text = Some(&reply.text).filter(|text| !text.trim().is_empty()).map(ContentPart::from_text);
    let calls = reply.tool_calls.iter().map(|call| {
        // Arguments that were not JSON got an error as their result, and the APIs would refuse them.
        let fn_arguments =
            Some(call.arguments.clone()).filter(serde_json::Value::is_object).unwrap_or_else(|| serde_json::json!({}));
        ContentPart::ToolCall(genai::chat::ToolCall {
            call_id: call.id.clone(),
            fn_name: call.name.clone(),
            fn_arguments,
            thought_signatures: None,
        })
    });
    MessageContent::from_parts(thoughts.chain(text).chain(calls).collect::<Vec<_>>())
}
