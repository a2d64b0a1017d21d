//! The promise as a user means it: whatever went wrong, after one `hookgate recover` every acknowledged call has its
//! result at its receiver.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use hookgate_core::base::clock::MINUTE;
use hookgate_tests::*;
use http::{Method, StatusCode};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use super::{Moody, down, error, start};

const MOVES: usize = 120;

/// What the operator can get wrong, and put right.
#[derive(Default)]
struct Settings {
    renamed: u32,
    has_typo: bool,
}

impl Settings {
    fn config(&self, model: &Moody, mcp: &McpServer, receiver: &Receiver) -> Value {
        let url = |path: &str| format!("{}/{path}{}", receiver.url, if self.has_typo { "-typo" } else { "" });
        let name = format!("crm{}", self.renamed);
        json!({
            "models": model.config(),
            "agent": merged(mcp.config(), json!({"retryForSeconds": 1800})),
            "endpoints": [{"name": name, "url": format!("{}/crm", receiver.url), "events": ["ping"], "retryPolicy": {"attempts": 3}}],
            "hooks": [{"url": url("app"), "events": ["ping"]}],
        })
    }
}

async fn holds_for(seed: u64) {
    let (mut random, is_down) = (StdRng::seed_from_u64(seed), Arc::new(AtomicBool::new(false)));
    let (model, mcp, taken) =
        (Moody::start(down()).await, McpServer::start().await, Arc::<std::sync::Mutex<Vec<Received>>>::default());
    let (outage, log) = (is_down.clone(), taken.clone());
    let receiver = Receiver::answering(move |request| match outage.load(Ordering::SeqCst) {
        true => StatusCode::BAD_GATEWAY,
        false if request.path.ends_with("-typo") => StatusCode::NOT_FOUND,
        false => {
            log.lock().unwrap().push(request.clone());
            StatusCode::OK
        }
    });
    let (receiver, mut settings) = (receiver.await, Settings::default());
    let mut gate = Gate::frozen(settings.config(&model, &mcp, &receiver)).await;
    let paused = gate.endpoint(json!({"url": format!("{}/paused", receiver.url), "events": ["ping"]})).await;
    let switch = async |gate: &Gate, is_on: bool| {
        gate.api(Method::PATCH, &format!("/webhooks/{paused}")).json(&json!({"active": is_on})).await.expect(200)
    };

    let (mut runs, mut events) = (Vec::new(), Vec::new());
    for turn in 0..MOVES {
        match random.random_range(0..14) {
            0..3 => {
                let fields = json!({"chatId": format!("chat {}", turn % 3), "callbackUrl": format!("{}/callback", receiver.url)});
                runs.push((start(&gate, &format!("look {turn}"), fields).await, format!("re: look {turn}")));
            }
            3..5 => events.push(gate.publish("ping", json!({})).await),
            5 => model.fail_with(if random.random_bool(0.7) { down() } else { error(401) }),
            6 => model.mend(),
            7 => is_down.store(random.random_bool(0.6), Ordering::SeqCst),
            8 => drop(switch(&gate, random.random()).await),
            9 => {
                settings = Settings { renamed: random.random_range(0..3), has_typo: random.random() };
                gate.configure(settings.config(&model, &mcp, &receiver)).await;
            }
            10 => {
                gate.gateway.stop().await;
                gate = gate.restart().await;
            }
            _ => gate.advance(Duration::from_secs(random.random_range(1..1500))).await,
        }
    }

    gate.idle().await;
    model.mend();
    is_down.store(false, Ordering::SeqCst);
    gate.configure(Settings::default().config(&model, &mcp, &receiver)).await;
    switch(&gate, true).await;
    let mut recover = crate::hookgate();
    recover
        .args(["recover", "--json", "--since", &START.rfc3339(), "--url", &gate.url])
        .env("HOOKGATE_ADMIN_KEY", ADMIN_KEY);
    let printed = tokio::task::spawn_blocking(move || recover.output()).await.unwrap().unwrap().stdout;
    let recovered: Value = serde_json::from_slice(&printed).unwrap();
    assert!(
        ["runs", "deliveries"].iter().all(|kind| recovered[kind]["recovered"] != 0),
        "seed {seed} was too kind: {recovered}"
    );
    for _ in 0..3 {
        gate.advance(MINUTE).await;
    }

    let taken = taken.lock().unwrap().clone();
    for (run, answer) in &runs {
        let told: Vec<_> = taken.iter().map(Received::json).filter(|body| body["runId"] == *run).collect();
        assert_eq!(told.last().map(|body| &body["response"]), Some(&json!(answer)), "seed {seed}: {told:?}");
        assert_eq!(told.iter().filter(|body| body["status"] == "completed").count(), 1, "seed {seed}");
    }
    assert_eq!(mcp.calls().len(), runs.len(), "seed {seed}");
    for path in ["/crm", "/app", "/paused"] {
        let got: Vec<_> =
            taken.iter().filter(|request| request.path == path).map(|request| request.json()["id"].clone()).collect();
        let distinct: BTreeSet<_> = got.iter().map(|id| id.as_str().unwrap().to_owned()).collect();
        assert_eq!((got.len(), distinct), (events.len(), events.iter().cloned().collect()), "seed {seed}: {path}");
    }
}

#[tokio::test]
async fn after_any_outages_pauses_edits_and_restarts_one_recover_brings_every_result_to_its_receiver_once() {
    futures::future::join_all((1..=6).map(holds_for)).await;
}
