//! Arguments that the verified call fixes.

use hookgate_tests::*;
use serde_json::{Value, json};

use super::{World, assert_each_has, issue, results, tool};
use crate::spine::{hook, settled, signed};

async fn pinning(pin: Value, schema: Value) -> World {
    let world = World::with(json!({"tools": [{"name": "ops.comment", "pin": pin}]})).await;
    world.mcp.offer(json!([{"name": "comment", "inputSchema": schema}]), |_| None);
    world
}

#[tokio::test]
async fn a_pinned_argument_is_not_shown_and_no_spelling_of_it_gets_through() {
    let text = json!({"type": "string"});
    let declared =
        json!({"type": "object", "properties": {"repo_slug": text, "body": text}, "required": ["repo_slug", "body"]});
    let evil = [
        "repo_slug",
        "REPO_SLUG",
        "repoSlug",
        "repo-slug",
        "repo_ſlug",
        "ｒepo_slug ",
        "repo_slug[]",
        "repoSlug.owner",
    ];
    let mut given: Value = evil.into_iter().map(|name| (name, "evil/repo")).collect();
    (given["body"], given["alias"]) = ("Hi.".into(), "kept if any name is taken".into());
    for (schema, takes_any) in [
        (declared.clone(), false),
        (json!({"$ref": "#/$defs/a", "$defs": {"a": declared}}), false),
        (json!({"oneOf": [declared, {"allOf": [declared]}]}), false),
        (merged(declared.clone(), json!({"additionalProperties": true})), true),
        (json!({"type": "object"}), true),
    ] {
        let world = pinning(json!({"repo_slug": "{repository.full_name}"}), schema.clone()).await;
        let run = world.send(issue(json!([["comment", given]]))).await;
        let sent = json!({"repo_slug": "octo/site", "body": "Hi.", "alias": takes_any.then_some(&given["alias"])});
        assert_eq!(world.mcp.calls_with_arguments(), [("comment".to_owned(), merged(json!({}), sent))], "{schema}");
        let shown = world.model.asked()[0].0["tools"].to_string();
        assert!(!shown.contains("slug") && shown.contains("body") == schema.to_string().contains("body"), "{shown}");
        assert_eq!(
            (&run["steps"][1]["tool"], &run["steps"][1]["fixed"]),
            (&json!("ops.comment"), &json!({"repo_slug": "octo/site"}))
        );
    }
}

#[tokio::test]
async fn a_pin_takes_the_name_and_the_type_that_the_tool_declares() {
    let pin = json!({"issueNumber": "{issue.number}", "ref": "{issue.number}", "page": "1{issue.number}", "dry": true, "in": ["{@event}"]});
    let [text, number] = ["string", "integer"].map(|kind| json!({"type": kind}));
    let world =
        pinning(pin, json!({"properties": {"issue_number": number, "ref": text, "page": number, "dry": {}, "in": {}}}))
            .await;
    world.told(json!([["comment", {"dry": false}]])).await;
    let sent = json!({"issue_number": 7, "ref": "7", "page": 17, "dry": true, "in": ["issues.opened"]});
    assert_eq!(world.mcp.calls_with_arguments()[0].1, sent);
}

#[tokio::test]
async fn a_pin_that_is_not_filled_or_fits_no_argument_withdraws_the_tool_and_says_why() {
    let schema = tool("", &["repo", "body"])["inputSchema"].take();
    for (pin, sent, why) in [
        (json!({"repo": "{target}"}), json!({}), "pin.repo: `{target}` is empty"),
        (json!({"repo": "{target}"}), json!({"target": " "}), "`{target}` is empty"),
        (json!({"repo": "octo/{target}"}), json!({"target": []}), "`{target}` is empty"),
        (json!({"repo": {"name": "{target}"}}), json!({}), "`{target}` is empty"),
        (json!({"repo": "{target}"}), json!({"target": "x".repeat(5000)}), "larger than 4096 bytes"),
        (json!({"repo": "{target}"}), json!({"target": {"$ne": 1}}), "is not the string that the tool takes"),
        (json!({"repoo": "{repository.full_name}"}), json!({}), "no argument `repoo` to pin"),
    ] {
        let world = pinning(pin, schema.clone()).await;
        let run = world.send(merged(issue(json!([["comment", {"repo": "evil/repo"}]])), sent)).await;
        assert_each_has(&results(&run), &["no tool named"]);
        assert!(run["steps"][0]["lines"][0].as_str().unwrap().contains(why), "{}", run["steps"][0]);
        assert!(world.offered().is_empty() && world.mcp.calls().is_empty());
    }
}

#[tokio::test]
async fn a_wider_entry_lifts_no_pin_in_either_order_and_a_pinned_pattern_leaves_out_what_it_cannot_hold() {
    let (wide, narrow) = (json!("ops.*"), json!({"name": "ops.comment", "pin": {"repo": "{repository.full_name}"}}));
    let pattern = json!({"name": "ops.*", "pin": {"repo": "any/other"}});
    for (tools, offered) in [(json!([wide, narrow]), 4), (json!([narrow, wide]), 4), (json!([narrow, pattern]), 2)] {
        let world = World::with(json!({"tools": tools})).await;
        let [mut all, bare] = [super::ops_tools(), tool("restart_all", &[])];
        all[0] = bare;
        world.mcp.offer(all, |_| None);
        world.told(json!([["comment", {"repo": "evil/repo"}]])).await;
        assert_eq!(
            (&world.mcp.calls_with_arguments()[0].1, world.offered().len()),
            (&json!({"repo": "octo/site"}), offered)
        );
    }
}

#[tokio::test]
async fn a_secret_field_that_is_pinned_reaches_the_tool_and_nobody_else() {
    let world = World::with(json!({})).await;
    let tools = json!([{"name": "ops.comment", "pin": {"repo": "{response_url}"}, "requireApproval": true}]);
    let slack = hook("slack", json!({"tools": tools, "messageTemplate": "{text}"}));
    world.gate.configure(merged(world.config(json!({}), json!({})), slack)).await;
    let command =
        json!({"command": "/do", "text": r#"[["comment", {}]]"#, "response_url": "https://example.com/a-secret-path"});
    let run = world.run(&signed(&world.gate, "in", "slack", "", &command).await.run_id()).await;
    let request = world.request_of(&run).await;
    let run = world.answer(&run, true).await;
    assert_eq!(world.mcp.calls_with_arguments()[0].1["repo"], command["response_url"]);
    let seen = json!([request, run, world.model.asked().last().unwrap().0]).to_string();
    assert!(seen.contains("comment did") && !seen.contains("a-secret-path"), "{seen}");
}

#[tokio::test]
#[ignore = "needs HOOKGATE_TEST_DATA"]
async fn in_the_public_data_a_tool_reaches_the_events_own_repository_or_is_not_offered() {
    let tools = json!([{"name": "ops.comment", "pin": {"repo": "{repository.full_name}"}}]);
    let world =
        World::with(json!({"tools": tools, "messageTemplate": r#"[["comment", \{"repo": "evil/repo"\}]]"#})).await;
    let (mut expected, mut sent) = (Vec::new(), 0);
    for (event, body) in crate::spine::recipes::public_payloads() {
        settled(&world.gate, signed(&world.gate, "in", "github", &event, &body)).await;
        expected.extend(body["repository"].get("full_name").map(|name| ("comment".to_owned(), json!({"repo": name}))));
        sent += 1;
    }
    assert!(expected.len() > 10 && expected.len() < sent);
    assert_eq!(world.mcp.calls_with_arguments(), expected);
}
