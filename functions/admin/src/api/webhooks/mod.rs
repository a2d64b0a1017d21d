//! Outbound endpoints, which the API calls webhooks.

mod actions;
mod view;

use std::cmp::Reverse;

use axum::Json;
use axum::extract::State;
use hookgate_core::base::id::{ChatId, EndpointId, OrgId};
use hookgate_core::config::EndpointSpec;
use hookgate_core::flow::gateway::until_settled;
use hookgate_core::records::chat::Chat;
use hookgate_core::records::directory::MOST_ENDPOINTS;
use hookgate_core::records::endpoint::Endpoint;
use hookgate_core::records::{Changes, Revision, Stored};
use http::StatusCode;
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::routes;

use self::view::{WebhookPatch, WebhookView, without_markers};
use super::{Answer, Routes, WithStatus, created, find};
use crate::Admin;
use crate::auth::{Can, Manage};
use crate::error::{ApiError, Result};
use crate::extract::{Named, Params, Sent};
use crate::paging::{Listed, Paging};
use crate::patch::Patch;

pub const INACTIVE: &str = "the webhook is inactive; set `active` to true first";

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(create_webhook, list_webhooks))
        .routes(routes!(get_webhook, update_webhook, delete_webhook))
        .merge(actions::routes())
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Overflow {
    /// Needed only when the list passes 3 MiB, and `nextCursor` is then not empty.
    cursor: Option<String>,
}

/// Create a webhook
#[utoipa::path(post, path = "/webhooks", security(("bearer" = ["manage"])), request_body = EndpointSpec, responses(
    (status = 201, description = "The webhook.", body = WebhookView),
    (status = 404, description = "`sessionId` names no chat."),
    (status = 409, description = "The organization has 1,000 webhooks."),
))]
async fn create_webhook(
    caller: Can<Manage>,
    State(admin): State<Admin>,
    Sent(spec): Sent<EndpointSpec>,
) -> WithStatus<WebhookView> {
    let spec = without_markers(spec, None)?;
    spec.check(&admin.settings.egress_allow)?;
    check_session(&admin, &caller.org, spec.session_id.as_ref()).await?;
    if admin.endpoints(&caller.org).await?.len() >= MOST_ENDPOINTS {
        return Err(ApiError::conflict(format!(
            "an organization may have {MOST_ENDPOINTS} webhooks; delete one first"
        )));
    }
    let endpoint = Endpoint::new(&admin.vault, &caller.org, EndpointId::random(), spec, admin.clock.now())?;
    save(&admin, &endpoint, None).await?;
    created(WebhookView::new(&admin, endpoint)?)
}

/// List webhooks
#[utoipa::path(get, path = "/webhooks", security(("bearer" = ["manage"])), params(Overflow),
    responses((status = 200, description = "All of them, in one page.", body = Listed<WebhookView>)))]
async fn list_webhooks(
    caller: Can<Manage>,
    State(admin): State<Admin>,
    Params(overflow): Params<Overflow>,
) -> Answer<Listed<WebhookView>> {
    let mut endpoints = admin.endpoints(&caller.org).await?.to_vec();
    endpoints.sort_by_key(|endpoint| Reverse(endpoint.created_at));
    let views = endpoints.into_iter().map(|endpoint| WebhookView::new(&admin, endpoint.record));
    Ok(Json(Paging::unlimited(overflow.cursor).slice(views.collect::<Result<Vec<_>>>()?)?))
}

/// Show a webhook
#[utoipa::path(get, path = "/webhooks/{id}", security(("bearer" = ["manage"])),
    responses((status = 200, description = "The webhook.", body = WebhookView)))]
async fn get_webhook(
    caller: Can<Manage>,
    State(admin): State<Admin>,
    Named(id): Named<EndpointId>,
) -> Answer<WebhookView> {
    WebhookView::new(&admin, find_endpoint(&admin, &caller.org, &id).await?.record).map(Json)
}

/// Change a webhook
///
/// What a GET showed can be sent back as it is, and changes nothing.
#[utoipa::path(patch, path = "/webhooks/{id}", security(("bearer" = ["manage"])), request_body = WebhookPatch, responses(
    (status = 200, description = "The webhook.", body = WebhookView),
    (status = 409, description = "The config owns it, and the change is to more than `active`."),
))]
async fn update_webhook(
    caller: Can<Manage>,
    State(admin): State<Admin>,
    Named(id): Named<EndpointId>,
    Sent(patch): Sent<Patch>,
) -> Answer<WebhookView> {
    until_settled(|| async {
        let stored = find_endpoint(&admin, &caller.org, &id).await?;
        let (old, shown) = (stored.spec(&admin.vault)?, WebhookView::new(&admin, stored.record.clone())?);
        let spec = patch.read::<WebhookPatch>(&shown)?.applied_to(&old)?;
        if spec == old {
            return Ok(Json(shown));
        }
        if (EndpointSpec { active: old.active, ..spec.clone() }) != old {
            check_not_from_config(&stored)?;
            spec.check(&admin.settings.egress_allow)?;
        }
        // A chat expires, and that must not freeze the rest of its webhook.
        check_session(&admin, &caller.org, spec.session_id.as_ref().filter(|_| spec.session_id != old.session_id))
            .await?;
        let endpoint = stored.changed_to(&admin.vault, spec, admin.clock.now())?;
        save(&admin, &endpoint, Some(stored.revision)).await?;
        WebhookView::new(&admin, endpoint).map(Json)
    })
    .await
}

/// Delete a webhook
#[utoipa::path(delete, path = "/webhooks/{id}", security(("bearer" = ["manage"])), responses(
    (status = 204, description = "Deleted."),
    (status = 409, description = "The config owns it."),
))]
async fn delete_webhook(
    caller: Can<Manage>,
    State(admin): State<Admin>,
    Named(id): Named<EndpointId>,
) -> Result<StatusCode> {
    check_not_from_config(&find_endpoint(&admin, &caller.org, &id).await?.record)?;
    let mut changes = Changes::new();
    changes.remove(Endpoint::key_of(&caller.org, &id));
    changes.touch_endpoints(&caller.org);
    admin.commit(changes).await?;
    Ok(StatusCode::NO_CONTENT)
}

pub async fn find_endpoint(admin: &Admin, org: &OrgId, id: &EndpointId) -> Result<Stored<Endpoint>> {
    find(admin, Endpoint::key_of(org, id), "webhook").await
}

pub fn check_active(endpoint: &Endpoint) -> Result<()> {
    if endpoint.active { Ok(()) } else { Err(ApiError::conflict(INACTIVE)) }
}

/// The next apply would undo the change without a word.
fn check_not_from_config(endpoint: &Endpoint) -> Result<()> {
    if endpoint.from_config { Err(ApiError::conflict("the config owns this webhook; change it there")) } else { Ok(()) }
}

async fn check_session(admin: &Admin, org: &OrgId, session: Option<&ChatId>) -> Result<()> {
    match session {
        Some(chat) => find::<Chat>(admin, Chat::key_of(org, chat), "session").await.map(drop),
        None => Ok(()),
    }
}

async fn save(admin: &Admin, endpoint: &Endpoint, read: Option<Revision>) -> Result<()> {
    let mut changes = Changes::new();
    changes.save(endpoint, read);
    changes.touch_endpoints(&endpoint.org);
    Ok(admin.commit(changes).await?)
}
