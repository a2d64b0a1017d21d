//! What a handler can ask of the gateway.

use std::collections::BTreeMap;
use std::time::Duration;

use genai::chat::ChatMessage;
use hookgate_core::base::headers::check_header;
use hookgate_core::base::id::EventId;
use hookgate_core::base::json;
use hookgate_core::base::text::clip;
use hookgate_core::config::Tier;
use hookgate_core::payload::event_type::{OWN_TYPES, check_type};
use hookgate_core::payload::sanitize::clean;
use hookgate_core::payload::schema::Schema;
use hookgate_core::platform::egress::Outbound;
use hookgate_core::records::automation::HandlerState;
use hookgate_core::records::run::{FailureKind, Run};
use hookgate_core::{Error, Gateway, Invalid};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::session::{Session, Stop};
use crate::tools::Toolbox;
use crate::turn::Turn;
use crate::{prompt, repair};

const MOST_CALLS: usize = 100;
const MOST_AGENT_CALLS: usize = 10;
const MOST_CALL_BYTES: usize = 1 << 20;
const MOST_STATE_BYTES: usize = 256 << 10;
const MOST_LOG_LINES: usize = 200;
const MOST_LINE_BYTES: usize = 1000;
/// Lines past the log's end are dropped, and this many calls in all end a handler that does nothing else.
const MOST_REQUESTS: usize = 10_000;
const FETCH_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Deserialize)]
#[serde(tag = "call", rename_all = "lowercase")]
enum Call {
    Log { line: String },
    Agent { prompt: String, schema: Option<Value>, model: Option<Tier> },
    Emit { r#type: String, payload: String },
    Fetch { url: String, method: Option<String>, headers: Option<BTreeMap<String, String>>, body: Option<String> },
    Get { key: String },
    Set { key: String, value: Option<String> },
}

enum Refused {
    /// The handler gets an exception, which it may catch.
    Thrown(String),
    Stopped(Stop),
}

impl From<Invalid> for Refused {
    fn from(invalid: Invalid) -> Self {
        Self::Thrown(invalid.to_string())
    }
}

impl From<Error> for Refused {
    fn from(error: Error) -> Self {
        Self::Stopped(error.into())
    }
}

impl From<Stop> for Refused {
    fn from(stop: Stop) -> Self {
        match stop {
            Stop::Failed(failure) => Self::Thrown(failure.message),
            stop => Self::Stopped(stop),
        }
    }
}

pub struct Host<'a> {
    run: &'a Run,
    log: &'a mut Vec<String>,
    requests: usize,
    calls: usize,
    agent_calls: usize,
}

impl<'a> Host<'a> {
    pub fn new(run: &'a Run, log: &'a mut Vec<String>) -> Self {
        Self { run, log, requests: 0, calls: 0, agent_calls: 0 }
    }

    /// The JSON reply to one JSON request.
    pub async fn serve(&mut self, session: &mut Session<'_>, request: &str) -> Result<String, Stop> {
        self.requests += 1;
        if self.requests > MOST_REQUESTS {
            return Err(Stop::failed(
                FailureKind::Handler,
                format!("the handler used ctx and log more than {MOST_REQUESTS} times"),
            ));
        }
        match self.answer(session, request).await {
            Ok(value) => Ok(json!({"value": value}).to_string()),
            Err(Refused::Thrown(message)) => Ok(json!({"error": message}).to_string()),
            Err(Refused::Stopped(stop)) => Err(stop),
        }
    }

