//! Saving automations, and the handshake that gives one its slug and secret.

use futures::future::join_all;
use hookgate_core::base::clock::DAY;
use hookgate_core::base::secret::Digest;
use hookgate_tests::*;
use http::Method;
use serde_json::{Value, json};

use super::{fault, text};

const HANDLER: &str = "export default async ({ input }) => ({ empty: input === undefined })";

fn pending() -> Value {
    json!({"kind": "webhook", "pending": true})
}

fn claiming(slug: &str, secret: &str) -> Value {
    json!({"kind": "webhook", "id": slug, "secretHash": Digest::of(secret).as_str()})
}

fn push(caller: &Client, name: &str, trigger: Value) -> Request {
    let folder = json!({"manifest": {"name": name, "triggers": [trigger]}, "handler": HANDLER});
    caller.api(Method::PUT, &format!("/automations/{name}")).json(&folder)
}

/// The slug and the secret of a new automation, `greet`.
async fn provisioned(gate: &Gate) -> (String, String) {
    push(gate, "greet", pending()).await.expect(200);
    let minted = gate.api(Method::POST, "/automations/greet/provision").await.expect(200);
    (text(&minted["webhookId"]), text(&minted["secret"]))
}

async fn fire(gate: &Gate, slug: &str, secret: &str) -> u16 {
    gate.request(Method::POST, &format!("/_centraid-hook/{slug}")).bearer(secret).await.status
}

#[tokio::test]
async fn provisioning_shows_the_secret_once_and_keeps_only_its_hash() {
    let gate = Gate::start(json!({})).await;
    let (slug, secret) = provisioned(&gate).await;
    assert_eq!([&slug, &secret].map(|text| hex::decode(text).unwrap().len()), [12, 24]);
    assert_eq!(fire(&gate, &slug, &secret).await, 200);

    let shown = gate.get("/automations/greet").await;
    assert_eq!(shown["manifest"]["triggers"], json!([claiming(&slug, &secret)]));
    assert_eq!(shown["url"], format!("{}/_centraid-hook/{slug}", gate.url));
    gate.api(Method::POST, "/automations/greet/provision").await.expect(409);
    assert!(!format!("{}{}", gate.get("/automations").await, gate.dump().await).contains(&secret));
}

#[tokio::test]
async fn an_author_declares_a_trigger_but_can_neither_mint_nor_supply_a_secret() {
    let gate = Gate::start(json!({})).await;
    let author = gate.holder("default", &["author"]).await;
    assert_eq!(push(&author, "greet", pending()).await.expect(200)["pending"], true);
    author.api(Method::POST, "/automations/greet/provision").await.expect(403);
    for left_out in [json!({}), json!({"id": null}), json!({"secretHash": null})] {
        push(&author, "greet", merged(claiming("mine", "chosen"), left_out)).await.expect(403);
    }
    assert_eq!(fire(&gate, "mine", "chosen").await, 404);

    let (slug, secret) = provisioned(&gate).await;
    for caller in [&author, &gate] {
        let pushed = push(caller, "greet", claiming(&slug, "chosen")).await.expect(200);
        assert_eq!(pushed["manifest"]["triggers"][0], claiming(&slug, &secret));
    }
    assert_eq!([fire(&gate, &slug, "chosen").await, fire(&gate, &slug, &secret).await], [401, 200]);
}

#[tokio::test]
async fn provisionings_at_once_on_two_instances_mint_one_pair() {
    let gate = Gate::start(json!({})).await;
    let instances = [&gate, &gate.twin().await];
    push(&gate, "greet", pending()).await.expect(200);
    let provision = |index: usize| instances[index % 2].api(Method::POST, "/automations/greet/provision").into_future();
    let replies = join_all((0..10).map(provision)).await;
    assert_eq!(replies.iter().filter(|reply| reply.status == 409).count(), 9);
    let minted = replies.iter().find(|reply| reply.status == 200).unwrap().json();
    assert_eq!(gate.items().await.iter().filter(|item| item["record"]["slug"].is_string()).count(), 1);
    assert_eq!(fire(&gate, &text(&minted["webhookId"]), &text(&minted["secret"])).await, 200);
}

#[tokio::test]
async fn a_slug_has_one_owner_across_automations_and_organizations_until_it_is_freed() {
    let gate = Gate::start(json!({})).await;
    let stranger = gate.holder("other", &["manage"]).await;
    let (slug, secret) = provisioned(&gate).await;
    push(&gate, "second", claiming(&slug, "theirs")).await.expect(409);
    push(&stranger, "greet", claiming(&slug, "theirs")).await.expect(409);
    assert_eq!(fire(&gate, &slug, &secret).await, 200);

    gate.api(Method::DELETE, "/automations/greet").await.expect(204);
    assert_eq!(fire(&gate, &slug, &secret).await, 404);
    let claim = |index| push(&stranger, &format!("rival{index}"), claiming(&slug, "theirs")).into_future();
    let mut statuses: Vec<_> = join_all((0..4).map(claim)).await.iter().map(|reply| reply.status).collect();
    statuses.sort();
    assert_eq!(statuses, [200, 409, 409, 409]);
    assert_eq!(fire(&gate, &slug, "theirs").await, 200);
}

