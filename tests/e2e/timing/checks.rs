//! What is refused, and with which remedy.

use hookgate_tests::*;
use http::Method;
use serde_json::json;

use super::mappings;

#[tokio::test]
async fn a_rule_that_cannot_work_is_refused_with_its_place_and_its_remedy() {
    let (gate, daily) = (Gate::start(json!({})).await, json!({"cron": "0 9 * * *"}));
    let cases = [
        (json!({"schedule": {"cron": "0 9 * *"}}), "schedule.cron", "needs five fields, and has 4; write minute, hour"),
        (json!({"schedule": {"cron": "0 0 9 * * *"}}), "schedule.cron", "has 6"),
        (json!({"schedule": {"cron": "61 9 * * *"}}), "schedule.cron", "is not valid"),
        (json!({"schedule": {"cron": "*/0 9 * * *"}}), "schedule.cron", "is not valid"),
        (json!({"schedule": {"cron": "é ✓ * * *"}}), "schedule.cron", "is not valid"),
        (json!({"schedule": {"cron": "0 0 31 4 *"}}), "schedule.cron", "never fires"),
        (json!({"schedule": "0 9 * * *"}), "schedule", "{cron, timezone}"),
        (
            json!({"schedule": {"cron": "0 9 * * *", "timezone": "Berlin"}}),
            "schedule.timezone",
            "did you mean Europe/Berlin?",
        ),
        (
            json!({"schedule": {"cron": "0 9 * * *", "timezone": "America/New York"}}),
            "schedule.timezone",
            "America/New_York?",
        ),
        (
            json!({"schedule": {"cron": "0 9 * * *", "timezone": "Etc/Unknown"}}),
            "schedule.timezone",
            "use an IANA name",
        ),
        (json!({"schedule": daily, "provider": "github", "secret": "s"}), "provider", "has no URL"),
        (json!({"schedule": daily, "when": "@.a"}), "when", "has no URL"),
        (json!({"subscribe": ["a"], "syncResponse": true}), "syncResponse", "has no URL"),
        (json!({"subscribe": []}), "subscribe", "names no event type"),
        (json!({"subscribe": ["*.paid"]}), "subscribe[0]", "a `*` only at its end"),
        (json!({"collect": {"quietSeconds": 5}, "syncResponse": true}), "collect", "remove syncResponse"),
        (json!({"collect": {"quietSeconds": 5}, "action": "emit"}), "collect", "use agent or handler"),
        (json!({"collect": {"maxArrivals": 5}}), "collect", "set quietSeconds, maxWaitSeconds or cron"),
        (json!({"collect": {"quietSeconds": 0}}), "collect.quietSeconds", "from 1 to"),
        (json!({"collect": {"quietSeconds": 5, "maxArrivals": 1001}}), "collect.maxArrivals", "from 1 to 1000"),
        (json!({"collect": {"quietSeconds": 5, "key": "{@result}"}}), "collect.key", "before the run"),
        (json!({"collect": {"quietSeconds": 5, "timezone": "UTC"}}), "collect.timezone", "belongs to `cron`"),
        (json!({"collect": {"quietSeconds": 5, "cron": "0 9 * * *"}}), "collect.cron", "sets the time alone"),
        (json!({"collect": {"cron": "0 9 * * *", "supersede": true}}), "collect.supersede", "remove it"),
        (json!({"collect": {"cron": "0 0 30 2 *"}}), "collect.cron", "never fires"),
        (json!({"dailyTokenBudget": 5, "action": "emit"}), "dailyTokenBudget", "starts no run"),
    ];
    for (fields, place, words) in cases {
        let hook = merged(json!({"name": "in", "action": "agent"}), fields);
        let reply = gate.api(Method::PUT, "/config").json(&config(mappings(json!([hook])))).await;
        reply.expect_saying(422, words);
        assert_eq!(reply.json()["error"]["details"]["field"], format!("webhooks.mappings[0].{place}"));
    }
}

#[tokio::test]
async fn a_hook_with_no_url_needs_no_token_and_what_is_seldom_meant_is_warned_of() {
    let hooks = json!([{"name": "a", "subscribe": ["run.*", "run.complete"], "collect": {"key": "a.b", "quietSeconds": 1}}, {"name": "b", "schedule": {"cron": "0 0 29 2 *"}}]);
    let config = merged(config(mappings(hooks)), json!({"webhooks": {"token": null}}));
    let applied = Gate::start(json!({})).await.api(Method::PUT, "/config").json(&config).await.expect(200);
    for (index, words) in
        ["did you mean run.completed?", "no {placeholder}", "the end of its own runs"].iter().enumerate()
    {
        assert!(applied["warnings"][index].as_str().unwrap().contains(words), "{applied}");
    }
}
