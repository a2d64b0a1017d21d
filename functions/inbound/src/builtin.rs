//! `/api/hooks/wake` and `/api/hooks/agent`.

use axum::body::Body;
use axum::response::Response;
use hookgate_core::base::id::{ChatId, RunId, UserId};
use hookgate_core::base::json;
use hookgate_core::base::text::clip;
use hookgate_core::config::{MemoryPreset, RunOptions};
use hookgate_core::payload::{body, sanitize};
use hookgate_core::platform::web;
use hookgate_core::records::run::{Origin, RunKind};
use hookgate_core::{Error, Invalid};
use serde::Deserialize;
use serde_json::{Map, Value};

use crate::accept;
use crate::accept::Wanted;
use crate::call::Call;
use crate::error::HookError;

const BODY_LIMIT: usize = 1 << 20;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Wake {
    text: Option<String>,
    chat_id: Option<String>,
    metadata: Option<Value>,
    memory_preset: Option<MemoryPreset>,
    user_id: Option<UserId>,
}

/// The fields of `/agent` beside its [`RunOptions`].
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Agent {
    message: Option<String>,
    chat_id: Option<String>,
    name: Option<String>,
}

pub async fn wake(call: Call<'_>, body: Body) -> Result<Response, HookError> {
    let wake: Wake = json::from_str(&read(&call, body).await?)?;
    let message = sanitize::wrap(&required(wake.text, "text")?);
    let options = RunOptions {
        metadata: wake.metadata,
        memory_preset: wake.memory_preset,
        user_id: wake.user_id,
        ..RunOptions::default()
    };
    let chat = chat(wake.chat_id, || "webhook:default".to_owned())?;
    start(call, Wanted { origin: Origin::new(RunKind::Wake, "wake"), chat, message, options }).await
}

pub async fn agent(call: Call<'_>, body: Body) -> Result<Response, HookError> {
    let fields = in_force(json::from_str(&read(&call, body).await?)?);
    let agent: Agent = json::from_value(&fields)?;
    let message = required(agent.message.map(|message| sanitize::clean(&message).into_owned()), "message")?;
    let name = agent.name.map(|name| clip(&sanitize::clean(&name), 200).into_owned());
    let origin = Origin { name, ..Origin::new(RunKind::Agent, "agent") };
    let chat = chat(agent.chat_id, || format!("hook:{}", RunId::random()))?;
    start(call, Wanted { origin, chat, message, options: json::from_value(&fields)? }).await
}

/// The fields without those that are blank or that another field turns off, which must not fail a request.
fn in_force(mut fields: Map<String, Value>) -> Value {
    fields.retain(|_, value| !value.is_null() && value != "");
    let (has_schema, delivers) =
        (fields.contains_key("responseJsonSchema"), fields.get("deliver").is_some_and(|deliver| deliver != false));
    fields.retain(|name, _| match name.as_str() {
        "responseValidationModelTier" => has_schema,
        "channel" | "to" => delivers,
        _ => true,
    });
    fields.into()
}

async fn read(call: &Call<'_>, body: Body) -> Result<String, HookError> {
    let bytes = web::read_body(body, BODY_LIMIT).await;
    call.require_post()?;
    call.require_token()?;
    Ok(body::text(&call.head.headers, &bytes?, BODY_LIMIT)?)
}

async fn start(call: Call<'_>, wanted: Wanted) -> Result<Response, HookError> {
    if wanted.options.response_json_schema.is_some() {
        // Compiling a schema can take long enough to stall other requests.
        let (options, config, gateway) = (wanted.options.clone(), call.config.clone(), call.gateway.clone());
        let checked = tokio::task::spawn_blocking(move || options.check(&config, &gateway.settings.egress_allow)).await;
        checked.map_err(|error| Error::service("checking a schema", error))??;
    } else {
        wanted.options.check(call.config, &call.gateway.settings.egress_allow)?;
    }
    let accepted = accept::run(&call, wanted, web::idempotency_key(&call.head.headers)?).await?;
    Ok(accepted.answer(call.gateway, None).await)
}

fn required(text: Option<String>, field: &str) -> Result<String, Invalid> {
    text.filter(|text| !text.trim().is_empty()).ok_or_else(|| Invalid::new(field, "is required"))
}

fn chat(given: Option<String>, default: impl FnOnce() -> String) -> Result<ChatId, Invalid> {
    ChatId::try_from(given.filter(|id| !id.trim().is_empty()).unwrap_or_else(default))
        .map_err(|error| error.within("chatId"))
}
