//! A user's memory: adding messages to it, searching it, and forgetting.

use std::cmp::Reverse;

use axum::Json;
use axum::extract::State;
use hookgate_core::Invalid;
use hookgate_core::base::clock::{Moment, Timestamp};
use hookgate_core::base::id::{IntakeId, MessageId, OrgId, UserId};
use hookgate_core::config::{Resource, Tier};
use hookgate_core::payload::sanitize;
use hookgate_core::records::chat::Role;
use hookgate_core::records::memory::{Erasure, Intake, MOST_INTAKE_BYTES, MemoryItem, Utterance};
use hookgate_core::records::{Changes, Record, search};
use http::StatusCode;
use serde::{Deserialize, Serialize};
use tokio::task::spawn_blocking;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::{Answer, Routes, WithStatus, accepted, find};
use crate::Admin;
use crate::auth::{Can, Read, Send};
use crate::error::{ApiError, Result};
use crate::extract::{Named, Params, Sent};
use crate::paging::{Listed, Paging, one_or_all};

const MOST_MESSAGES: usize = 200;
/// Of each kind. Only facts grow past it.
const MOST_SEARCHED: usize = 1000;
const ERASED_AT_ONCE: usize = 100;

pub fn routes() -> Routes {
    Routes::new().routes(routes!(remember)).routes(routes!(list_memory, erase_memory)).routes(routes!(forget))
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct Conversation {
    /// `default` if omitted.
    user_id: Option<UserId>,
    /// Passed on to pipeline hooks.
    thread_id: Option<String>,
    messages: Vec<Said>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Said {
    role: Role,
    content: String,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Remembering {
    id: IntakeId,
    /// The ids by which facts will point to the messages.
    message_ids: Vec<String>,
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
struct MemoryFilter {
    /// `default` if omitted.
    #[param(value_type = Option<String>)]
    user_id: Option<UserId>,
    #[param(inline)]
    resource: Option<Resource>,
    /// Words to look for in the summaries, the topics and the newest 1,000 facts. The best match comes first.
    q: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
struct Whose {
    #[param(value_type = String)]
    user_id: UserId,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct MemoryView {
    id: String,
    user_id: UserId,
    resource: Resource,
    /// A topic's name.
    name: Option<String>,
    content: String,
    /// The ids of a fact's messages, a summary's facts or a topic's summaries.
    sources: Vec<String>,
    created_at: Timestamp,
    updated_at: Timestamp,
}

impl From<MemoryItem> for MemoryView {
    fn from(item: MemoryItem) -> Self {
        let MemoryItem { id, user, resource, name, content, sources, created, updated_at, .. } = item;
        Self { id, user_id: user, resource, name, content, sources, created_at: created.time, updated_at }
    }
}

/// Put messages through the memory pipeline
#[utoipa::path(post, path = "/memory/messages", security(("bearer" = ["send"])), request_body = Conversation, responses(
    (status = 202, description = "They are queued.", body = Remembering),
    (status = 503, description = "No model is configured, or a service is unavailable."),
))]
async fn remember(
    caller: Can<Send>,
    State(admin): State<Admin>,
    Sent(sent): Sent<Conversation>,
) -> WithStatus<Remembering> {
    let utter = |said: Said| Utterance {
        id: MessageId::random().to_string(),
        role: said.role,
        content: sanitize::clean(&said.content).into_owned(),
    };
    Invalid::if_over(sent.messages.len(), MOST_MESSAGES, "messages", "messages")?;
    let messages: Vec<_> = sent.messages.into_iter().map(utter).collect();
    Invalid::unless(
        messages.iter().any(|message| !message.content.trim().is_empty()),
        "messages",
        "must hold some text",
    )?;
    Invalid::if_over(
        messages.iter().map(|message| message.content.len()).sum(),
        MOST_INTAKE_BYTES,
        "bytes",
        "messages",
    )?;
    Invalid::if_over(sent.thread_id.as_ref().map_or(0, String::len), 256, "bytes", "threadId")?;
    admin.config(&caller.org).await?.model(Tier::default())?;

    let id = IntakeId::random();
    let (user, thread) = (sent.user_id.unwrap_or_default(), sent.thread_id.unwrap_or_else(|| id.to_string()));
    let intake = Intake::new(&caller.org, id, &user, thread, messages, admin.clock.moment());
    admin.write(|changes| changes.start(&intake)).await?;
    accepted(Remembering { id: intake.id, message_ids: intake.message_ids })
}

/// List or search a user's memory
#[utoipa::path(get, path = "/memory", security(("bearer" = ["read"])), params(MemoryFilter, Paging),
    responses((status = 200, description = "A page of items.", body = Listed<MemoryView>)))]
async fn list_memory(
    caller: Can<Read>,
    State(admin): State<Admin>,
    Params(filter): Params<MemoryFilter>,
    paging: Paging,
) -> Answer<Listed<MemoryView>> {
    let (user, resources) = (filter.user_id.unwrap_or_default(), one_or_all(filter.resource, &Resource::ALL));
    let Some(query) = filter.q else {
        let items = newest(&admin, &caller.org, &user, &resources, paging.before()?, paging.limit() + 1).await?;
        return Ok(Json(paging.page(items.into_iter().map(|item| (item.created, item.into())).collect(), None)));
    };
    let (items, now) = (newest(&admin, &caller.org, &user, &resources, None, MOST_SEARCHED).await?, admin.clock.now());
    let ranked = spawn_blocking(move || search::rank(items, &query, now)).await?;
    Ok(Json(paging.slice(ranked.into_iter().filter(|ranked| ranked.relevance > 0.0).map(|ranked| ranked.item.into()))?))
}

/// Delete one item
#[utoipa::path(delete, path = "/memory/{id}", security(("bearer" = ["send"])), responses((status = 204, description = "Deleted.")))]
async fn forget(caller: Can<Send>, State(admin): State<Admin>, Named(id): Named<String>) -> Result<StatusCode> {
    let key = MemoryItem::key_of(&caller.org, &id).ok_or_else(|| ApiError::not_found("memory item"))?;
    let item = find::<MemoryItem>(&admin, key, "memory item").await?;
    admin.write(|changes| changes.remove(item.key())).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Delete all of a user's memory
///
/// Messages that are still in the pipeline are dropped too.
#[utoipa::path(delete, path = "/memory", security(("bearer" = ["send"])), params(Whose),
    responses((status = 204, description = "Deleted.")))]
