//! The time of signing, which keeps a captured request from being sent again later.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::headers::{entries, required};
use super::{Signed, Unverified};
use crate::base::clock::Timestamp;
use crate::payload::body::{self, MOST_BODY_BYTES};

/// Where the time of signing is: in exactly one of `header`, `prefix` and `bodyField`.
#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields, default)]
pub struct TimestampRule {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub header: Option<String>,
    /// What stands before it in the signature's header, such as `t=`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub prefix: Option<String>,
    /// A top-level key of the JSON body.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub body_field: Option<String>,
    pub milliseconds: bool,
    /// 300 if omitted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tolerance_seconds: Option<u32>,
}

impl TimestampRule {
    /// What a sender would write at `now`.
    pub fn value_at(&self, now: Timestamp) -> u64 {
        if self.milliseconds { now.0 } else { now.seconds() }
    }

    pub(super) fn read(&self, request: &Signed<'_>, signature_header: &str) -> Result<String, Unverified> {
        let found = match (&self.header, &self.prefix, &self.body_field) {
            (Some(name), ..) => Some(required(request.headers, name)?.to_owned()),
            (_, Some(prefix), _) => entries(signature_header, prefix).next().map(str::to_owned),
            (_, _, field) => {
                let body = body::text(request.headers, request.body, MOST_BODY_BYTES).ok();
                let body = body.and_then(|text| serde_json::from_str::<Value>(&text).ok());
                body.zip(field.as_ref()).and_then(|(body, field)| Some(body.get(field)?.to_string().replace('"', "")))
            }
        };
        found.ok_or_else(|| Unverified::Malformed("the request holds no timestamp".to_owned()))
    }

    pub(super) fn check(&self, timestamp: &str, now: Timestamp, tolerance: Option<u32>) -> Result<(), Unverified> {
        let sent: u64 =
            timestamp.parse().map_err(|_| Unverified::Malformed("the timestamp is not a whole number".to_owned()))?;
        let apart = sent.abs_diff(self.value_at(now));
        let off = if self.milliseconds { Duration::from_millis(apart).as_secs() } else { apart };
        let tolerance = tolerance.or(self.tolerance_seconds).unwrap_or(300);
        if off > tolerance.into() { Err(Unverified::Stale { off, tolerance }) } else { Ok(()) }
    }
}
