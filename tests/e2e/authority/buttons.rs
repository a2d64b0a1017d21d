//! Requests in Slack and Telegram.

use std::time::Duration;

use hookgate_core::base::clock::days;
use hookgate_tests::*;
use serde_json::{Value, json};

use super::{World, assert_each_has, issue, results};
use crate::spine::signed;

const APPS: [&str; 2] = ["slack", "telegram"];
const ANN: &str = "1001";
const BOB: &str = "1002";

/// The label and the value of each of a message's buttons.
pub fn buttons(post: &Received) -> Vec<(String, String)> {
    let body = post.json();
    let slacks = body["blocks"].as_array().and_then(|blocks| blocks.iter().find(|block| block["type"] == "actions"));
    let row = slacks.map_or(&body["reply_markup"]["inline_keyboard"][0], |block| &block["elements"]);
    let text = |one: &Value, other: &Value| one.as_str().or(other.as_str()).unwrap().to_owned();
    let read = |button: &Value| {
        (text(&button["text"], &button["text"]["text"]), text(&button["value"], &button["callback_data"]))
    };
    row.as_array().into_iter().flatten().map(read).collect()
}

/// What the app sends when `user` clicks a button with `value` on `post`.
pub fn click_on(post: &Received, user: &str, value: &str) -> String {
    let body = post.json();
    if body["chat_id"].is_null() {
        let payload = json!({
            "type": "block_actions", "user": {"id": user, "username": "ann"}, "trigger_id": rand::random::<u32>().to_string(),
            "container": {"channel_id": body["channel"], "message_ts": format!("1700000000.{:06}", post.index)},
            "actions": [{"type": "button", "action_id": "hookgate_approve", "value": value}],
        });
        return url::form_urlencoded::Serializer::new(String::new())
            .append_pair("payload", &payload.to_string())
            .finish();
    }
    let message =
        json!({"message_id": post.index, "chat": {"id": body["chat_id"].as_str().unwrap().parse::<i64>().unwrap()}});
    let from = json!({"id": user.parse::<u64>().unwrap(), "username": "ann"});
    json!({"update_id": rand::random::<u32>(), "callback_query": {"id": "q1", "from": from, "message": message, "data": value}}).to_string()
}

/// All that a reader sees of a message.
fn words(post: &Received) -> String {
    let body = post.json();
    let Some(blocks) = body["blocks"].as_array() else { return body["text"].as_str().unwrap().to_owned() };
    let texts =
        blocks.iter().flat_map(|block| [&block["text"], &block["elements"][0]]).filter(|text| text["text"].is_string());
    let shown: String = texts
        .inspect(|text| assert_eq!(text["type"], "plain_text"))
        .map(|text| text["text"].as_str().unwrap())
        .collect();
    shown.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&")
}

struct Asking {
    world: World,
    app: &'static str,
    run: Value,
}

fn own(app: &str, approvers: &[&str]) -> Value {
    let restart = json!({"name": "ops.restart", "pin": {"service": "{repository.name}"}, "requireApproval": true});
    let to = if app == "slack" { json!("C1") } else { json!(-100) };
    json!({"tools": [restart, "ask_user"], "approvals": {"channel": app, "to": to, "approvers": approvers}})
}

impl Asking {
    async fn on(app: &'static str, reason: &str) -> Self {
        let world = World::with(own(app, &[ANN])).await;
        // As escapes, since what the agent reads has lost its invisible characters.
        let orders = issue(json!([["restart", {"service": "billing", "reason": reason}]]))
            .to_string()
            .replace('\u{202E}', "\\\\u202e");
        let run = world.send(serde_json::from_str(&orders).unwrap()).await;
        Self { world, app, run }
    }

    fn post(&self) -> Received {
        self.world.apps.posts().remove(0)
    }

    fn last_words(&self) -> String {
        let last = self.world.apps.posts().pop().unwrap();
        assert!(buttons(&last).is_empty(), "{}", last.text());
        words(&last)
    }

    fn value(&self, label: &str) -> String {
        buttons(&self.post()).into_iter().find(|(shown, _)| shown == label).unwrap().1
    }

    async fn click(&self, user: &str, value: &str) -> Reply {
        let reply = signed(&self.world.gate, self.app, self.app, "", click_on(&self.post(), user, value)).await;
        reply.expect(200);
        self.world.gate.idle().await;
        reply
    }

    async fn assert_untouched(&self) {
        assert_eq!(self.world.request_of(&self.run).await["status"], "pending");
        assert!(self.world.mcp.calls().is_empty() && self.world.apps.posts().len() == 1);
        assert_eq!(self.world.gate.list("/runs").await.len(), 1, "a click starts no run");
    }
}

