//! What a handler can ask of the gateway.

use hookgate_core::base::id::EventId;
use hookgate_core::base::json;
use hookgate_core::base::text::clip;
use hookgate_core::config::Tier;
use hookgate_core::payload::event_type::{OWN_TYPES, check_type};
use hookgate_core::payload::sanitize::{clean, wrap};
use hookgate_core::payload::schema::Schema;
use hookgate_core::records::input::Input;
use hookgate_core::records::run::{FailureKind, MOST_OUTPUT_BYTES, Run, RunKind};
use hookgate_core::records::step::{ToolCall, ToolResult};
use hookgate_core::{Gateway, Invalid};
use serde::Deserialize;
use serde_json::{Value, json};

use super::fetch::Fetch;
use super::journal::Journal;
use super::refused::Refused;
use super::state;
use crate::model::{Inquiry, Prompt};
use crate::session::{Session, Stop};
use crate::tools::{Caller, Toolbox};
use crate::turn::Turn;
use crate::{prompt, repair};

const MOST_CALLS: usize = 100;
const MOST_AGENT_CALLS: usize = 10;
const MOST_CALL_BYTES: usize = 1 << 20;
const MOST_LOG_LINES: usize = 200;
const MOST_LINE_BYTES: usize = 1000;
/// Lines past the log's end are dropped, and this many calls in all end a handler that does nothing else.
const MOST_REQUESTS: usize = 10_000;

#[derive(Deserialize)]
#[serde(tag = "call", rename_all = "lowercase")]
enum Request {
    Log { line: String },
    Agent(Question),
    Emit { r#type: String, payload: String },
    Fetch(Fetch),
    Tool { name: String, args: Value },
    Get { key: String },
    Set { key: String, value: Option<String> },
}

#[derive(Deserialize)]
struct Question {
    prompt: String,
    /// Outside data, which follows the prompt between the markers.
    data: Option<String>,
    schema: Option<Value>,
    model: Option<Tier>,
}

impl Request {
    /// Whether asking again could repeat no effect. `ctx.agent` goes on from the tool calls that it has stored.
    fn repeats_nothing(&self) -> bool {
        matches!(self, Self::Agent(_)) || matches!(self, Self::Fetch(fetch) if fetch.only_reads())
    }

    /// Its name and subject, for the run's steps.
    fn label(&self) -> (&'static str, String) {
        match self {
            Self::Log { .. } => ("log", String::new()),
            Self::Agent(question) => ("ctx.agent", clip(&question.prompt, 200).into_owned()),
            Self::Emit { r#type, .. } => ("ctx.emit", r#type.clone()),
            Self::Fetch(fetch) => ("ctx.fetch", fetch.summary()),
            Self::Tool { name, .. } => ("ctx.tool", clip(name, 200).into_owned()),
            Self::Get { key } => ("ctx.state.get", key.clone()),
            Self::Set { key, .. } => ("ctx.state.set", key.clone()),
        }
    }
}

pub struct Host<'a> {
    run: &'a Run,
    input: &'a Input,
    installation: Option<u64>,
    log: &'a mut Vec<String>,
    journal: Journal,
    requests: usize,
    calls: usize,
    agent_calls: usize,
}

impl<'a> Host<'a> {
    pub fn new(run: &'a Run, input: &'a Input, installation: Option<u64>, log: &'a mut Vec<String>) -> Self {
        Self { run, input, installation, log, journal: Journal::default(), requests: 0, calls: 0, agent_calls: 0 }
    }

    /// The JSON reply to one JSON request.
    pub async fn serve(&mut self, session: &mut Session<'_>, text: &str) -> Result<String, Stop> {
        self.requests += 1;
        if self.requests > MOST_REQUESTS {
            let why = format!("the handler used ctx and log more than {MOST_REQUESTS} times");
            return Err(Stop::failed(FailureKind::Handler, why));
        }
        let request = match self.admit(text) {
            Ok(request) => request,
            Err(refusal) => return Ok(json!({"error": refusal.to_string()}).to_string()),
        };
        let (is_log, is_fetch) = (matches!(request, Request::Log { .. }), matches!(request, Request::Fetch(_)));
        let is_kept = self.run.origin.kind.resumes() && !is_log;
        if is_kept && let Some(reply) = self.journal.recall(session, text).await? {
            return Ok(reply);
        }
        if is_kept {
            session.check_not_stopping()?;
        }
        let (began, (name, subject)) = (session.gateway.clock.now(), request.label());
        let repeats_nothing = request.repeats_nothing();
        if is_kept && is_fetch && !repeats_nothing {
            Journal::begin_effect(session, (name, &subject), text);
        }
        let answer = self.answer(session, request).await;
        let was_in_vain = match &answer {
            Ok(value) => {
                is_fetch && value["status"].as_u64().is_some_and(|status| Fetch::is_in_vain(status, repeats_nothing))
            }
            Err(refused) => repeats_nothing || matches!(refused, Refused::Unsent(_)),
        };
        let (mut reply, summary) = match answer {
            Ok(value) if is_fetch => (json!({"value": value}), format!("{subject}: HTTP {}", value["status"])),
            Ok(value) => (json!({"value": value}), subject),
            Err(Refused::Thrown(message) | Refused::Unsent(message)) => {
                (json!({"error": message}), format!("{subject}: {message}"))
            }
            Err(Refused::Stopped(stop)) => return Err(stop),
        };
        if is_kept {
            reply["now"] = session.gateway.clock.now().0.into();
            Journal::keep(session, began, (name, &summary), text, &reply.to_string(), was_in_vain).await?;
        }
        if !is_log {
            self.journal.next_step = session.steps.len();
        }
        Ok(reply.to_string())
    }

