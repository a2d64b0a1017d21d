//! Chats: their titles, tags, and archived and read states.

mod media;
mod messages;
mod naming;

use axum::Json;
use axum::extract::State;
use hookgate_core::Invalid;
use hookgate_core::base::clock::{Moment, Timestamp};
use hookgate_core::base::id::{ChatId, OrgId, random_hex};
use hookgate_core::base::json::{or_default, present};
use hookgate_core::flow::gateway::until_settled;
use hookgate_core::records::chat::{Chat, OpenChat};
use hookgate_core::records::{Changes, Stored};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

pub use self::naming::NamedChat;
use super::{Answer, Routes, WithStatus, created, find};
use crate::Admin;
use crate::auth::{Can, Read, Send};
use crate::error::{ApiError, Result};
use crate::extract::{MaybeSent, Params, Sent, parsed};
use crate::paging::{Listed, Paging};
use crate::patch::Patch;

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(create_chat, list_chats))
        .routes(routes!(get_chat, update_chat))
        .routes(routes!(archive_chat))
        .routes(routes!(unarchive_chat))
        .routes(routes!(mark_chat_read))
        .routes(routes!(mark_chat_unread))
        .merge(messages::routes())
        .merge(media::routes())
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewChat {
    /// One is made if this is omitted.
    id: Option<ChatId>,
    title: Option<String>,
    #[serde(default, deserialize_with = "or_default")]
    tags: Vec<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct ChatPatch {
    /// `null` clears it.
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<String>)]
    title: Option<Option<String>>,
    tags: Option<Vec<String>>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct ChatFilter {
    /// The archived chats, in place of the open ones.
    #[serde(default, deserialize_with = "parsed")]
    archived: Option<bool>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct ChatView {
    id: ChatId,
    title: Option<String>,
    tags: Vec<String>,
    archived: bool,
    unread: bool,
    pending_requests_count: u32,
    created_at: Timestamp,
    /// The time of its last message or request.
    updated_at: Timestamp,
}

impl From<Chat> for ChatView {
    fn from(chat: Chat) -> Self {
        let Chat { id, title, tags, archived, unread, pending_requests, created_at, updated, .. } = chat;
        Self {
            id,
            title,
            tags,
            archived,
            unread,
            pending_requests_count: pending_requests,
            created_at,
            updated_at: updated.time,
        }
    }
}

/// Create a chat
#[utoipa::path(post, path = "/chats", security(("bearer" = ["send"])), request_body = Option<NewChat>, responses(
    (status = 201, description = "The chat.", body = ChatView),
    (status = 409, description = "A chat has this id."),
))]
async fn create_chat(
    caller: Can<Send>,
    State(admin): State<Admin>,
    MaybeSent(new): MaybeSent<NewChat>,
) -> WithStatus<ChatView> {
    check_labels(new.title.as_deref(), &new.tags)?;
    let id = new.id.clone().unwrap_or_else(|| ChatId::fitting(format!("chat_{}", random_hex::<12>())));
    until_settled(|| async {
        let mut changes = Changes::new();
        let mut open = OpenChat::load(&admin.store, &mut changes, &caller.org, &id, admin.clock.moment()).await?;
        if !open.is_new() {
            return Err(ApiError::conflict("a chat has this id already"));
        }
        (open.chat.title, open.chat.tags) = (new.title.clone(), new.tags.clone());
        let chat = open.save(&mut changes);
        admin.commit(changes).await?;
        created(chat.into())
    })
    .await
}

/// List chats, the last active first
#[utoipa::path(get, path = "/chats", security(("bearer" = ["read"])), params(ChatFilter, Paging),
    responses((status = 200, description = "A page of chats.", body = Listed<ChatView>)))]
async fn list_chats(
    caller: Can<Read>,
    State(admin): State<Admin>,
    Params(filter): Params<ChatFilter>,
    paging: Paging,
) -> Answer<Listed<ChatView>> {
    let window = paging.window([Chat::list(&caller.org, filter.archived == Some(true))])?;
    paging.read(&admin.store, window, |chat: Chat| Some(chat.into())).await.map(Json)
}

/// Show a chat
#[utoipa::path(get, path = "/chats/{id}", security(("bearer" = ["read"])),
    responses((status = 200, description = "The chat.", body = ChatView)))]
async fn get_chat(caller: Can<Read>, State(admin): State<Admin>, NamedChat(id): NamedChat) -> Answer<ChatView> {
    Ok(Json(find_chat(&admin, &caller.org, &id).await?.record.into()))
}

