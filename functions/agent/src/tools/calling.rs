//! One call, held to the terms of its offer, and stored as a step.
//!
//! A call that is approved or counted must not be made twice. So its step is stored before it, saying that the result is
//! unknown, and amended after it. A worker that takes over finds that step and goes on from it.

use hookgate_core::Error;
use hookgate_core::base::json;
use hookgate_core::base::secret::scrub;
use hookgate_core::config::Rendered;
use hookgate_core::config::tools::ASK_USER;
use hookgate_core::payload::template::Filling;
use hookgate_core::records::arrival::Opened;
use hookgate_core::records::request::{Request, Terms};
use hookgate_core::records::step::{Action, ToolCall, ToolResult};
use serde_json::{Map, Value};

use super::declaration::Declared;
use super::failed::Failed;
use super::offer::{Offer, Source};
use super::person::{self, Word};
use super::result::{Output, Reader, complaint};
use super::{Toolbox, http, names};
use crate::session::{CUT_SHORT, Session, Stop};
use crate::{memory, repair};

const UNKNOWN: &str = "no result is stored for this call, which may or may not have taken effect; it is not made again";

/// A call that its offer allows.
struct Allowed<'a> {
    offer: &'a Offer<'a>,
    arguments: Map<String, Value>,
    /// For a tool that is a call: its connection and its request.
    request: Option<(&'a str, Rendered)>,
}

/// Why a call is not made.
enum Unmade {
    Refused(String),
    /// Its server is down.
    Unsent(String),
    Stopped(Stop),
}

impl From<Stop> for Unmade {
    fn from(stop: Stop) -> Self {
        Self::Stopped(stop)
    }
}

impl From<Error> for Unmade {
    fn from(error: Error) -> Self {
        Self::Stopped(error.into())
    }
}

