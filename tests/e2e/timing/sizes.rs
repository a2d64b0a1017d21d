//! Large collections, and many of them.

use base64::prelude::{BASE64_STANDARD, Engine};
use futures::{StreamExt, stream};
use hookgate_core::base::id::OrgId;
use hookgate_core::platform::store::decode_body;
use hookgate_core::records::collection::{Collection, MOST_NEIGHBOURS};
use hookgate_tests::*;
use http::Method;
use serde_json::{Value, json};

use super::{code, collecting, detail, mappings, runs, seconds};
use crate::spine::recipes::public_payloads;

const COUNTER: &str = "({ ctx }) => ctx.arrivals.map(({ body }) => body.repository || body.sender ? body.n : -1)";

/// Collects `bodies` for a handler and holds each run to the limits of AWS. Gives how many runs there were.
async fn collects_whole(bodies: impl Iterator<Item = Value>) -> usize {
    let fields = json!({"collect": {"cron": "0 9 * * *"}, "maxPayloadSize": 1 << 20});
    let gate = Gate::frozen(mappings(json!([code("in", COUNTER, fields)]))).await;
    let send = async |(n, body): (u64, Value)| drop(gate.hook("in", merged(body, json!({"n": n}))).await.expect(202));
    stream::iter((0..1000).zip(bodies)).for_each_concurrent(16, send).await;
    gate.post("/hooks/in/run", json!({})).await.expect(202);

    let (runs, mut seen) = (runs(&gate).await, Vec::new());
    for run in &runs {
        let path = format!("/runs/{}", run["id"].as_str().unwrap());
        let shown = gate.api(Method::GET, &path).await;
        let given: Vec<i64> = serde_json::from_value(shown.json()["output"].take()).unwrap_or_else(|_| panic!("{run}"));
        assert!(shown.body.len() < 4 << 20 && json!(given.len()) == run["collected"]);
        assert!(gate.api(Method::GET, &format!("{path}/arrivals?limit=100")).await.body.len() < 4 << 20);
        seen.extend(given);
    }
    seen.sort();
    assert_eq!(seen, Vec::from_iter(0..1000));
    for call in gate.tap.take_calls().iter().filter(|call| call.is_write()) {
        let writes =
            serde_json::from_slice::<Value>(&call.body).unwrap()["TransactItems"].as_array().map_or(1, Vec::len);
        assert!(writes <= 100 && call.body.len() < 500_000, "{writes} writes in {} bytes", call.body.len());
    }
    runs.len()
}

#[tokio::test]
async fn a_handler_gets_all_of_a_thousand_arrivals_in_one_run() {
    assert_eq!(collects_whole(std::iter::repeat(serde_json::from_str(&github_push(2000)).unwrap())).await, 1);
}

#[tokio::test]
#[ignore = "needs HOOKGATE_TEST_DATA"]
async fn a_thousand_bodies_of_the_public_data_fill_a_run_for_each_8_mib() {
    let bodies: Vec<_> = public_payloads().map(|(_, body)| body).filter(|body| body["sender"].is_object()).collect();
    let bytes: usize = bodies.iter().cycle().take(1000).map(|body| body.to_string().len()).sum();
    assert_eq!(collects_whole(bodies.into_iter().cycle()).await, bytes.div_ceil(8 << 20));
}

#[tokio::test]
async fn what_does_not_fit_the_message_or_the_model_is_left_out_and_counted() {
    let too_long =
        || Say::Error(400, None, json!({"error": {"code": "context_length_exceeded", "message": "too long"}}));
    let model =
        Model::start(move |asked| if asked.prompt().len() > 30_000 { too_long() } else { Say::text("ok") }).await;
    let hook = collecting(json!({"quietSeconds": 1}), json!({"messageTemplate": "{n} {text}"}));
    let gate = Gate::frozen(merged(hook, json!({"models": model.config()}))).await;
    for n in 0..30 {
        gate.hook("in", json!({"n": n, "text": "x".repeat(8000)})).await.expect(202);
    }
    gate.advance(seconds(1)).await;
    assert_eq!(detail(&gate, &runs(&gate).await[0]).await["response"], "ok");
    for (asked, kept) in model.asked().iter().zip([12, 6, 3]) {
        let (prompt, note) =
            (asked.prompt(), format!("[{} more of the 30 arrivals did not fit, and were left out]", 30 - kept));
        assert_eq!(prompt.matches("[END EXTERNAL DATA]").count(), kept);
        assert!(prompt.starts_with("[EXTERNAL WEBHOOK DATA]\n0 x") && prompt.ends_with(&note));
    }
}

#[tokio::test]
async fn a_collection_past_the_limit_runs_at_once_and_says_so() {
    let gate = Gate::frozen(collecting(json!({"key": "{n}", "quietSeconds": 600}), json!({}))).await;
    let is_neighbour =
        |n: &u64| Collection::id_of(&OrgId::default(), "in", &n.to_string()).as_str().starts_with("col_00");
    for n in (0..).filter(is_neighbour).take(MOST_NEIGHBOURS + 1) {
        gate.hook("in", json!({"n": n})).await.expect(202);
        gate.idle().await;
    }
    assert_eq!((gate.list("/collections").await.len(), runs(&gate).await.len()), (MOST_NEIGHBOURS, 1));
    assert_eq!(gate.list("/refusals").await[0]["reason"], "too_many_collections");

    gate.advance(seconds(300)).await;
    gate.tap.take_calls();
    assert_eq!(gate.sweep().await, 0);
    assert!(gate.tap.take_calls().iter().all(|call| call.operation == "Query"), "the sweep reads none that is not due");
}

#[tokio::test]
async fn a_backlog_never_moves_whole_into_the_collections_one_item() {
    let gate = Gate::frozen(mappings(json!([code(
        "in",
        "() => 1",
        json!({"collect": {"quietSeconds": 9, "maxArrivals": 10}})
    )])))
    .await;
    gate.tap.lose_messages();
    stream::iter(0..240)
        .for_each_concurrent(16, async |n| drop(gate.hook("in", json!({"n": n})).await.expect(202)))
        .await;
    gate.tap.take_calls();
    assert_eq!(gate.post("/hooks/in/run", json!({})).await.expect(202)["runIds"].as_array().unwrap().len(), 24);
    let writes = gate.tap.take_calls().into_iter().filter(|call| call.operation == "TransactWriteItems");
    let writes = writes.flat_map(|call| {
        serde_json::from_slice::<Value>(&call.body).unwrap()["TransactItems"].as_array().cloned().unwrap()
    });
    let is_collection =
        |write: &Value| write["Put"]["Item"]["sk"]["S"].as_str().is_some_and(|key| key.starts_with("open#"));
    let entries = writes.filter(is_collection).map(|write| {
        let body =
            decode_body(&BASE64_STANDARD.decode(write["Put"]["Item"]["d"]["B"].as_str().unwrap()).unwrap()).unwrap();
        serde_json::from_slice::<Value>(&body).unwrap()["entries"].as_array().unwrap().len()
    });
    assert_eq!(entries.max(), Some(70));
}
