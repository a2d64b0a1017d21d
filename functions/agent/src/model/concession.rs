//! What to give up when an API does not take a request.
//!
//! Servers share no codes for "too long", "no images" or "no such field". So the words of a rejection only
//! say what to try first, and one that names nothing is met with each general concession in turn.
//! Every concession changes the request and none undoes another, so the tries come to an end.

use std::cell::LazyCell;

use hookgate_core::records::chat::Role;
use serde_json::Value;

use super::fault::{Fault, Kind, mentions};
use super::prompt::{Part, Prompt, Tool};

const TOO_LONG: [&str; 9] = [
    "context length",
    "context_length",
    "context window",
    "context size",
    "too long",
    "too large",
    "too_large",
    "prompt length",
    "token count",
];

const FILTERED: [&str; 4] = ["content_filter", "content_policy", "invalid_prompt", "moderation"];

#[derive(Debug, Clone, PartialEq)]
pub enum Concession {
    Tool(String),
    SpareTools,
    Extras,
    PaddedReasoning,
    Schema,
    OlderImages,
    Verbatim,
    OlderHistory,
    AllHistory,
    LaterArrivals,
}

impl Concession {
    /// The likeliest way past `fault` that changes the request, which `body` makes of a prompt.
    pub fn choose(fault: &Fault, prompt: &Prompt, body: impl Fn(&Prompt) -> Value) -> Option<Self> {
        let sent = LazyCell::new(|| body(prompt));
        Self::candidates(fault, prompt).into_iter().find(|concession| body(&concession.apply(prompt.clone())) != *sent)
    }

    fn candidates(fault: &Fault, prompt: &Prompt) -> Vec<Self> {
        let says = |words: &[&str]| mentions(&fault.said, words);
        // Some servers answer 403, 404 or 500 to what they do not support. There, only their words count.
        let may_be_the_request = fault.kind == Kind::Rejected || matches!(fault.status, Some(403 | 404 | 500));
        if !may_be_the_request {
            return Vec::new();
        }
        // What a filter refused is not sent again and again. One try shows whether the question itself is the cause.
        if says(&FILTERED) {
            return vec![Self::AllHistory];
        }
        let tool = blamed(&fault.said, &prompt.tools).filter(|_| fault.kind == Kind::Rejected);
        let is_too_long = says(&TOO_LONG) || fault.status == Some(413);
        let named = [
            (Self::Extras, says(&["cach", "encrypted", "stream_options"])),
            (Self::PaddedReasoning, says(&["reasoning_content"]) && says(&["must be passed", "missing"])),
            (Self::OlderImages, says(&["image", "multimodal", "vision"])),
            (Self::OlderHistory, is_too_long),
            (Self::LaterArrivals, is_too_long),
            (Self::Schema, says(&["response_format", "schema", "grammar"])),
            (
                Self::SpareTools,
                says(&["support tool", "tool use", "tool choice", "tool calling", "function tools", "tools param"]),
            ),
        ];
        let named = named.into_iter().filter(|(_, is_named)| *is_named).map(|(concession, _)| concession);
        let mut candidates: Vec<_> = tool.map(|tool| Self::Tool(tool.name.clone())).into_iter().chain(named).collect();
        if fault.kind == Kind::Rejected && !is_too_long {
            candidates.extend([Self::Schema, Self::OlderImages, Self::Verbatim, Self::OlderHistory]);
        }
        candidates
    }

    pub fn apply(&self, mut prompt: Prompt) -> Prompt {
        match self {
            Self::Tool(name) => prompt.tools.retain(|tool| tool.name != *name),
            Self::SpareTools => prompt.tools.retain(|tool| !tool.is_spare),
            Self::Extras => prompt.is_bare = true,
            Self::PaddedReasoning => prompt.pads_reasoning = true,
            Self::Schema => prompt.schema = None,
            Self::Verbatim => prompt.rounds.iter_mut().for_each(|round| round.verbatim = None),
            Self::OlderHistory => {
                // An answer with no question before it is not sent, so dropping that alone would change nothing.
                let unsent = prompt.history.iter().take_while(|message| message.role != Role::User).count();
                prompt.history.drain(..(unsent + prompt.history.len()).div_ceil(2));
            }
            Self::AllHistory => prompt.history.clear(),
            Self::LaterArrivals => prompt.question = prompt.shorter_questions.pop().unwrap_or(prompt.question),
            Self::OlderImages => {
                let parts = prompt.history.iter_mut().flat_map(|message| &mut message.parts);
                let images: Vec<_> = parts.filter(|part| matches!(part, Part::Image { .. })).collect();
                let older = images.len().div_ceil(2);
                for image in images.into_iter().take(older) {
                    *image = Part::Text("(An image that you cannot open.)".to_owned());
                }
            }
        }
        prompt
    }

    /// Goes on from "asked again".
    pub fn in_words(&self) -> String {
        match self {
            Self::Tool(name) => return format!("without the tool {name}"),
            Self::SpareTools => "without the tool ask_user",
            Self::Extras => "without cache marks or other optional fields",
            Self::PaddedReasoning => "with reasoning_content on each earlier answer",
            Self::Schema => "without the schema's own field",
            Self::OlderImages => "with a note in place of an image",
            Self::Verbatim => "without the model's own reasoning",
            Self::OlderHistory => "with less history",
            Self::AllHistory => "with no history",
            Self::LaterArrivals => "with fewer arrivals",
        }
        .to_owned()
    }
}

/// The tool whose declaration a server complains of, by its place in the list or by its name.
fn blamed<'a>(said: &str, tools: &'a [Tool]) -> Option<&'a Tool> {
    let by_place = ["declarations[", "tools[", "tools."].into_iter().find_map(|list| {
        let after = said.split_once(list)?.1;
        let (digits, rest) = after.split_at(after.find(|character: char| !character.is_ascii_digit())?);
        // AWS's own validation counts from one.
        digits.parse::<usize>().ok()?.checked_sub(rest.starts_with(".member").into())
    });
    let is_named = |tool: &&Tool| said.contains(&format!("function '{}'", tool.name.to_lowercase()));
    tools.iter().find(is_named).or_else(|| tools.get(by_place?))
}