#[tokio::test]
async fn provisioning_again_gives_a_new_slug_and_an_old_file_cannot_bring_the_old_one_back() {
    let gate = Gate::start(json!({})).await;
    let ((old_slug, old_secret), (slug, secret)) = (provisioned(&gate).await, provisioned(&gate).await);
    push(&gate, "greet", claiming(&old_slug, &old_secret)).await.expect_saying(409, "current slug");
    assert_eq!([fire(&gate, &old_slug, &old_secret).await, fire(&gate, &slug, &secret).await], [404, 200]);
}

#[tokio::test]
async fn a_rotation_keeps_the_slug_and_the_old_secret_for_its_grace() {
    let gate = Gate::frozen(json!({})).await;
    let (slug, first) = provisioned(&gate).await;
    let rotate = async |body| text(&gate.post("/automations/greet/rotate-secret", body).await.expect(200)["secret"]);
    let second = rotate(json!({})).await;
    assert_eq!([fire(&gate, &slug, &first).await, fire(&gate, &slug, &second).await], [200, 200]);
    gate.advance(DAY).await;
    assert_eq!(fire(&gate, &slug, &first).await, 401);
    let third = rotate(json!({"graceSeconds": 0})).await;
    assert_eq!([fire(&gate, &slug, &second).await, fire(&gate, &slug, &third).await], [401, 200]);
}

#[tokio::test]
async fn a_malformed_automation_is_422_that_names_the_place() {
    let gate = Gate::start(json!({})).await;
    let put =
        |over| gate.api(Method::PUT, "/automations/a").json(&merged(json!({"manifest": {"prompt": "Hi."}}), over));
    let triggers = |triggers: Value| json!({"manifest": {"triggers": triggers}});
    for (over, field) in [
        (json!({"manifest": {"prompt": null}}), "manifest.prompt"),
        (json!({"manifest": {"enabled": "no"}}), "manifest.enabled"),
        (json!({"manifest": {"outputSchema": {"type": 7}}}), "manifest.outputSchema"),
        (json!({"manifest": {"notes": "x".repeat(64 << 10)}}), "manifest"),
        (json!({"handler": " ".repeat((128 << 10) + 1)}), "handler"),
        (triggers(json!([{}])), "manifest.triggers[0].kind"),
        (triggers(json!([pending(), pending()])), "manifest.triggers[1]"),
        (triggers(json!([merged(pending(), json!({"id": "a"}))])), "manifest.triggers[0]"),
        (triggers(json!([{"kind": "webhook", "id": "a", "secretHash": "short"}])), "manifest.triggers[0].secretHash"),
        (triggers(json!([claiming("a/b", "secret")])), "manifest.triggers[0].id"),
    ] {
        assert_eq!(fault(put(over).await), field);
    }
    let broken = put(json!({"handler": "\n\nexport default ) => 1"})).await;
    assert!(broken.text().contains("line 3") || broken.text().contains(":3"), "{}", broken.text());
    assert_eq!(fault(broken), "handler");
    assert_eq!(fault(push(&gate, "a%20b", pending()).await), "name");
    assert!(gate.list("/automations").await.is_empty());
}

#[tokio::test]
async fn other_keys_and_triggers_are_kept_and_run_now_needs_no_webhook() {
    let gate = Gate::start(json!({})).await;
    let manifest = json!({"z": 1, "enabled": false, "triggers": [{"kind": "cron", "expr": "* * * * *"}], "a": [2]});
    let folder = json!({"manifest": manifest, "handler": HANDLER});
    let saved = gate.api(Method::PUT, "/automations/nightly").json(&folder).await.expect(200);
    assert_eq!(saved["manifest"].to_string(), manifest.to_string());
    assert!(text(&saved["warnings"][0]).contains("`cron`"));
    gate.api(Method::POST, "/automations/nightly/provision").await.expect(409);
    let run = gate.api(Method::POST, "/automations/nightly/run").await.expect(200);
    assert_eq!(json!([run["ok"], run["output"]]), json!([true, {"empty": true}]));
}

#[tokio::test]
async fn an_author_can_read_a_draft_and_no_other_run() {
    let draft = json!({"name": "greet", "prompt": "Greet.", "handler": HANDLER});
    let model = Model::saying([Say::text(&draft)]).await;
    let gate = Gate::start(json!({"models": model.config()})).await;
    let author = gate.holder("default", &["author"]).await;
    let run = text(&author.post("/automation-drafts", json!({"wish": "Greet people"})).await.expect(202)["runId"]);
    let done = author.until(&format!("/automation-drafts/{run}"), |draft| draft["status"] == "completed").await;
    assert_eq!(done["draft"], draft);
    assert!(model.asked()[0].system().contains("ctx.state.get"));

    let other = gate.hook("agent", json!({"message": "Private"})).await.run_id();
    author.api(Method::GET, &format!("/automation-drafts/{other}")).await.expect(404);
    gate.configure(json!({"models": null})).await;
    author.post("/automation-drafts", json!({"wish": "Greet"})).await.expect_saying(503, "models.balanced");
}