    async fn answer(&mut self, session: &mut Session<'_>, request: &str) -> Result<Value, Refused> {
        let gateway = session.gateway;
        Invalid::if_over(request.len(), MOST_CALL_BYTES, "bytes", "a call's arguments")?;
        let call = json::from_str(request)?;
        if !matches!(call, Call::Log { .. }) {
            self.calls += 1;
            Invalid::unless(
                self.calls <= MOST_CALLS,
                "ctx",
                format_args!("may be used {MOST_CALLS} times in one run"),
            )?;
        }
        match call {
            Call::Log { line } => {
                self.log.extend((self.log.len() < MOST_LOG_LINES).then(|| clip(&line, MOST_LINE_BYTES).into_owned()));
                Ok(Value::Null)
            }
            Call::Agent { prompt, schema, model } => {
                self.agent(session, &prompt, schema, model.unwrap_or_default()).await
            }
            Call::Emit { r#type, payload } => self.emit(gateway, r#type, payload).await,
            Call::Fetch { url, method, headers, body } => {
                fetch(gateway, url, method, headers.unwrap_or_default(), body).await
            }
            Call::Get { key } => Ok(self.state(gateway).await?.values.remove(&key).into()),
            Call::Set { key, value } => self.set(gateway, key, value).await,
        }
    }

    async fn agent(
        &mut self,
        session: &mut Session<'_>,
        text: &str,
        schema: Option<Value>,
        tier: Tier,
    ) -> Result<Value, Refused> {
        self.agent_calls += 1;
        Invalid::unless(
            self.agent_calls <= MOST_AGENT_CALLS,
            "ctx.agent",
            format_args!("may be called {MOST_AGENT_CALLS} times in one run"),
        )?;
        schema.as_ref().map(Schema::compile).transpose().map_err(|error| error.within("schema"))?;
        let tools = Toolbox::open(session, self.run).await?;
        let (system, first_step) = (prompt::system(&session.config, None, schema.as_ref()), session.steps.len());
        let answer = Turn { tier, system, messages: vec![ChatMessage::user(clean(text).into_owned())], first_step }
            .take(session, &tools)
            .await?;
        match schema {
            Some(schema) => {
                Ok(serde_json::from_str(&repair::conform(session, tier, &schema, &answer, first_step).await?)
                    .map_err(json::malformed)?)
            }
            None => Ok(answer.into()),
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

    async fn state(&self, gateway: &Gateway) -> Result<HandlerState, Error> {
        let (org, automation) = (&self.run.org, &self.run.origin.hook);
        let stored = gateway.store.get(&HandlerState::key_of(org, automation)).await?;
        Ok(stored.map_or_else(
            || HandlerState { org: org.clone(), automation: automation.clone(), values: BTreeMap::new() },
            |stored| stored.record,
        ))
    }

    /// An automation has one run at a time, so nothing else writes its state.
    async fn set(&self, gateway: &Gateway, key: String, value: Option<String>) -> Result<Value, Refused> {
        let mut state = self.state(gateway).await?;
        match value {
            Some(json) => state.values.insert(key, json),
            None => state.values.remove(&key),
        };
        Invalid::if_over(
            state.values.iter().map(|(key, json)| key.len() + json.len()).sum(),
            MOST_STATE_BYTES,
            "bytes",
            "ctx.state",
        )?;
        gateway.write(|changes| changes.put(&state)).await?;
        Ok(Value::Null)
    }
}

async fn fetch(
    gateway: &Gateway,
    url: String,
    method: Option<String>,
    headers: BTreeMap<String, String>,
    body: Option<String>,
) -> Result<Value, Refused> {
    let method = method.unwrap_or_else(|| "GET".to_owned()).to_uppercase();
    let method = method
        .parse()
        .ok()
        .filter(|method| method != http::Method::CONNECT)
        .ok_or_else(|| Invalid::new("method", "is not an HTTP method"))?;
    Invalid::if_over(headers.len(), 50, "headers", "headers")?;
    let headers = headers.iter().map(|(name, value)| check_header(name, value)).collect::<Result<_, _>>()?;
    let outbound = Outbound {
        method,
        url,
        headers,
        body: body.unwrap_or_default().into(),
        timeout: FETCH_TIMEOUT,
        reply_limit: MOST_CALL_BYTES,
    };
    let reply = gateway.egress().send(outbound).await.map_err(|error| Invalid::new("ctx.fetch", error))?;
    Invalid::unless(
        !reply.cut,
        "ctx.fetch",
        format_args!("the reply broke off, or is larger than {MOST_CALL_BYTES} bytes"),
    )?;
    let headers: BTreeMap<_, _> =
        reply.headers.iter().map(|(name, value)| (name.as_str(), String::from_utf8_lossy(value.as_bytes()))).collect();
    let text = hookgate_core::payload::body::text(&reply.headers, &reply.body, MOST_CALL_BYTES)
        .unwrap_or_else(|_| String::from_utf8_lossy(&reply.body).into_owned());
    Ok(json!({"status": reply.status.as_u16(), "headers": headers, "body": text}))
}
