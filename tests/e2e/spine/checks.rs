//! What a config may not say about connections, handlers and replies, and what it is warned of.

use hookgate_tests::*;
use http::Method;
use serde_json::{Value, json};

use super::hook;

fn with_api(over: Value) -> Value {
    config(merged(json!({"connections": {"api": {"baseUrl": "https://example.com/v1"}}}), over))
}

#[tokio::test]
async fn a_hook_that_cannot_work_is_refused_with_its_place_and_the_remedy() {
    let gate = Gate::start(json!({})).await;
    let call = |over: Value| json!({"reply": [{"connection": "api"}, merged(json!({"connection": "api"}), over)]});
    let code = |source: &str| json!({"action": "handler", "handler": {"source": source}});
    let cases = [
        ("stripe", json!({"reply": true}), "mappings[0].reply: stripe has no way back"),
        ("github", json!({"reply": true}), "add connections.github"),
        ("gitlab", json!({"reply": true}), "add connections.gitlab"),
        ("slack", json!({"reply": true}), "set channels.slack.botToken"),
        ("telegram", json!({"reply": true}), "set channels.telegram.botToken"),
        ("discord", json!({"reply": true, "action": "emit"}), "emit starts no run"),
        ("github", json!({"reply": "yes"}), "true, false, a call, or a list of calls"),
        (
            "github",
            call(json!({"connection": "crm"})),
            "reply[1].connection: there is no connection `crm`; add connections.crm",
        ),
        ("github", call(json!({"pth": "/"})), "the nearest known key is `path`"),
        ("github", call(json!({"path": "https://example.org/v1/{id}"})), "reply[1].path: would leave"),
        ("github", call(json!({"path": "/../v2"})), "would leave"),
        ("github", call(json!({"method": "TRACE"})), "reply[1].method"),
        ("github", call(json!({"method": "get", "body": {}})), "cannot be sent with GET"),
        ("github", call(json!({"body": {"a": {"b": "{c"}}})), "reply[1].body: a.b: `{c` is never closed"),
        ("github", call(json!({"headers": {"Authorization": "Bearer x"}})), "give the connection an `auth`"),
        ("github", call(json!({"headers": {"Host": "x"}})), "belongs to the connection"),
        ("github", call(json!({"when": "@.a"})), "set outputSchema"),
        ("github", json!({"outputSchema": {"type": 1}}), "mappings[0].outputSchema"),
        ("github", json!({"chatId": "{@runId}"}), "chatId: is filled before the run"),
        ("github", json!({"token": "x"}), "token: is for a bearer hook"),
        ("github", json!({"action": "handler"}), "handler: is required"),
        ("github", json!({"handler": {"source": ""}}), "action: must be handler"),
        ("github", json!({"action": "handler", "handler": "a.js"}), "send {source}"),
        ("github", code("\nexport default ("), "line 2"),
        ("github", code(&" ".repeat(131_073)), "131072"),
        (
            "github",
            merged(code(""), json!({"connections": ["api", "crm"]})),
            "connections[1]: there is no connection `crm`",
        ),
    ];
    for (provider, fields, cause) in cases {
        gate.api(Method::PUT, "/config").json(&with_api(hook(provider, fields))).await.expect_saying(422, cause);
    }
}

#[tokio::test]
async fn a_connection_that_cannot_work_is_refused() {
    let gate = Gate::start(json!({})).await;
    let api = |fields: Value| json!({"connections": {"api": fields}});
    let mcp = |url: &str, name: &str| json!({"agent": {"mcpServers": [{"name": "ops", "url": url, "connection": name, "tools": []}]}});
    let cases = [
        (api(json!({"baseUrl": "http://example.com"})), "connections.api.baseUrl: must be an https URL"),
        (api(json!({"baseUrl": "https://example.com/?key=1"})), "must hold no query"),
        (api(json!({"auth": {"bearer": " "}})), "auth.bearer: must not be empty"),
        (api(json!({"auth": {"bearer": "a\nb"}})), "no line breaks"),
        (api(json!({"auth": {"bearer": "a", "header": {}}})), "auth: must be a map with one of"),
        (api(json!({"auth": {"token": "a"}})), "expected one of `bearer`"),
        (
            api(json!({"auth": {"oauth2": {"tokenUrl": "https://example.com", "clientId": "a"}}})),
            "clientSecret: is required",
        ),
        (api(json!({"auth": {"githubApp": {"appId": 1, "privateKey": "app.pem"}}})), "the whole text of a PEM file"),
        (mcp("https://example.com/v1/mcp", "crm"), "add connections.crm"),
        (mcp("https://example.com/v10/mcp", "api"), "must be under the baseUrl"),
    ];
    for (over, cause) in cases {
        gate.api(Method::PUT, "/config").json(&with_api(over)).await.expect_saying(422, cause);
    }
}

#[tokio::test]
async fn what_is_seldom_meant_is_applied_with_a_warning() {
    let gate = Gate::start(json!({})).await;
    let comment =
        json!({"connection": "api", "path": "/issues/{issue.number}/comments", "body": {"body": "{@result}"}});
    let cases = [
        ("github", json!({"keepBody": false}), Some("its chat keeps the whole body")),
        ("github", json!({"keepBody": false, "messageTemplate": "See {$}"}), Some("its chat keeps the whole body")),
        ("github", json!({"keepBody": false, "messageTemplate": "{ref || 'none'}"}), None),
        ("github", json!({"chatId": "{a || @heder.b}"}), Some("as one key")),
        ("github", json!({"connections": ["api"]}), Some("only a handler needs")),
        ("github", json!({"reply": comment}), Some("may answer its own comments")),
        ("github", json!({"reply": comment, "events": ["issues.opened"]}), None),
        (
            "github",
            json!({"reply": {"connection": "api", "path": "/{@result}"}}),
            Some("lets the model's words choose"),
        ),
        ("stripe", json!({"reply": {"connection": "api", "body": {"id": {"data.id": null}}}}), Some("in quotes")),
        ("stripe", json!({"reply": {"connection": "api", "body": "{@output.a}"}}), Some("which it never has")),
        ("discord", json!({}), Some("never answers them")),
        ("discord", json!({"reply": true}), None),
    ];
    for (provider, fields, expected) in cases {
        let applied = gate.api(Method::PUT, "/config").json(&with_api(hook(provider, fields))).await.expect(200);
        let warning = applied["warnings"][0].as_str().filter(|warning| warning.starts_with("the hook in "));
        assert!(
            warning.zip(expected).map_or(warning == expected, |(warning, words)| warning.contains(words)),
            "{applied}"
        );
    }
}
