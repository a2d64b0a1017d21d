//! Mending a mistake loses nothing.

use hookgate_core::base::clock::{HOUR, MINUTE};
use hookgate_tests::*;
use http::{Method, StatusCode};
use serde_json::{Value, json};

use super::failing;

async fn apply(gate: &Gate, query: &str, over: Value) -> Value {
    gate.api(Method::PUT, &format!("/config{query}")).json(&config(over)).await.expect(200)
}

fn hooks(urls: &[&str]) -> Value {
    json!({"hooks": urls.iter().map(|url| json!({"url": url, "events": ["ping"], "signingSecret": "s3cret"})).collect::<Value>()})
}

#[tokio::test]
async fn pending_deliveries_follow_a_corrected_url_and_the_plan_shows_the_move() {
    let (wrong, right) = (failing().await, Receiver::start().await);
    let gate = Gate::frozen(hooks(&[&wrong.url])).await;
    let event = gate.publish("ping", json!({})).await;
    let id = gate.list_of("/deliveries?status=pending", 1).await[0]["webhookId"].clone();

    let moved =
        json!([{"path": format!("hooks[{}]", right.url), "kind": "moved", "before": format!("hooks[{}]", wrong.url)}]);
    assert_eq!(apply(&gate, "?dryRun=true", hooks(&[&right.url])).await["changes"], moved);
    assert_eq!(gate.list("/webhooks").await[0]["url"], wrong.url);
    assert_eq!(apply(&gate, "", hooks(&[&right.url])).await["changes"], moved);
    gate.advance(MINUTE).await;
    assert_eq!(right.first().await.json()["id"], event);

    // The first place can be taken again, by another endpoint, and a repeat changes nothing.
    for _ in 0..2 {
        apply(&gate, "", hooks(&[&right.url, &wrong.url])).await;
        let all = gate.list("/webhooks").await;
        let at = |url: &str| all.iter().find(|one| one["url"] == url).unwrap()["id"].clone();
        assert_eq!((all.len(), at(&right.url) == id, at(&wrong.url) == id), (2, true, false));
    }
}

#[tokio::test]
async fn a_renamed_endpoint_keeps_its_deliveries_only_if_nothing_else_changed() {
    let receiver = failing().await;
    let named =
        |name: &str, secret: &str| json!({"endpoints": [{"name": name, "url": receiver.url, "secret": secret}]});
    let gate = Gate::frozen(named("cmr", "one")).await;
    gate.publish("ping", json!({})).await;
    let id = gate.list_of("/deliveries?status=pending", 1).await[0]["webhookId"].clone();
    for name in ["crm", "sales"] {
        assert_eq!(apply(&gate, "", named(name, "one")).await["changes"][0]["kind"], "moved");
        let endpoint = gate.list("/webhooks").await.remove(0);
        assert_eq!((&endpoint["id"], &endpoint["name"]), (&id, &json!(name)));
    }
    gate.advance(MINUTE).await;
    assert_eq!(receiver.count(), 2);

    let replaced = apply(&gate, "", named("other", "two")).await;
    assert!(replaced["warnings"].to_string().contains("endpoints[sales] is removed, and what it has not been sent"));
    assert_ne!(gate.list("/webhooks").await[0]["id"], id);
}

#[tokio::test]
async fn where_two_entries_would_fit_no_delivery_is_sent_to_a_guess() {
    let (old, new) = (failing().await, Receiver::start().await);
    let gate = Gate::frozen(hooks(&[&format!("{}/a", old.url), &format!("{}/b", old.url)])).await;
    gate.publish("ping", json!({})).await;
    gate.list_of("/deliveries?status=pending", 2).await;
    let applied = apply(&gate, "", hooks(&[&format!("{}/a", new.url), &format!("{}/b", new.url)])).await;
    assert_eq!(applied["warnings"].to_string().matches("one entry at a time").count(), 2);
    gate.advance(MINUTE).await;
    assert_eq!(new.count(), 0);
}

