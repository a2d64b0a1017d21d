//! `signAs`.

use hookgate_core::base::clock::{Clock, HOUR, Timestamp};
use hookgate_tests::*;
use http::{Method, StatusCode};
use serde_json::{Value, json};

use super::{emitting, gate_with, passed_on, raw_to};
use crate::inbound::providers::{self, PUBLIC_URL, SECRET};
use crate::peers::exchange;
use crate::senders::wire::{self, SAMPLED, Sent};
use crate::spine::signed;

const APPS_SECRET: &str = "whsec_dGhlLWFwcHMtb3duLXRlc3Qtc2VjcmV0";
const REFUSED: [&str; 5] = ["discord", "sendgrid", "sns", "pubsub", "msgraph"];

fn as_provider(provider: &str) -> Value {
    json!({"signAs": {"provider": provider, "secret": APPS_SECRET}})
}

fn sample(provider: &str, time: Timestamp) -> Sent {
    if SAMPLED.contains(&provider) {
        return wire::sign(provider, wire::sample(provider, "d1", 0).0, time);
    }
    let body = providers::sample(provider, time.seconds()).0;
    let headers =
        providers::headers(provider, &body, time.seconds()).into_iter().map(|(name, value)| (name.to_owned(), value));
    let sent = Sent { hook: provider.to_owned(), headers: headers.collect(), body };
    if provider == "twilio" { sent } else { sent.with("content-type", "application/json") }
}

/// What an app that is down at first gets an hour later, for each of `sent`, by the path that is its hook's name.
async fn an_hour_late(start: Timestamp, sent: &[Sent]) -> (Receiver, Vec<Received>) {
    let app = Receiver::answering(|_| StatusCode::BAD_GATEWAY).await;
    let endpoint = |Sent { hook, .. }: &Sent| {
        let own = json!({"name": hook, "url": format!("{}/api/hooks/{hook}", app.url), "events": [hook, format!("{hook}.*")]});
        raw_to(&app, merged(own, as_provider(hook)))
    };
    let (hooks, endpoints): (Vec<_>, Vec<_>) = sent.iter().map(|one| (emitting(&one.hook), endpoint(one))).unzip();
    let builder =
        Gate::builder().frozen_at(start).settings(|settings| settings.public_url = Some(PUBLIC_URL.to_owned()));
    let gate = builder.start(json!({"webhooks": {"mappings": hooks}, "endpoints": endpoints})).await;
    for one in sent {
        assert!(one.to(&gate).await.status < 300, "{}", one.hook);
    }
    gate.idle().await;
    app.answer(|_| StatusCode::OK);
    gate.advance(HOUR).await;
    for Sent { hook, .. } in sent {
        let attempts = app.received().iter().filter(|got| got.path == format!("/api/hooks/{hook}")).count();
        assert_eq!(attempts, 2, "{hook}: {:?}", gate.list("/deliveries?status=dead").await);
    }
    let late = app.received().split_off(sent.len());
    (app, late)
}

/// A gateway that stands in for the apps, with their secret and a tolerance of five minutes at most.
async fn judge(app: &Receiver, providers: &[&str]) -> Gate {
    let hook = |provider: &&str| {
        let strict = ["linear", "mailgun", "zendesk"].contains(provider).then_some(300);
        merged(emitting(provider), json!({"secret": APPS_SECRET, "toleranceSeconds": strict}))
    };
    let builder =
        Gate::builder().frozen_at(START + HOUR).settings(|settings| settings.public_url = Some(app.url.clone()));
    builder.start(json!({"webhooks": {"mappings": Value::from_iter(providers.iter().map(hook))}})).await
}

async fn status_at(judge: &Gate, got: &Received) -> u16 {
    let headers = got.headers.iter().filter(|(name, _)| !["host", "content-length"].contains(&name.as_str()));
    let request = judge.request(got.method.clone(), &got.path);
    headers
        .fold(request, |it, (name, value)| it.header(name.as_str(), value.to_str().unwrap()))
        .body(got.body.clone())
        .await
        .status
}

