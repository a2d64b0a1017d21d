//! Which model errors pass and which are permanent.

use std::time::Duration;

use hookgate_core::base::address::Refusal;
use hookgate_core::base::clock::Timestamp;
use hookgate_core::base::error::chain;
use hookgate_core::base::headers::header;
use hookgate_core::platform::egress::{retry_after, wait_of};
use serde_json::Value;

/// These come as 429 like a rate limit, but waiting does not help.
const SPENT_QUOTA: [&str; 4] =
    ["insufficient_quota", "credit_balance_exhausted", "_usage_limit_exceeded", "spend_limit_"];
/// Errors inside a stream have no status, only a type.
const PERMANENT_TYPES: [&str; 4] =
    ["invalid_request", "authentication_error", "permission_error", "validationException"];

#[derive(Debug)]
pub struct Fault {
    pub message: String,
    pub is_passing: bool,
    pub status: Option<u16>,
    pub retry_after: Option<Duration>,
}

impl Fault {
    pub fn permanent(message: impl ToString) -> Self {
        Self { message: message.to_string(), is_passing: false, status: None, retry_after: None }
    }

    pub fn passing(message: impl ToString) -> Self {
        Self { is_passing: true, ..Self::permanent(message) }
    }

    pub fn of(error: &genai::Error, now: Timestamp) -> Self {
        match error {
            genai::Error::HttpError { status, body, headers, .. } => {
                let in_millis =
                    header(headers, "retry-after-ms").and_then(|millis| wait_of(millis.parse::<f64>().ok()? / 1000.0));
                Self {
                    message: format!("HTTP {}: {}", status.as_u16(), explanation(body)),
                    is_passing: matches!(status.as_u16(), 408 | 409 | 424 | 429 | 500..)
                        && !mentions(body, &SPENT_QUOTA),
                    status: Some(status.as_u16()),
                    retry_after: in_millis.or_else(|| retry_after(headers, now)),
                }
            }
            genai::Error::WebStream { error, .. } => match error.downcast_ref::<genai::Error>() {
                Some(inner) => Self::of(inner, now),
                None => {
                    let mut causes =
                        std::iter::successors(Some(error.as_ref() as &dyn std::error::Error), |error| error.source());
                    Self {
                        is_passing: !causes.any(|cause| cause.is::<Refusal>()),
                        ..Self::permanent(chain(error.as_ref()))
                    }
                }
            },
            genai::Error::ChatResponse { body, .. } => {
                let body = body.to_string();
                Self {
                    is_passing: !mentions(&body, &SPENT_QUOTA) && !mentions(&body, &PERMANENT_TYPES),
                    ..Self::permanent(explanation(&body))
                }
            }
            genai::Error::StreamParse { serde_error, .. } => {
                Self::passing(format_args!("its stream is broken: {serde_error}"))
            }
            // The full text of this one quotes the whole prompt.
            genai::Error::ChatResponseGeneration { cause, .. } => Self::permanent(cause),
            other => Self::permanent(other),
        }
    }
}

fn mentions(body: &str, words: &[&str]) -> bool {
    words.iter().any(|word| body.contains(word))
}

/// The provider's own sentence, where the body has one.
fn explanation(body: &str) -> String {
    let json: Value = serde_json::from_str(body).unwrap_or_default();
    json["error"]["message"].as_str().or(json["message"].as_str()).unwrap_or(body).to_owned()
}
