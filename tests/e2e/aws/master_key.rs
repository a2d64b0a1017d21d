//! Replacing the master key. The stack test does it in Secrets Manager, under warm functions.

use std::sync::{Arc, Mutex};

use hookgate_core::base::id::OrgId;
use hookgate_core::base::secret::Secret;
use hookgate_core::platform::vault::{MasterKeys, Vault};
use hookgate_tests::*;
use http::Method;
use serde_json::{Value, json};

const OLD_SECRET: &str = "whsec_dGhlLWVuZHBvaW50cy1vbGQtc2VjcmV0";

/// Each answer of a whole pass.
async fn reseal(gate: &Client) -> Vec<Value> {
    let mut pages = vec![gate.post("/reseal", json!({})).await.expect(200)];
    while let Some(cursor) = pages.last().map(|page| page["nextCursor"].clone()).filter(|cursor| cursor != "") {
        pages.push(gate.post("/reseal", json!({"cursor": cursor})).await.expect(200));
    }
    pages
}

fn total(pages: &[Value], count: &str) -> u64 {
    pages.iter().map(|page| page[count].as_u64().unwrap()).sum()
}

#[tokio::test]
async fn after_a_reseal_every_secret_of_every_organization_opens_without_the_old_key() {
    let (old, receiver) = (Gate::start(json!({})).await, Receiver::start().await);
    let spec = json!({"url": receiver.url, "format": "standard", "events": ["a"], "secret": OLD_SECRET, "customHeaders": {"x-token": "t"}});
    let endpoint = old.endpoint(spec).await;
    let rotated = old.post(&format!("/webhooks/{endpoint}/rotate-secret"), json!({})).await.expect(200);
    old.api(Method::PUT, "/config?organizationId=acme").json(&config(json!({}))).await.expect(200);
    for _ in 0..600 {
        old.publish("unwanted", json!({})).await;
    }
    old.idle().await;

    let without = old.twin_under("a-new-master-key", None).await;
    without.api(Method::PUT, "/config").json(&config(json!({}))).await.expect_saying(503, "another master key");
    let refused = reseal(&without).await;
    assert_eq!((total(&refused, "resealed"), json!(refused).to_string().matches("another master key").count()), (0, 3));

    let both = old.twin_under("a-new-master-key", Some(MASTER_KEY)).await;
    both.hook("wake", json!({"text": "before"})).await.expect(200);
    let pages = reseal(&both).await;
    assert_eq!((total(&pages, "resealed"), pages.len() > 1), (3, true));
    let again = reseal(&both).await;
    assert_eq!((total(&again, "resealed"), total(&again, "unchanged")), (0, 3));

    for path in ["/api/hooks/wake", "/o/acme/api/hooks/wake"] {
        without.request(Method::POST, path).bearer(TOKEN).json(&json!({"text": "after"})).await.expect(200);
    }
    without.publish("a", json!({})).await;
    let request = receiver.first().await;
    assert_eq!(request.header("x-token"), "t");
    assert!(
        [OLD_SECRET, rotated["secret"].as_str().unwrap()].iter().all(|secret| verifies_as_standard(&request, secret))
    );
}

#[tokio::test]
async fn only_the_operator_reseals_and_only_from_a_real_cursor() {
    let gate = Gate::start(json!({})).await;
    gate.holder("default", &["manage"]).await.post("/reseal", json!({})).await.expect_saying(403, "operator");
    gate.post("/reseal", json!({"cursor": "WyIiLCIiXQ"})).await.expect_saying(422, "cursor");
}

#[test]
fn a_warm_instance_learns_of_a_new_key_and_a_lost_key_causes_no_flood() {
    let (org, secret, reads) = (OrgId::default(), Secret::new("s"), Arc::new(Mutex::new(0)));
    let warm = || {
        let reads = reads.clone();
        Vault::new(&Secret::new("old")).following(move || {
            *reads.lock().unwrap() += 1;
            Ok(MasterKeys { current: Secret::new("new"), previous: Some(Secret::new("old")) })
        })
    };
    let under = |key| Vault::new(&Secret::new(key)).seal(&org, "f", &secret).unwrap();
    let opener = warm();
    assert!(opener.open(&org, "f", &under("old")).is_ok() && *reads.lock().unwrap() == 0);
    assert!(["new", "old"].iter().all(|key| opener.open(&org, "f", &under(key)).unwrap() == secret));
    assert!((0..100).all(|_| opener.open(&org, "f", &under("lost")).is_err()) && *reads.lock().unwrap() < 50);
    assert!(Vault::new(&Secret::new("new")).open(&org, "f", &warm().seal(&org, "f", &secret).unwrap()).is_ok());
}

#[test]
fn while_the_keys_cannot_be_read_nothing_is_sealed_and_what_is_known_still_opens() {
    let (org, secret, key) = (OrgId::default(), Secret::new("s"), Secret::new("old"));
    let vault = Vault::new(&key).following(|| Err(hookgate_core::Error::service("GetSecretValue", "down")));
    assert!((0..2).all(|_| vault.seal(&org, "f", &secret).is_err()));
    assert!(vault.open(&org, "f", &Vault::new(&key).seal(&org, "f", &secret).unwrap()).unwrap() == secret);
}
