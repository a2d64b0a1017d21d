//! A function that was frozen, or that has only a share of a core.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use hookgate_core::base::id::{OrgId, RunId};
use hookgate_core::platform::aws::{Sqs, in_haste};
use hookgate_core::platform::queue::Queue;
use hookgate_core::records::job::{Job, Lane, Task};
use hookgate_tests::*;
use http::StatusCode;
use serde_json::json;
use tokio::time::sleep;

/// Longer than a connection is kept.
const FREEZE: Duration = Duration::from_millis(4500);

/// A server whose connections die unseen after one request. It counts the requests that came on a dead one.
fn forgetful_server() -> (String, Arc<AtomicUsize>) {
    let (listener, lost) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::<AtomicUsize>::default());
    let (url, counted) = (format!("http://{}", listener.local_addr().unwrap()), lost.clone());
    let answer_once = move |mut stream: TcpStream| {
        let mut request = BufReader::new(stream.try_clone().unwrap());
        let head: Vec<_> = request.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
        let length = head.iter().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
        request.read_exact(&mut vec![0; length.unwrap_or(0)]).unwrap();
        stream.write_all(b"HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\n{}").unwrap();
        counted.fetch_add(request.read(&mut [0]).unwrap_or(0), Ordering::SeqCst);
    };
    std::thread::spawn(move || {
        for stream in listener.incoming() {
            let answer_once = answer_once.clone();
            std::thread::spawn(move || answer_once(stream.unwrap()));
        }
    });
    (url, lost)
}

fn hasty_sqs(url: &str) -> Sqs {
    Sqs::new(&in_haste(&super::sdk_at(url)), [(Lane::Runs, format!("{url}/runs"))].into())
}

fn one_job() -> Vec<(Job, Duration)> {
    vec![(Job::new(&OrgId::default(), &["chat"], Task::Run { id: RunId::random() }), Duration::ZERO)]
}

#[tokio::test]
async fn a_connection_from_before_a_freeze_is_used_neither_for_a_receiver_nor_for_aws() {
    let (gate, (url, lost)) = (Gate::start(json!({})).await, forgetful_server());
    let (endpoint, sqs) = (gate.endpoint(json!({"url": url})).await, hasty_sqs(&url));
    for count in 1..=2 {
        sleep(FREEZE * (count as u32 - 1)).await;
        gate.publish("a", json!({})).await;
        sqs.send(one_job()).await.unwrap();
        let delivered = gate.list_of("/deliveries?status=delivered", count).await;
        assert_eq!((&delivered[0]["attemptCount"], lost.load(Ordering::SeqCst)), (&json!(1), 0));
    }
    assert_eq!(gate.get(&format!("/webhooks/{endpoint}")).await["failingSince"], json!(null));
}

#[tokio::test]
async fn in_haste_a_silent_first_try_is_repeated_and_the_second_gets_its_time() {
    let tries = Arc::<AtomicUsize>::default();
    let counted = tries.clone();
    let answer = async move || {
        let is_first = counted.fetch_add(1, Ordering::SeqCst) == 0;
        sleep(Duration::from_millis(if is_first { 2500 } else { 1200 })).await;
        (if is_first { StatusCode::BAD_REQUEST } else { StatusCode::OK }, "{}")
    };
    hasty_sqs(&serve(axum::Router::new().fallback(answer)).await).send(one_job()).await.unwrap();
    assert_eq!(tries.load(Ordering::SeqCst), 2);
}

#[tokio::test]
async fn time_off_the_processor_does_not_count_against_a_handler() {
    let receiver = Receiver::start().await;
    let source = "export default async ({ ctx, input }) => {
        await ctx.fetch(input.url);
        let sum = 0;
        for (let n = 0; n < 3e6; n++) sum += n;
        return { sum };
    }";
    let mapping = json!({"name": "sum", "action": "handler", "handler": {"source": source}});
    let folder = Dev::folder(json!({"webhooks": {"mappings": [mapping]}}));
    let dev = Dev::start(crate::hookgate(), folder.path()).await;
    let run = dev.hook("sum", json!({"url": receiver.url})).await.run_id();
    dev.until(&format!("/runs/{run}"), |run| run["steps"][0].to_string().contains("200")).await;

    dev.process.signal("STOP");
    sleep(Duration::from_millis(5500)).await;
    dev.process.signal("CONT");
    assert_eq!(dev.finished(&run).await["output"], json!({"sum": 4_499_998_500_000_u64}));
}