async fn erase_memory(
    caller: Can<Send>,
    State(admin): State<Admin>,
    Params(whose): Params<Whose>,
) -> Result<StatusCode> {
    let erasure = Erasure { org: caller.org.clone(), user: whose.user_id, at: admin.clock.moment() };
    admin.write(|changes| changes.put(&erasure)).await?;
    for resource in Resource::ALL {
        loop {
            let items = newest(&admin, &erasure.org, &erasure.user, &[resource], None, ERASED_AT_ONCE).await?;
            let mut changes = Changes::new();
            items.iter().for_each(|item| changes.remove(item.key()));
            admin.commit(changes).await?;
            if items.len() < ERASED_AT_ONCE {
                break;
            }
        }
    }
    Ok(StatusCode::NO_CONTENT)
}

/// Up to `limit` items of each of the `resources`, newest first.
async fn newest(
    admin: &Admin,
    org: &OrgId,
    user: &UserId,
    resources: &[Resource],
    before: Option<Moment>,
    limit: usize,
) -> Result<Vec<MemoryItem>> {
    let mut items = Vec::new();
    for resource in resources {
        let stored =
            admin.store.range::<MemoryItem>(MemoryItem::range(org, user, *resource, before).newest(limit)).await?;
        items.extend(stored.into_iter().map(|item| item.record));
    }
    items.sort_by_key(|item| Reverse(item.created));
    Ok(items)
}
