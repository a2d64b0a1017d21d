//! What a model is shown of its run's chat.

use base64::prelude::{BASE64_STANDARD, Engine};
use hookgate_core::records::Stored;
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
    let mut recent = gateway.store.range::<Posted>(range).await?;
    recent.retain(|posted| !(posted.cancelled && posted.content.trim().is_empty()));
    drop_failed_prompts(gateway, run, &mut recent).await?;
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
/// It stays if its run is under way, or if that run or a replay of it was answered after these messages.
async fn drop_failed_prompts(gateway: &Gateway, run: &Run, recent: &mut Vec<Stored<Posted>>) -> Result<()> {
    let is_paired = |one: &Posted| recent.iter().any(|other| other.run == one.run && other.role != one.role);
    let unpaired: Vec<_> = recent.iter().filter(|posted| posted.run.is_some() && !is_paired(posted)).collect();
    let mut doubtful: Vec<_> = unpaired.iter().filter(|one| one.role == Role::User).map(|one| one.created).collect();
    if doubtful.is_empty() {
        return Ok(());
    }
    let keys: Vec<_> = unpaired.iter().filter_map(|posted| Some(Run::key_of(&run.org, posted.run.as_ref()?))).collect();
    for other in gateway.store.get_all::<Run>(&keys).await? {
        if !matches!(other.status, RunStatus::Failed | RunStatus::Cancelled) {
            doubtful.retain(|created| Some(*created) != other.progress.started);
        }
    }
    recent.retain(|posted| !doubtful.contains(&posted.created));
    Ok(())
}

async fn attachment(gateway: &Gateway, media: &Media, is_shown: bool) -> Result<Part> {
    if !is_shown {
        return Ok(Part::Text(format!("(An attachment of {} bytes that you cannot open.)", media.size)));
    }
    let base64 = BASE64_STANDARD.encode(gateway.store.load_bytes(&media.bytes).await?).into();
    Ok(Part::Image { media_type: media.content_type.clone(), base64 })
}
