//! One part of a message to Telegram, Slack or Discord: to the interaction that waits for it while that lasts, and else as the bot.

use std::time::Duration;

use hookgate_core::Gateway;
use hookgate_core::base::json::name_of;
use hookgate_core::base::secret::Secret;
use hookgate_core::config::ChannelConfig;
use hookgate_core::platform::egress::Outbound;
use hookgate_core::provider::{App, Place};
use http::Method;
use serde_json::{Value, json};
use url::Url;

use super::Message;
use crate::attempt::{self, Sent};
use crate::text::Part;

const TIMEOUT: Duration = Duration::from_secs(15);
/// The apps echo the message back, and the verdict may stand after it.
const REPLY_LIMIT: usize = 256 << 10;
const SLACK_HOOKS: &str = "https://hooks.slack.com";
/// How often a `response_url` may be used.
const SLACK_RESPONSES: usize = 5;
/// A quick answer can reach Discord before the acknowledgement has, and then finds no interaction.
const DISCORD_SETTLING: Duration = Duration::from_secs(5);

/// Sends part number `index`. `None` if the config no longer has the app.
pub async fn send(message: &Message<'_>, part: Option<&Part>, index: usize) -> Option<Sent> {
    let Message { gateway, place, asked_at, .. } = *message;
    let (channel, now) = (message.config.channel(place.app), gateway.clock.now());
    let as_bot = || as_bot(channel?, place, part?);
    if place.takes_interaction(asked_at, now)
        && let Some((request, secrets)) = to_interaction(channel, place, part, index)
    {
        let mut sent = attempt::send(gateway, request, &secrets).await;
        let (status, body) = (sent.attempt.status, sent.body());
        if place.app == App::Discord && status == Some(404) && now.since(asked_at) < DISCORD_SETTLING {
            return Some(sent);
        }
        let has_lapsed =
            matches!(status, Some(401 | 404 | 410)) || body["error"] == "expired_url" || body["error"] == "used_url";
        if !has_lapsed || as_bot().is_none() {
            // A `response_url` may say `ok` in plain text.
            sent.interpret(&body, body["ok"] != false);
            return Some(sent.judged_as_api());
        }
    }
    let Some((request, token)) = as_bot() else {
        let name = name_of(&place.app);
        let remedy =
            if place.to.is_some() { format!("; set channels.{name}.botToken, and retry") } else { String::new() };
        let why = format!("the interaction has expired, is used up or is not {name}'s own{remedy}");
        return place.interaction.is_some().then(|| Sent::nowhere(gateway, why));
    };
    Some(send_as_bot(gateway, place.app, request, &[token]).await.0)
}

/// The attempt, and the app's answer.
pub async fn send_as_bot(gateway: &Gateway, app: App, request: Outbound, secrets: &[Secret]) -> (Sent, Value) {
    let mut sent = attempt::send(gateway, request, secrets).await;
    let body = sent.body();
    sent.interpret(&body, app == App::Discord || body["ok"] == true);
    (sent.judged_as_api(), body)
}

/// The request, which carries no token but the interaction's own, and the secrets in it.
fn to_interaction(
    channel: Option<&ChannelConfig>,
    place: &Place,
    part: Option<&Part>,
    index: usize,
) -> Option<(Outbound, Vec<Secret>)> {
    let interaction = place.interaction.as_ref()?.expose();
    let secrets = [interaction, interaction.rsplit('/').next()?].map(Secret::new).into();
    let mut body = part.map(|part| body(place, part));
    let (method, url) = if place.app == App::Slack {
        let origin = |url: &str| Url::parse(url).ok().map(|url| url.origin());
        let mut trusted =
            [Some(SLACK_HOOKS), channel.and_then(|channel| channel.base_url.as_deref())].into_iter().flatten();
        if index >= SLACK_RESPONSES
            || !trusted.any(|base| origin(base).is_some() && origin(base) == origin(interaction))
        {
            return None;
        }
        let body = body.as_mut()?;
        (body["response_type"], body["replace_original"]) = ("in_channel".into(), false.into());
        (Method::POST, interaction.to_owned())
    } else {
        let webhook = format!("{}/webhooks/{interaction}", base_url(channel, place.app));
        match (index, part) {
            (0, Some(_)) => (Method::PATCH, format!("{webhook}/messages/@original")),
            (0, None) => (Method::DELETE, format!("{webhook}/messages/@original")),
            _ => (Method::POST, webhook),
        }
    };
    let body = body.map(|body| body.to_string()).unwrap_or_default();
    Some((Outbound { method, ..Outbound::post_json(&url, body, TIMEOUT, REPLY_LIMIT) }, secrets))
}

fn as_bot(channel: &ChannelConfig, place: &Place, part: &Part) -> Option<(Outbound, Secret)> {
    let (to, mut body) = (place.to.as_deref()?, body(place, part));
    let method = match place.app {
        App::Telegram => {
            body["chat_id"] = to.into();
            "sendMessage".to_owned()
        }
        App::Slack => {
            body["channel"] = to.into();
            "chat.postMessage".to_owned()
        }
        _ => format!("channels/{to}/messages"),
    };
    bot_request(channel, place.app, &method, &body)
}

/// A request to one of the app's methods, and the token in it. `None` if the bot has no token.
pub fn bot_request(channel: &ChannelConfig, app: App, method: &str, body: &Value) -> Option<(Outbound, Secret)> {
    let (base, token) = (base_url(Some(channel), app), channel.token()?.expose());
    let (url, scheme) = match app {
        App::Telegram => (format!("{base}/bot{token}/{method}"), None),
        _ => (format!("{base}/{method}"), Some(if app == App::Slack { "Bearer" } else { "Bot" })),
    };
    let request = Outbound::post_json(&url, body.to_string(), TIMEOUT, REPLY_LIMIT);
    Some((
        request.with_headers(scheme.map(|scheme| ("authorization", format!("{scheme} {token}")))),
        Secret::new(token),
    ))
}

fn base_url(channel: Option<&ChannelConfig>, app: App) -> &str {
    let own = match app {
        App::Telegram => "https://api.telegram.org",
        App::Slack => "https://slack.com/api",
        _ => "https://discord.com/api/v10",
    };
    channel.and_then(|channel| channel.base_url.as_deref()).unwrap_or(own).trim_end_matches('/')
}

fn body(place: &Place, Part { text, has_marks }: &Part) -> Value {
    let mut body = match place.app {
        App::Telegram => json!({
            "text": text,
            "parse_mode": has_marks.then_some("HTML"),
            "message_thread_id": place.thread.as_ref().and_then(|topic| topic.parse::<i64>().ok()),
            "direct_messages_topic_id": place.person.as_ref().and_then(|topic| topic.parse::<i64>().ok()),
            "business_connection_id": place.business,
        }),
        App::Slack => json!({"text": text, "parse": "none", "thread_ts": place.thread}),
        _ => json!({"content": text, "allowed_mentions": {"parse": []}}),
    };
    body.as_object_mut().into_iter().for_each(|fields| fields.retain(|_, value| !value.is_null()));
    body
}
