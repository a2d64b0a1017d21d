//! Accepts a run: one conditional write, then one send.
//!
//! A request with a de-duplication key gets a run id derived from it, so its repeat loses the
//! conditional write and is answered from the run that won.

use axum::Json;
use axum::response::{IntoResponse, Response};
use hookgate_core::Gateway;
use hookgate_core::base::headers::header_value;
use hookgate_core::base::id::{ChatId, RunId};
use hookgate_core::base::telemetry::Metric;
use hookgate_core::config::RunOptions;
use hookgate_core::flow::gateway::won;
use hookgate_core::flow::waiting;
use hookgate_core::records::run::{Origin, Run, RunKind};
use hookgate_core::records::{Changes, Record};
use http::StatusCode;
use serde_json::json;

use crate::call::Call;
use crate::dialect::Ack;
use crate::error::HookError;
use crate::outcome;

/// A longer key is a whole body standing in for an id, and is not worth showing.
const MOST_SHOWN_KEY_BYTES: usize = 128;

pub struct Wanted {
    pub origin: Origin,
    pub chat: ChatId,
    pub message: String,
    pub options: RunOptions,
}

/// A stored run.
pub struct Accepted {
    run: Run,
    is_repeat: bool,
}

pub async fn run(call: &Call<'_>, wanted: Wanted, key: Option<&str>) -> Result<Accepted, HookError> {
    let gateway = call.gateway;
    let (plan, input) = wanted.options.into_run(call.config, wanted.message);
    call.config.model(plan.tier)?;
    let id = key.map_or_else(RunId::random, |key| RunId::of_request(call.org, call.hook, key));
    let origin = Origin {
        delivery_key: key.filter(|key| key.len() <= MOST_SHOWN_KEY_BYTES).map(str::to_owned),
        ..wanted.origin
    };
    let run = Run::new(
        call.org.clone(),
        id,
        wanted.chat,
        origin,
        plan,
        input.stash(&gateway.store).await?,
        gateway.clock.moment(),
    );

    let mut changes = Changes::new();
    changes.create(&run);
    if !run.plan.sync {
        changes.wake(&run);
    }
    if !won(gateway.commit(changes).await)? {
        return Ok(Accepted { run: gateway.store.require(&run.key()).await?.record, is_repeat: true });
    }
    tracing::info!(run_id = %run.id, org = %run.org, hook = call.hook, "run accepted");
    Metric::Accepted.add(1);
    Ok(Accepted { run, is_repeat: false })
}

impl Accepted {
    /// The run's result if the caller waits for it, or else an acknowledgement: `ack`, for a provider.
    pub async fn answer(self, gateway: &Gateway, ack: Option<Ack>) -> Response {
        let run = &self.run;
        let mut response = if run.plan.sync {
            let waited =
                if self.is_repeat { waiting::join(gateway, run).await } else { waiting::run_now(gateway, run).await };
            outcome::respond(gateway, run, waited).await
        } else {
            let (status, body) = match run.origin.kind {
                RunKind::Wake => (StatusCode::OK, json!({"status": "accepted", "chatId": run.chat})),
                _ => (StatusCode::ACCEPTED, json!({"status": "accepted", "runId": run.id, "chatId": run.chat})),
            };
            match ack {
                Some(ack) => ack.respond(body),
                None => (status, Json(body)).into_response(),
            }
        };
        response.headers_mut().insert("x-golemcore-run-id", header_value(run.id.as_str()));
        response.headers_mut().insert("x-golemcore-chat-id", header_value(run.chat.as_str()));
        response
    }
}