    /// The request, counted against the run's limits.
    fn admit(&mut self, text: &str) -> Result<Request, Invalid> {
        Invalid::if_over(text.len(), MOST_CALL_BYTES, "bytes", "a call's arguments")?;
        let request = json::from_str(text)?;
        if !matches!(request, Request::Log { .. }) {
            self.calls += 1;
            Invalid::unless(
                self.calls <= MOST_CALLS,
                "ctx",
                format_args!("may be used {MOST_CALLS} times in one run"),
            )?;
        }
        if matches!(request, Request::Agent(_)) {
            self.agent_calls += 1;
            let limit = format_args!("may be called {MOST_AGENT_CALLS} times in one run");
            Invalid::unless(self.agent_calls <= MOST_AGENT_CALLS, "ctx.agent", limit)?;
        }
        Ok(request)
    }

    async fn answer(&mut self, session: &mut Session<'_>, request: Request) -> Result<Value, Refused> {
        let gateway = session.gateway;
        match request {
            Request::Log { line } => {
                self.log.extend((self.log.len() < MOST_LOG_LINES).then(|| clip(&line, MOST_LINE_BYTES).into_owned()));
                Ok(Value::Null)
            }
            Request::Agent(question) => Box::pin(self.agent(session, question)).await,
            Request::Emit { r#type, payload } => self.emit(gateway, r#type, payload).await,
            Request::Fetch(fetch) => fetch.send(session, &self.input.connections, self.installation).await,
            Request::Tool { name, args } => Box::pin(self.tool(session, name, args)).await,
            Request::Get { key } => Ok(state::get(gateway, self.run, &key).await?.into()),
            Request::Set { key, value } => {
                state::set(gateway, self.run, &key, value.as_deref()).await.map(|()| Value::Null)
            }
        }
    }

    async fn agent(&self, session: &mut Session<'_>, question: Question) -> Result<Value, Refused> {
        let Question { prompt: text, data, schema, model } = question;
        schema.as_ref().map(Schema::compile).transpose().map_err(|error| error.within("schema"))?;
        let tools = Toolbox::open(session, self.run, self.input).await?;
        // An automation's `prompt` is for when it has no handler.
        let instructions = self.input.instructions.as_deref().filter(|_| self.run.origin.kind == RunKind::Handler);
        let system = prompt::system(&session.config, instructions, schema.as_ref());
        let question =
            data.map_or_else(|| clean(&text).into_owned(), |data| format!("{}\n\n{}", clean(&text), wrap(&data)));
        let prompt = Prompt { system, question, schema: schema.clone(), ..Prompt::default() };
        let inquiry = Inquiry::new(model.unwrap_or(self.run.plan.tier), prompt);
        let mut turn = Turn { inquiry, first_step: self.journal.next_step };
        let answer = turn.take(session, &tools).await?;
        let Some(schema) = schema else { return Ok(answer.into()) };
        let output = repair::conform(session, &turn.inquiry, &schema, &answer, turn.first_step).await?;
        Ok(serde_json::from_str(&output).map_err(json::malformed)?)
    }

    async fn tool(&self, session: &mut Session<'_>, name: String, arguments: Value) -> Result<Value, Refused> {
        Invalid::unless(!self.input.is_unvetted, "ctx.tool", "needs an automation that a key with `manage` has saved")?;
        Invalid::if_over(name.len(), 256, "bytes", "a tool's name")?;
        Invalid::if_over(arguments.to_string().len(), MOST_OUTPUT_BYTES, "bytes", "a tool's arguments")?;
        // An earlier worker may have made the call, and not have lived to note that the handler was told.
        if self.journal.tool_result(session).is_none() {
            let call = ToolCall { id: format!("ctx-{}", self.calls), name, arguments };
            Toolbox::open(session, self.run, self.input).await?.call(session, &call, Caller::Handler).await?;
        }
        match self.journal.tool_result(session).cloned().unwrap_or_default() {
            ToolResult { result, is_error: false, .. } => Ok(json::lossy(&result)),
            ToolResult { result, was_unsent: true, .. } => Err(Refused::Unsent(format!("ctx.tool: {result}"))),
            ToolResult { result, .. } => Err(Invalid::new("ctx.tool", result).into()),
        }
    }

    async fn emit(&self, gateway: &Gateway, kind: String, payload: String) -> Result<Value, Refused> {
        check_type(&kind, "type")?;
        Invalid::unless(!OWN_TYPES.contains(&kind.as_str()), "type", "belongs to the gateway's own events")?;
        // A handler can replace `JSON.stringify`, and the payload is spliced into envelopes as it is.
        serde_json::from_str::<serde::de::IgnoredAny>(&payload).map_err(json::malformed)?;
        let id = EventId::derived(&[self.run.id.as_str(), &self.calls.to_string()]);
        gateway.publish(&self.run.org, &id, kind, None, payload).await?;
        Ok(id.as_str().into())
    }
}