#[tokio::test]
async fn an_approvers_click_makes_the_call_that_was_shown_once_and_the_message_says_so() {
    for app in APPS {
        let asking = Asking::on(app, "<!channel> *now* & <b>@bob</b> :x: \u{202E}gnp.exe").await;
        let (world, post) = (&asking.world, asking.post());
        let shown = r#"{
  "service": "site",
  "reason": "<!channel> *now* & <b>@bob</b> :x: \u202egnp.exe"
}"#;
        assert!(
            words(&post).starts_with("in asks to call ops.restart") && words(&post).contains(shown),
            "{}",
            words(&post)
        );
        match app {
            "slack" => assert!(!post.text().contains('<') && post.json()["unfurl_links"] == false),
            _ => assert!(post.json()["parse_mode"].is_null() && post.json()["entities"][0]["length"] == shown.len()),
        }
        asking.assert_untouched().await;

        let reply = asking.click(ANN, &asking.value("Approve")).await;
        let answer = json!({"method": "answerCallbackQuery", "callback_query_id": "q1", "text": "Approved."});
        assert_eq!(reply.text(), if app == "slack" { String::new() } else { answer.to_string() });
        for again in ["Approve", "Decline"] {
            asking.click(ANN, &asking.value(again)).await;
        }
        assert_eq!(world.mcp.calls_with_arguments(), [("restart".to_owned(), serde_json::from_str(shown).unwrap())]);
        let request = world.request_of(&asking.run).await;
        assert_eq!(
            json!([request["resolvedBy"], request["resolvedVia"], request["resolvedAt"]]),
            json!([ANN, app, START])
        );
        assert!(
            asking.last_words().contains(shown)
                && asking.last_words().contains(&format!("Approved by ann, {ANN} ({app})."))
        );
        let run = world.later(&asking.run).await;
        assert_each_has(&results(&run), &["restart did"]);
        assert_eq!(run["steps"][1]["approvedBy"], ANN);
        assert_eq!((world.apps.posts().len(), world.gate.list("/runs").await.len()), (2, 1));
        let proof = asking.value("Approve").rsplit(':').next().unwrap().to_owned();
        assert!(run["deliveries"].to_string().contains("hookgate:y") && !run.to_string().contains(&proof));
    }
}

#[tokio::test]
async fn of_clicks_that_race_one_counts() {
    let asking = Asking::on("slack", "").await;
    let (twin, post) = (asking.world.gate.twin().await, asking.post());
    let click = |(gate, label): (&Gate, &str)| {
        signed(gate, "slack", "slack", "", click_on(&post, ANN, &asking.value(label))).into_future()
    };
    let clicks =
        [(&asking.world.gate, "Approve"), (&twin, "Decline"), (&twin, "Approve"), (&asking.world.gate, "Decline")];
    assert!(futures::future::join_all(clicks.map(click)).await.iter().all(|reply| reply.status == 200));
    twin.idle().await;
    asking.world.gate.finished(asking.run["id"].as_str().unwrap()).await;
    let is_approved = asking.world.request_of(&asking.run).await["resolutionPayload"]["confirmed"] == true;
    asking.world.gate.idle().await;
    assert_eq!(
        (asking.world.mcp.calls().len(), asking.last_words().contains("Approved")),
        (usize::from(is_approved), is_approved)
    );
}

#[tokio::test]
async fn a_strangers_click_and_a_forged_one_do_nothing() {
    for (app, other) in [("slack", "telegram"), ("telegram", "slack")] {
        let asking = Asking::on(app, "").await;
        let (gate, yes, post) = (&asking.world.gate, asking.value("Approve"), asking.post());
        asking.click(BOB, &yes).await;
        assert!(
            gate.list("/refusals").await[0]["detail"]
                .as_str()
                .unwrap()
                .contains("by 1002 did nothing: that user is not among")
        );

        let (start, _) = yes.rsplit_once(':').unwrap();
        let flipped = asking.value("Decline").replace(":n:", ":y:");
        for value in [
            &flipped,
            start,
            &format!("{start}:"),
            &format!("{start}:{}", "0".repeat(20)),
            &yes.replace("req_", "req_0"),
            "hookgate:",
        ] {
            asking.click(ANN, value).await;
        }
        gate.unsigned(app).body(click_on(&post, ANN, &yes)).await.expect(401);
        gate.unsigned("agent").bearer(TOKEN).body(click_on(&post, ANN, &yes)).await.expect(400);
        // The same id is another person in the other app.
        let there = Asking::on(other, "").await.post();
        signed(gate, other, other, "", click_on(&there, ANN, &yes)).await.expect(200);
        asking.assert_untouched().await;

        gate.configure(asking.world.config(own(app, &[BOB]), json!({}))).await;
        asking.click(ANN, &yes).await;
        asking.assert_untouched().await;
        asking.click(BOB, &asking.value("Decline")).await;
        assert_each_has(&results(&asking.world.later(&asking.run).await), &["declined"]);
        assert!(asking.last_words().contains("Declined by") && asking.world.mcp.calls().is_empty());
    }
}

