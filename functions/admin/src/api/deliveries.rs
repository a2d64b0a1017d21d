//! The delivery log, and sending one delivery again.

use std::cmp::Reverse;

use axum::Json;
use axum::extract::State;
use hookgate_core::Invalid;
use hookgate_core::base::clock::Timestamp;
use hookgate_core::base::id::{DeliveryId, EndpointId, EventId, RunId};
use hookgate_core::base::json::{self, name_of};
use hookgate_core::base::secret::scrub;
use hookgate_core::base::text::clip;
use hookgate_core::config::Channel;
use hookgate_core::flow::gateway::until_settled;
use hookgate_core::platform::store::Window;
use hookgate_core::provider::App;
use hookgate_core::records::delivery::{Attempt, DeadReason, Delivery, DeliveryStatus, Target};
use hookgate_core::records::directory::Endpoints;
use hookgate_core::records::endpoint::Endpoint;
use hookgate_core::records::event::{Dropping, Event};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::sight::Sight;
use super::webhooks::check_active;
use super::{Answer, BODY_GONE, Routes, WithStatus, accepted, find};
use crate::Admin;
use crate::auth::{Can, Manage, Read};
use crate::error::{ApiError, Result};
use crate::extract::{Named, Params};
use crate::paging::{Listed, MOST_PAGE_BYTES, Paging, fitting, one_or_all};

pub fn routes() -> Routes {
    Routes::new().routes(routes!(list_deliveries)).routes(routes!(get_delivery)).routes(routes!(retry_delivery))
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
struct DeliveryFilter {
    #[param(inline)]
    status: Option<DeliveryStatus>,
    #[param(value_type = Option<String>)]
    webhook_id: Option<EndpointId>,
    #[param(value_type = Option<String>)]
    event_id: Option<EventId>,
    /// A run's callback, messages and calls.
    #[param(value_type = Option<String>)]
    run_id: Option<RunId>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum DeliveryKind {
    Endpoint,
    Callback,
    Channel,
    /// Through a connection: a `reply` call, or a comment on GitHub or GitLab.
    Call,
    PipelineHook,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct DeliveryView {
    id: DeliveryId,
    status: DeliveryStatus,
    kind: DeliveryKind,
    webhook_id: Option<EndpointId>,
    event_id: Option<EventId>,
    event_type: Option<String>,
    run_id: Option<String>,
    /// A callback's or a webhook's URL. Without `manage`, only a callback's origin.
    url: Option<String>,
    channel: Option<Channel>,
    /// A chat's id, or a call's method and, with `manage`, its path. Null if no address could be made.
    to: Option<String>,
    connection: Option<String>,
    /// The name of a pipeline hook.
    hook: Option<String>,
    attempt_count: u32,
    last_attempt: Option<Attempt>,
    next_attempt_at: Option<Timestamp>,
    dead_reason: Option<DeadReason>,
    created_at: Timestamp,
}

#[derive(Serialize, ToSchema)]
struct DeliveryDetail {
    #[serde(flatten)]
    view: DeliveryView,
    /// Up to the last 200, oldest first.
    attempts: Vec<Attempt>,
}

impl DeliveryView {
    pub fn new(delivery: Delivery, sight: &Sight) -> Self {
        let last_attempt = delivery.last_attempt.clone().map(|attempt| sight.attempt(&delivery, attempt));
        let cause = Some(delivery.id.parts().0.to_owned());
        let common = |kind| Self {
            id: delivery.id,
            status: delivery.status,
            kind,
            webhook_id: None,
            event_id: None,
            event_type: None,
            run_id: None,
            url: None,
            channel: None,
            to: None,
            connection: None,
            hook: None,
            attempt_count: delivery.last_attempt.as_ref().map_or(0, |last| last.number),
            last_attempt,
            next_attempt_at: (delivery.status == DeliveryStatus::Pending).then_some(delivery.due),
            dead_reason: delivery.dead_reason,
            created_at: delivery.created.time,
        };
        match delivery.target {
            Target::Endpoint { endpoint, event, event_type } => Self {
                url: sight.endpoint_url(&endpoint),
                webhook_id: Some(endpoint),
                event_id: Some(event),
                event_type: Some(event_type),
                ..common(DeliveryKind::Endpoint)
            },
            Target::Callback { url, .. } => {
                Self { run_id: cause, url: Some(sight.url(url)), ..common(DeliveryKind::Callback) }
            }
            Target::Channel { recipient, .. } => {
                common(DeliveryKind::Channel).of_run(cause, name_of(&recipient.channel), Some(recipient.to))
            }
            Target::Message { place, .. } => {
                let is_comment = matches!(place.app, App::Github | App::Gitlab);
                let to = place.to.map(|to| if is_comment { format!("POST {to}") } else { to });
                common(if is_comment { DeliveryKind::Call } else { DeliveryKind::Channel }).of_run(
                    cause,
                    name_of(&place.app),
                    to,
                )
            }
            Target::Call { connection, request, secrets, .. } => {
                let path = sight.is_whole.then(|| format!(" {}", clip(&scrub(&secrets, request.path), 2048)));
                let to = format!("{}{}", request.method, path.unwrap_or_default());
                common(DeliveryKind::Call).of_run(cause, connection, Some(to))
            }
            Target::Nowhere { meant_for, .. } => {
                let is_chat = json::from_value::<Channel>(&meant_for.as_str().into()).is_ok();
                common(if is_chat { DeliveryKind::Channel } else { DeliveryKind::Call }).of_run(cause, meant_for, None)
            }
            Target::PipelineHook { name, .. } => Self { hook: Some(name), ..common(DeliveryKind::PipelineHook) },
        }
    }

    /// `through` names a chat app or a connection, as its kind says.
    fn of_run(self, run_id: Option<String>, through: String, to: Option<String>) -> Self {
        match self.kind {
            DeliveryKind::Channel => Self { run_id, to, channel: json::from_value(&through.into()).ok(), ..self },
            _ => Self { run_id, to, connection: Some(through), ..self },
        }
    }
}

/// List deliveries
#[utoipa::path(get, path = "/deliveries", security(("bearer" = ["read"])), params(DeliveryFilter, Paging),
    responses((status = 200, description = "A page of deliveries.", body = Listed<DeliveryView>)))]
async fn list_deliveries(
    caller: Can<Read>,
    State(admin): State<Admin>,
    Params(filter): Params<DeliveryFilter>,
    paging: Paging,
) -> Answer<Listed<DeliveryView>> {
    Invalid::unless(filter.event_id.is_none() || filter.run_id.is_none(), "runId", "cannot be used with eventId")?;
    let (statuses, webhook) = (one_or_all(filter.status, &DeliveryStatus::ALL), filter.webhook_id.as_ref());
    let sight = Sight::with_endpoints(&admin, &caller).await?;
    let view = |delivery| DeliveryView::new(delivery, &sight);
    if let Some(cause) = filter.event_id.as_ref().map(EventId::as_str).or(filter.run_id.as_ref().map(RunId::as_str)) {
        let mut all = admin.store.range::<Delivery>(Delivery::caused_by(&caller.org, cause)).await?;
        all.retain(|one| statuses.contains(&one.status) && (webhook.is_none() || one.endpoint() == webhook));
        all.sort_by_key(|one| Reverse(one.created));
        return Ok(Json(paging.slice(all.into_iter().map(|one| view(one.record)))?));
    }
    let lists: Vec<_> = statuses.into_iter().map(|status| Delivery::list(&caller.org, webhook, status)).collect();
    let window = Window { owned: webhook.is_some(), ..paging.window(lists)? };
    paging.read(&admin.store, window, |delivery| Some(view(delivery))).await.map(Json)
}

/// Show a delivery and its attempts
#[utoipa::path(get, path = "/deliveries/{id}", security(("bearer" = ["read"])),
    responses((status = 200, description = "The delivery.", body = DeliveryDetail)))]
