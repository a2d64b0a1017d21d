//! The list of organizations, and what their number costs.

use hookgate_core::records::organization::{Census, Organization};
use hookgate_core::records::{Changes, Record};
use hookgate_tests::*;
use http::Method;
use serde_json::json;

use super::{customer_of, publish};

/// Makes five organizations, each in another way.
async fn furnish(gate: &Gate) {
    let folder = json!({"manifest": {}, "handler": "export default () => 1"});
    gate.api(Method::PUT, "/automations/a?organizationId=automation").json(&folder).await.expect(200);
    gate.api(Method::PUT, "/config?organizationId=config").json(&config(json!({}))).await.expect(200);
    gate.post("/keys?organizationId=key", json!({"name": "k", "capabilities": ["read"]})).await.expect(201);
    customer_of(gate, "link").await;
    gate.post("/webhooks?organizationId=webhook", json!({"url": "https://example.com", "events": []}))
        .await
        .expect(201);
}

const ALL: [&str; 6] = ["automation", "config", "default", "key", "link", "webhook"];

async fn listed(gate: &Gate) -> Vec<String> {
    gate.list("/organizations").await.iter().map(|one| one["id"].as_str().unwrap().to_owned()).collect()
}

#[tokio::test]
async fn the_operator_alone_lists_every_organization_a_page_at_a_time() {
    let gate = Gate::builder().unconfigured().await;
    assert_eq!(listed(&gate).await, ["default"]);
    furnish(&gate).await;
    gate.tap.take_calls();
    assert_eq!(listed(&gate).await, ALL);
    assert!(gate.tap.take_calls().iter().all(|call| call.operation != "Scan"));
    let page = gate.get("/organizations?limit=2&cursor=config").await;
    assert_eq!(page, json!({"data": [{"id": "default"}, {"id": "key"}], "nextCursor": "key", "complete": true}));

    gate.holder("default", &["manage"]).await.api(Method::GET, "/organizations").await.expect(403);
}

#[tokio::test]
async fn those_of_a_release_that_kept_no_list_are_found_in_the_table() {
    let gate = Gate::builder().unconfigured().await;
    furnish(&gate).await;
    let forget = |changes: &mut Changes| {
        ALL.iter().for_each(|id| changes.remove(Organization { id: (*id).to_owned().try_into().unwrap() }.key()));
        changes.remove(Census::default().key());
    };
    gate.gateway.write(forget).await.unwrap();
    assert_eq!(listed(&gate).await, ALL);
}

#[tokio::test]
async fn one_event_to_one_of_a_thousand_organizations_makes_the_same_calls_as_with_one() {
    let (gate, receiver) = (Gate::frozen(super::orders()).await, Receiver::start().await);
    let add = async |org: &str| {
        let spec = json!({"url": receiver.url, "events": ["order.paid"]});
        gate.post(&format!("/webhooks?organizationId={org}"), spec).await.expect(201);
    };
    let calls = async || {
        gate.tap.take_calls();
        publish(&gate, "first", "order.paid", json!({})).await;
        let mut operations: Vec<_> = gate.tap.take_calls().into_iter().map(|call| call.operation).collect();
        operations.sort();
        operations
    };
    add("first").await;
    let (cold, warm) = (calls().await, calls().await);
    for number in 0..1000 {
        add(&format!("org-{number}")).await;
    }
    assert_eq!((calls().await, cold.len() - warm.len()), (warm, 3));
    assert_eq!((receiver.count(), gate.list("/organizations").await.len()), (3, 1002));
}
