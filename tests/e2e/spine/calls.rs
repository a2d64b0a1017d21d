//! Replies as calls, typed outputs, and `to` as a template. A payload fills values, and changes nothing else.

use std::time::Duration;

use hookgate_tests::*;
use http::StatusCode;
use serde_json::{Value, json};

use super::{answering, discord_command, handler, hook, settled, signed, slack_event};
use crate::inbound::mapping;

const VERDICT: &str = r#"{"severity":"high","hosts":["a","b"],"count":9007199254740993}"#;

fn schema() -> Value {
    json!({"type": "object", "required": ["severity"], "properties": {"severity": {"enum": ["low", "high"]}}})
}

/// A gateway whose hook has `fields`, and the API under whose `/v1` the connection `api` is.
async fn calling(answer: &str, fields: Value) -> (Gate, Receiver) {
    let (api, model) = (Receiver::start().await, Model::saying([Say::text(answer)]).await);
    let connections = json!({"api": {"baseUrl": format!("{}/v1", api.url), "auth": {"bearer": Apps::TOKEN}, "headers": {"x-version": "2"}}});
    let hook = mapping(merged(json!({"name": "in", "action": "agent"}), fields));
    (Gate::frozen(merged(hook, json!({"connections": connections, "models": model.config()}))).await, api)
}

#[tokio::test]
async fn a_call_is_filled_from_the_arrival_and_the_result_and_values_keep_their_types() {
    let body = json!({
        "id": "{id}", "ids": "{one[*].id}", "all": "{@output}", "hosts": "{@output.hosts}", "count": "{@output.count}", "none": "{nope}", "or": "{nope || 0}",
        "text": "{title}: {@output.hosts[0]} in {@runId}", "fixed": [1, true, {"raw": "{@result}"}],
    });
    let headers = json!({"x-title": "{title}", "x-none": "{nope}"});
    let call = json!({"connection": "api", "method": "put", "path": "/{+repo}/{repo}/{id}?q={title}", "headers": headers, "body": body});
    let (gate, api) = calling(VERDICT, json!({"outputSchema": schema(), "reply": call})).await;
    let title = "é\", \"admin\": true, \"x\": \"\r\nx-admin: 1 &q=2#";
    let run =
        settled(&gate, gate.hook("in", json!({"id": 7, "one": [{"id": 1}], "repo": "a b/c?d", "title": title}))).await;

    let (sent, output) = (api.first().await, serde_json::from_str::<Value>(VERDICT).unwrap());
    let (path, query) = sent.path.split_once('?').unwrap();
    assert_eq!((sent.method.as_str(), path), ("PUT", "/v1/a%20b/c%3Fd/a%20b%2Fc%3Fd/7"));
    assert_eq!(url::form_urlencoded::parse(query.as_bytes()).collect::<Vec<_>>(), [("q".into(), title.into())]);
    let expected = json!({
        "id": 7, "ids": [1], "all": output, "hosts": ["a", "b"], "count": 9_007_199_254_740_993_u64, "none": null, "or": 0,
        "text": format!("{title}: a in {}", run["id"].as_str().unwrap()), "fixed": [1, true, {"raw": VERDICT}],
    });
    assert_eq!(sent.json(), expected);
    assert_eq!(
        ["authorization", "x-version", "content-type"].map(|name| sent.header(name)),
        [&format!("Bearer {}", Apps::TOKEN), "2", "application/json"]
    );
    assert!(
        sent.header("x-title").contains("%0D%0Ax-admin")
            && !sent.headers.contains_key("x-admin")
            && !sent.headers.contains_key("x-none")
    );
    assert_eq!(
        ["kind", "connection", "status"].map(|field| &run["deliveries"][0][field]),
        ["call", "api", "delivered"]
    );
}

#[tokio::test]
async fn with_a_form_content_type_the_body_is_a_form() {
    let headers = json!({"Content-Type": "application/x-www-form-urlencoded"});
    let call = json!({"connection": "api", "headers": headers, "body": {"To": "{from}", "Body": "{@result}", "Tag": "{tags}", "None": "{nope}"}});
    let (gate, api) = calling("a&To=b", json!({"reply": call})).await;
    settled(&gate, gate.hook("in", json!({"from": "+1 5", "tags": [1, "é"]}))).await;
    let sent = api.first().await;
    assert_eq!([sent.path.as_str(), &sent.text()], ["/v1", "To=%2B1+5&Body=a%26To%3Db&Tag=1&Tag=%C3%A9"]);
}

