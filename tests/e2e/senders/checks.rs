//! What is said of a hook that can never fire, and what is refused because it would guard nothing.

use hookgate_tests::*;
use http::Method;
use serde_json::{Value, json};

use super::assert_has;
use super::wire::{self, TOPIC};
use crate::inbound::mapping;

/// The dry run of applying the mapping of `provider`, or with none a bearer mapping, changed by `over`.
async fn tried(gate: &Gate, provider: &str, over: Value) -> Reply {
    let hook = if provider.is_empty() { json!({"name": "in"}) } else { wire::mapping(provider) };
    let hook = merged(merged(hook, json!({"action": "emit"})), over);
    gate.api(Method::PUT, "/config?dryRun=true").json(&merged(config(mapping(hook)), json!({"models": null}))).await
}

fn own(scheme: Value) -> Value {
    json!({"secret": "s", "scheme": merged(json!({"header": "x-sig"}), scheme)})
}

async fn warnings(gate: &Gate, provider: &str, over: Value) -> Vec<String> {
    serde_json::from_value(tried(gate, provider, over).await.expect(200)["warnings"].take()).unwrap()
}

#[tokio::test]
async fn an_event_name_that_the_provider_never_sends_is_named_with_what_may_be_meant() {
    let gate = Gate::start(json!({})).await;
    for (provider, name, advice) in [
        ("linear", "issue.create", "did you mean `Issue.create`?"),
        ("linear", "issue.*", "did you mean `Issue.*`?"),
        ("github", "Push", "did you mean `push`?"),
        ("github", "push.*", "did you mean `push`?"),
        ("github", "Pull_request*", "did you mean `pull_request*`?"),
        ("stripe", "invoice", "did you mean `invoice.*`?"),
        ("pagerduty", "incident", "did you mean `incident.*`?"),
        ("shopify", "orders.create", "did you mean `orders/create`?"),
        ("shopify", "orders", "did you mean `orders/*`?"),
        ("bitbucket", "repo.push", "did you mean `repo:push`?"),
        ("slack", "message.channels", "named like `app_mention`"),
        ("meta", "messages", "named like `whatsapp_business_account.messages`"),
        ("sendgrid", "bounced", "named like `delivered`"),
        ("sns", "notification", "did you mean `Notification`?"),
        ("alertmanager", "alerting", "named like `firing`"),
    ] {
        let said = warnings(&gate, provider, json!({"events": [name]})).await;
        assert_has(&said, &format!("waits for `{name}`, which {provider} never sends in that form"));
        assert_has(&said, advice);
    }
}

#[tokio::test]
async fn a_sound_hook_draws_no_warning() {
    let gate = Gate::start(json!({})).await;
    for provider in wire::all() {
        let sender = serde_json::from_value::<hookgate_core::provider::Provider>(provider.into()).unwrap().sender();
        let events = sender.naming.map(|naming| json!([naming.example, "*", format!("{}*", &naming.example[..3])]));
        assert_eq!(warnings(&gate, provider, json!({"events": events})).await, [""; 0], "{provider}");
        assert!(sender.naming.is_none_or(|naming| naming.doubt("not! one").is_some()), "{provider} doubts nothing");
    }
    for (provider, over) in [
        ("github", json!({"events": ["push", "issues", "issues.*", "repository_dispatch.Go-Now"]})),
        ("stripe", json!({"events": ["v2.core.account[identity].updated", "customer.subscription.*"]})),
        ("shopify", json!({"events": ["customer.tags_added", "orders/*"]})),
        ("grafana", json!({"events": ["res*"]})),
        ("slack", json!({"events": ["/Ask", "block_actions"]})),
        ("stripe", json!({"events": ["Mine"], "eventType": "{kind}"})),
        ("", json!({"events": ["paid"], "eventType": "paid", "when": "@.day > '2026-01-01' && @.zip == '100'"})),
    ] {
        assert_eq!(warnings(&gate, provider, over).await, [""; 0], "{provider}");
    }
}

