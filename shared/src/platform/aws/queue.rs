//! The queues on SQS.

use std::collections::HashMap;
use std::time::Duration;

use aws_sdk_sqs::types::{QueueAttributeName, SendMessageBatchRequestEntry};
use aws_types::SdkConfig;
use futures::future::BoxFuture;
use futures::{StreamExt, stream};

use super::unset;
use crate::base::env::variable;
use crate::base::id::random_hex;
use crate::platform::queue::{DeadLetters, Queue};
use crate::records::job::{Job, Lane};
use crate::{Error, Result};

/// How long a run's message stays hidden after its worker's last heartbeat.
pub const VISIBILITY: Duration = Duration::from_secs(45);

/// A queue that is in trouble must not hold up a function's start.
const TIME_TO_OPEN: Duration = Duration::from_millis(500);
const BATCH: usize = 10;
const BATCHES_AT_ONCE: usize = 8;
const VARIABLES: [(Lane, &str); 4] = [
    (Lane::Runs, "HOOKGATE_RUNS_QUEUE"),
    (Lane::Deliveries, "HOOKGATE_DELIVERIES_QUEUE"),
    (Lane::SlowDeliveries, "HOOKGATE_SLOW_DELIVERIES_QUEUE"),
    (Lane::DeadDeliveries, "HOOKGATE_DEAD_DELIVERIES_QUEUE"),
];

pub struct Sqs {
    client: aws_sdk_sqs::Client,
    /// A function is told only of the queues that it may use.
    pub(super) urls: HashMap<Lane, String>,
    /// No job is sent there, so it is no lane.
    dead_runs: Option<String>,
}

impl Sqs {
    pub fn new(sdk: &SdkConfig, urls: HashMap<Lane, String>) -> Self {
        Self { client: aws_sdk_sqs::Client::new(sdk), urls, dead_runs: None }
    }

    pub(crate) fn from_env(sdk: &SdkConfig) -> Self {
        let urls = VARIABLES.into_iter().filter_map(|(lane, name)| Some((lane, variable(name)?))).collect();
        Self { dead_runs: variable("HOOKGATE_DEAD_RUNS_QUEUE"), ..Self::new(sdk, urls) }
    }

    async fn depth(&self, url: &str) -> Result<u64> {
        let name = QueueAttributeName::ApproximateNumberOfMessages;
        let request = self.client.get_queue_attributes().queue_url(url).attribute_names(name.clone());
        let reply = request.send().await.map_err(|error| Error::service("GetQueueAttributes", error))?;
        let depth = reply.attributes().and_then(|attributes| attributes.get(&name)?.parse().ok());
        depth.ok_or_else(|| Error::service("GetQueueAttributes", "the reply has no count"))
    }

    /// Makes a received message come back after `time`. If that fails it comes back later.
    pub async fn hide(&self, lane: Lane, receipt: &str, time: Duration) {
        let request = self
            .client
            .change_message_visibility()
            .set_queue_url(self.urls.get(&lane).cloned())
            .receipt_handle(receipt);
        if let Err(error) = request.visibility_timeout(seconds(time)).send().await {
            tracing::warn!(error = %Error::service("ChangeMessageVisibility", error), "a message keeps its visibility timeout");
        }
    }

    /// Takes a received message off its queue. If that fails Lambda does it, once the batch has ended.
    pub(super) async fn delete(&self, lane: Lane, receipt: &str) {
        let request = self.client.delete_message().set_queue_url(self.urls.get(&lane).cloned()).receipt_handle(receipt);
        if let Err(error) = request.send().await {
            tracing::warn!(error = %Error::service("DeleteMessage", error), "a message stays until its batch has ended");
        }
    }

    /// Opens the connection that the first send will use. Even a refusal does that, so the answer does not matter.
    pub(crate) async fn open(&self) {
        if let Some(url) = self.urls.get(&Lane::Deliveries) {
            _ = tokio::time::timeout(TIME_TO_OPEN, self.depth(url)).await;
        }
    }

    async fn send_batch(&self, lane: Lane, mut entries: Vec<SendMessageBatchRequestEntry>) -> Result<()> {
        let name = VARIABLES.iter().find(|(known, _)| *known == lane).map_or("", |(_, name)| name);
        let url = self.urls.get(&lane).ok_or_else(|| Error::service("SendMessage", unset(name)))?;
        if let [entry] = entries.as_slice() {
            let request = self
                .client
                .send_message()
                .queue_url(url)
                .message_body(&entry.message_body)
                .set_delay_seconds(entry.delay_seconds);
            let request = request
                .set_message_group_id(entry.message_group_id.clone())
                .set_message_deduplication_id(entry.message_deduplication_id.clone());
            return request.send().await.map(drop).map_err(|error| Error::service("SendMessage", error));
        }
        // A 200 can carry entries that failed.
        for _ in 0..3 {
            let request = self.client.send_message_batch().queue_url(url).set_entries(Some(entries.clone()));
            let reply = request.send().await.map_err(|error| Error::service("SendMessageBatch", error))?;
            entries.retain(|entry| reply.failed().iter().any(|failed| failed.id == entry.id));
            if entries.is_empty() {
                return Ok(());
            }
        }
        Err(Error::service("SendMessageBatch", format!("{} messages were refused", entries.len())))
    }
}

impl Queue for Sqs {
    fn send(&self, jobs: Vec<(Job, Duration)>) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            let mut sent = Ok(());
            for (lane, _) in VARIABLES {
                let entries = jobs
                    .iter()
                    .filter(|(job, _)| job.lane() == lane)
                    .enumerate()
                    .map(|(index, (job, delay))| entry(index, job, *delay));
                let batches: Vec<_> = entries
                    .collect::<Result<Vec<_>>>()?
                    .chunks(BATCH)
                    .map(|batch| Box::pin(self.send_batch(lane, batch.to_vec())))
                    .collect();
                let at_once = if lane == Lane::Runs { 1 } else { BATCHES_AT_ONCE };
                sent = stream::iter(batches)
                    .buffer_unordered(at_once)
                    .collect::<Vec<_>>()
                    .await
                    .into_iter()
                    .fold(sent, Result::and);
            }
            sent
        })
    }

    fn count_dead_letters(&self) -> BoxFuture<'_, Result<Option<DeadLetters>>> {
        Box::pin(async {
            let Some((runs, deliveries)) = self.dead_runs.as_ref().zip(self.urls.get(&Lane::DeadDeliveries)) else {
                return Ok(None);
            };
            let (runs, deliveries) = tokio::try_join!(self.depth(runs), self.depth(deliveries))?;
            Ok(Some(DeadLetters { runs, deliveries }))
        })
    }
}

fn entry(index: usize, job: &Job, delay: Duration) -> Result<SendMessageBatchRequestEntry> {
    let body = serde_json::to_string(job).map_err(|error| Error::service("encoding a job", error))?;
    let entry = SendMessageBatchRequestEntry::builder().id(index.to_string()).message_body(body);
    let entry = match job.lane() {
        // FIFO swallows a repeated id for five minutes, and a re-send must get through.
        Lane::Runs => entry.message_group_id(&job.group).message_deduplication_id(random_hex::<16>()),
        Lane::Deliveries | Lane::SlowDeliveries => entry.message_group_id(&job.group).delay_seconds(seconds(delay)),
        Lane::DeadDeliveries => entry,
    };
    entry.build().map_err(|error| Error::service("encoding a job", error))
}

/// Rounded up, so that nothing arrives early.
fn seconds(time: Duration) -> i32 {
    time.as_millis().div_ceil(1000).try_into().unwrap_or(i32::MAX)
}