async fn get_delivery(
    caller: Can<Read>,
    State(admin): State<Admin>,
    Named(id): Named<DeliveryId>,
) -> Answer<DeliveryDetail> {
    let delivery = find::<Delivery>(&admin, Delivery::key_of(&caller.org, &id), "delivery").await?.record;
    let (sight, attempts) = (Sight::with_endpoints(&admin, &caller).await?, delivery.attempts(&admin.store).await?);
    let mut attempts: Vec<_> = attempts.into_iter().map(|attempt| sight.attempt(&delivery, attempt)).collect();
    let attempts = attempts.split_off(attempts.len() - fitting(attempts.iter().rev(), MOST_PAGE_BYTES));
    Ok(Json(DeliveryDetail { view: DeliveryView::new(delivery, &sight), attempts }))
}

/// Send a delivery again now, on a fresh schedule
#[utoipa::path(post, path = "/deliveries/{id}/retry", security(("bearer" = ["manage"])), responses(
    (status = 202, description = "The delivery is queued.", body = DeliveryView),
    (status = 409, description = "Its webhook is inactive or deleted, its address or payload is missing, or it is the log of a sync pipeline hook."),
))]
async fn retry_delivery(
    caller: Can<Manage>,
    State(admin): State<Admin>,
    Named(id): Named<DeliveryId>,
) -> WithStatus<DeliveryView> {
    until_settled(|| async {
        let mut delivery = find::<Delivery>(&admin, Delivery::key_of(&caller.org, &id), "delivery").await?;
        let endpoints = admin.endpoints(&caller.org).await?;
        check_retryable(&delivery.target, &endpoints)?;
        if let Target::Endpoint { event, .. } = &delivery.target
            && let Some(event) = admin.store.get::<Event>(&Event::key_of(&caller.org, event)).await?
            && event.dropping == Some(Dropping::Done)
        {
            return Err(ApiError::conflict(BODY_GONE));
        }
        delivery.revive(&admin).await?;
        accepted(DeliveryView::new(delivery.record, &Sight::with_endpoints(&admin, &caller).await?))
    })
    .await
}

fn check_retryable(target: &Target, endpoints: &Endpoints) -> Result<()> {
    match target {
        Target::Endpoint { endpoint, .. } => {
            let endpoint: Option<&Endpoint> =
                endpoints.iter().map(|known| &known.record).find(|known| known.id == *endpoint);
            check_active(
                endpoint.ok_or_else(|| ApiError::conflict("the webhook was deleted; replay the event instead"))?,
            )
        }
        Target::PipelineHook { body: None, .. } => {
            Err(ApiError::conflict("this is the log of a sync pipeline hook, which cannot be called again"))
        }
        Target::Nowhere { why, .. } => {
            Err(ApiError::conflict(format!("it has no address ({why}); mend the hook, and have the call sent again")))
        }
        _ => Ok(()),
    }
}
