//! Replies to Telegram, Slack and Discord: split to fit, and with mentions that ping nobody.

use std::time::{Duration, Instant};

use hookgate_core::Gateway;
use hookgate_core::config::{Channel, ChannelConfig, Recipient};
use hookgate_core::platform::egress::{Outbound, wait_of};
use serde_json::{Value, json};

use crate::attempt;
use crate::attempt::Sent;
use crate::retry::Outcome;

const TIMEOUT: Duration = Duration::from_secs(15);
/// After this, the parts that are left wait for another attempt.
const ATTEMPT_LIMIT: Duration = Duration::from_secs(45);
/// The apps echo the message back, and the verdict may stand after it.
const REPLY_LIMIT: usize = 256 << 10;
const SLACK_PASSING_ERRORS: [&str; 6] =
    ["ratelimited", "rate_limited", "internal_error", "fatal_error", "service_unavailable", "request_timeout"];

/// Sends the parts after `parts_sent` in order, counting them, and stops at the first that fails.
pub async fn send(
    gateway: &Gateway,
    config: &ChannelConfig,
    recipient: &Recipient,
    text: &str,
    parts_sent: &mut usize,
) -> Sent {
    let (parts, began) = (split(text, recipient.channel), Instant::now());
    loop {
        let request = request(config, recipient, parts.get(*parts_sent).copied().unwrap_or_default());
        let mut sent = attempt::send(gateway, request, std::slice::from_ref(&config.bot_token)).await;
        interpret(recipient.channel, &mut sent);
        if sent.outcome != Outcome::Accepted {
            return sent;
        }
        *parts_sent += 1;
        if *parts_sent >= parts.len() {
            return sent;
        }
        if began.elapsed() > ATTEMPT_LIMIT {
            sent.attempt.error = Some(format!("out of time after {parts_sent} of {} parts", parts.len()));
            return Sent { outcome: Outcome::Failed { status: None, retry_after: None }, ..sent };
        }
    }
}

fn request(config: &ChannelConfig, Recipient { channel, to }: &Recipient, part: &str) -> Outbound {
    let token = config.bot_token.expose();
    let text: String = part
        .chars()
        .map(|character| escape(*channel, character).map_or_else(|| character.into(), String::from))
        .collect();
    let (base, path, scheme, body) = match channel {
        Channel::Telegram => {
            ("https://api.telegram.org", format!("bot{token}/sendMessage"), None, json!({"chat_id": to, "text": text}))
        }
        Channel::Slack => (
            "https://slack.com/api",
            "chat.postMessage".to_owned(),
            Some("Bearer"),
            json!({"channel": to, "text": text, "parse": "none"}),
        ),
        Channel::Discord => {
            let body = json!({"content": text, "allowed_mentions": {"parse": []}});
            ("https://discord.com/api/v10", format!("channels/{to}/messages"), Some("Bot"), body)
        }
    };
    let url = format!("{}/{path}", config.base_url.as_deref().unwrap_or(base).trim_end_matches('/'));
    Outbound::post_json(&url, body.to_string(), TIMEOUT, REPLY_LIMIT)
        .with_headers(scheme.map(|scheme| ("authorization", format!("{scheme} {token}"))))
}

fn escape(channel: Channel, character: char) -> Option<&'static str> {
    match (channel, character) {
        (Channel::Slack, '&') => Some("&amp;"),
        (Channel::Slack, '<') => Some("&lt;"),
        (Channel::Slack, '>') => Some("&gt;"),
        // Telegram finds mentions even in plain text; a word joiner hides them from it.
        (Channel::Telegram, '@') => Some("@\u{2060}"),
        _ => None,
    }
}

/// Parts that fit the app once escaped, cut after a line or word where one is near the end.
fn split(text: &str, channel: Channel) -> Vec<&str> {
    let limit = match channel {
        Channel::Telegram => 4096,
        Channel::Slack => 4000,
        Channel::Discord => 2000,
    };
    let width =
        |character: char| escape(channel, character).map_or(character.len_utf16(), |escaped| escaped.chars().count());
    let (mut parts, mut rest) = (Vec::new(), text);
    while !rest.is_empty() {
        let mut used = 0;
        let overflow = rest.char_indices().find(|(_, character)| {
            used += width(*character);
            used > limit
        });
        let end = overflow.map_or(rest.len(), |(end, _)| {
            let break_at = |separator: char| rest[..end].rfind(separator).filter(|index| *index > end / 2);
            break_at('\n').or_else(|| break_at(' ')).map_or(end, |index| index + 1)
        });
        parts.push(&rest[..end]);
        rest = &rest[end..];
    }
    // The apps refuse a blank message.
    parts.retain(|part| !part.trim().is_empty());
    parts
}

/// Reads what the app says in its body, which can overrule its status.
fn interpret(channel: Channel, sent: &mut Sent) {
    let reply: Value = serde_json::from_slice(&sent.reply).unwrap_or_default();
    let asked = reply["parameters"]["retry_after"].as_f64().or(reply["retry_after"].as_f64()).and_then(wait_of);
    sent.outcome = match sent.outcome {
        Outcome::Accepted if channel != Channel::Discord && reply["ok"] != true => {
            let error = reply["error"].as_str();
            sent.attempt.error = Some(format!(
                "the app did not answer ok: {}",
                hookgate_core::base::text::clip(error.unwrap_or("no reason given"), 100)
            ));
            let passing = error.is_none_or(|error| SLACK_PASSING_ERRORS.contains(&error));
            if passing { Outcome::Failed { status: None, retry_after: None } } else { Outcome::Refused }
        }
        Outcome::Failed { status: Some(status @ 400..=499), .. } if !matches!(status, 408 | 429) => Outcome::Refused,
        Outcome::Failed { status, retry_after } => Outcome::Failed { status, retry_after: retry_after.max(asked) },
        outcome => outcome,
    };
}
