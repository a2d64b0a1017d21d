//! A chat's messages. One from a user also starts the run that replies to it.

use axum::Json;
use axum::extract::State;
use hookgate_core::Invalid;
use hookgate_core::base::clock::Timestamp;
use hookgate_core::base::id::{ChatId, MediaId, MessageId, RunId, UserId};
use hookgate_core::config::{MemoryPreset, RunOptions, Tier};
use hookgate_core::flow::gateway::until_settled;
use hookgate_core::payload::sanitize;
use hookgate_core::records::Changes;
use hookgate_core::records::chat::{Message, Role};
use hookgate_core::records::run::{MOST_OUTPUT_BYTES, Origin, Run, RunKind};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{NamedChat, find_chat, open_chat};
use crate::Admin;
use crate::api::{Answer, Routes, WithStatus, created};
use crate::auth::{Can, Read, Send};
use crate::error::Result;
use crate::extract::Sent;
use crate::paging::{Listed, Paging};

pub fn routes() -> Routes {
    Routes::new().routes(routes!(post_message, list_messages))
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct NewMessage {
    content: String,
    #[serde(default)]
    role: Role,
    /// `false` stores a user's message and starts no run.
    run: Option<bool>,
    model: Option<Tier>,
    memory_preset: Option<MemoryPreset>,
    user_id: Option<UserId>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct MessageView {
    id: MessageId,
    chat_id: ChatId,
    role: Role,
    content: String,
    /// The run that answers it, or that wrote it.
    run_id: Option<RunId>,
    model_id: Option<String>,
    media_id: Option<MediaId>,
    metadata: Option<Value>,
    /// Its run was cancelled while it was being written.
    cancelled: bool,
    created_at: Timestamp,
}

impl From<Message> for MessageView {
    fn from(message: Message) -> Self {
        Self {
            id: message.id,
            chat_id: message.chat,
            role: message.role,
            content: message.content,
            run_id: message.run,
            model_id: message.model,
            media_id: message.media,
            metadata: message.metadata,
            cancelled: message.cancelled,
            created_at: message.created.time,
        }
    }
}

/// Add a message to a chat
///
/// A user's message also starts a run, unless `run` is false or no model is configured.
#[utoipa::path(post, path = "/chats/{id}/messages", security(("bearer" = ["send"])), request_body = NewMessage,
    responses((status = 201, description = "The message.", body = MessageView)))]
async fn post_message(
    caller: Can<Send>,
    State(admin): State<Admin>,
    NamedChat(chat): NamedChat,
    Sent(new): Sent<NewMessage>,
) -> WithStatus<MessageView> {
    let content = sanitize::clean(&new.content);
    Invalid::unless(!content.trim().is_empty(), "content", "must not be empty")?;
    Invalid::if_over(content.len(), MOST_OUTPUT_BYTES, "bytes", "content")?;
    until_settled(|| async {
        let (mut changes, now) = (Changes::new(), admin.clock.moment());
        let mut open = open_chat(&admin, &mut changes, &caller.org, &chat, now).await?;
        let mut message = Message::new(&open.chat, new.role, &content, now);
        if let Some(run) = reply_to(&admin, &message, &new).await? {
            changes.start(&run);
            message.run = Some(run.id);
        }
        open.chat.post(&mut changes, &message);
        open.save(&mut changes);
        admin.commit(changes).await?;
        created(message.into())
    })
    .await
}

/// List a chat's messages
#[utoipa::path(get, path = "/chats/{id}/messages", security(("bearer" = ["read"])), params(Paging),
    responses((status = 200, description = "A page of messages.", body = Listed<MessageView>)))]
async fn list_messages(
    caller: Can<Read>,
    State(admin): State<Admin>,
    NamedChat(chat): NamedChat,
    paging: Paging,
) -> Answer<Listed<MessageView>> {
    find_chat(&admin, &caller.org, &chat).await?;
    let messages =
        admin.store.range::<Message>(Message::range(&caller.org, &chat, paging.before()?, paging.limit() + 1)).await?;
    Ok(Json(paging.page(messages.into_iter().map(|message| (message.created, message.record.into())).collect(), None)))
}

async fn reply_to(admin: &Admin, message: &Message, new: &NewMessage) -> Result<Option<Run>> {
    let config = admin.config(&message.org).await?;
    if new.role != Role::User || new.run == Some(false) || config.model(new.model.unwrap_or_default()).is_err() {
        return Ok(None);
    }
    let options = RunOptions {
        model: new.model,
        memory_preset: new.memory_preset,
        user_id: new.user_id.clone(),
        ..RunOptions::default()
    };
    let (plan, input) = options.into_run(&config, message.content.clone());
    let (origin, input) = (Origin::new(RunKind::Chat, "chat"), input.stash(&admin.store).await?);
    let mut run =
        Run::new(message.org.clone(), RunId::random(), message.chat.clone(), origin, plan, input, message.created);
    run.progress.started = Some(message.created);
    Ok(Some(run))
}
