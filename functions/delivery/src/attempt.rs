//! One HTTP attempt: what it logs, and how it went.

use hookgate_core::Gateway;
use hookgate_core::base::secret::Secret;
use hookgate_core::platform::egress::{Outbound, retry_after};
use hookgate_core::records::delivery::Attempt;

use crate::retry::Outcome;

pub struct Sent {
    pub attempt: Attempt,
    pub outcome: Outcome,
    /// As much of the reply as the request asked for.
    pub reply: Vec<u8>,
}

/// Sends the request. `secrets` are taken out of what is logged.
pub async fn send(gateway: &Gateway, outbound: Outbound, secrets: &[Secret]) -> Sent {
    let (attempt, reply) = Attempt::make(gateway, outbound, secrets).await;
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
    Sent { attempt, outcome, reply: reply.map(|reply| reply.body).unwrap_or_default() }
}
