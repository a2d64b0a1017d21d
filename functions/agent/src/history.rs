//! What a model is shown of its run's chat.

use std::cmp::Reverse;
use std::collections::HashMap;

use base64::prelude::{BASE64_STANDARD, Engine};
use hookgate_core::records::chat::{Media, Message as Posted, Role};
use hookgate_core::records::run::{Run, RunStatus};
use hookgate_core::{Gateway, Result};

use crate::model::{Message, Part};

const MOST_MESSAGES: usize = 20;
const MOST_BYTES: usize = 48 << 10;
const MOST_IMAGES: usize = 4;

/// The chat's recent messages from before the run's own, oldest first.
pub async fn load(gateway: &Gateway, run: &Run) -> Result<Vec<Message>> {
    let range = Posted::range(&run.org, &run.chat, run.progress.started, MOST_MESSAGES);
    let mut recent: Vec<_> = gateway.store.range::<Posted>(range).await?.into_iter().map(|one| one.record).collect();
    recent.retain(|posted| !(posted.cancelled && posted.content.trim().is_empty()));
    settle_unanswered(gateway, run, &mut recent).await?;
    answers_after_prompts(&mut recent);
    let (mut history, mut bytes, mut images) = (Vec::new(), 0, 0);
    for posted in recent {
        bytes += posted.content.len();
        if bytes > MOST_BYTES {
            break;
        }
        let mut message = Message { role: posted.role, parts: Vec::new() };
        if !posted.content.trim().is_empty() {
            message.add(Part::Text(posted.content.clone()));
        }
        if posted.cancelled {
            message.add(Part::Text("(The request was cancelled here.)".to_owned()));
        }
        if let Some(id) = &posted.media
            && let Some(media) = gateway.store.get::<Media>(&Media::key_of(&run.org, &run.chat, id)).await?
        {
            let is_shown = media.is_image() && posted.role == Role::User && images < MOST_IMAGES;
            images += usize::from(is_shown);
            message.add(attachment(gateway, &media, is_shown).await?);
        }
        history.extend(Some(message).filter(|message| !message.parts.is_empty()));
    }
    history.reverse();
    Ok(history)
}

/// A prompt that got no answer may be the very reason, and must not read as a request that is still open.
/// It stays if its run is under way, or if that run or a replay of it was answered after these messages. An answer
/// that came later than them is added, as when the runs of an outage are resumed one after another.
async fn settle_unanswered(gateway: &Gateway, run: &Run, recent: &mut Vec<Posted>) -> Result<()> {
    let is_paired = |one: &Posted| recent.iter().any(|other| other.run == one.run && other.role != one.role);
    let unpaired: Vec<_> = recent.iter().filter(|posted| posted.run.is_some() && !is_paired(posted)).collect();
    let mut doubtful: Vec<_> = unpaired.iter().filter(|one| one.role == Role::User).map(|one| one.created).collect();
    if doubtful.is_empty() {
        return Ok(());
    }
    let keys: Vec<_> = unpaired.iter().filter_map(|posted| Some(Run::key_of(&run.org, posted.run.as_ref()?))).collect();
    for other in gateway.store.get_all::<Run>(&keys).await? {
        // A delayed run will act on its prompt itself, and this one must not do so first.
        if !matches!(other.status, RunStatus::Failed | RunStatus::Cancelled) && other.asleep().is_none() {
            doubtful.retain(|created| Some(*created) != other.progress.started);
        }
        let prompt = recent.iter().find(|posted| posted.role == Role::User && posted.run.as_ref() == Some(&other.id));
        let answer =
            other.record.outcome.filter(|outcome| outcome.failure.is_none()).and_then(|outcome| outcome.response);
        if let Some((prompt, content)) = prompt.cloned().zip(answer) {
            recent.push(Posted { role: Role::Assistant, content, media: None, ..prompt });
        }
    }
    recent.retain(|posted| !doubtful.contains(&posted.created));
    Ok(())
}

/// Puts `recent`, which is newest first, in the order of a conversation, however late each answer came.
fn answers_after_prompts(recent: &mut [Posted]) {
    let prompts = recent.iter().filter(|posted| posted.role == Role::User);
    let asked: HashMap<_, _> = prompts.filter_map(|posted| Some((posted.run.clone()?, posted.created))).collect();
    recent.sort_by_key(|posted| {
        let turn = posted.run.as_ref().and_then(|run| asked.get(run)).unwrap_or(&posted.created);
        Reverse((*turn, posted.role != Role::User, posted.created))
    });
}

async fn attachment(gateway: &Gateway, media: &Media, is_shown: bool) -> Result<Part> {
    if !is_shown {
        return Ok(Part::Text(format!("(An attachment of {} bytes that you cannot open.)", media.size)));
    }
    let base64 = BASE64_STANDARD.encode(gateway.store.load_bytes(&media.bytes).await?).into();
    Ok(Part::Image { media_type: media.content_type.clone(), base64 })
}
