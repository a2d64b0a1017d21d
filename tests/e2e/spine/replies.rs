//! `reply: true`: each provider's way back, the chat that it implies, and a hook that never answers itself.

use hookgate_core::base::clock::MINUTE;
use hookgate_tests::*;
use http::StatusCode;
use serde_json::{Value, json};

use super::{answering, discord_command, hook, pull_request, settled, signed, slack_command, slack_event};

const COMMENT: &str = "Hi.\n\n<!-- hookgate -->";

fn replying(provider: &str) -> Value {
    hook(provider, json!({"reply": true}))
}

fn requests(posts: &[Received]) -> Vec<String> {
    posts.iter().map(|post| format!("{} {}", post.method, post.path)).collect()
}

#[tokio::test]
async fn an_answer_goes_where_its_call_came_from_and_that_place_is_its_chat() {
    let on_github = |fields: Value| merged(json!({"repository": {"full_name": "octo/site"}}), fields);
    let on_gitlab = |kind: &str, fields: Value| {
        merged(json!({"object_kind": kind, "project": {"id": 3}, "object_attributes": {"iid": 4}}), fields)
    };
    let (in_thread, comment) =
        (json!({"text": "Hi.", "parse": "none", "thread_ts": "1.1", "channel": "C1"}), json!({"body": COMMENT}));
    let (telegram, in_chat) = (format!("/bot{}/sendMessage", Apps::TOKEN), json!({"text": "Hi.", "chat_id": "-5"}));
    let in_topic = merged(in_chat.clone(), json!({"message_thread_id": 6}));
    let message = |fields: Value| merged(json!({"chat": {"id": -5}, "message_thread_id": 6}), fields);
    let cases = [
        ("slack", slack_event(json!({})), "/chat.postMessage", &in_thread, "C1:1.1"),
        ("slack", slack_event(json!({"ts": "2.2", "thread_ts": "1.1"})), "/chat.postMessage", &in_thread, "C1:1.1"),
        (
            "slack",
            slack_event(json!({"channel": null, "ts": null, "item": {"channel": "C1", "ts": "1.1"}})),
            "/chat.postMessage",
            &in_thread,
            "C1:1.1",
        ),
        (
            "telegram",
            json!({"message": message(json!({"is_topic_message": true, "reply_to_message": {}}))}),
            &telegram,
            &in_topic,
            "-5:6",
        ),
        ("telegram", json!({"edited_message": message(json!({"reply_to_message": {}}))}), &telegram, &in_chat, "-5"),
        (
            "telegram",
            json!({"callback_query": {"message": message(json!({"is_topic_message": true}))}}),
            &telegram,
            &in_topic,
            "-5:6",
        ),
        ("telegram", json!({"my_chat_member": {"chat": {"id": -5}}}), &telegram, &in_chat, "-5"),
        (
            "telegram",
            json!({"message": {"chat": {"id": -5}, "direct_messages_topic": {"topic_id": 9}}}),
            &telegram,
            &merged(in_chat.clone(), json!({"direct_messages_topic_id": 9})),
            "-5:9",
        ),
        (
            "discord",
            discord_command("t"),
            "/webhooks/77/t/messages/@original",
            &json!({"content": "Hi.", "allowed_mentions": {"parse": []}}),
            "88",
        ),
        ("github", pull_request(), "/repos/octo/site/issues/7/comments", &comment, "octo/site/issues/7"),
        (
            "github",
            on_github(json!({"issue": {"number": 7}, "comment": {"id": 1}})),
            "/repos/octo/site/issues/7/comments",
            &comment,
            "octo/site/issues/7",
        ),
        (
            "github",
            on_github(json!({"head_commit": {"id": "abc"}})),
            "/repos/octo/site/commits/abc/comments",
            &comment,
            "octo/site/commits/abc",
        ),
        (
            "gitlab",
            on_gitlab("merge_request", json!({})),
            "/api/v4/projects/3/merge_requests/4/notes",
            &comment,
            "projects/3/merge_requests/4",
        ),
        ("gitlab", on_gitlab("issue", json!({})), "/api/v4/projects/3/issues/4/notes", &comment, "projects/3/issues/4"),
        (
            "gitlab",
            on_gitlab("note", json!({"merge_request": {"iid": 9}})),
            "/api/v4/projects/3/merge_requests/9/notes",
            &comment,
            "projects/3/merge_requests/9",
        ),
    ];
    for (provider, body, path, posted, chat) in cases {
        let (gate, apps, _) = answering("Hi.", replying(provider)).await;
        let run = settled(&gate, signed(&gate, "in", provider, "e", &body)).await;
        let [post] = &apps.posts()[..] else { panic!("{body}: {run}") };
        assert_eq!(
            (post.path.as_str(), &post.json(), &run["chatId"]),
            (path, posted, &json!(format!("hook:in:{chat}")))
        );
        assert_eq!(run["deliveries"][0]["status"], "delivered");
    }
}

