//! `kill -9` of a real process under load.

use std::cell::RefCell;
use std::collections::HashSet;

use futures::future::join_all;
use hookgate_tests::*;
use rand::{RngExt, SeedableRng};
use serde_json::json;

#[tokio::test]
async fn twenty_kills_under_load_lose_nothing_that_was_acknowledged() {
    let receiver = Receiver::start().await;
    let endpoints = json!([{"name": "all", "url": receiver.url, "events": ["load"]}]);
    let folder = Dev::folder(json!({"endpoints": endpoints}));
    let (acknowledged, mut random) = (RefCell::new(HashSet::new()), rand::rngs::StdRng::seed_from_u64(9));
    for _ in 0..20 {
        let dev = Dev::start(crate::hookgate(), folder.path()).await;
        let (client, enough) = (Client::clone(&dev), acknowledged.borrow().len() + random.random_range(10..40));
        let send = async |connection: usize| {
            let request = || match connection % 4 {
                0 => client.hook("agent", json!({"message": "hi", "callbackUrl": receiver.url})),
                _ => client.post("/events", json!({"type": "load", "payload": {}})),
            };
            while let Some(reply) = request().try_send().await {
                let body = reply.expect(202);
                acknowledged.borrow_mut().insert(body["id"].as_str().or(body["runId"].as_str()).unwrap().to_owned());
            }
        };
        let kill = async {
            eventually("some load", async || (acknowledged.borrow().len() >= enough).then_some(())).await;
            drop(dev);
        };
        tokio::join!(join_all((0..8).map(send)), kill);
    }

    let _dev = Dev::start(crate::hookgate(), folder.path()).await;
    let id =
        |request: &Received| request.json()["id"].as_str().or(request.json()["runId"].as_str()).unwrap().to_owned();
    eventually("every acknowledged id", async || {
        acknowledged.borrow().is_subset(&receiver.received().iter().map(id).collect()).then_some(())
    })
    .await;
    println!("{} acknowledged, {} requests received", acknowledged.borrow().len(), receiver.count());
}
