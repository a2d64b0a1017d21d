//! One HTTP attempt: what it logs, and how it went.

use hookgate_core::Gateway;
use hookgate_core::base::secret::Secret;
use hookgate_core::base::text::clip;
use hookgate_core::platform::egress::{Outbound, Reply, retry_after, wait_of};
use hookgate_core::records::delivery::Attempt;
use serde_json::Value;

use crate::retry::Outcome;

const SLACK_PASSING_ERRORS: [&str; 6] =
    ["ratelimited", "rate_limited", "internal_error", "fatal_error", "service_unavailable", "request_timeout"];

pub struct Sent {
    pub attempt: Attempt,
    pub outcome: Outcome,
    /// With as much of its body as the request asked for.
    pub reply: Option<Reply>,
}

/// Sends the request. `secrets` are taken out of what is logged.
pub async fn send(gateway: &Gateway, outbound: Outbound, secrets: &[Secret]) -> Sent {
    let (attempt, reply) = Attempt::make(gateway, outbound, secrets).await;
    Sent::of(gateway, attempt, reply)
}

impl Sent {
    pub fn of(gateway: &Gateway, attempt: Attempt, reply: Option<Reply>) -> Self {
        let outcome = match &reply {
            Some(reply) if reply.status.is_success() => Outcome::Accepted,
            reply => {
                let asking = reply.as_ref().filter(|reply| matches!(reply.status.as_u16(), 429 | 503));
                Outcome::Failed {
                    status: attempt.status,
                    retry_after: asking.and_then(|reply| retry_after(&reply.headers, gateway.clock.now())),
                }
            }
        };
        Self { attempt, outcome, reply }
    }

    /// An attempt at which nothing could be sent.
    pub fn nowhere(gateway: &Gateway, why: impl ToString) -> Self {
        let attempt = Attempt { at: gateway.clock.now(), error: Some(why.to_string()), ..Attempt::default() };
        Self { attempt, outcome: Outcome::Unaddressed, reply: None }
    }

    /// The reply as JSON, or null.
    pub fn body(&self) -> Value {
        self.reply.as_ref().and_then(|reply| serde_json::from_slice(&reply.body).ok()).unwrap_or_default()
    }

    /// Reads what the app says in its body, which can overrule its status.
    pub fn interpret(&mut self, reply: &Value, is_ok: bool) {
        let asked = reply["parameters"]["retry_after"].as_f64().or(reply["retry_after"].as_f64()).and_then(wait_of);
        self.outcome = match self.outcome {
            Outcome::Accepted if !is_ok => {
                let error = reply["error"].as_str();
                // The logged reply has lost its secrets, so words that are not in it held one.
                let shown = error.filter(|error| self.attempt.response.contains(error)).unwrap_or("no reason given");
                self.attempt.error = Some(format!("the app did not answer ok: {}", clip(shown, 100)));
                let passing = error.is_none_or(|error| SLACK_PASSING_ERRORS.contains(&error));
                if passing { Outcome::Failed { status: None, retry_after: None } } else { Outcome::Refused }
            }
            Outcome::Failed { status, retry_after } => Outcome::Failed { status, retry_after: retry_after.max(asked) },
            outcome => outcome,
        };
    }

    /// An API that finds fault with a request will find it again, unlike a receiver that is being deployed.
    pub fn judged_as_api(mut self) -> Self {
        if matches!(self.outcome, Outcome::Failed { status: Some(status @ 400..=499), .. } if !matches!(status, 408 | 429))
        {
            self.outcome = Outcome::Refused;
        }
        self
    }
}
