//! One HTTP attempt: what it logs, and how it went.

use hookgate_core::Gateway;
use hookgate_core::base::secret::Secret;
use hookgate_core::platform::egress::{Outbound, Reply, retry_after};
use hookgate_core::records::delivery::Attempt;

use crate::retry::Outcome;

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

    /// An API that finds fault with a request will find it again, unlike a receiver that is being deployed.
    pub fn judged_as_api(mut self) -> Self {
        if matches!(self.outcome, Outcome::Failed { status: Some(status @ 400..=499), .. } if !matches!(status, 408 | 429))
        {
            self.outcome = Outcome::Refused;
        }
        self
    }
}