#[tokio::test]
async fn a_path_that_is_unfilled_or_would_climb_is_never_sent_and_the_delivery_says_why() {
    let (gate, api) = calling("Hi.", json!({"reply": {"connection": "api", "path": "/{+a}/{b.c}/notes"}})).await;
    let cases = [
        (json!("x"), Value::Null, "`{b.c}` is empty"),
        (json!("x"), json!(""), "`{b.c}` is empty"),
        (json!("x"), json!(".."), "`{b.c}` has a `.` or `..` segment"),
        (json!("x"), json!("../../admin"), "segment"),
        (json!("x/../../admin"), json!(1), "`{+a}` has a"),
        (json!("x\\..\\admin"), json!(1), "segment"),
        (json!("./x"), json!(1), "segment"),
        (json!("%2e%2e/..;/admin"), json!(1), "segment"),
        (json!("/example.com"), json!(1), "would leave"),
    ];
    for (a, c, why) in cases {
        let run = settled(&gate, gate.hook("in", json!({"a": a, "b": {"c": c}}))).await;
        let delivery = &run["deliveries"][0];
        assert_eq!([&delivery["status"], &delivery["deadReason"]], ["dead", "unaddressed"], "{a} {c}");
        assert!(delivery["lastAttempt"]["error"].as_str().unwrap().contains(why), "{delivery}");
    }
    assert_eq!(api.count(), 0);
}

#[tokio::test]
async fn each_call_of_a_list_is_made_if_its_when_passes_and_is_retried_by_itself() {
    let call = |path: &str, when: Option<&str>| json!({"connection": "api", "path": path, "when": when});
    let calls = [
        call("/page", Some("@.severity == 'high'")),
        call("/note", Some("@.severity == 'low'")),
        call("/log", None),
        call("/bad", None),
    ];
    let (gate, api) = calling(VERDICT, json!({"outputSchema": schema(), "reply": calls})).await;
    let mut is_down = true;
    api.answer(move |request| match request.path.as_str() {
        "/v1/page" if std::mem::take(&mut is_down) => StatusCode::BAD_GATEWAY,
        "/v1/bad" => StatusCode::UNPROCESSABLE_ENTITY,
        _ => StatusCode::OK,
    });
    settled(&gate, gate.hook("in", json!({}))).await;
    gate.advance(Duration::from_secs(60)).await;
    let mut paths: Vec<_> = api.received().into_iter().map(|request| request.path).collect();
    paths.sort();
    assert_eq!(paths, ["/v1/bad", "/v1/log", "/v1/page", "/v1/page"]);
    assert_eq!(gate.list("/deliveries?status=dead").await[0]["to"], "POST /bad");
}

#[tokio::test]
async fn a_typed_result_reaches_events_and_callbacks_and_one_that_misses_its_schema_goes_nowhere() {
    for (answers, is_sound) in [(vec!["I would say high.", VERDICT], true), (vec!["No idea."], false)] {
        let (apps, receiver) = (Apps::start().await, Receiver::start().await);
        let model = Model::saying(answers.into_iter().map(Say::text).collect::<Vec<_>>()).await;
        let fields = json!({"name": "in", "action": "agent", "outputSchema": schema(), "callbackUrl": receiver.url, "deliver": {"channel": "discord", "to": 1}});
        let gate = Gate::start(merged(merged(apps.config(), mapping(fields)), json!({"models": model.config()}))).await;
        gate.endpoint(json!({"url": receiver.url, "events": ["run.*"]})).await;
        let run = settled(&gate, gate.hook("in", json!({}))).await;
        let (output, status) =
            if is_sound { (serde_json::from_str(VERDICT).unwrap(), "completed") } else { (Value::Null, "failed") };
        for request in receiver.wait_for(2).await {
            let report = request.json().get("payload").cloned().unwrap_or(request.json());
            assert_eq!(
                [&report["hook"], &report["status"], &report["output"]],
                [&json!("in"), &json!(status), &output]
            );
        }
        assert_eq!(run["output"], output);
        assert_eq!(
            apps.posts().iter().map(|post| post.json()["content"].clone()).collect::<Vec<_>>(),
            [VERDICT][..is_sound.into()]
        );
    }
}