#[tokio::test]
async fn a_call_with_no_place_or_a_forged_one_gets_a_fresh_chat_and_a_dead_delivery_that_says_so() {
    let in_repository = |name: &str| merged(pull_request(), json!({"repository": {"full_name": name}}));
    let cases = [
        ("telegram", json!({"inline_query": {"from": {"id": 1}}})),
        ("github", json!({"zen": "Keep it simple."})),
        ("github", in_repository("../..")),
        ("github", in_repository("octo/site/hooks?")),
        ("github", merged(pull_request(), json!({"pull_request": {"number": "7/labels#"}}))),
        ("discord", discord_command("../../channels/1")),
    ];
    for (provider, body) in cases {
        let (gate, apps, _) = answering("Hi.", hook(provider, json!({"reply": true, "deliveryId": "{nope}"}))).await;
        let first = settled(&gate, signed(&gate, "in", provider, "e", &body)).await;
        assert_ne!(settled(&gate, signed(&gate, "in", provider, "e", &body)).await["chatId"], first["chatId"]);
        assert!(first["deliveries"][0]["lastAttempt"]["error"].as_str().unwrap().contains("names no place"), "{first}");
        assert_eq!((&first["deliveries"][0]["status"], apps.count()), (&json!("dead"), 0));
    }
}

#[tokio::test]
async fn a_slack_command_is_answered_at_its_response_url_with_no_token_while_that_lasts_and_is_slacks() {
    let stranger = Receiver::start().await;
    let (gate, apps, _) = answering(&"word ".repeat(4700), replying("slack")).await;
    let (at_url, as_bot) = (|name: &str| format!("POST /commands/{name}"), || "POST /chat.postMessage".to_owned());
    let cases = [
        (format!("{}/commands/fresh-test-url", apps.url), [vec![at_url("fresh-test-url"); 5], vec![as_bot()]].concat()),
        (format!("{}/commands/expired", apps.url), vec![as_bot(); 6]),
        (format!("{}/commands/elsewhere", stranger.url), vec![as_bot(); 6]),
    ];
    for (url, expected) in cases {
        let before = apps.posts().len();
        let run = settled(&gate, signed(&gate, "in", "slack", "", slack_command(&url))).await;
        assert_eq!((requests(&apps.posts()[before..]), &run["chatId"]), (expected, &json!("hook:in:C1:UANN")));
        assert!(!run.to_string().contains("fresh-test-url"));
    }
    let first = &apps.posts()[0];
    assert_eq!(
        (first.header("authorization"), &first.json()["response_type"], stranger.count()),
        ("", &json!("in_channel"), 0)
    );
}

#[tokio::test]
async fn once_an_interaction_has_expired_the_answer_goes_to_the_channel_or_waits_for_a_token() {
    for (provider, minutes, as_bot) in
        [("slack", 30, "POST /chat.postMessage"), ("discord", 15, "POST /channels/88/messages")]
    {
        let (apps, config) = (Apps::start().await, replying(provider));
        let gate = Gate::frozen(merged(json!({"channels": {provider: {"baseUrl": apps.url}}}), config.clone())).await;
        let body = if provider == "slack" {
            slack_command(&format!("{}/commands/a", apps.url))
        } else {
            discord_command("t").to_string()
        };
        gate.tap.lose_messages();
        let run = signed(&gate, "in", provider, "", body).await.run_id();
        gate.tap.heal();
        gate.advance(MINUTE * minutes).await;
        gate.sweep().await;
        let delivery = gate.finished(&run).await["deliveries"][0].take();
        assert!(
            delivery["lastAttempt"]["error"].as_str().unwrap().contains(&format!("set channels.{provider}.botToken")),
            "{delivery}"
        );

        gate.configure(merged(apps.config(), config)).await;
        gate.post(&format!("/deliveries/{}/retry", delivery["id"].as_str().unwrap()), json!({})).await.expect(202);
        gate.idle().await;
        assert_eq!(requests(&apps.received()), [as_bot]);
    }
}

#[tokio::test]
async fn no_discord_interaction_is_left_waiting() {
    let (original, long) = ("/webhooks/77/t/messages/@original", "word ".repeat(500));
    let refusal = Say::error(400, "a private cause");
    let cases = [
        (Say::text(&long), vec![format!("PATCH {original}"), "POST /webhooks/77/t".to_owned()], long.as_str()),
        (Say::text("NO_REPLY"), vec![format!("DELETE {original}")], ""),
        (refusal, vec![format!("PATCH {original}")], "Sorry, I could not answer that."),
    ];
    for (say, expected, text) in cases {
        let (apps, model) = (Apps::start().await, Model::saying([say]).await);
        let gate = Gate::start(merged(
            json!({"channels": {"discord": {"baseUrl": apps.url}}, "models": model.config()}),
            replying("discord"),
        ))
        .await;
        let deferred = signed(&gate, "in", "discord", "", merged(discord_command("t"), json!({"type": 3}))).await;
        assert_eq!(deferred.json(), json!({"type": 5}), "a new message, so that the button's own is not overwritten");
        gate.list_of("/deliveries?status=delivered", 1).await;
        let said: String =
            apps.posts().iter().filter_map(|post| post.json()["content"].as_str().map(str::to_owned)).collect();
        assert_eq!((requests(&apps.posts()), said.as_str()), (expected, text));
        assert!(apps.posts().iter().all(|post| post.header("authorization").is_empty()));
    }
    let gate = Gate::start(hook("discord", json!({"reply": true, "when": "@.data.name == 'other'"}))).await;
    for (kind, answer) in [(2, 4), (3, 6), (4, 8)] {
        assert_eq!(
            signed(&gate, "in", "discord", "", merged(discord_command("t"), json!({"type": kind}))).await.json()["type"],
            answer
        );
    }
}