#[tokio::test]
async fn for_every_provider_with_a_shared_secret_a_retry_an_hour_later_verifies_under_the_apps_secret() {
    let providers: Vec<_> = wire::all().filter(|name| !REFUSED.contains(name)).collect();
    let sent: Vec<_> = providers.iter().map(|provider| sample(provider, START)).collect();
    let (app, late) = an_hour_late(START, &sent).await;
    let judge = judge(&app, &providers).await;
    for one in &sent {
        let of_it = |got: &&Received| got.path == format!("/api/hooks/{}", one.hook);
        let (first, got) = (app.received().iter().find(of_it).cloned().unwrap(), late.iter().find(of_it).unwrap());
        assert_eq!(status_at(&judge, got).await, 200, "{}: {got:?}", one.hook);
        assert_eq!(got.text() == one.body, !["linear", "mailgun"].contains(&&*one.hook), "{}", one.hook);
        assert_eq!(first.text() == one.body, one.hook != "mailgun", "{}", one.hook);
        assert!(!format!("{got:?}").contains(SECRET), "{}", one.hook);
    }
    let stale = app.received().into_iter().find(|got| got.path.ends_with("/stripe")).unwrap();
    assert_eq!(status_at(&judge, &stale).await, 401);
}

#[tokio::test]
async fn a_form_is_signed_again_in_place() {
    let time = START.seconds();
    let signature = hex::encode(hmac_sha256(SECRET, format!("{time}abc")));
    let fields = [
        ("x-timestamp", &*time.to_string()),
        ("timestamp", &time.to_string()),
        ("token", "abc"),
        ("signature", &signature),
    ]
    .map(|(name, value)| (name, value.to_owned()));
    let part = |(name, value): &(&str, String)| {
        format!("--b\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n{value}\r\n")
    };
    let forms = [
        ("application/x-www-form-urlencoded", fields.clone().map(|(name, value)| format!("{name}={value}")).join("&")),
        ("multipart/form-data; boundary=b", fields.iter().map(part).collect::<String>() + "--b--\r\n"),
    ];
    for (kind, body) in forms {
        let sent = Sent { hook: "mailgun".into(), headers: Vec::new(), body }.with("content-type", kind);
        let (app, late) = an_hour_late(START, &[sent]).await;
        assert_eq!(status_at(&judge(&app, &["mailgun"]).await, &late[0]).await, 200, "{}", late[0].text());
        assert_eq!(late[0].text().matches(&time.to_string()).count(), 1, "only x-timestamp is as it was");
    }
}

#[tokio::test]
#[ignore = "needs .ci/peers"]
async fn the_providers_own_packages_accept_a_retry_an_hour_later_and_refuse_a_changed_one() {
    let start = Clock::system().now() - HOUR;
    let providers = ["stripe", "slack", "standard", "twilio", "hubspot", "square", "github"];
    let (app, late) = an_hour_late(start, &providers.map(|provider| sample(provider, start))).await;
    for got in late {
        let headers: Value = got.headers.iter().map(|(name, value)| (name.as_str(), value.to_str().unwrap())).collect();
        let provider = got.path.rsplit('/').next().unwrap();
        let request =
            json!({"provider": provider, "url": app.url.clone() + &got.path, "headers": headers, "body": got.text()});
        let cases = [json!({}), json!({"secret": SECRET}), json!({"body": got.text().replacen(['1', 'e'], "7", 9)})];
        let cases = cases.map(|case| merged(merged(request.clone(), json!({"secret": APPS_SECRET})), case));
        let script = if provider == "github" { "apps.cjs" } else { "apps.py" };
        assert_eq!(exchange(script, &json!(cases)), json!([true, false, false]), "{provider}");
    }
}

