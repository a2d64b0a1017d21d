//! The tools of a run: those of the MCP servers, `ask_user`, and `memory`.

mod declaration;
mod failed;
mod mcp;
mod person;
mod result;

use std::collections::BTreeMap;

use futures::future::join_all;
use hookgate_core::base::secret::Digest;
use hookgate_core::base::text::clip;
use hookgate_core::payload::sanitize::clean;
use hookgate_core::records::input::Input;
use hookgate_core::records::request::RequestKind;
use hookgate_core::records::run::Run;
use hookgate_core::records::step::{Action, ToolCall, ToolResult};

use self::mcp::Connection;
use crate::memory;
use crate::model::Tool;
use crate::session::{CUT_SHORT, Said, Session, Stop};

const MOST_RESULT_BYTES: usize = 64 << 10;
/// The most that the model APIs take.
const MOST_TOOLS: usize = 128;
const MOST_NAME_BYTES: usize = 64;

enum Source {
    AskUser,
    Memory,
    Mcp { connection: usize, name: String, needs_approval: bool },
}

pub struct Toolbox<'a> {
    run: &'a Run,
    connections: Vec<Connection>,
    tools: BTreeMap<String, (Tool, Source)>,
}

impl<'a> Toolbox<'a> {
    /// A server that cannot be reached is left out, and the run's steps say so.
    pub async fn open(session: &mut Session<'_>, run: &'a Run, input: &Input) -> Result<Self, Stop> {
        let (config, began) = (session.config.clone(), session.gateway.clock.now());
        let may_park = run.origin.kind.converses();
        let mut toolbox = Self { run, connections: Vec::new(), tools: BTreeMap::new() };
        if may_park && let Some(definition) = person::definition(session) {
            toolbox.tools.insert(person::NAME.to_owned(), (definition, Source::AskUser));
        }
        if run.plan.memory.budget().is_some() {
            toolbox.tools.insert(memory::tool::NAME.to_owned(), (memory::tool::definition(), Source::Memory));
        }
        let servers = &config.agent.mcp_servers;
        let needs_arrival = servers.iter().any(|server| server.connection.is_some());
        let installation = needs_arrival.then(|| input.last_arrival()?.installation()).flatten();
        let open = |server| Connection::open(session, server, installation);
        for (server, opened) in servers.iter().zip(join_all(servers.iter().map(open)).await) {
            let (connection, offered) = match opened {
                Ok(opened) => opened,
                Err(why) => {
                    tracing::warn!(server = server.name, "an MCP server is unavailable");
                    session.log(began, vec![format!("the MCP server {} is unavailable: {why}", server.name)]).await?;
                    continue;
                }
            };
            let usable = offered
                .into_iter()
                .filter(|tool| server.allows(&tool.name) && (may_park || !server.needs_approval(&tool.name)));
            for tool in usable.take(MOST_TOOLS - toolbox.tools.len()) {
                // A name that an earlier server claims is prefixed even while that server is down, so
                // that a stored call never reaches another server's tool.
                let mut earlier = servers.iter().take_while(|other| other.name != server.name);
                let is_taken =
                    toolbox.tools.contains_key(tool.name.as_ref()) || earlier.any(|other| other.allows(&tool.name));
                let wanted = if is_taken { format!("{}_{}", server.name, tool.name) } else { tool.name.to_string() };
                let shown = free_name(&wanted, |name| toolbox.tools.contains_key(name));
                let description = tool.description.filter(|text| !text.trim().is_empty()).unwrap_or(tool.name.clone());
                let definition = declaration::of(&shown, &description, &tool.input_schema);
                let source = Source::Mcp {
                    connection: toolbox.connections.len(),
                    needs_approval: server.needs_approval(&tool.name),
                    name: tool.name.into_owned(),
                };
                toolbox.tools.entry(shown).or_insert((definition, source));
            }
            toolbox.connections.push(connection);
        }
        Ok(toolbox)
    }

    pub fn definitions(&self) -> Vec<Tool> {
        self.tools.values().map(|(definition, _)| definition.clone()).collect()
    }

    pub async fn call(&self, session: &mut Session<'_>, call: &ToolCall) -> Result<ToolResult, Stop> {
        session.check_not_stopping()?;
        Ok(result_of(call, &self.dispatch(session, call).await?))
    }

    async fn dispatch(&self, session: &mut Session<'_>, call: &ToolCall) -> Result<Said, Stop> {
        let Some((_, source)) = self.tools.get(&plain_name(&call.name)) else {
            return Ok(Err(format!("there is no tool named `{}`", call.name)));
        };
        let Some(arguments) = call.arguments.as_object() else {
            return Ok(Err("the arguments must be a JSON object".to_owned()));
        };
        // The call's number within the run names what it causes, the same on every resume.
        let ordinal = session.steps.iter().filter(|step| matches!(step.action, Action::Tool(_))).count().to_string();
        Ok(match source {
            Source::AskUser => person::ask(session, self.run, &ordinal, call, RequestKind::TextInput).await?,
            Source::Memory => memory::tool::call(session.gateway, self.run, &ordinal, &call.arguments).await?,
            Source::Mcp { connection, name, needs_approval } => {
                // A person is shown the tool's own name wherever the plain one could be another's.
                let shown = if call.name.ends_with(name) { &call.name } else { name };
                let unknown = result_of(call, &Err(CUT_SHORT.to_owned()));
                let call = &ToolCall { name: shown.clone(), ..call.clone() };
                if *needs_approval
                    && let Err(refusal) =
                        person::ask(session, self.run, &ordinal, call, RequestKind::Confirmation).await?
                {
                    return Ok(Err(refusal));
                }
                session.under_way = Some((session.gateway.clock.now(), Action::Tool(unknown)));
                self.connections[*connection].call(session, name, arguments.clone()).await
            }
        })
    }
}

fn result_of(call: &ToolCall, said: &Said) -> ToolResult {
    let (Ok(text) | Err(text)) = said;
    let result = clean(&clip(text, MOST_RESULT_BYTES)).into_owned();
    ToolResult { call_id: call.id.clone(), name: call.name.clone(), result, is_error: said.is_err() }
}

/// A name that every model API takes.
fn plain_name(name: &str) -> String {
    let start = (!name.starts_with(|first: char| first.is_ascii_alphabetic() || !is_plain(first))).then_some('_');
    let rest = name.chars().map(|character| if is_plain(character) { character } else { '_' });
    start.into_iter().chain(rest).take(MOST_NAME_BYTES).collect()
}

fn is_plain(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '-'
}

/// The plain form of `name`. If another tool has that, it ends in a hash of the whole name.
fn free_name(name: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let (plain, hash) = (plain_name(name), Digest::of(name));
    if is_taken(&plain) { format!("{plain:.0$}_{1:.8}", MOST_NAME_BYTES - 9, hash.as_str()) } else { plain }
}