#[tokio::test]
#[ignore = "needs HOOKGATE_TEST_DATA"]
async fn no_event_of_github_in_the_public_data_draws_a_warning() {
    let (gate, mut names) = (Gate::start(json!({})).await, std::collections::BTreeSet::new());
    for folder in
        std::fs::read_dir(test_data("github-payloads")).unwrap().map(Result::unwrap).filter(|it| it.path().is_dir())
    {
        for file in std::fs::read_dir(folder.path()).unwrap().map(Result::unwrap) {
            let body: Value = serde_json::from_slice(&std::fs::read(file.path()).unwrap()).unwrap();
            let event = folder.file_name().into_string().unwrap();
            names.insert(body["action"].as_str().map_or(event.clone(), |action| format!("{event}.{action}")));
        }
    }
    assert!(names.len() > 20);
    for some in Vec::from_iter(names).chunks(200) {
        assert_eq!(warnings(&gate, "github", json!({"events": some})).await, [""; 0]);
    }
}

#[tokio::test]
async fn whatever_else_keeps_a_hook_from_firing_is_a_warning() {
    let gate = Gate::start(json!({})).await;
    for (provider, over, words) in [
        (
            "",
            json!({"deliveryId": "id"}),
            r#"constant deliveryId, which is not used, so retries run again; a field is read with braces, as in "{id}""#,
        ),
        ("", json!({"deliveryId": "$.order.id"}), r#""{$.order.id}""#),
        ("", json!({"deliveryId": "{@event}", "eventType": "{type}"}), "constant deliveryId"),
        ("github", json!({"events": []}), "has events: [], so it ignores every request"),
        ("slack", json!({"events": []}), "has events: []"),
        (
            "",
            json!({"events": ["paid"], "eventType": "type"}),
            r#"ignores every request; a field is read with braces, as in "{type}""#,
        ),
        ("", json!({"events": ["paid"], "eventType": "{@event}"}), "never filled"),
        ("", json!({"when": "@.amount > '100'"}), "compare number(@.amount) with a number"),
        ("", json!({"eventType": "type", "deliveryId": "{id}"}), "all its events are of one type"),
        ("", own(json!({"handshake": {"when": "@.method != 'GET'"}})), "takes every POST"),
        ("", own(json!({"handshake": {"when": "@.challenge"}})), "reads none of method"),
        ("meta", json!({"verifyToken": null}), "has no verifyToken"),
        ("notion", json!({"secret": null}), "answers only the handshake"),
    ] {
        let said = warnings(&gate, provider, over).await;
        assert_has(&said, words);
        assert_eq!(said.len(), 1, "{said:?}");
    }
}

#[tokio::test]
async fn a_key_is_suggested_only_if_one_is_close() {
    let gate = Gate::start(json!({})).await;
    let near = [("provder", "provider"), ("delivery_id", "deliveryId"), ("Evnets", "events"), ("topicARN", "topicArn")];
    for (key, nearest) in near {
        tried(&gate, "", json!({key: 1})).await.expect_saying(422, &format!("the nearest known key is `{nearest}`"));
    }
    for key in ["zzzz", "filter", "template", "id"] {
        let reply = tried(&gate, "", json!({key: 1})).await;
        assert!(reply.text().contains("unknown key") && !reply.text().contains("nearest"), "{}", reply.text());
    }
}

#[tokio::test]
async fn what_would_guard_nothing_or_do_nothing_is_refused_with_its_place() {
    let gate = Gate::start(json!({})).await;
    let jwks = |over| json!({"scheme": merged(json!({"algorithm": "jwt", "jwksUrl": gate.url, "issuer": "i"}), over)});
    let private = wire::pem("PRIVATE KEY", wire::EC_KEY);
    for (provider, over, words) in [
        ("sns", json!({"topicArn": null}), "topicArn: is required"),
        ("sns", json!({"topicArn": [TOPIC, "arn:aws:sns:*:1:*"]}), "topicArn: must be a topic's ARN"),
        ("pubsub", json!({"serviceAccount": null}), "serviceAccount: is required"),
        ("pubsub", json!({"secret": "a shared word"}), "secret: must be the sender's public key"),
        ("square", json!({"topicArn": TOPIC}), "topicArn: is only for provider: sns"),
        ("square", json!({"audience": "a"}), "audience: is only for"),
        ("square", json!({"secret": null}), "secret: is required"),
        ("dropbox", json!({"events": ["a"]}), "needs a provider that names its events"),
        ("sendgrid", json!({"secret": private}), "secret: must be the sender's public key (P-256)"),
        ("sendgrid", json!({"secret": wire::CERTIFICATE}), "(P-256)"),
        ("monday", json!({"secret": private}), "secret: must be the sender's public key"),
        ("", json!({"authMode": "query"}), "token: is required by authMode: query"),
        ("github", json!({"authMode": "query", "secret": null, "token": "t"}), "authMode: query cannot stand in"),
        ("monday", json!({"authMode": "query", "token": "t"}), "secret: is not used beside"),
        ("", json!({"authMode": "query", "token": "t", "scheme": {"header": "x-sig"}}), "would not check"),
        ("", own(json!({"header": null})), "scheme.header: is required"),
        ("", own(json!({"field": "sig"})), "scheme.header: is required, or else one of"),
        ("", own(json!({"header": null, "field": "sig"})), "cannot hold a signature of the body"),
        ("", own(json!({"signedText": "{timestamp}", "timestamp": {"header": "t"}})), "anyone could change the body"),
        (
            "",
            own(json!({"signedText": "{timestamp}", "timestamp": {"header": "t"}, "singleUse": true})),
            "singleUse: needs {id}",
        ),
        ("", own(json!({"signedText": "{fields}", "signedFields": ["a"], "require": {"b": 1}})), "not signed"),
        (
            "",
            own(json!({"signedText": "{fields}", "signedFields": ["a"], "timestamp": {"bodyField": "t"}})),
            "anyone could change it",
        ),
        (
            "",
            own(json!({"or": [{"header": "x-b", "algorithm": "rsa-sha256"}]})),
            "scheme.or[0].algorithm: must be of the first's kind",
        ),
        ("zoom", json!({"authMode": "query", "secret": null, "token": "t"}), "authMode: query cannot stand in"),
        ("", own(json!({"issuer": "i"})), "issuer: is only for algorithm: jwt"),
        ("", own(json!({"certificate": {"field": "c", "under": gate.url}})), "certificate: is only for"),
        (
            "",
            own(json!({"or": [{"header": "x-b", "batch": {"items": "[*]"}}]})),
            "scheme.or[0]: describes only a signature",
        ),
        ("", own(json!({"handshake": {"text": "ok"}})), "scheme.handshake.when: is required"),
        (
            "",
            own(json!({"handshake": {"when": "@.query.c", "sign": "{query.c}"}})),
            "anyone could have anything signed",
        ),
        (
            "",
            own(json!({"handshake": {"when": "@.query.c", "signed": true, "confirm": "{query.c}"}})),
            "confirm: needs",
        ),
        ("", own(json!({"handshake": [{"when": "@.query.c", "txt": ""}]})), "scheme.handshake[0].txt: unknown key"),
        ("", own(json!({"ack": {"status": 500}})), "scheme.ack.status: must be from 200 to 299"),
        ("", own(json!({"batch": {"items": "events"}})), "scheme.batch.items: must be a path"),
        ("", jwks(json!({"issuer": null})), "issuer: is required beside jwksUrl"),
        ("", jwks(json!({"jwksUrl": "http://keys.example.com"})), "scheme.jwksUrl: must be an https URL"),
    ] {
        tried(&gate, provider, over).await.expect_saying(422, words);
    }
}
