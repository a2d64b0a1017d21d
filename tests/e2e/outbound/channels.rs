//! Replies delivered to Telegram, Slack and Discord.

use std::time::Duration;

use axum::Json;
use hookgate_tests::*;
use http::StatusCode;
use serde_json::{Value, json};

const BOT_TOKEN: &str = "123:the-bot-test-token";

/// Has the dry-run model say `text` in a chat app that gives `replies`, and then says ok.
async fn say(channel: &str, text: &str, replies: Vec<(u16, Value)>) -> (Gate, Receiver) {
    let reply = move |request: &Received| {
        let (status, body) =
            replies.get(request.index).cloned().unwrap_or((200, json!({"ok": true, "path": request.path})));
        (StatusCode::from_u16(status).unwrap(), Json(body))
    };
    let app = Receiver::answering(reply).await;
    let gate = Gate::frozen(json!({"channels": {channel: {"botToken": BOT_TOKEN, "baseUrl": app.url}}})).await;
    gate.hook("agent", json!({"message": text, "deliver": {"channel": channel, "to": 42}})).await.expect(202);
    gate.idle().await;
    (gate, app)
}

#[tokio::test]
async fn each_app_gets_its_own_request_and_mentions_ping_nobody() {
    let cases = [
        (
            "telegram",
            format!("/bot{BOT_TOKEN}/sendMessage"),
            String::new(),
            json!({"chat_id": "42", "text": "<!here> & @\u{2060}everyone"}),
        ),
        (
            "slack",
            "/chat.postMessage".into(),
            format!("Bearer {BOT_TOKEN}"),
            json!({"channel": "42", "text": "&lt;!here&gt; &amp; @everyone", "parse": "none"}),
        ),
        (
            "discord",
            "/channels/42/messages".into(),
            format!("Bot {BOT_TOKEN}"),
            json!({"content": "<!here> & @everyone", "allowed_mentions": {"parse": []}}),
        ),
    ];
    for (channel, path, authorization, body) in cases {
        let (gate, app) = say(channel, "<!here> & @everyone", vec![]).await;
        let request = app.first().await;
        assert_eq!(
            (request.header("authorization"), request.json(), &request.path),
            (authorization.as_str(), body, &path)
        );
        assert_eq!(gate.list("/deliveries").await[0]["status"], "delivered");
        assert!(!gate.dump().await.contains(BOT_TOKEN));
    }
}

#[tokio::test]
async fn long_text_is_split_and_a_retry_goes_on_from_the_part_that_failed() {
    let text = format!("{}\n{}", "word ".repeat(700), "😀".repeat(1500));
    let (gate, app) = say("discord", &text, vec![(200, json!({})), (429, json!({"retry_after": 7.5}))]).await;
    assert_eq!(gate.list("/deliveries").await[0]["nextAttemptAt"], START.0 + 7500);
    gate.advance(Duration::from_secs(8)).await;
    gate.list_of("/deliveries?status=delivered", 1).await;
    let mut parts: Vec<_> =
        app.received().iter().map(|request| request.json()["content"].as_str().unwrap().to_owned()).collect();
    assert_eq!(parts.remove(1), parts[1]);
    assert!(parts.concat() == text && parts.iter().all(|part| part.encode_utf16().count() <= 2000));
}

#[tokio::test]
async fn what_the_app_says_in_its_body_decides() {
    let cases = [
        ("slack", 200, json!({"ok": false, "error": "channel_not_found"}), "dead"),
        ("slack", 200, json!({"ok": false, "error": "ratelimited"}), "pending"),
        ("telegram", 429, json!({"ok": false, "parameters": {"retry_after": 30}}), "pending"),
        ("telegram", 403, json!({"ok": false, "description": "Forbidden: bot was blocked by the user"}), "dead"),
    ];
    for (channel, status, body, expected) in cases {
        let (gate, _) = say(channel, "hi", vec![(status, body.clone())]).await;
        let delivery = gate.list("/deliveries").await.remove(0);
        assert!(delivery["status"] == expected && delivery["lastAttempt"]["error"].is_string(), "{body}: {delivery}");
    }
}
