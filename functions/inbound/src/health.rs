//! `/healthz`: whether the table answers, without which no call can be accepted.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use hookgate_core::Gateway;
use hookgate_core::base::clock::Timestamp;
use hookgate_core::base::id::OrgId;
use hookgate_core::records::config::ConfigRecord;
use http::StatusCode;
use tokio::sync::Mutex;
use tokio::time::timeout;

/// Anyone may ask, so one probe serves all who ask within this time.
const GOOD_FOR: Duration = Duration::from_secs(2);
const PATIENCE: Duration = Duration::from_secs(3);

/// When the last probe ended, and whether it passed.
#[derive(Default)]
pub struct Health(Mutex<Option<(Timestamp, bool)>>);

pub async fn check(State((gateway, health)): State<(Gateway, Arc<Health>)>) -> (StatusCode, &'static str) {
    let mut last = health.0.lock().await;
    let is_well = match last.filter(|(at, _)| gateway.clock.now().since(*at) < GOOD_FOR) {
        Some((_, is_well)) => is_well,
        None => {
            let is_well = probe(&gateway).await;
            last.insert((gateway.clock.now(), is_well)).1
        }
    };
    if is_well { (StatusCode::OK, "ok") } else { (StatusCode::SERVICE_UNAVAILABLE, "the table does not answer") }
}

async fn probe(gateway: &Gateway) -> bool {
    let key = ConfigRecord::key_of(&OrgId::default());
    let read = timeout(PATIENCE, gateway.store.get::<ConfigRecord>(&key)).await;
    read.is_ok_and(|read| read.inspect_err(|error| tracing::error!(%error, "the health check failed")).is_ok())
}
