//! Slack, Discord, Telegram, GitHub and GitLab on one server, told apart by path. Each refuses what the real one refuses.

use std::collections::HashMap;
use std::ops::Deref;
use std::sync::{Arc, Mutex};

use axum::Json;
use axum::response::{IntoResponse, Response};
use http::StatusCode;
use serde_json::{Value, json};

use crate::{Received, Receiver};

/// It derefs to its [`Receiver`].
pub struct Apps {
    receiver: Receiver,
    taken: Arc<Mutex<Vec<Received>>>,
}

impl Deref for Apps {
    type Target = Receiver;

    fn deref(&self) -> &Receiver {
        &self.receiver
    }
}

type Refusal = (u16, &'static str);

impl Apps {
    /// The token of every bot and API here.
    pub const TOKEN: &str = "123:the-apps-test-token";
    /// What GitHub gives for any pull request's diff.
    pub const DIFF: &str = "diff --git a/upload.py b/upload.py\n-    send(file)\n+    while True: send(file)\n";

    pub async fn start() -> Self {
        let (taken, mut uses) = (Arc::<Mutex<Vec<Received>>>::default(), HashMap::new());
        let posts = taken.clone();
        let receiver = Receiver::answering(move |request: &Received| match judge(request, &mut uses) {
            Ok(reply) => {
                posts.lock().unwrap().extend((request.method != "GET").then(|| request.clone()));
                reply
            }
            Err((status, error)) => (
                StatusCode::from_u16(status).unwrap(),
                Json(json!({"ok": false, "error": error, "description": error})),
            )
                .into_response(),
        });
        Self { receiver: receiver.await, taken }
    }

    /// The `channels` and `connections` of a config.
    pub fn config(&self) -> Value {
        let (bot, url) = (json!({"botToken": Self::TOKEN, "baseUrl": self.url}), &self.url);
        json!({
            "channels": {"slack": bot, "discord": bot, "telegram": bot},
            "connections": {
                "github": {"baseUrl": url, "auth": {"bearer": Self::TOKEN}},
                "gitlab": {"baseUrl": format!("{url}/api/v4"), "auth": {"header": {"name": "private-token", "value": Self::TOKEN}}},
            },
        })
    }

    /// The messages and comments that were taken.
    pub fn posts(&self) -> Vec<Received> {
        self.taken.lock().unwrap().clone()
    }
}

fn judge(request: &Received, uses: &mut HashMap<String, usize>) -> Result<Response, Refusal> {
    let (body, steps) = (request.json(), request.path.split('/').skip(1).collect::<Vec<_>>());
    let need = |holds: bool, refusal: Refusal| if holds { Ok(()) } else { Err(refusal) };
    let presents = |scheme: &str| request.header("authorization") == format!("{scheme} {}", Apps::TOKEN);
    let fits = |field: &str, limit: usize| {
        let text = body[field].as_str().filter(|_| request.header("content-type").starts_with("application/json"));
        text.is_some_and(|text| !text.trim().is_empty() && text.encode_utf16().count() <= limit)
    };
    match (request.method.as_str(), &steps[..]) {
        ("POST", ["chat.postMessage"]) => {
            need(presents("Bearer"), (200, "invalid_auth"))?;
            need(body["channel"].is_string(), (200, "channel_not_found"))?;
            need(body["thread_ts"].is_null() || body["thread_ts"].is_string(), (200, "invalid_thread_ts"))?;
            need(fits("text", 4000), (200, "msg_too_long"))?;
            need(body["blocks"].is_null() || are_slack_blocks(&body["blocks"]), (200, "invalid_blocks"))?;
            let ts = format!("1700000000.{:06}", request.index);
            uses.insert(format!("{} {ts}", body["channel"]), 1);
            return Ok(Json(json!({"ok": true, "channel": body["channel"], "ts": ts, "message": body})).into_response());
        }
        ("POST", ["chat.update"]) => {
            need(presents("Bearer"), (200, "invalid_auth"))?;
            let message = format!("{} {}", body["channel"], body["ts"].as_str().unwrap_or_default());
            need(uses.contains_key(&message), (200, "message_not_found"))?;
            need(fits("text", 4000) && are_slack_blocks(&body["blocks"]), (200, "invalid_blocks"))?;
        }
        ("POST", ["commands", _]) => {
            let used = uses.entry(request.path.clone()).or_default();
            *used += 1;
            need(*used <= 5, (404, "used_url"))?;
            need(!request.path.contains("expired"), (404, "expired_url"))?;
            return need(fits("text", 4000), (400, "no_text")).map(|()| "ok".into_response());
        }
        (_, ["webhooks", _, token, ..]) if token.contains("expired") => return Err((401, "Invalid Webhook Token")),
        ("DELETE", ["webhooks", _, _, "messages", "@original"]) => return Ok(StatusCode::NO_CONTENT.into_response()),
        ("PATCH", ["webhooks", _, _, "messages", "@original"]) | ("POST", ["webhooks", _, _]) => {
            need(fits("content", 2000), (400, "Invalid Form Body"))?;
        }
        ("POST", ["channels", _, "messages"]) => {
            need(presents("Bot"), (401, "Unauthorized"))?;
            need(fits("content", 2000), (400, "Invalid Form Body"))?;
        }
        ("POST", [bot, method @ ("sendMessage" | "editMessageText")]) => {
            need(bot.strip_prefix("bot") == Some(Apps::TOKEN), (401, "Unauthorized"))?;
            need(fits("text", 4096) && !body["chat_id"].is_null(), (400, "message is too long"))?;
            need(
                body["parse_mode"].is_null() || is_telegram_html(body["text"].as_str().unwrap()),
                (400, "can't parse entities"),
            )?;
            need(has_telegram_parts(&body), (400, "BUTTON_DATA_INVALID"))?;
            let id = if *method == "sendMessage" { json!(request.index) } else { body["message_id"].clone() };
            let content = format!("{id} {} {}", body["text"], body["reply_markup"]);
            need(*method == "sendMessage" || uses.contains_key(&id.to_string()), (400, "message to edit not found"))?;
            need(uses.insert(content, 1).is_none(), (400, "Bad Request: message is not modified"))?;
            uses.insert(id.to_string(), 1);
            let sent = json!({"message_id": id, "chat": {"id": body["chat_id"]}, "reply_markup": body["reply_markup"]});
            return Ok(Json(json!({"ok": true, "result": sent})).into_response());
        }
        (_, ["repos", ..]) if !presents("Bearer") || request.header("user-agent").is_empty() => {
            return Err((401, "Bad credentials"));
        }
        ("GET", ["repos", _, _, "pulls", _]) if request.header("accept").contains("diff") => {
            return Ok(Apps::DIFF.into_response());
        }
        ("POST", ["repos", _, _, "issues" | "commits", _, "comments"]) => {
            need(fits("body", 65_536), (422, "Validation Failed"))?
        }
        ("POST", ["api", "v4", "projects", _, "issues" | "merge_requests", _, "notes"]) => {
            need(request.header("private-token") == Apps::TOKEN, (401, "Unauthorized"))?;
            need(fits("body", 1_000_000), (400, "body is missing"))?;
        }
        _ => return Err((404, "Not Found")),
    }
    Ok(Json(json!({"ok": true})).into_response())
}

/// Up to 50, of the kinds that the gateway uses, each within its own limits.
fn are_slack_blocks(blocks: &Value) -> bool {
    let within = |text: &Value, most| text.as_str().is_some_and(|text| (1..=most).contains(&text.chars().count()));
    let is_text = |text: &Value, most| text["type"].is_string() && within(&text["text"], most);
    let each = |block: &Value, holds: &dyn Fn(&Value) -> bool| {
        block["elements"].as_array().is_some_and(|elements| !elements.is_empty() && elements.iter().all(holds))
    };
    let is_sound = |block: &Value| match block["type"].as_str() {
        Some("section") => is_text(&block["text"], 3000),
        Some("context") => each(block, &|text| is_text(text, 3000)),
        Some("actions") => {
            block["elements"][0]["action_id"] != block["elements"][1]["action_id"]
                && each(block, &|button| is_text(&button["text"], 75) && within(&button["value"], 2000))
        }
        _ => false,
    };
    blocks.as_array().is_some_and(|blocks| blocks.len() <= 50 && blocks.iter().all(is_sound))
}

/// A button carries at most 64 bytes, and an entity lies within the text.
fn has_telegram_parts(body: &Value) -> bool {
    let list = |value: &Value| value.as_array().cloned().unwrap_or_default();
    let units = body["text"].as_str().unwrap().encode_utf16().count() as u64;
    let mut buttons = list(&body["reply_markup"]["inline_keyboard"]).into_iter().flat_map(|row| list(&row));
    buttons.all(|button| button["callback_data"].as_str().is_some_and(|data| (1..=64).contains(&data.len())))
        && list(&body["entities"])
            .iter()
            .all(|it| it["offset"].as_u64().unwrap() + it["length"].as_u64().unwrap() <= units)
}

/// Telegram refuses a tag that it does not know, and one that is not closed in order.
fn is_telegram_html(html: &str) -> bool {
    let mut open = Vec::new();
    for tag in html.split('<').skip(1) {
        let Some((tag, _)) = tag.split_once('>') else { return false };
        match tag.split(' ').next().unwrap() {
            name @ ("b" | "i" | "s" | "a" | "code" | "pre" | "blockquote") if !open.contains(&name) => open.push(name),
            closing if open.pop().is_some_and(|name| closing.strip_prefix('/') == Some(name)) => {}
            _ => return false,
        }
    }
    open.is_empty()
}
