//! An endpoint as it is shown, and a change to one.

use std::collections::BTreeMap;

use hookgate_core::base::clock::Timestamp;
use hookgate_core::base::headers::is_credential;
use hookgate_core::base::id::{ChatId, EndpointId, OrgId};
use hookgate_core::base::json::present;
use hookgate_core::base::secret::{MARKER, Secret};
use hookgate_core::config::{EndpointSpec, Format, RetryPolicy};
use hookgate_core::payload::filter::Filter;
use hookgate_core::records::endpoint::Endpoint;
use hookgate_core::{Gateway, Invalid};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::error::Result;

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct WebhookView {
    id: EndpointId,
    organization_id: OrgId,
    name: Option<String>,
    url: String,
    events: Vec<String>,
    session_id: Option<ChatId>,
    when: Option<String>,
    format: Format,
    active: bool,
    /// Whether it has a secret.
    signed: bool,
    /// Until when each replaced secret signs as well, the latest first.
    previous_secrets_expire_at: Vec<Timestamp>,
    /// The value of a credential is shown as `********`.
    custom_headers: BTreeMap<String, String>,
    /// Null for the schedule of Standard Webhooks.
    retry_policy: Option<RetryPolicy>,
    rate_limit: Option<u32>,
    timeout_ms: Option<u32>,
    /// Whether the config made it, and so owns it.
    from_config: bool,
    failing_since: Option<Timestamp>,
    /// Why the gateway turned it off.
    disabled_reason: Option<String>,
    created_at: Timestamp,
    updated_at: Timestamp,
}

impl WebhookView {
    pub fn new(gateway: &Gateway, endpoint: Endpoint) -> Result<Self> {
        let show = |(name, value): (String, Secret)| {
            let value = if is_credential(&name) { MARKER } else { value.expose() };
            (name, value.to_owned())
        };
        Ok(Self {
            previous_secrets_expire_at: endpoint
                .replaced_secrets(gateway.clock.now())
                .map(|(_, until)| *until)
                .collect(),
            custom_headers: endpoint.open_headers(&gateway.vault)?.into_iter().map(show).collect(),
            id: endpoint.id,
            organization_id: endpoint.org,
            name: endpoint.name,
            url: endpoint.url,
            events: endpoint.events,
            session_id: endpoint.chat,
            when: endpoint.when.map(String::from),
            format: endpoint.format,
            active: endpoint.active,
            signed: endpoint.secret.is_some(),
            retry_policy: endpoint.retry_policy.or(endpoint.format.retry_policy()),
            rate_limit: endpoint.rate_limit,
            timeout_ms: endpoint.timeout_ms,
            from_config: endpoint.from_config,
            failing_since: endpoint.failing.map(|streak| streak.since),
            disabled_reason: endpoint.disabled_reason,
            created_at: endpoint.created_at,
            updated_at: endpoint.updated_at,
        })
    }
}

/// An omitted field stays as it is, and `null` clears one that is optional.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct WebhookPatch {
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<String>)]
    name: Option<Option<String>>,
    url: Option<String>,
    events: Option<Vec<String>>,
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<String>)]
    session_id: Option<Option<ChatId>>,
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<String>)]
    when: Option<Option<Filter>>,
    format: Option<Format>,
    active: Option<bool>,
    /// `""` ends signing.
    secret: Option<Secret>,
    /// Replaces all the headers; a value of `********` keeps the stored one.
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<BTreeMap<String, String>>)]
    custom_headers: Option<Option<BTreeMap<String, Secret>>>,
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<RetryPolicy>)]
    retry_policy: Option<Option<RetryPolicy>>,
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<u32>)]
    rate_limit: Option<Option<u32>>,
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<u32>)]
    timeout_ms: Option<Option<u32>>,
}

impl WebhookPatch {
    pub fn applied_to(self, old: &EndpointSpec) -> Result<EndpointSpec, Invalid> {
        let kept = old.clone();
        // A view shows the format's own policy in place of none, and sending that back sets none.
        let is_shown_policy = |policy: &Option<RetryPolicy>| {
            self.format.is_none_or(|format| format == old.format)
                && *policy == old.retry_policy.or(old.format.retry_policy())
        };
        let spec = EndpointSpec {
            name: self.name.unwrap_or(kept.name),
            url: self.url.unwrap_or(kept.url),
            events: self.events.unwrap_or(kept.events),
            session_id: self.session_id.unwrap_or(kept.session_id),
            when: self.when.unwrap_or(kept.when),
            format: self.format.unwrap_or(kept.format),
            active: self.active.or(kept.active),
            secret: self.secret.or(kept.secret),
            custom_headers: self.custom_headers.map_or(kept.custom_headers, Option::unwrap_or_default),
            retry_policy: self.retry_policy.filter(|policy| !is_shown_policy(policy)).unwrap_or(kept.retry_policy),
            rate_limit: self.rate_limit.unwrap_or(kept.rate_limit),
            timeout_ms: self.timeout_ms.unwrap_or(kept.timeout_ms),
        };
        without_markers(spec, Some(old))
    }
}

/// `spec` with each marker replaced by the secret of `old` that it stands for.
pub fn without_markers(mut spec: EndpointSpec, old: Option<&EndpointSpec>) -> Result<EndpointSpec, Invalid> {
    let keep = |secret: &mut Secret, stored: Option<&Secret>, field: String| {
        if secret.is_marker() {
            let none_stored = || Invalid::new(field, "has no stored secret to keep; give the secret itself");
            *secret = stored.ok_or_else(none_stored)?.clone();
        }
        Ok::<_, Invalid>(())
    };
    if let Some(secret) = &mut spec.secret {
        keep(secret, old.and_then(|old| old.secret.as_ref()), "secret".into())?;
    }
    for (name, value) in &mut spec.custom_headers {
        keep(value, old.and_then(|old| old.custom_headers.get(name)), format!("customHeaders.{name}"))?;
    }
    Ok(spec)
}