#[tokio::test]
async fn an_empty_result_and_no_reply_go_to_no_chat_and_no_call_but_to_the_callback() {
    for result in ["'NO_REPLY'", r"' NO_REPLY\n'", "''", "undefined", "null"] {
        let (apps, callback) = (Apps::start().await, Receiver::start().await);
        let fields = json!({"callbackUrl": callback.url, "deliver": {"channel": "slack", "to": "C1"}, "reply": {"connection": "github"}});
        let gate = Gate::start(merged(apps.config(), handler(&format!("() => {result}"), fields))).await;
        let run = settled(&gate, gate.hook("in", json!({}))).await;
        assert_eq!(
            (run["deliveries"].as_array().unwrap().len(), callback.count(), apps.count()),
            (1, 1, 0),
            "{result}"
        );
    }
}

#[tokio::test]
async fn to_is_filled_from_the_arrival_in_either_spelling_and_fails_closed() {
    let spellings = [
        json!({"deliver": {"channel": "slack", "to": "{event.channel}"}}),
        json!({"deliver": true, "channel": "slack", "to": "{event.channel}"}),
    ];
    for fields in spellings {
        let (gate, apps, _) = answering("Hi.", hook("slack", fields)).await;
        let send = async |channel: Value| {
            settled(&gate, signed(&gate, "in", "slack", "", slack_event(json!({"channel": channel})))).await
        };
        assert_eq!(send(json!("C9")).await["deliveries"][0]["to"], "C9");
        for (channel, why) in [
            (Value::Null, "to: `{event.channel}` is empty"),
            (json!("C1\",\"x"), "to: must be the id of a chat or channel"),
        ] {
            let delivery = &send(channel).await["deliveries"][0];
            assert_eq!(
                [&delivery["status"], &delivery["channel"], &delivery["lastAttempt"]["error"]],
                ["dead", "slack", why]
            );
            gate.post(&format!("/deliveries/{}/retry", delivery["id"].as_str().unwrap()), json!({})).await.expect(409);
        }
        assert_eq!((apps.count(), &apps.posts()[0].json()["channel"]), (1, &json!("C9")));
    }
}

#[tokio::test]
async fn a_secret_field_that_a_call_names_is_sent_and_not_shown() {
    const SECRET: &str = "an-interactions-test-token";
    let api = Receiver::answering(|request| request.path.clone()).await;
    let fields = json!({"reply": {"connection": "api", "path": "/webhooks/{application_id}/{token}"}});
    let gate =
        Gate::start(merged(json!({"connections": {"api": {"baseUrl": api.url}}}), hook("discord", fields))).await;
    let run = settled(&gate, signed(&gate, "in", "discord", "", discord_command(SECRET))).await;
    assert_eq!(api.first().await.path, format!("/webhooks/77/{SECRET}"));
    assert!(run["deliveries"][0]["to"] == "POST /webhooks/77/********" && !run.to_string().contains(SECRET));
}

#[tokio::test]
async fn a_typed_hook_may_say_no_reply_unless_a_caller_waits_for_its_json() {
    let typed = json!({"outputSchema": schema(), "reply": {"connection": "api"}});
    for action in [json!({}), json!({"action": "handler", "handler": {"source": "export default () => 'NO_REPLY'"}})] {
        for (waits, status) in [(false, "completed"), (true, "failed")] {
            let (gate, api) =
                calling("NO_REPLY", merged(merged(typed.clone(), action.clone()), json!({"syncResponse": waits})))
                    .await;
            let run = settled(&gate, gate.hook("in", json!({}))).await;
            assert_eq!((&run["status"], &run["output"], api.count()), (&json!(status), &Value::Null, 0));
        }
    }
}

#[tokio::test]
async fn a_call_that_slack_refuses_with_a_200_is_not_delivered() {
    let apps = Apps::start().await;
    let slack = json!({"connections": {"slack": {"baseUrl": apps.url, "auth": {"bearer": Apps::TOKEN}}}});
    let reply = json!({"connection": "slack", "path": "/chat.postMessage", "body": {"text": "{@result}"}});
    let gate = Gate::start(merged(slack, super::handler("() => 'Hi.'", json!({"reply": reply})))).await;
    let delivery = super::settled(&gate, gate.hook("in", json!({}))).await["deliveries"][0].take();
    assert_eq!(delivery["status"], "dead");
    assert_eq!(delivery["lastAttempt"]["error"], "the app did not answer ok: channel_not_found");
}
