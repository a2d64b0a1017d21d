//! API keys.

use hookgate_core::base::cache::FRESH;
use hookgate_tests::*;
use http::Method;
use serde_json::json;

use super::{each, fault, text};

#[tokio::test]
async fn a_key_is_shown_once_and_works_in_either_header() {
    let gate = Gate::start(json!({})).await;
    let made = gate.post("/keys", json!({"name": "ci", "capabilities": ["send", "read", "send"]})).await;
    assert_eq!(made.header("cache-control"), "no-store");
    let (id, key) = (text(&made.expect(201)["id"]), text(&made.json()["key"]));

    let me = json!({"organizationId": "default", "capabilities": ["read", "send"], "subject": id, "operator": false});
    assert_eq!(gate.as_holder_of(&key).get("/me").await, me);
    assert_eq!(gate.request(Method::GET, "/api/v1/me").header("x-api-key", &key).await.expect(200), me);
    let secret = key.rsplit('_').next().unwrap();
    for shown in
        [gate.get("/keys").await.to_string(), gate.get(&format!("/keys/{id}")).await.to_string(), gate.dump().await]
    {
        assert!(shown.contains(&id) && !shown.contains(secret));
    }
    gate.as_holder_of(&format!("hg_{id}_{}", "0".repeat(48))).api(Method::GET, "/me").await.expect(401);
}

#[tokio::test]
async fn a_deleted_key_stops_at_once_here_and_within_five_seconds_elsewhere() {
    let gate = Gate::frozen(json!({})).await;
    let key = gate.mint("default", &["read"]).await;
    let (here, elsewhere) = (gate.as_holder_of(&key), gate.twin().await.as_holder_of(&key));
    elsewhere.get("/me").await;
    gate.api(Method::DELETE, &format!("/keys/{}", text(&here.get("/me").await["subject"]))).await.expect(204);
    here.api(Method::GET, "/me").await.expect(401);
    gate.advance(FRESH).await;
    elsewhere.api(Method::GET, "/me").await.expect(401);
}

#[tokio::test]
async fn only_the_operator_manages_the_keys_of_another_organization() {
    let gate = Gate::start(json!({})).await;
    let manager = gate.holder("acme", &["manage"]).await;
    let key = |org: &str| json!({"name": org, "capabilities": ["read"], "organizationId": org});
    manager.post("/keys", key("default")).await.expect(403);
    manager.api(Method::GET, "/keys?organizationId=default").await.expect(403);
    gate.holder("default", &["manage"]).await.post("/keys", key("acme")).await.expect(403);
    for (in_query, in_body) in [("acme", "default"), ("default", "acme")] {
        gate.post(&format!("/keys?organizationId={in_query}"), key(in_body)).await.expect_saying(422, "differs");
    }

    let id = text(&manager.post("/keys", key("acme")).await.expect(201)["id"]);
    assert_eq!(each(&gate.list("/keys?organizationId=acme").await, "name"), ["acme", "test"]);
    gate.api(Method::DELETE, &format!("/keys/{id}")).await.expect(404);
    gate.api(Method::DELETE, &format!("/keys/{id}?organizationId=acme")).await.expect(204);
    assert_eq!(each(&manager.list("/keys").await, "name"), ["test"]);
}

#[tokio::test]
async fn a_malformed_key_request_names_its_field() {
    let gate = Gate::start(json!({})).await;
    for (over, field) in [
        (json!({"name": " "}), "name"),
        (json!({"capabilities": []}), "capabilities"),
        (json!({"capabilities": ["read", "root"]}), "capabilities[1]"),
        (json!({"organizationId": "a#b"}), "organizationId"),
    ] {
        assert_eq!(
            fault(gate.post("/keys", merged(json!({"name": "a", "capabilities": ["read"]}), over)).await),
            field
        );
    }
}

#[tokio::test]
async fn a_warm_publish_is_one_write_and_one_send_and_a_shapeless_key_costs_nothing() {
    let gate = Gate::frozen(json!({})).await;
    let sender = gate.holder("default", &["send"]).await;
    gate.tap.lose_messages();
    sender.publish("ping", json!(1)).await;
    gate.tap.take_calls();
    sender.publish("ping", json!(2)).await;
    gate.as_holder_of("not-a-key").api(Method::GET, "/me").await.expect(401);
    assert_eq!(
        gate.tap.take_calls().iter().map(|call| call.operation.as_str()).collect::<Vec<_>>(),
        ["PutItem", "Send"]
    );
}
