//! `hookgate tail`: runs, events, deliveries and refusals, as they happen.

use std::collections::VecDeque;
use std::time::Duration;

use anyhow::Result;
use http::StatusCode;
use serde_json::{Value, json};

use super::deliveries;
use crate::client::{ApiError, Client};
use crate::feed::{Feed, PAUSE, patiently, time_of};
use crate::input;
use crate::output::{first_of, items, note, one_line, say, text, time, took};
use crate::remote::Remote;

/// Unfinished records of one kind that are watched; past this, the longest unread is dropped.
const MOST_WATCHED: usize = 1000;
/// How many of those are read again in one round.
const REREADS: usize = 20;

#[derive(clap::Args)]
pub struct Options {
    /// Begin this long ago, such as 10m
    #[arg(long, value_name = "SPAN", value_parser = input::duration)]
    since: Option<Duration>,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Clone, Copy)]
struct Kind {
    name: &'static str,
    resource: &'static str,
    /// A record is printed again when this text changes.
    describe: fn(&Value) -> String,
}

const RUN: Kind = Kind {
    name: "run",
    resource: "runs",
    describe: |run| {
        let [id, hook, event, status] = ["id", "hook", "event", "status"].map(|key| text(&run[key]));
        words([id, hook, event, status, took(&run["durationMs"]), first_of(run, &["error", "requestId"])])
    },
};

const EVENT: Kind =
    Kind { name: "event", resource: "events", describe: |event| words([text(&event["id"]), text(&event["type"])]) };

const DELIVERY: Kind = Kind {
    name: "delivery",
    resource: "deliveries",
    describe: |delivery| {
        let last = &delivery["lastAttempt"];
        let attempt = last.get("number").map(|number| format!("attempt {number}: {}", deliveries::result(last)));
        let (id, status) = (text(&delivery["id"]), text(&delivery["status"]));
        words([id, deliveries::receiver(delivery), status, attempt.unwrap_or_default()])
    },
};

const REFUSAL: Kind = Kind {
    name: "refusal",
    resource: "refusals",
    describe: |refusal| words(["hook", "status", "detail"].map(|key| text(&refusal[key]))),
};

pub async fn run(Options { since, remote }: Options) -> Result<()> {
    let client = remote.connect().await?;
    let me: Value = client.get(&["me"]).await?;
    let refusals = items(&me["capabilities"]).contains(&json!("manage")).then_some(REFUSAL);
    let mut watches = Vec::new();
    for kind in [RUN, EVENT, DELIVERY].into_iter().chain(refusals) {
        let feed = Feed::open(&client, kind.resource, None, since).await?;
        watches.push(Watch { kind, feed, unfinished: VecDeque::new() });
    }
    note!("Following {}. Press Ctrl-C to stop.", remote.base().await?);
    loop {
        let mut news = Vec::new();
        for watch in &mut watches {
            let kind = watch.kind;
            news.extend(watch.news(&client).await?.into_iter().map(|record| (kind, record)));
        }
        news.sort_by_key(|(_, record)| time_of(record));
        for (kind, record) in news {
            if remote.json {
                say!("{}", json!({kind.name: record}));
            } else {
                say!("{}  {:8}  {}", time(&json!(time_of(&record))), kind.name, (kind.describe)(&record));
            }
        }
        tokio::time::sleep(PAUSE).await;
    }
}

struct Watch {
    kind: Kind,
    feed: Feed,
    unfinished: VecDeque<Value>,
}

impl Watch {
    /// The records that are new, or have moved on.
    async fn news(&mut self, client: &Client) -> Result<Vec<Value>> {
        let mut news = Vec::new();
        for old in self.unfinished.drain(..self.unfinished.len().min(REREADS)).collect::<Vec<_>>() {
            let id = text(&old["id"]);
            match patiently(async || client.get::<Value>(&[self.kind.resource, &id]).await).await {
                Ok(new) if (self.kind.describe)(&new) == (self.kind.describe)(&old) => self.unfinished.push_back(old),
                Ok(new) => news.push(shaped_like(&old, &new)),
                Err(error) if ApiError::status_of(&error) == Some(StatusCode::NOT_FOUND) => {}
                Err(error) => return Err(error),
            }
        }
        news.extend(patiently(async || self.feed.poll(client).await).await?);
        let is_unfinished =
            |record: &&Value| matches!(record["status"].as_str(), Some("queued" | "running" | "waiting" | "pending"));
        self.unfinished.extend(news.iter().filter(is_unfinished).cloned());
        self.unfinished.drain(..self.unfinished.len().saturating_sub(MOST_WATCHED));
        Ok(news)
    }
}

/// `detail` with only the fields that a list shows.
fn shaped_like(listed: &Value, detail: &Value) -> Value {
    listed.as_object().into_iter().flatten().map(|(key, _)| (key.clone(), detail[key].clone())).collect()
}

fn words<const N: usize>(parts: [String; N]) -> String {
    parts.iter().filter(|part| !part.is_empty()).map(|part| one_line(part)).collect::<Vec<_>>().join("  ")
}
