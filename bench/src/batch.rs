//! `inbound` on one batch of a thousand items, the most that Meta or Microsoft Graph sends.

use std::time::Instant;

use hookgate_core::base::id::random_hex;
use hookgate_tests::clean_command;
use serde_json::{Value, json};

use crate::cloud::Cloud;
use crate::function::{Function, http_event, success};
use crate::machine::{binary, cpu_time, peak_memory};
use crate::report::{Budgets, median, table};

const SECRET: &str = "the-graph-bench-secret";
const ITEMS: usize = 1000;
const ROUNDS: usize = 5;
/// Lambda gives a whole core at 1,769 MB, and the template gives `inbound` 256.
const SHARE_OF_A_CORE: f64 = 256.0 / 1769.0;

pub async fn measure(budgets: &mut Budgets) {
    table("A batch of 1,000", &["Action", "AWS calls", "Time", "CPU", "CPU at 256 MB", "Peak memory"]);
    let mut slowest = 0_f64;
    for action in ["emit", "agent"] {
        let cloud = Cloud::start().await;
        let mapping = json!({"name": "graph", "provider": "msgraph", "secret": SECRET, "action": action});
        cloud.configure(json!({"webhooks": {"mappings": [mapping]}})).await;
        let function = Function::start(clean_command(binary("hookgate-inbound")), 256, &cloud.url).await;
        let (mut calls, mut times, mut cpus) = (Vec::new(), Vec::new(), Vec::new());
        for _ in 0..ROUNDS {
            let event = http_event("POST", "/api/hooks/graph", json!({}), &batch().to_string());
            cloud.take_tally();
            let (began, before) = (Instant::now(), cpu_time(&function.process));
            assert_eq!(success(&function.invoke(&event).await)["items"].as_array().unwrap().len(), ITEMS);
            times.push(began.elapsed().as_secs_f64());
            cpus.push((cpu_time(&function.process) - before).as_secs_f64());
            calls.push(cloud.take_tally().all_calls() as f64);
        }
        let ([calls, time, cpu], memory) = ([calls, times, cpus].map(median), peak_memory(&function.process));
        let throttled = cpu / SHARE_OF_A_CORE;
        println!("| `{action}` | {calls:.0} | {time:.2} s | {cpu:.2} s | {throttled:.1} s | {memory:.1} MiB |");
        slowest = slowest.max(throttled).max(time);
    }
    budgets.at_most("`inbound`: a batch of 1,000, at its share of a core", slowest, 3.0, " s");
}

fn batch() -> Value {
    let item = |_| {
        let resource = format!("Users/{}/Messages/{}", random_hex::<18>(), random_hex::<60>());
        json!({
            "id": random_hex::<12>(), "subscriptionId": random_hex::<18>(), "tenantId": random_hex::<18>(),
            "changeType": "created", "clientState": SECRET, "resource": resource, "resourceData": {"@odata.id": resource},
        })
    };
    json!({"value": (0..ITEMS).map(item).collect::<Value>()})
}
