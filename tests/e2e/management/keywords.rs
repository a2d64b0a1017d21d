//! Keywords in another letter case, wherever a config or a body has one.

use hookgate_tests::*;
use http::Method;
use serde_json::{Value, json};

use super::fault;

/// Every word of every enum in `schema`, an enum at a time.
fn enums(schema: &Value) -> Vec<Vec<&str>> {
    match schema {
        Value::Object(fields) => match fields.get("enum").and_then(Value::as_array) {
            Some(words) => vec![words.iter().filter_map(Value::as_str).collect()],
            None => fields.values().flat_map(enums).collect(),
        },
        Value::Array(items) => items.iter().flat_map(enums).collect(),
        _ => Vec::new(),
    }
}

#[tokio::test]
async fn a_config_with_its_keywords_in_capitals_is_the_same_config() {
    let scheme = json!({"algorithm": "HMAC-SHA512", "header": "x-signature", "encoding": "HEX", "key": "TEXT"});
    let shouted = json!({
        "webhooks": {"memoryPreset": "GENERAL_CHAT", "mappings": [
            {"name": "pushes", "provider": "GITHUB", "secret": "a-secret", "action": "EMIT"},
            {"name": "shop", "collect": {"quietSeconds": 5, "use": "LATEST"}, "scheme": scheme, "secret": "a-secret"},
            {"name": "notes", "authMode": "BEARER", "action": "AGENT", "model": "SMART",
             "deliver": {"channel": "TELEGRAM", "to": "1"}},
        ]},
        "models": {"SMART": {"provider": "ECHO", "model": "any", "reasoningEffort": "HIGH"}},
        "channels": {"TELEGRAM": {"botToken": "1:a-token"}},
        "endpoints": [{"name": "crm", "url": "http://127.0.0.1:1/", "format": "OPENGRAM", "secret": "a-secret-of-some-length",
                       "retryPolicy": {"policy": "LINEAR"}}],
        "pipelineHooks": [{"name": "audit", "resource": "FACT", "event": "BEFORE_ADD", "mode": "ASYNC",
                           "targetUrl": "http://127.0.0.1:1/"}],
    });
    let (schema, mut plain) = (hookgate_admin::config_schema(), shouted.to_string());
    let enums = enums(&schema);
    assert!(enums.len() >= 15, "only {} enums were found", enums.len());
    for words in enums {
        let quoted: Vec<_> = words.iter().map(|word| format!("\"{word}\"")).collect();
        let is_used = quoted.iter().any(|word| shouted.to_string().contains(&word.to_uppercase()));
        assert!(is_used, "the config has none of {words:?}");
        plain = quoted.iter().fold(plain, |plain, word| plain.replace(&word.to_uppercase(), word));
    }
    let (one, other) = (Gate::start(shouted).await, Gate::start(serde_json::from_str(&plain).unwrap()).await);
    assert_eq!(one.get("/config").await, other.get("/config").await);
}

#[tokio::test]
async fn a_body_takes_its_keywords_in_any_case_and_an_unknown_one_is_told_the_known() {
    let gate = Gate::start(json!({"models": {"balanced": {"provider": "echo", "model": "any"}}})).await;
    let key = gate.post("/keys", json!({"name": "ci", "capabilities": ["Read", "SEND"]})).await.expect(201);
    assert_eq!(key["capabilities"], json!(["read", "send"]));
    let said = json!({"userId": "ann", "messages": [{"role": "User", "content": "I like tea."}]});
    gate.post("/memory/messages", said).await.expect(202);
    gate.hook("agent", json!({"message": "Hello", "model": "Smart", "syncResponse": true}))
        .await
        .expect_saying(200, "Hello");

    let unknown = || gate.post("/keys", json!({"name": "ci", "capabilities": ["Own"]}));
    assert_eq!(fault(unknown().await), "capabilities[0]");
    unknown().await.expect_saying(422, "`read`, `send`, `author`, `manage`");
}

#[tokio::test]
async fn every_query_takes_its_keywords_and_booleans_in_capitals() {
    let gate = Gate::start(json!({"models": {"balanced": {"provider": "echo", "model": "any"}}})).await;
    gate.hook("agent", json!({"message": "Hello", "syncResponse": true})).await.expect(200);
    let (document, mut tried) = (gate.request(Method::GET, "/openapi.json").await.expect(200), 0);
    for (path, operations) in document["paths"].as_object().unwrap() {
        let Some(path) = path.strip_prefix("/api/v1").filter(|path| !path.contains('{')) else { continue };
        for parameter in operations["get"]["parameters"].as_array().into_iter().flatten() {
            let (name, schema) = (parameter["name"].as_str().unwrap(), &parameter["schema"]);
            let is_boolean = schema["type"].to_string().contains("boolean");
            for word in if is_boolean { vec!["true", "false"] } else { enums(schema).concat() } {
                let ask = async |word: &str| gate.get(&format!("{path}?{name}={word}")).await;
                assert_eq!(ask(&word.to_uppercase()).await, ask(word).await, "{path}?{name}={word}");
                tried += 1;
            }
        }
    }
    assert!(tried >= 15, "only {tried} words were found");
}
