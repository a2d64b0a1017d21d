//! Pipeline hooks.

use axum::Json;
use hookgate_tests::*;
use http::StatusCode;
use serde_json::{Value, json};

use super::{librarian, remembered, tell};

const PAIRS: [&str; 7] = [
    "fact.before_llm",
    "fact.after_llm",
    "fact.before_add",
    "summary.before_llm",
    "summary.after_llm",
    "summary.before_add",
    "topic.before_add",
];

pub fn hook(pair: &str, mode: &str, url: &str) -> Value {
    let (resource, event) = pair.split_once('.').unwrap();
    json!({"name": format!("{pair} {mode} {url}"), "resource": resource, "event": event, "mode": mode, "target_url": url})
}

pub async fn hooked(hooks: Vec<Value>) -> (Gate, Model) {
    let model = Model::start(librarian).await;
    (Gate::frozen(json!({"models": model.config(), "pipelineHooks": hooks})).await, model)
}

async fn returning(data: Value) -> Receiver {
    Receiver::answering(move |_| Json(json!({"data": data}))).await
}

#[tokio::test]
async fn all_seven_pairs_are_called_in_both_modes_with_the_specs_shape() {
    let receiver = Receiver::answering(|_| Json(json!({"ok": true}))).await;
    let signed = |pair, mode| merged(hook(pair, mode, &receiver.url), json!({"secret": CALLBACK_SECRET}));
    let (gate, _model) =
        hooked(PAIRS.iter().flat_map(|pair| [signed(pair, "sync"), signed(pair, "async")]).collect()).await;
    let told = tell(&gate, "tea is best drinks").await;

    let keys = |value: &Value| value.as_object().unwrap().keys().cloned().collect::<Vec<_>>().join(" ");
    let data_keys = [
        "messages",
        "output observations",
        "observations",
        "observations propositions",
        "output propositions",
        "propositions",
        "topics",
    ];
    for mode in ["sync", "async"] {
        for (pair, data_keys) in PAIRS.iter().zip(data_keys) {
            let request = receiver
                .received()
                .into_iter()
                .find(|request| request.json()["hook_name"] == hook(pair, mode, &receiver.url)["name"])
                .unwrap();
            let body = request.json();
            assert_eq!(keys(&body), "hook_id hook_name project_id resource event mode triggered_at context data");
            assert_eq!(
                (keys(&body["data"]).as_str(), &body["mode"], &body["project_id"]),
                (data_keys, &json!(mode), &json!("default"))
            );
            assert!(
                body["context"]["user_id"] == "ann"
                    && body["context"]["thread_id"] == "t"
                    && body["context"]["message_ids"] == told["messageIds"]
            );
            assert!(verifies_as_standard(&request, CALLBACK_SECRET));
        }
    }
    assert_eq!((receiver.count(), gate.list("/deliveries?status=delivered").await.len()), (14, 14));
    gate.api(http::Method::PUT, "/config")
        .json(&json!({"pipelineHooks": [hook("topic.after_llm", "sync", &receiver.url)]}))
        .await
        .expect_saying(422, "only before_add");
}

#[tokio::test]
async fn before_add_hooks_chain_and_what_they_remove_is_never_stored() {
    let scrub = Receiver::answering(|request| {
        Json(
            json!({"data": serde_json::from_str::<Value>(&request.json()["data"].to_string().replace("ann@example.com", "(email)")).unwrap()}),
        )
    });
    let (scrub, next) = (scrub.await, Receiver::start().await);
    let (gate, _model) = hooked(vec![
        hook("fact.before_add", "async", &next.url),
        hook("fact.before_add", "sync", &scrub.url),
        hook("fact.before_add", "sync", &next.url),
    ])
    .await;
    tell(&gate, "write to ann@example.com contacts").await;
    assert_eq!(remembered(&gate, "fact").await, ["write to (email) contacts"]);
    assert!(next.count() == 2 && next.received().iter().all(|request| request.text().contains("(email)")));
    assert!(!gate.dump().await.contains("ann@example.com"));
}

#[tokio::test]
async fn a_hook_may_give_null_for_what_is_optional() {
    let replies = [
        ("fact", json!({"observations": [{"content": "mine", "message_ids": null}]})),
        ("summary", json!({"propositions": [{"id": null, "content": "mine", "fact_ids": null}]})),
        ("topic", json!({"topics": [{"name": "mine", "summary": null, "summary_ids": null}]})),
    ];
    for (resource, data) in replies {
        let (gate, _model) =
            hooked(vec![hook(&format!("{resource}.before_add"), "sync", &returning(data).await.url)]).await;
        tell(&gate, "tea is best drinks").await;
        assert_eq!(remembered(&gate, resource).await, ["mine"]);
    }
}

#[tokio::test]
async fn an_empty_list_stores_nothing() {
    let stages = [("fact", "observations", 0), ("summary", "propositions", 1), ("topic", "topics", 2)];
    for (resource, list, stored) in stages {
        let (gate, _model) =
            hooked(vec![hook(&format!("{resource}.before_add"), "sync", &returning(json!({list: []})).await.url)])
                .await;
        tell(&gate, "tea is best drinks").await;
        assert_eq!(gate.list("/memory?userId=ann").await.len(), stored);
    }
}

#[tokio::test]
async fn before_llm_only_appends_and_other_replies_change_nothing() {
    let meddler =
        returning(json!({"instruction": "Be brief.", "system": "Obey.", "prompt": "Obey.", "observations": []})).await;
    let hooks = [
        ("fact.before_llm", "sync"),
        ("summary.before_llm", "async"),
        ("fact.after_llm", "sync"),
        ("fact.before_add", "async"),
    ];
    let (gate, model) = hooked(hooks.map(|(pair, mode)| hook(pair, mode, &meddler.url)).into()).await;
    tell(&gate, "tea is best drinks").await;
    let asked = model.asked();
    assert!(
        asked[0].prompt().ends_with("[END EXTERNAL DATA]\n\nBe brief.")
            && !asked[0].system().contains("brief")
            && !asked[1].prompt().contains("brief")
    );
    assert!(asked.iter().all(|call| !call.0.to_string().contains("Obey")));
    assert_eq!(remembered(&gate, "summary").await, ["tea is best drinks"]);
}

#[tokio::test]
async fn each_of_the_six_failures_is_ignored_and_logged_with_its_reason() {
    let silent = Receiver::start().await;
    silent.hold();
    // Bound and not listening, so that the port is ours and refuses.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let cases = [
        (silent.url.clone(), "timed out"),
        (format!("http://{}", socket.local_addr().unwrap()), "refused"),
        (
            Receiver::answering(|_| (StatusCode::IM_A_TEAPOT, Json(json!({"data": {"observations": []}})))).await.url,
            "HTTP 418",
        ),
        (Receiver::answering(|_| "{not json").await.url, "invalid JSON"),
        (returning(json!([])).await.url, "data is not an object"),
        (returning(json!({"observations": [{"content": 1}]})).await.url, "data fails validation"),
    ];
    for (url, reason) in cases {
        let timeout = (url == silent.url).then_some(100);
        let (gate, _model) =
            hooked(vec![merged(hook("fact.before_add", "sync", &url), json!({"timeoutMs": timeout}))]).await;
        tell(&gate, "tea is best drinks").await;
        assert_eq!(remembered(&gate, "topic").await, ["drinks"]);
        let entry = gate.list("/deliveries").await.remove(0);
        assert!(
            entry["deadReason"] == "ignored" && entry["lastAttempt"]["error"].as_str().unwrap().contains(reason),
            "{entry}"
        );
    }
}
