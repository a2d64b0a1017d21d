//! What can be done to a webhook: test it, and rotate its secret.

use axum::Json;
use axum::extract::State;
use hookgate_core::Invalid;
use hookgate_core::base::clock::Timestamp;
use hookgate_core::base::id::{EndpointId, EventId};
use hookgate_core::base::secret::Secret;
use hookgate_core::config::EndpointSpec;
use hookgate_core::flow::gateway::until_settled;
use hookgate_core::provider::signing;
use hookgate_core::records::Payload;
use hookgate_core::records::event::Event;
use http::StatusCode;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{check_active, check_not_from_config, find_endpoint, save};
use crate::Admin;
use crate::api::{Answer, Published, Routes, WithStatus, accepted};
use crate::auth::{Can, Manage};
use crate::error::Result;
use crate::extract::{MaybeSent, Named};

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(test_webhook))
        .routes(routes!(rotate_webhook_secret))
        .routes(routes!(drop_previous_secrets))
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewSecret {
    /// One is made if this is omitted.
    secret: Option<Secret>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct RotatedSecret {
    /// The secret, if the gateway made it. It is shown only here.
    #[serde(skip_serializing_if = "Option::is_none")]
    secret: Option<Secret>,
    /// Until when the old secret signs as well.
    previous_secret_expires_at: Option<Timestamp>,
}

/// Send a `webhook.test` event to this webhook alone
#[utoipa::path(post, path = "/webhooks/{id}/test", security(("bearer" = ["manage"])), responses(
    (status = 202, description = "The event.", body = Published),
    (status = 409, description = "The webhook is inactive."),
))]
async fn test_webhook(
    caller: Can<Manage>,
    State(admin): State<Admin>,
    Named(id): Named<EndpointId>,
) -> WithStatus<Published> {
    check_active(&find_endpoint(&admin, &caller.org, &id).await?.record)?;
    let payload = Payload::Inline(json!({"webhookId": id}).to_string());
    let now = admin.clock.moment();
    let event = Event::new(caller.org.clone(), EventId::made_at(now.time), "webhook.test".into(), payload, now);
    let event = Event { only: Some(id), ..event };
    admin.write(|changes| changes.start(&event)).await?;
    accepted(Published { id: event.id })
}

/// Replace a webhook's secret
///
/// A `standard` webhook also signs with each of its last five secrets, for 24 hours after it was replaced.
#[utoipa::path(post, path = "/webhooks/{id}/rotate-secret", security(("bearer" = ["manage"])),
    request_body = Option<NewSecret>, responses(
    (status = 200, description = "Rotated.", body = RotatedSecret),
    (status = 409, description = "The config owns the webhook."),
))]
async fn rotate_webhook_secret(
    caller: Can<Manage>,
    State(admin): State<Admin>,
    Named(id): Named<EndpointId>,
    MaybeSent(given): MaybeSent<NewSecret>,
) -> Answer<RotatedSecret> {
    let secret = given.secret.clone().unwrap_or_else(signing::new_secret);
    let is_real = !secret.expose().is_empty() && !secret.is_marker();
    Invalid::unless(is_real, "secret", "must be the new secret; omit it to have one made")?;
    let previous_secret_expires_at = until_settled(|| async {
        let stored = find_endpoint(&admin, &caller.org, &id).await?;
        check_not_from_config(&stored)?;
        let spec = EndpointSpec { secret: Some(secret.clone()), ..stored.spec(&admin.vault)? };
        spec.check(&admin.settings.egress_allow)?;
        let endpoint = stored.rotated_to(&admin.vault, spec, admin.clock.now())?;
        save(&admin, &endpoint, Some(stored.revision)).await.map(|()| endpoint.previous_secret.map(|(_, until)| until))
    })
    .await?;
    Ok(Json(RotatedSecret { secret: given.secret.is_none().then_some(secret), previous_secret_expires_at }))
}

/// Stop signing with replaced secrets, such as one that has leaked
#[utoipa::path(delete, path = "/webhooks/{id}/previous-secrets", security(("bearer" = ["manage"])),
    responses((status = 204, description = "Only the current secret signs.")))]
async fn drop_previous_secrets(
    caller: Can<Manage>,
    State(admin): State<Admin>,
    Named(id): Named<EndpointId>,
) -> Result<StatusCode> {
    until_settled(|| async {
        let mut endpoint = find_endpoint(&admin, &caller.org, &id).await?;
        (endpoint.previous_secret, endpoint.older_secrets, endpoint.updated_at) = (None, Vec::new(), admin.clock.now());
        save(&admin, &endpoint, Some(endpoint.revision)).await.map(|()| StatusCode::NO_CONTENT)
    })
    .await
}