/// Change a chat's title or tags
#[utoipa::path(patch, path = "/chats/{id}", security(("bearer" = ["send"])), request_body = ChatPatch,
    responses((status = 200, description = "The chat.", body = ChatView)))]
async fn update_chat(
    caller: Can<Send>,
    State(admin): State<Admin>,
    NamedChat(id): NamedChat,
    Sent(patch): Sent<Patch>,
) -> Answer<ChatView> {
    let patch: ChatPatch = patch.read(&ChatView::from(find_chat(&admin, &caller.org, &id).await?.record))?;
    check_labels(patch.title.as_ref().and_then(Option::as_deref), patch.tags.as_deref().unwrap_or_default())?;
    let relabel = |chat: &mut Chat| {
        chat.title = patch.title.clone().unwrap_or(chat.title.take());
        chat.tags = patch.tags.clone().unwrap_or(std::mem::take(&mut chat.tags));
    };
    change(&admin, &caller.org, &id, "chat.updated", relabel).await
}

/// Archive a chat
#[utoipa::path(post, path = "/chats/{id}/archive", security(("bearer" = ["send"])),
    responses((status = 200, description = "The chat.", body = ChatView)))]
async fn archive_chat(caller: Can<Send>, State(admin): State<Admin>, NamedChat(id): NamedChat) -> Answer<ChatView> {
    change(&admin, &caller.org, &id, "chat.archived", |chat| chat.archived = true).await
}

/// Take a chat out of the archive
#[utoipa::path(post, path = "/chats/{id}/unarchive", security(("bearer" = ["send"])),
    responses((status = 200, description = "The chat.", body = ChatView)))]
async fn unarchive_chat(caller: Can<Send>, State(admin): State<Admin>, NamedChat(id): NamedChat) -> Answer<ChatView> {
    change(&admin, &caller.org, &id, "chat.unarchived", |chat| chat.archived = false).await
}

/// Mark a chat as read
#[utoipa::path(post, path = "/chats/{id}/read", security(("bearer" = ["send"])),
    responses((status = 200, description = "The chat.", body = ChatView)))]
async fn mark_chat_read(caller: Can<Send>, State(admin): State<Admin>, NamedChat(id): NamedChat) -> Answer<ChatView> {
    change(&admin, &caller.org, &id, "chat.read", |chat| chat.unread = false).await
}

/// Mark a chat as unread
#[utoipa::path(post, path = "/chats/{id}/unread", security(("bearer" = ["send"])),
    responses((status = 200, description = "The chat.", body = ChatView)))]
async fn mark_chat_unread(caller: Can<Send>, State(admin): State<Admin>, NamedChat(id): NamedChat) -> Answer<ChatView> {
    change(&admin, &caller.org, &id, "chat.unread", |chat| chat.unread = true).await
}

pub async fn find_chat(admin: &Admin, org: &OrgId, id: &ChatId) -> Result<Stored<Chat>> {
    find(admin, Chat::key_of(org, id), "chat").await
}

/// A chat that must exist, ready to be added to.
async fn open_chat(admin: &Admin, changes: &mut Changes, org: &OrgId, id: &ChatId, now: Moment) -> Result<OpenChat> {
    let open = OpenChat::load(&admin.store, changes, org, id, now).await?;
    if open.is_new() { Err(ApiError::not_found("chat")) } else { Ok(open) }
}

/// Edits a chat and announces `event`. The chat keeps its place in the list.
async fn change(
    admin: &Admin,
    org: &OrgId,
    id: &ChatId,
    event: &'static str,
    edit: impl Fn(&mut Chat),
) -> Answer<ChatView> {
    until_settled(|| async {
        let mut chat = find_chat(admin, org, id).await?;
        edit(&mut chat);
        let mut changes = Changes::new();
        changes.update(&chat);
        chat.announce(&mut changes, event);
        admin.commit(changes).await?;
        Ok(Json(chat.record.into()))
    })
    .await
}

fn check_labels(title: Option<&str>, tags: &[String]) -> Result<(), Invalid> {
    Invalid::if_over(title.map_or(0, str::len), 500, "bytes", "title")?;
    Invalid::if_over(tags.len(), 50, "tags", "tags")?;
    let check = |(index, tag): (usize, &String)| Invalid::if_over(tag.len(), 100, "bytes", &format!("tags[{index}]"));
    tags.iter().enumerate().try_for_each(check)
}