#[tokio::test]
async fn an_answer_that_outruns_its_acknowledgement_to_discord_is_tried_again() {
    let discord =
        Receiver::answering(|request| if request.index == 0 { StatusCode::NOT_FOUND } else { StatusCode::OK }).await;
    let gate = Gate::frozen(merged(
        json!({"channels": {"discord": {"baseUrl": discord.url, "botToken": Apps::TOKEN}}}),
        replying("discord"),
    ))
    .await;
    settled(&gate, signed(&gate, "in", "discord", "", discord_command("t"))).await;
    gate.advance(MINUTE).await;
    assert_eq!(requests(&discord.received()), ["PATCH /webhooks/77/t/messages/@original"; 2]);
}

#[tokio::test]
async fn on_slack_the_apps_own_posts_start_nothing_but_another_bots_do() {
    let own = [
        json!({"user": "UBOT", "bot_id": "B1"}),
        json!({"user": null, "subtype": "bot_message", "app_id": "AOWN"}),
        json!({"user": null, "bot_profile": {"app_id": "AOWN"}}),
        json!({"user": null, "subtype": "message_changed", "message": {"user": "UBOT", "ts": "1.2"}}),
        json!({"user": null, "subtype": "message_replied", "message": {"user": "UANN", "reply_users": ["UBOT"]}}),
    ];
    for fields in [json!({"reply": true}), json!({"deliver": {"channel": "slack", "to": "C1"}})] {
        let (gate, apps, _) = answering("Hi.", hook("slack", fields)).await;
        for event in own.clone() {
            assert_eq!(
                signed(&gate, "in", "slack", "", slack_event(event)).await.expect(200),
                json!({"status": "ignored"})
            );
        }
        assert_eq!(gate.list("/refusals").await[0]["detail"], "message is about the gateway's own post");
        settled(
            &gate,
            signed(
                &gate,
                "in",
                "slack",
                "",
                slack_event(json!({"user": "UOTHER", "bot_id": "B2", "app_id": "AOTHER"})),
            ),
        )
        .await;
        settled(
            &gate,
            signed(&gate, "in", "slack", "", slack_event(json!({"type": "member_joined_channel", "user": "UBOT"}))),
        )
        .await;
        assert_eq!(apps.posts().len(), 2);
    }
    let (gate, ..) = answering("", hook("slack", json!({"action": "emit"}))).await;
    assert_eq!(signed(&gate, "in", "slack", "", slack_event(own[0].clone())).await.expect(200)["status"], "accepted");
}

#[tokio::test]
async fn each_part_of_a_comment_is_ignored_when_it_comes_back_but_a_person_who_quotes_it_is_not() {
    let event = |text: &str| {
        let on_gitlab = json!({"object_kind": "note", "project": {"id": 3}, "issue": {"iid": 4, "number": 4}, "object_attributes": {"note": text}});
        merged(on_gitlab, json!({"repository": {"full_name": "octo/site"}, "comment": {"body": text}}))
    };
    for (provider, parts) in [("github", 2), ("gitlab", 1)] {
        let (gate, apps, model) = answering(&"word ".repeat(14_000), replying(provider)).await;
        settled(&gate, signed(&gate, "in", provider, "issue_comment", event("Why?"))).await;
        let posted: Vec<_> =
            apps.posts().iter().map(|post| post.json()["body"].as_str().unwrap().replace('\n', "\r\n")).collect();
        assert_eq!(posted.len(), parts);
        // Another hook, which only reads, must not take it up either.
        for fields in [json!({"messageTemplate": "{a}"}), json!({"reply": true})] {
            gate.configure(merged(merged(apps.config(), json!({"models": model.config()})), hook(provider, fields)))
                .await;
            for text in &posted {
                assert_eq!(
                    signed(&gate, "in", provider, "issue_comment", event(text)).await.expect(200)["status"],
                    "ignored"
                );
            }
        }
        signed(&gate, "in", provider, "issue_comment", event("> Hi.\n> <!-- hookgate -->\n\nWhy?")).await.run_id();
    }
}
