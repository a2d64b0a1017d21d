//! Making an attempt at a delivery, and starting its attempts afresh.

use std::time::Instant;

use crate::base::clock::millis;
use crate::base::secret::{Secret, scrub};
use crate::platform::egress::{Outbound, Reply};
use crate::records::delivery::{Attempt, Delivery, DeliveryStatus, Target};
use crate::records::{Changes, Stored};
use crate::{Gateway, Result};

impl Attempt {
    /// Sends a request and describes how it went, with `secrets` taken out of what the server said.
    pub async fn make(gateway: &Gateway, outbound: Outbound, secrets: &[Secret]) -> (Self, Option<Reply>) {
        let (attempt, reply) = Self::of(gateway, gateway.egress().send(outbound), secrets).await;
        (attempt, reply.ok())
    }

    /// The same for any way of `sending`.
    pub async fn of<E: ToString>(
        gateway: &Gateway,
        sending: impl Future<Output = Result<Reply, E>>,
        secrets: &[Secret],
    ) -> (Self, Result<Reply, E>) {
        let (at, began) = (gateway.clock.now(), Instant::now());
        let reply = sending.await;
        let mut attempt = Self { at, duration_ms: millis(began.elapsed()), ..Self::default() };
        match &reply {
            Ok(Reply { status, body, .. }) => {
                let text = scrub(secrets, String::from_utf8_lossy(body).into_owned());
                attempt.response = text[..text.floor_char_boundary(Self::RESPONSE_BYTES)].to_owned();
                attempt.status = Some(status.as_u16());
                let note = if status.is_redirection() { "; redirects are not followed" } else { "" };
                attempt.error = (!status.is_success()).then(|| format!("HTTP {status}{note}"));
            }
            Err(error) => attempt.error = Some(error.to_string()),
        }
        (attempt, reply)
    }
}

impl Stored<Delivery> {
    /// Sends the delivery again now, on a fresh schedule.
    pub async fn revive(&mut self, gateway: &Gateway) -> Result<()> {
        let now = gateway.clock.now();
        match &mut self.record.target {
            Target::Endpoint { event, .. } => gateway.keep_event(&self.record.org, event, now).await?,
            Target::Channel { parts_sent, .. } | Target::Message { parts_sent, .. }
                if self.record.status == DeliveryStatus::Delivered =>
            {
                *parts_sent = 0
            }
            _ => {}
        }
        (self.status, self.dead_reason, self.due, self.tries) = (DeliveryStatus::Pending, None, now, 0);
        self.step += 1;
        let write = |changes: &mut Changes| {
            changes.update(self);
            changes.wake(&self.record);
        };
        gateway.write(write).await
    }
}