impl Toolbox<'_> {
    /// A model names the tool as it was offered, and a handler as in the hook's `tools`.
    pub async fn call(&self, session: &mut Session<'_>, call: &ToolCall, reader: Reader) -> Result<(), Stop> {
        session.check_not_stopping()?;
        let (began, word) = (session.gateway.clock.now(), person::word(session, self.run).await?);
        let unmade = |why: &str| self.result(call, Err(complaint(why)));
        let result = match word {
            Some(Word::No(why)) => unmade(&why),
            Some(Word::Answer(answer)) => {
                let output = Output { structure: json::value(&answer).ok(), ..answer.into() };
                ToolResult { tool: Some(ASK_USER.to_owned()), ..self.result(call, output.for_reader(reader)) }
            }
            Some(Word::Yes(request)) => match self.try_call(session, call, reader, Some(&request)).await {
                Ok(()) => return Ok(()),
                Err(Unmade::Refused(why)) => unmade(&why),
                Err(Unmade::Unsent(why)) => return Err(session.tool_outage(format!("an approved call waits: {why}"))),
                Err(Unmade::Stopped(stop)) => return Err(stop),
            },
            None => match self.try_call(session, call, reader, None).await {
                Ok(()) => return Ok(()),
                Err(Unmade::Refused(why) | Unmade::Unsent(why)) => unmade(&why),
                Err(Unmade::Stopped(stop)) => return Err(stop),
            },
        };
        Ok(session.record(began, Action::Tool(result)).await?)
    }

    async fn try_call(
        &self,
        session: &mut Session<'_>,
        call: &ToolCall,
        reader: Reader,
        yes: Option<&Request>,
    ) -> Result<(), Unmade> {
        let allowed = self.allow(session, self.find(call, reader, yes)?, call).await?;
        self.consent(session, call, &allowed, yes)?;
        // A handler's call comes straight after the listing.
        if reader == Reader::Model && allowed.offer.guard.is_deliberate() {
            self.check_unchanged(session, allowed.offer).await?;
        }
        Box::pin(self.make(session, call, reader, allowed, yes.is_some())).await
    }

    fn find(&self, call: &ToolCall, reader: Reader, yes: Option<&Request>) -> Result<&Offer<'_>, Unmade> {
        let approved = yes.and_then(|request| Some(&request.terms.as_ref()?.tool));
        let (offer, server) = match approved.or((reader == Reader::Handler).then_some(&call.name)) {
            Some(name) => (self.offers.values().find(|offer| offer.name == *name), name.split('.').next()),
            None => (self.offers.get(&names::plain(&call.name)), None),
        };
        offer.ok_or_else(|| {
            // A request of stored format 1 does not say whose tool it is about.
            let outage = server.map_or(yes.and(self.unreached.values().next()), |server| self.unreached.get(server));
            let refusal = || Unmade::Refused(format!("there is no tool named `{}`", call.name));
            outage.cloned().map_or_else(refusal, Unmade::Unsent)
        })
    }

    async fn allow<'o>(
        &self,
        session: &Session<'_>,
        offer: &'o Offer<'o>,
        call: &ToolCall,
    ) -> Result<Allowed<'o>, Unmade> {
        let given = call.arguments.as_object().ok_or(Unmade::Refused("the arguments must be a JSON object".into()))?;
        let called: Vec<_> = session.tool_results().filter_map(|result| result.tool.as_deref()).collect();
        if let Some(most) = offer.guard.spent(&called) {
            return Err(Unmade::Refused(format!("this run has reached the tool's limit (maxCalls: {most})")));
        }
        let mut arguments = offer.pins.apply(given);
        let Source::Call { call, parameters } = offer.source else {
            if !offer.pins.values.is_empty() {
                offer.pins.drop_undeclared(&mut arguments);
            }
            return Ok(Allowed { offer, arguments, request: None });
        };
        match parameters {
            Some(schema) => match repair::errors_in(schema, &Value::from(arguments.clone()).to_string()).await? {
                errors if errors.is_empty() => offer.pins.drop_undeclared(&mut arguments),
                errors => return Err(Unmade::Refused(format!("the arguments are not valid: {}", errors.join("; ")))),
            },
            None => arguments.clear(),
        }
        let request = call.render(Filling { args: Some(&arguments.clone().into()), ..self.filling() });
        let request = request.map_err(|error| Unmade::Refused(format!("the call was not made: {error}")))?;
        Ok(Allowed { offer, arguments, request: Some((&call.connection, request)) })
    }

    /// Passes if no yes is needed, or the one that was given is to this very call. Otherwise it asks for one.
    fn consent(
        &self,
        session: &Session<'_>,
        call: &ToolCall,
        allowed: &Allowed<'_>,
        yes: Option<&Request>,
    ) -> Result<(), Unmade> {
        let Allowed { offer, arguments, .. } = allowed;
        let seal = offer.seal(arguments);
        match yes.map(|request| (&request.terms, &request.call.arguments)) {
            Some((Some(terms), _)) if terms.seal == seal => Ok(()),
            Some((None, shown)) if shown.as_object() == Some(arguments) => Ok(()),
            Some(_) => Err(Unmade::Refused(
                "the tool has changed since a person approved this call, so it was not made".into(),
            )),
            None if offer.guard.needs_approval => {
                // A person is shown the tool's own name wherever the plain one could be another's.
                let name = match &offer.source {
                    Source::Mcp { tool, .. } if !call.name.ends_with(tool) => tool,
                    _ => &call.name,
                };
                let call =
                    ToolCall { id: call.id.clone(), name: name.clone(), arguments: self.shown(arguments).into() };
                let terms = Terms { tool: offer.name.clone(), target: self.shown(&offer.target), seal };
                Err(person::ask(session, self.run, call, Some(terms)).into())
            }
            None => Ok(()),
        }
    }

    /// The guard was decided on the server's list as it was offered, which may be minutes old.
    async fn check_unchanged(&self, session: &Session<'_>, offer: &Offer<'_>) -> Result<(), Unmade> {
        let Source::Mcp { server, tool } = &offer.source else { return Ok(()) };
        let connection = &self.connections[server];
        let tools = connection
            .list(self.dialer(session))
            .await
            .map_err(|failed| Unmade::Unsent(format!("the MCP server {server} is unavailable: {}", failed.why)))?;
        let guard = self.permits.guard_on(&connection.server, &Declared::listed(&tools), tool);
        let is_same = tools.iter().find(|now| now.name == *tool).is_some_and(|now| now.digest() == offer.digest)
            && guard.is_some_and(|guard| offer.guard.needs_approval || !guard.needs_approval);
        let why = "the server's tools have changed since this one was offered, so the call was not made";
        if is_same { Ok(()) } else { Err(Unmade::Refused(why.to_owned())) }
    }

    async fn make(
        &self,
        session: &mut Session<'_>,
        call: &ToolCall,
        reader: Reader,
        Allowed { offer, arguments, request }: Allowed<'_>,
        is_approved: bool,
    ) -> Result<(), Unmade> {
        let (began, ordinal) = (session.gateway.clock.now(), session.tool_results().count().to_string());
        let fixed = self.shown(&offer.pins.values.clone().into_iter().chain(offer.target.clone()).collect());
        let step = |said| {
            Action::Tool(ToolResult { tool: Some(offer.name.clone()), fixed: fixed.clone(), ..self.result(call, said) })
        };
        let is_outside = matches!(offer.source, Source::Mcp { .. } | Source::Call { .. });
        let is_presumed = is_outside && (is_approved || offer.guard.max_calls().is_some());
        if is_presumed {
            session.record(began, step(Err(UNKNOWN.to_owned()))).await?;
        } else if is_outside {
            session.under_way = Some((began, step(Err(CUT_SHORT.to_owned()))));
        }
        let dialer = self.dialer(session);
        let heard = match (&offer.source, request) {
            (Source::Mcp { server, tool }, _) => self.connections[server].call(dialer, tool, arguments).await,
            (_, Some((connection, request))) => async { http::send(&dialer.link(connection)?, &request).await }.await,
            (Source::Memory, _) => {
                let said = memory::tool::call(session.gateway, self.run, &ordinal, &arguments.into()).await;
                said?.map(Output::from).map_err(Failed::saying)
            }
            _ => {
                let call = ToolCall { arguments: self.shown(&arguments).into(), ..call.clone() };
                return Err(person::ask(session, self.run, call, None).into());
            }
        };
        let said = match heard {
            Ok(output) => output.for_reader(reader),
            // Against a limit, a try counts however it went.
            Err(Failed { why, is_unsent: true, .. }) if is_approved || !is_presumed => {
                session.under_way = None;
                if is_presumed {
                    session.retract().await?;
                }
                return Err(Unmade::Unsent(self.hide(why)));
            }
            Err(failed) => Err(complaint(&failed.why)),
        };
        let stored =
            if is_presumed { session.amend(step(said)).await } else { session.record(began, step(said)).await };
        Ok(stored?)
    }

    fn result(&self, call: &ToolCall, said: Result<String, String>) -> ToolResult {
        let (is_error, Ok(text) | Err(text)) = (said.is_err(), said);
        ToolResult {
            call_id: call.id.clone(),
            name: call.name.clone(),
            result: self.hide(text),
            is_error,
            ..Default::default()
        }
    }

    /// A pin or a call may name one of the arrival's secret fields, and a server may say it back.
    fn hide(&self, text: String) -> String {
        scrub(self.arrival.as_ref().map_or(&[], Opened::secrets), text)
    }

    fn shown(&self, values: &Map<String, Value>) -> Map<String, Value> {
        let hidden = |value: &Value| json::lossy(&self.hide(value.to_string()));
        values.iter().map(|(name, value)| (name.clone(), hidden(value))).collect()
    }
}
