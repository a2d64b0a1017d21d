//! Accepts a call to `/api/hooks`, and answers it.

use axum::Json;
use axum::response::{IntoResponse, Response};
use hookgate_core::base::headers::header_value;
use hookgate_core::flow::accept::Accepted;
use hookgate_core::flow::repeat::Repeat;
use hookgate_core::flow::waiting;
use hookgate_core::records::arrival::Arrival;
use hookgate_core::records::hook::Hook;
use hookgate_core::records::run::RunKind;
use http::StatusCode;
use serde_json::{Value, json};

use crate::call::Call;
use crate::dialect::Ack;
use crate::error::HookError;
use crate::outcome;

/// The run's result if the caller waits for it, or else an acknowledgement: `ack`, for a provider.
pub async fn run(call: &Call<'_>, hook: Hook, arrival: Arrival, ack: Option<Ack>) -> Result<Response, HookError> {
    let gateway = call.gateway;
    hook.check_model(call.config)?;
    let key = arrival.delivery_id.clone();
    let Accepted { run, repeat } = gateway.accept(call.org, hook, Some(arrival)).await?;
    let mut response = if run.plan.sync {
        let waited = if repeat != Repeat::No {
            waiting::join(gateway, &run).await
        } else {
            waiting::run_now(gateway, &run).await
        };
        outcome::respond(gateway, &run, waited).await
    } else {
        let body = match run.origin.kind {
            RunKind::Wake => json!({"status": "accepted", "chatId": run.chat}),
            _ => json!({"status": "accepted", "runId": run.id, "chatId": run.chat}),
        };
        acknowledgement(run.origin.kind, ack, body)
    };
    response.headers_mut().insert("x-golemcore-run-id", header_value(run.id.as_str()));
    response.headers_mut().insert("x-golemcore-chat-id", header_value(run.chat.as_str()));
    gateway.note_repeat(call.org, call.hook, key.as_deref(), &repeat, &mut response).await;
    Ok(response)
}

/// The acknowledgement of an arrival that joins the collection of `key`. Which run it will be in is not known yet.
pub async fn collected(
    call: &Call<'_>,
    hook: Hook,
    key: &str,
    arrival: Arrival,
    ack: Option<Ack>,
) -> Result<Response, HookError> {
    hook.check_model(call.config)?;
    let (kind, delivery_id) = (hook.origin.kind, arrival.delivery_id.clone());
    let (id, repeat) = call.gateway.collect(call.org, hook, key, arrival).await?;
    let mut response = acknowledgement(kind, ack, json!({"status": "accepted", "arrivalId": id}));
    call.gateway.note_repeat(call.org, call.hook, delivery_id.as_deref(), &repeat, &mut response).await;
    Ok(response)
}

fn acknowledgement(kind: RunKind, ack: Option<Ack>, body: Value) -> Response {
    match ack {
        Some(ack) => ack.respond(body),
        None if kind == RunKind::Wake => Json(body).into_response(),
        None => (StatusCode::ACCEPTED, Json(body)).into_response(),
    }
}