#[tokio::test]
async fn each_signature_that_came_is_made_again_under_its_own_name() {
    let svix = sample("standard", START);
    let svix = Sent {
        headers: svix.headers.iter().map(|(name, value)| (name.replace("webhook-", "svix-"), value.clone())).collect(),
        ..svix
    };
    let github = sample("github", START).with("x-hub-signature", "sha1=00").with("x-other-signature", "stale");
    let (_, mut late) = an_hour_late(START, &[github, svix]).await;
    late.sort_by_key(|got| got.path.clone());
    let sha1 = ring::hmac::Key::new(ring::hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY, APPS_SECRET.as_bytes());
    assert_eq!(
        late[0].header("x-hub-signature"),
        format!("sha1={}", hex::encode(ring::hmac::sign(&sha1, &late[0].body)))
    );
    assert!(!late[0].headers.contains_key("x-other-signature") && !late[1].headers.contains_key("webhook-signature"));
    assert_eq!(
        [late[1].header("svix-id"), late[1].header("svix-timestamp")],
        ["d1", &(START + HOUR).seconds().to_string()]
    );
}

#[tokio::test]
async fn nothing_that_the_provider_did_not_send_is_ever_signed() {
    let app = Receiver::start().await;
    let mappings = json!([
        emitting("stripe"),
        emitting("github"),
        {"name": "bearer", "action": "emit"},
        {"name": "by-url", "action": "emit", "provider": "stripe", "authMode": "query", "token": "in-the-url"},
        {"name": "again", "action": "emit", "subscribe": ["stripe.*"]},
    ]);
    let gate = gate_with(mappings, json!([raw_to(&app, as_provider("stripe"))])).await;
    let (id, body) = (gate.list("/webhooks").await[0]["id"].clone(), json!({"id": "1", "type": "invoice.paid"}));
    let published = gate.publish("stripe.invoice.paid", body.clone()).await;
    gate.hook("bearer", body.clone()).header("stripe-signature", "t=1,v1=00").await.expect(200);
    gate.unsigned("by-url?token=in-the-url").json(&body).await.expect(200);
    signed(&gate, "github", "github", "push", &body).await.expect(200);
    gate.idle().await;
    gate.post(&format!("/events/{published}/replay"), json!({"webhookId": id})).await.expect_saying(409, "signAs");
    gate.post(&format!("/webhooks/{}/test", id.as_str().unwrap()), json!({})).await.expect_saying(409, "signAs");

    let got = passed_on(&gate, &app, signed(&gate, "stripe", "stripe", "", &body)).await;
    assert_eq!((app.count(), got.header("x-hookgate-event-type")), (1, "stripe.invoice.paid"));
    assert_eq!((gate.list("/events?type=again.*").await.len(), gate.list("/deliveries").await.len()), (2, 1));
}

#[tokio::test]
async fn what_waited_for_an_endpoint_before_it_had_sign_as_is_not_signed_either() {
    let app = Receiver::answering(|_| StatusCode::BAD_GATEWAY).await;
    let gate = Gate::frozen(json!({})).await;
    let path = format!("/webhooks/{}", gate.endpoint(raw_to(&app, json!({}))).await);
    gate.publish("stripe.invoice.paid", json!({})).await;
    gate.idle().await;
    gate.api(Method::PATCH, &path).json(&as_provider("stripe")).await.expect(200);
    gate.advance(HOUR).await;
    let delivery = gate.list("/deliveries").await.remove(0);
    assert_eq!((app.count(), &delivery["deadReason"]), (1, &json!("barred")));
    gate.post(&format!("/deliveries/{}/retry", delivery["id"].as_str().unwrap()), json!({}))
        .await
        .expect_saying(409, "signAs");
    assert_eq!(gate.post(&format!("{path}/recover"), json!({"since": 0})).await.expect(202)["skipped"], 1);
}