#[tokio::test]
async fn an_endpoint_that_a_410_turned_off_comes_back_with_a_corrected_url_and_not_before() {
    let (gone, right) = (Receiver::answering(|_| StatusCode::GONE).await, Receiver::start().await);
    let at = |url: &str, limit: u32| json!({"endpoints": [{"name": "crm", "url": url, "format": "standard", "events": ["ping"], "timeoutMs": limit}]});
    let gate = Gate::frozen(at(&gone.url, 9000)).await;
    gate.publish("ping", json!({})).await;
    gate.list_of("/deliveries?status=dead", 1).await;
    gate.configure(at(&gone.url, 8000)).await;
    assert_eq!(gate.list("/webhooks").await[0]["active"], false);

    gate.configure(at(&right.url, 8000)).await;
    let endpoint = gate.list("/webhooks").await.remove(0);
    assert_eq!((&endpoint["active"], &endpoint["disabledReason"]), (&json!(true), &Value::Null));
    gate.publish("ping", json!({})).await;
    right.first().await;
}

#[tokio::test]
async fn what_a_get_showed_goes_back_as_a_patch_and_changes_nothing() {
    let receiver = Receiver::start().await;
    let spec = json!({"url": receiver.url, "events": ["ping"], "secret": "s3cret", "when": "$.ok", "customHeaders": {"Authorization": "Bearer t0ken"}});
    let gate = Gate::frozen(json!({"endpoints": [merged(spec.clone(), json!({"name": "owned"}))]})).await;
    let made = format!("/webhooks/{}", gate.endpoint(spec).await);
    gate.post("/chats", json!({"id": "talk", "title": "Tea", "tags": ["a"]})).await.expect(201);
    gate.advance(MINUTE).await;

    let before = gate.items().await;
    for endpoint in gate.list("/webhooks").await {
        let path = format!("/webhooks/{}", endpoint["id"].as_str().unwrap());
        assert_eq!(gate.api(Method::PATCH, &path).json(&endpoint).await.expect(200), endpoint);
    }
    assert_eq!(gate.items().await, before);
    let chat = gate.get("/chats/talk").await;
    assert_eq!(gate.api(Method::PATCH, "/chats/talk").json(&chat).await.expect(200), chat);

    let patch =
        async |path: &str, edit: Value| gate.api(Method::PATCH, path).json(&merged(gate.get(path).await, edit)).await;
    patch(&made, json!({"signed": false})).await.expect_saying(422, "signed: is true, and cannot be changed");
    patch(&made, json!({"ulr": "x"})).await.expect_saying(422, "`url`");
    patch("/chats/talk", json!({"archived": true})).await.expect_saying(422, "archived");
    assert_eq!(patch(&made, json!({"name": "edited"})).await.expect(200)["name"], "edited");
    gate.publish("ping", json!({"ok": true})).await;
    for request in receiver.wait_for(2).await {
        assert_eq!(request.header("authorization"), "Bearer t0ken");
        assert_eq!(request.header("x-webhook-hmac"), hex::encode(hmac_sha512("s3cret", &request.body)));
    }
}

#[tokio::test]
async fn each_of_five_replaced_secrets_signs_for_its_own_day_unless_they_are_dropped() {
    let (gate, receiver) = (Gate::frozen(json!({})).await, Receiver::start().await);
    let id = gate.endpoint(json!({"url": receiver.url, "format": "standard", "secret": CALLBACK_SECRET})).await;
    let mut secrets = vec![CALLBACK_SECRET.to_owned()];
    for _ in 0..6 {
        let rotated = gate.post(&format!("/webhooks/{id}/rotate-secret"), json!({})).await.expect(200);
        secrets.push(rotated["secret"].as_str().unwrap().to_owned());
        gate.advance(HOUR).await;
    }
    let signing = async || -> Vec<usize> {
        let count = receiver.count();
        gate.publish("ping", json!({})).await;
        let request = receiver.wait_for(count + 1).await.pop().unwrap();
        (0..secrets.len()).filter(|index| verifies_as_standard(&request, &secrets[*index])).collect()
    };
    assert_eq!(signing().await, [1, 2, 3, 4, 5, 6]);
    gate.advance(HOUR * 20 + MINUTE).await;
    assert_eq!(signing().await, [3, 4, 5, 6]);
    assert_eq!(gate.get(&format!("/webhooks/{id}")).await["previousSecretsExpireAt"].as_array().unwrap().len(), 3);
    gate.api(Method::DELETE, &format!("/webhooks/{id}/previous-secrets")).await.expect(204);
    assert_eq!(signing().await, [6]);
}

