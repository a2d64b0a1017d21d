//! The SQS side of the functions, against a stand-in on loopback.

use std::time::Duration;

use axum::Json;
use hookgate_core::Error;
use hookgate_core::base::id::{EventId, OrgId, RunId};
use hookgate_core::platform::aws::{Delivered, Sqs};
use hookgate_core::platform::queue::{Handled, Queue};
use hookgate_core::records::job::{Job, Lane, Task};
use hookgate_tests::*;
use serde_json::{Value, json};

fn sqs_at(server: &Receiver) -> Sqs {
    let sdk = super::sdk_at(&server.url);
    Sqs::new(&sdk, [Lane::Runs, Lane::Deliveries].map(|lane| (lane, format!("{}/{lane:?}", server.url))).into())
}

fn fan_out(name: &str) -> Job {
    Job::new(&OrgId::default(), &["group"], Task::FanOut { id: EventId::try_from(name.to_owned()).unwrap() })
}

#[tokio::test]
async fn a_poison_message_is_reported_alone_and_its_batch_goes_on() {
    let server = Receiver::answering(|_| "{}").await;
    let message = |name: &str| {
        let body = if name == "garbage" { "not a job".to_owned() } else { json!(fan_out(name)).to_string() };
        json!({"messageId": name, "receiptHandle": name, "body": body, "attributes": {"ApproximateReceiveCount": "3"}})
    };
    let batch = serde_json::from_value(
        json!({"Records": (["fine", "garbage", "panics", "fails", "busy", "also-fine"].map(message))}),
    )
    .unwrap();
    let work = async |message: Delivered| match message.receipt.as_str() {
        "panics" => std::panic::resume_unwind(Box::new(())),
        "fails" => Err(Error::Conflict),
        "busy" => Ok(Handled::Busy),
        _ => Ok(Handled::Done),
    };
    let reply = sqs_at(&server).consume(Lane::Deliveries, batch, work).await;
    assert_eq!(
        reply.batch_item_failures.iter().map(|failure| &failure.item_identifier).collect::<Vec<_>>(),
        ["garbage", "panics", "fails", "busy"]
    );
    assert_eq!(
        server.received().iter().map(|request| request.json()["VisibilityTimeout"].clone()).collect::<Vec<_>>(),
        [3; 4]
    );
}

#[tokio::test]
async fn the_failed_entries_of_a_batch_are_sent_again() {
    let failed = |request: &Received| {
        if request.index == 0 { json!([{"Id": "1", "Code": "InternalError", "SenderFault": false}]) } else { json!([]) }
    };
    let server = Receiver::answering(move |request| Json(json!({"Successful": [], "Failed": failed(request)}))).await;
    sqs_at(&server)
        .send(["a", "b", "c"].map(|name| (fan_out(name), Duration::from_millis(1001))).into())
        .await
        .unwrap();
    let entry = json!({"Id": "1", "MessageBody": json!(fan_out("b")).to_string(), "DelaySeconds": 2, "MessageGroupId": fan_out("b").group});
    assert_eq!((server.count(), &server.received()[1].json()["Entries"]), (2, &json!([entry])));
}

#[tokio::test]
async fn each_send_to_the_runs_queue_has_a_fresh_deduplication_id_and_no_delay() {
    let server = Receiver::answering(|_| "{}").await;
    let (sqs, job) = (sqs_at(&server), Job::new(&OrgId::default(), &["chat"], Task::Run { id: RunId::random() }));
    for _ in 0..2 {
        sqs.send(vec![(job.clone(), Duration::from_secs(5))]).await.unwrap();
    }
    let sent: Vec<Value> = server.received().iter().map(Received::json).collect();
    assert!(
        sent[0]["MessageDeduplicationId"] != sent[1]["MessageDeduplicationId"] && sent[0].get("DelaySeconds").is_none()
    );
}