#[tokio::test]
async fn the_secret_is_sealed_hidden_kept_by_its_marker_and_resealed() {
    let app = Receiver::answering(|_| APPS_SECRET).await;
    let gate = gate_with(json!([emitting("stripe")]), json!([raw_to(&app, as_provider("stripe"))])).await;
    let path = format!("/webhooks/{}", gate.endpoint(raw_to(&app, as_provider("stripe"))).await);
    let (config, shown) = (gate.get("/config").await, gate.get(&path).await);
    assert_eq!(gate.api(Method::PUT, "/config").json(&config).await.expect(200)["changed"], false);
    gate.api(Method::PATCH, &path).json(&merged(shown.clone(), json!({"name": "renamed"}))).await.expect(200);

    let next = "another-master-key-for-the-tests-0123456789";
    gate.twin_under(next, Some(MASTER_KEY)).await.post("/reseal", json!({})).await.expect(200);
    let gate = gate.twin_under(next, None).await;
    signed(&gate, "stripe", "stripe", "", "{}").await.expect(200);
    gate.idle().await;
    let signature = hex::encode(hmac_sha256(APPS_SECRET, format!("{}.{{}}", START.seconds())));
    assert_eq!(app.received().iter().filter(|got| got.header("stripe-signature").ends_with(&signature)).count(), 2);
    assert!(!format!("{config}{shown}{}", gate.dump().await).contains(APPS_SECRET));
}

#[tokio::test]
async fn a_provider_whose_key_cannot_be_held_is_refused_and_one_that_no_hook_hears_is_warned_of() {
    let (gate, app) = (Gate::start(json!({})).await, Receiver::start().await);
    let apply = |over| gate.api(Method::PUT, "/config").json(&config(json!({"endpoints": [raw_to(&app, over)]})));
    for provider in REFUSED {
        let why = if provider == "msgraph" { "token in the body" } else { "private key" };
        apply(as_provider(provider)).await.expect_saying(422, why);
    }
    apply(merged(as_provider("stripe"), json!({"format": "standard"}))).await.expect_saying(422, "needs format: raw");
    apply(json!({"signAs": {"provider": "Standard", "secret": "?"}})).await.expect_saying(422, "signAs.secret");
    apply(json!({"signAs": {"provider": "stripe", "secret": " "}})).await.expect_saying(422, "must not be empty");
    apply(as_provider("stripe")).await.expect_saying(200, "the endpoint app gets nothing");
}

#[tokio::test]
async fn a_captured_call_cannot_be_sent_again_under_an_id_that_is_not_signed() {
    let gate = gate_with(json!([emitting("standard")]), json!([])).await;
    let mut sent = sample("standard", START);
    for (name, value) in sent.headers.clone() {
        sent = sent.with(&name.replace("webhook-", "svix-"), value);
    }
    sent.to(&gate).await.expect(200);
    sent.with("webhook-id", "another").to(&gate).await.expect(401);
}

#[tokio::test]
async fn a_call_that_came_on_its_providers_token_goes_with_the_apps_and_a_parents_signature_is_made_again() {
    let grafana =
        Sent { headers: vec![("authorization".into(), format!("Bearer {SECRET}"))], ..sample("grafana", START) };
    let mailgun = sample("mailgun", START);
    let mailgun = Sent { body: mailgun.body.replace(r#""token":"#, r#""parent-signature":"00","token":"#), ..mailgun };
    let (_, mut late) = an_hour_late(START, &[grafana, mailgun]).await;
    late.sort_by_key(|got| got.path.clone());
    assert_eq!(late[0].header("authorization"), format!("Bearer {APPS_SECRET}"));
    let proof = &late[1].json()["signature"];
    let signature =
        hex::encode(hmac_sha256(APPS_SECRET, ["timestamp", "token"].map(|key| proof[key].as_str().unwrap()).concat()));
    assert_eq!([&proof["signature"], &proof["parent-signature"]], [&json!(signature); 2]);
}
