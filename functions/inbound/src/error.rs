//! Why a call to a hook is not accepted. The caller gets the short form, the operator the reason.

use std::time::Duration;

use axum::Json;
use axum::response::{IntoResponse, Response};
use hookgate_core::config::NoModel;
use hookgate_core::payload::body::BodyError;
use hookgate_core::provider::Unverified;
use hookgate_core::{Error, Invalid};
use http::header::{ALLOW, RETRY_AFTER};
use http::{HeaderValue, StatusCode};
use serde_json::{Value, json};

#[derive(Debug, thiserror::Error)]
pub enum HookError {
    #[error("no such hook is enabled")]
    NotFound,
    #[error("only POST is allowed")]
    Method,
    #[error("missing or invalid token or signature")]
    Unauthorized(#[from] Unverified),
    #[error(transparent)]
    Body(#[from] BodyError),
    #[error("too many requests; try again in {} s", seconds(*wait))]
    Limited { wait: Duration, status: StatusCode },
    #[error("a run of this automation is in flight")]
    InFlight,
    #[error(transparent)]
    NoModel(#[from] NoModel),
    #[error("the gateway's store is unavailable; send the request again")]
    Unavailable(#[from] Error),
}

impl From<Invalid> for HookError {
    fn from(invalid: Invalid) -> Self {
        Self::Body(invalid.into())
    }
}

impl HookError {
    /// A token that is absent, or is not the right one.
    pub fn bad_token(presented: bool) -> Self {
        Self::Unauthorized(if presented {
            Unverified::WrongToken
        } else {
            Unverified::MissingHeader("authorization".to_owned())
        })
    }

    pub fn status(&self) -> StatusCode {
        match self {
            Self::NotFound => StatusCode::NOT_FOUND,
            Self::Method => StatusCode::METHOD_NOT_ALLOWED,
            Self::Unauthorized(_) => StatusCode::UNAUTHORIZED,
            Self::Body(BodyError::TooLarge(_)) => StatusCode::PAYLOAD_TOO_LARGE,
            Self::Body(BodyError::Invalid(_)) => StatusCode::BAD_REQUEST,
            Self::Limited { status, .. } => *status,
            Self::InFlight => StatusCode::CONFLICT,
            Self::NoModel(_) | Self::Unavailable(_) => StatusCode::SERVICE_UNAVAILABLE,
        }
    }

    /// The reason and its detail, if this belongs in the hook's list of refusals.
    pub fn refusal(&self) -> Option<(&'static str, String)> {
        let reason = match self {
            Self::NotFound | Self::Unavailable(_) => return None,
            Self::Unauthorized(why) => return Some((why.reason(), why.to_string())),
            Self::Method => "wrong_method",
            Self::Body(BodyError::TooLarge(_)) => "too_large",
            Self::Body(BodyError::Invalid(_)) => "bad_request",
            Self::Limited { .. } => "rate_limited",
            Self::InFlight => "in_flight",
            Self::NoModel(_) => "no_model",
        };
        Some((reason, self.to_string()))
    }

    /// The response, with the body that `shape` makes of the message.
    pub fn respond(self, shape: impl FnOnce(&str) -> Value) -> Response {
        let mut response = (self.status(), Json(shape(&self.to_string()))).into_response();
        match self {
            Self::Method => drop(response.headers_mut().insert(ALLOW, HeaderValue::from_static("POST"))),
            Self::Limited { wait, .. } => drop(response.headers_mut().insert(RETRY_AFTER, seconds(wait).into())),
            Self::Unavailable(error) => tracing::error!(%error, "a request was not accepted"),
            _ => {}
        }
        response
    }
}

impl IntoResponse for HookError {
    fn into_response(self) -> Response {
        self.respond(error_body)
    }
}

pub fn error_body(message: &str) -> Value {
    json!({"status": "error", "errorMessage": message, "error": message})
}

fn seconds(wait: Duration) -> u64 {
    hookgate_core::base::clock::millis(wait).div_ceil(1000).max(1)
}