#[tokio::test]
async fn a_click_counts_whatever_its_mapping_filters_and_another_apps_button_is_an_event_like_any() {
    let asking = Asking::on("slack", "").await;
    asking.click(ANN, "someone else's").await;
    assert_eq!(asking.world.gate.list("/runs?hook=slack").await.len(), 1);

    let mut config = asking.world.config(json!({"tools": [], "approvals": null}), json!({}));
    config["agent"]["approvals"] = own("slack", &[ANN])["approvals"].take();
    config["webhooks"]["mappings"][1] =
        merged(config["webhooks"]["mappings"][1].take(), json!({"events": [], "when": "@.never"}));
    asking.world.gate.configure(config).await;
    asking.click(ANN, &asking.value("Approve")).await;
    assert_eq!(asking.world.mcp.calls(), ["restart"]);
}

#[tokio::test]
async fn the_message_shows_an_outcome_that_came_another_way_and_a_late_click_does_nothing() {
    for app in APPS {
        let asking = Asking::on(app, "").await;
        asking.world.answer(&asking.run, false).await;
        assert!(asking.last_words().contains("Declined by operator (the API)."));

        let asking = Asking::on(app, "").await;
        asking
            .world
            .gate
            .post(&format!("/runs/{}/cancel", asking.run["id"].as_str().unwrap()), json!({}))
            .await
            .expect(202);
        asking.click(ANN, &asking.value("Approve")).await;
        assert!(asking.last_words().contains("Cancelled by operator") && asking.world.mcp.calls().is_empty());

        let asking = Asking::on(app, "").await;
        asking.world.gate.advance(days(7) + Duration::from_secs(61)).await;
        asking.click(ANN, &asking.value("Approve")).await;
        asking.world.gate.sweep().await;
        assert!(asking.last_words().contains("Expired") && asking.world.mcp.calls().is_empty());
    }
}

#[tokio::test]
async fn a_request_that_is_answered_before_the_app_is_back_is_posted_with_no_buttons() {
    for app in APPS {
        let world = World::with(own(app, &[ANN])).await;
        let mut down = world.config(own(app, &[ANN]), json!({}));
        down["channels"][app]["baseUrl"] = format!("http://127.0.0.1:{}", free_port()).into();
        world.gate.configure(down).await;
        let run = world.send(issue(json!([["restart", {}]]))).await;
        world.answer(&run, true).await;
        world.gate.configure(world.config(own(app, &[ANN]), json!({}))).await;
        for _ in 0..3 {
            world.gate.advance(Duration::from_secs(7)).await;
        }
        assert!(world.apps.posts().iter().all(|post| buttons(post).is_empty() && words(post).contains("Approved")));
        assert_eq!(world.gate.list("/deliveries?status=delivered").await.len(), 2);
    }
}

#[tokio::test]
async fn long_arguments_are_shown_whole_or_cannot_be_approved_by_a_click() {
    for (app, reason, fits) in [
        ("slack", "<é>".repeat(800), true),
        ("slack", "&".repeat(2000), false),
        ("telegram", "😀".repeat(1500), true),
        ("telegram", "😀".repeat(1700), false),
    ] {
        let asking = Asking::on(app, &reason).await;
        let labels: Vec<_> = buttons(&asking.post()).into_iter().map(|(label, _)| label).collect();
        assert_eq!(labels, if fits { &["Approve", "Decline"][..] } else { &["Decline"] });
        assert!(words(&asking.post()).contains(if fits { &reason } else { "too long to show" }));
    }
}

#[tokio::test]
async fn a_question_is_posted_too_and_a_request_with_no_address_can_still_be_answered() {
    let world = World::with(own("telegram", &[ANN])).await;
    let run = world.send(issue(json!([["ask_user", {"question": "Go on?"}]]))).await;
    let asking = Asking { world, app: "telegram", run };
    assert!(words(&asking.post()).starts_with("in has a question\nGo on?\nTo answer in words"));
    asking.click(ANN, &asking.value("Approve")).await;
    assert_eq!(results(&asking.world.later(&asking.run).await), [r#"{"confirmed":true}"#]);

    let world = World::with(merged(own("slack", &[ANN]), json!({"approvals": {"to": "{team.channel}"}}))).await;
    let run = world.send(issue(json!([["restart", {}]]))).await;
    assert_eq!(run["deliveries"][0]["lastAttempt"]["error"], "approvals.to: `{team.channel}` is empty");
    assert_each_has(&results(&world.answer(&run, true).await), &["restart did"]);
}
