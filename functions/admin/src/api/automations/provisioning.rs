//! Minting an automation's slug and secret. The secret is shown once, and only its hash is kept.

use std::time::Duration;

use axum::Json;
use axum::extract::State;
use hookgate_core::Invalid;
use hookgate_core::base::clock::{DAY, days};
use hookgate_core::base::id::random_hex;
use hookgate_core::base::secret::{Digest, Secret};
use hookgate_core::flow::gateway::until_settled;
use hookgate_core::records::Changes;
use hookgate_core::records::automation::Webhook;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{find_automation, manifest, take_slug, url_of};
use crate::Admin;
use crate::api::{Answer, Routes};
use crate::auth::{Can, Manage};
use crate::error::ApiError;
use crate::extract::{BaseUrl, MaybeSent, Named};

pub fn routes() -> Routes {
    Routes::new().routes(routes!(provision_automation)).routes(routes!(rotate_automation_secret))
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct Grace {
    /// How long the old secret still works: a day if omitted, and at most 30 days.
    grace_seconds: Option<u64>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Provisioned {
    webhook_id: String,
    /// Shown only here.
    secret: Secret,
    url: String,
}

/// Mint the slug and secret of a pending trigger
#[utoipa::path(post, path = "/automations/{name}/provision", security(("bearer" = ["manage"])), responses(
    (status = 200, description = "The slug, the secret and the URL.", body = Provisioned),
    (status = 409, description = "The automation has no pending trigger."),
))]
async fn provision_automation(
    caller: Can<Manage>,
    State(admin): State<Admin>,
    Named(name): Named<String>,
    base: BaseUrl,
) -> Answer<Provisioned> {
    until_settled(|| async {
        let mut automation = find_automation(&admin, &caller.org, &name).await?;
        if !manifest::is_pending(&automation) {
            return Err(ApiError::conflict(
                r#"the automation has no pending trigger; rotate its secret, or push {"kind":"webhook","pending":true} for a new slug"#,
            ));
        }
        let (webhook, revealed) = mint(random_hex::<12>(), &base);
        let mut changes = Changes::new();
        take_slug(&admin, &mut changes, &automation, &webhook).await?;
        (automation.webhook, automation.updated_at) = (Some(webhook), admin.clock.now());
        changes.update(&automation);
        admin.commit(changes).await?;
        Ok(Json(revealed))
    })
    .await
}

/// Mint a new secret for the same slug
#[utoipa::path(post, path = "/automations/{name}/rotate-secret", security(("bearer" = ["manage"])),
    request_body = Option<Grace>, responses(
    (status = 200, description = "The slug, the new secret and the URL.", body = Provisioned),
    (status = 409, description = "The automation is not provisioned."),
))]
async fn rotate_automation_secret(
    caller: Can<Manage>,
    State(admin): State<Admin>,
    Named(name): Named<String>,
    base: BaseUrl,
    MaybeSent(Grace { grace_seconds }): MaybeSent<Grace>,
) -> Answer<Provisioned> {
    Invalid::unless_in(grace_seconds, 0..=days(30).as_secs(), "graceSeconds")?;
    let grace = grace_seconds.map_or(DAY, Duration::from_secs);
    until_settled(|| async {
        let mut automation = find_automation(&admin, &caller.org, &name).await?;
        let Some(old) = automation.webhook.take() else {
            return Err(ApiError::conflict("the automation has no secret yet; provision it first"));
        };
        let ((webhook, revealed), now) = (mint(old.slug, &base), admin.clock.now());
        automation.webhook = Some(Webhook { previous: Some((old.secret, now + grace)), ..webhook });
        automation.updated_at = now;
        admin.write(|changes| changes.update(&automation)).await?;
        Ok(Json(revealed))
    })
    .await
}

fn mint(slug: String, base: &BaseUrl) -> (Webhook, Provisioned) {
    let secret = Secret::new(random_hex::<24>());
    let webhook = Webhook { slug, secret: Digest::of(secret.expose()), previous: None };
    let revealed = Provisioned { webhook_id: webhook.slug.clone(), secret, url: url_of(base, &webhook) };
    (webhook, revealed)
}
