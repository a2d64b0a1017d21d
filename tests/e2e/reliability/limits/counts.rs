//! Limits on how many records an organization has.

use futures::{StreamExt, stream};
use hookgate_tests::*;
use http::Method;
use serde_json::json;

use super::{capped, many};

#[tokio::test]
async fn the_1001st_webhook_is_refused() {
    let endpoint = |n: usize| json!({"name": n.to_string(), "url": "https://example.com", "events": []});
    let (dev, _folder) = capped(json!({"endpoints": many(999, endpoint)})).await;
    dev.post("/webhooks", endpoint(999)).await.expect(201);
    dev.post("/webhooks", endpoint(1000)).await.expect_saying(409, "1000");
    let replace = dev.api(Method::PUT, "/config").json(&config(json!({"endpoints": many(1000, endpoint)})));
    replace.await.expect_saying(422, "1000");
}

#[tokio::test]
async fn the_201st_automation_is_refused_and_the_others_can_still_change() {
    let (dev, _folder) = capped(json!({})).await;
    let put = |n: usize| dev.api(Method::PUT, &format!("/automations/{n}")).json(&json!({"manifest": {"prompt": "p"}}));
    stream::iter(0..200).for_each_concurrent(8, async |n| drop(put(n).await.expect(200))).await;
    put(200).await.expect_saying(409, "200");
    put(0).await.expect(200);
}
