//! Keeps a sample of refusals, so that "why 401?" has an answer and a flood makes few writes.

use std::collections::HashMap;
use std::sync::Mutex;

use hookgate_core::Gateway;
use hookgate_core::base::cache::lock;
use hookgate_core::base::clock::Timestamp;
use hookgate_core::base::id::OrgId;
use hookgate_core::base::telemetry::Metric;
use hookgate_core::records::refusal::Refusal;
use http::StatusCode;

use crate::error::HookError;

/// Only hooks that exist are noted, which bounds the map.
#[derive(Default)]
pub struct RefusalLog(Mutex<HashMap<(OrgId, String, &'static str), Recent>>);

#[derive(Default)]
struct Recent {
    quiet_until: Timestamp,
    skipped: u64,
}

impl RefusalLog {
    pub async fn note(&self, gateway: &Gateway, org: &OrgId, hook: &str, error: &HookError) {
        if let Some((reason, detail)) = error.refusal() {
            self.keep(gateway, org, hook, error.status(), reason, &detail).await;
        }
    }

    /// A request that a filter rejected got 200, and would otherwise leave no trace.
    pub async fn note_ignored(&self, gateway: &Gateway, org: &OrgId, hook: &str, filter: &str, event: Option<&str>) {
        let detail = match (filter, event.unwrap_or("the request")) {
            ("ownPost", event) => format!("{event} is about the gateway's own post"),
            ("autocomplete", _) => "autocomplete takes no reply".to_owned(),
            (_, event) => format!("`{filter}` rejected {event}"),
        };
        self.keep(gateway, org, hook, StatusCode::OK, "ignored", &detail).await;
    }

    pub async fn keep(
        &self,
        gateway: &Gateway,
        org: &OrgId,
        hook: &str,
        status: StatusCode,
        reason: &'static str,
        detail: &str,
    ) {
        let at = gateway.clock.moment();
        let skipped = {
            let mut log = lock(&self.0);
            let recent = log.entry((org.clone(), hook.to_owned(), reason)).or_default();
            if at.time < recent.quiet_until {
                recent.skipped += 1;
                return;
            }
            std::mem::replace(recent, Recent { quiet_until: at.time + Refusal::SLOT, skipped: 0 }).skipped
        };
        tracing::info!(%org, hook, reason, skipped, "request refused");
        Metric::Refused.add(if status.is_success() { 0 } else { skipped + 1 });
        gateway.refuse(&Refusal { skipped, ..Refusal::new(org, hook, at, status.as_u16(), reason, detail) }).await;
    }
}
