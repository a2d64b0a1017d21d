//! The response to a caller who waited.

use axum::Json;
use axum::response::{IntoResponse, Response};
use hookgate_core::flow::waiting::Waited;
use hookgate_core::records::run::{FailureKind, Outcome, Run};
use hookgate_core::{Gateway, Result};
use http::StatusCode;
use http::header::{CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};

use crate::error::error_body;

pub async fn respond(gateway: &Gateway, run: &Run, waited: Result<Waited>) -> Response {
    let answer = match waited {
        Ok(Waited::Finished(finished)) => finished_answer(gateway, run, finished.outcome.unwrap_or_default()).await,
        Ok(waited) => Ok(failure(run, StatusCode::GATEWAY_TIMEOUT, &still_running(gateway, run, &waited))),
        Err(error) => Err(error),
    };
    answer.unwrap_or_else(|error| {
        tracing::error!(%error, run_id = %run.id, "a waiting caller got no result");
        failure(
            run,
            StatusCode::SERVICE_UNAVAILABLE,
            &format!("the run is stored, but its result cannot be read now; see GET /api/v1/runs/{}", run.id),
        )
    })
}

/// Tells a caller whose wait ended where to find the result.
pub fn still_running(gateway: &Gateway, run: &Run, waited: &Waited) -> String {
    let result = format!("the run goes on, and GET /api/v1/runs/{} will have its result", run.id);
    match (waited, &gateway.settings.long_wait_url) {
        (Waited::DoorClosing, Some(url)) => {
            format!("this URL cannot wait any longer; {result}. For long waits, call {url}")
        }
        (Waited::DoorClosing, None) => format!("this URL cannot wait any longer; {result}"),
        _ => format!("no result within {} s; {result}", run.plan.timeout_seconds),
    }
}

async fn finished_answer(gateway: &Gateway, run: &Run, outcome: Outcome) -> Result<Response> {
    let repairs = [("x-golemcore-schema-repair-attempts", outcome.repairs.to_string())];
    Ok(match (outcome.failure, outcome.output) {
        (Some(why), _) if why.kind == FailureKind::Schema => {
            (repairs, failure(run, status_for(why.kind), &why.message)).into_response()
        }
        (Some(why), _) => failure(run, status_for(why.kind), &why.message),
        (None, Some(output)) => {
            (repairs, [(CONTENT_TYPE, "application/json")], gateway.store.load(&output).await?).into_response()
        }
        (None, None) => ([(X_CONTENT_TYPE_OPTIONS, "nosniff")], outcome.response.unwrap_or_default()).into_response(),
    })
}

fn status_for(kind: FailureKind) -> StatusCode {
    match kind {
        FailureKind::Schema => StatusCode::UNPROCESSABLE_ENTITY,
        FailureKind::Timeout | FailureKind::Expired => StatusCode::GATEWAY_TIMEOUT,
        FailureKind::Model | FailureKind::Tool => StatusCode::BAD_GATEWAY,
        FailureKind::Budget => StatusCode::TOO_MANY_REQUESTS,
        FailureKind::Cancelled => StatusCode::CONFLICT,
        FailureKind::Handler | FailureKind::Crashed => StatusCode::INTERNAL_SERVER_ERROR,
    }
}

fn failure(run: &Run, status: StatusCode, message: &str) -> Response {
    let mut body = error_body(message);
    body["runId"] = run.id.as_str().into();
    (status, Json(body)).into_response()
}