#[tokio::test]
async fn a_plan_warns_before_it_ends_a_pause_or_strands_dead_deliveries() {
    let wrong = Receiver::answering(|_| StatusCode::NOT_FOUND).await;
    let gate = Gate::frozen(hooks(&[&wrong.url])).await;
    let warnings = async |over: Value| apply(&gate, "?dryRun=true", over).await["warnings"].to_string();
    assert!(!warnings(json!({})).await.contains("is removed"));
    gate.publish("ping", json!({})).await;
    let id = gate.list_of("/deliveries?status=dead", 1).await[0]["webhookId"].as_str().unwrap().to_owned();
    assert!(warnings(json!({})).await.contains("is removed"));

    assert!(!warnings(hooks(&[&wrong.url])).await.contains("is paused"));
    gate.api(Method::PATCH, &format!("/webhooks/{id}")).json(&json!({"active": false})).await.expect(200);
    assert!(warnings(hooks(&[&wrong.url])).await.contains("is paused, and this config turns it on"));
    let turned_on =
        json!([{"path": format!("hooks[{}].active", wrong.url), "kind": "changed", "before": false, "after": true}]);
    for changes in [turned_on, json!([])] {
        let applied = apply(&gate, "", hooks(&[&wrong.url])).await;
        assert_eq!((applied["changed"] == true, &applied["changes"]), (changes != json!([]), &changes));
    }
}

#[tokio::test]
async fn a_secret_that_is_replaced_in_the_config_signs_for_another_day_but_not_at_another_url() {
    let (gate, receiver) = (Gate::frozen(json!({})).await, Receiver::start().await);
    let secrets = ["A", "B", "C", "D"].map(|letter| format!("whsec_{}", letter.repeat(32)));
    let signing = async |url: &str, secret: usize| -> Vec<usize> {
        let endpoint = json!({"name": "crm", "url": url, "format": "standard", "secret": secrets[secret]});
        apply(&gate, "", json!({"endpoints": [endpoint]})).await;
        let count = receiver.count();
        gate.publish("ping", json!({})).await;
        let request = receiver.wait_for(count + 1).await.pop().unwrap();
        (0..secrets.len()).filter(|index| verifies_as_standard(&request, &secrets[*index])).collect()
    };
    assert_eq!(signing(&receiver.url, 0).await, [0]);
    assert_eq!(signing(&receiver.url, 1).await, [0, 1]);
    gate.advance(HOUR * 12).await;
    assert_eq!(signing(&receiver.url, 2).await, [0, 1, 2]);
    gate.advance(HOUR * 12 + MINUTE).await;
    assert_eq!(signing(&receiver.url, 2).await, [1, 2]);
    assert_eq!(signing(&format!("{}?other", receiver.url), 3).await, [3]);
}

#[tokio::test]
async fn a_dry_run_that_is_misspelt_or_misplaced_is_refused_and_not_done_for_real() {
    let gate = Gate::frozen(json!({})).await;
    let before = gate.items().await;
    gate.api(Method::PUT, "/config?dry_run=true")
        .json(&json!({}))
        .await
        .expect_saying(422, "dry_run: unknown parameter");
    gate.post("/runs/recover?dryRun=true", json!({"since": 0})).await.expect_saying(422, "dryRun: unknown parameter");
    gate.request(Method::PUT, "/api/v1/config?dryrun=true").await.expect(401);
    assert_eq!(gate.items().await, before);
}
