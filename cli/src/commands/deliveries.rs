//! `hookgate deliveries`.

use anyhow::Result;
use serde_json::{Value, json};

use super::recover::{Part, Span, recover};
use super::{Limit, Records};
use crate::output::{self, Column, first_of, items, say, text, time, took};

pub const LIST: &[Column] = &[
    ("id", |delivery| text(&delivery["id"])),
    ("created", |delivery| time(&delivery["createdAt"])),
    ("to", receiver),
    ("status", |delivery| match delivery["deadReason"].as_str() {
        Some("superseded") => "dead (superseded)".to_owned(),
        _ => text(&delivery["status"]),
    }),
    ("attempts", |delivery| text(&delivery["attemptCount"])),
    ("last result", |delivery| result(&delivery["lastAttempt"])),
];

const MORE: &[Column] = &[
    ("kind", |delivery| text(&delivery["kind"])),
    ("event", |delivery| text(&delivery["eventId"])),
    ("event type", |delivery| text(&delivery["eventType"])),
    ("run", |delivery| text(&delivery["runId"])),
    ("next attempt", |delivery| time(&delivery["nextAttemptAt"])),
    ("dead because", |delivery| text(&delivery["deadReason"])),
];

const ATTEMPT: &[Column] = &[
    ("attempt", |attempt| text(&attempt["number"])),
    ("at", |attempt| time(&attempt["at"])),
    ("took", |attempt| took(&attempt["durationMs"])),
    ("result", result),
    ("reply", |attempt| text(&attempt["response"])),
];

#[derive(clap::Subcommand)]
pub enum Verb {
    /// List deliveries
    List(Filter),
    /// Show a delivery and each of its attempts
    Show { id: String },
    /// Send a delivery again now, on a fresh schedule
    Retry { id: String },
    /// Send again all that is dead, and what endpoints missed while they were off
    Recover {
        #[command(flatten)]
        span: Span,
        /// Only to this endpoint
        #[arg(long, value_name = "ID")]
        webhook: Option<String>,
    },
}

#[derive(clap::Args)]
pub struct Filter {
    /// Only deliveries in this state
    #[arg(long, ignore_case = true, value_parser = ["pending", "delivered", "dead"])]
    status: Option<String>,
    /// Only those to this endpoint
    #[arg(long, value_name = "ID")]
    webhook: Option<String>,
    /// Only those of this event
    #[arg(long, value_name = "ID")]
    event: Option<String>,
    /// Only this run's callback, messages and calls
    #[arg(long, value_name = "ID", conflicts_with = "event")]
    run: Option<String>,
    #[command(flatten)]
    limit: Limit,
}

pub async fn run(Records { verb, filter, remote }: Records<Verb, Filter>) -> Result<()> {
    let client = remote.connect().await?;
    match verb.unwrap_or(Verb::List(filter)) {
        Verb::List(Filter { status, webhook, event, run, limit: Limit { limit } }) => {
            let is_all_of_event = event.is_some() && status.is_none();
            let query = [("status", status), ("webhookId", webhook), ("eventId", event), ("runId", run)];
            let list = client.list("deliveries", &query, limit).await?;
            remote.print_list("deliveries", LIST, &list);
            if is_all_of_event && list.records.is_empty() {
                output::note!("It may still have arrived at an endpoint that has `logSuccesses: false`.");
            }
        }
        Verb::Show { id } => remote.print(&client.get(&["deliveries", &id]).await?, |delivery| {
            output::fields(&[LIST, MORE].concat(), delivery);
            if let attempts @ [_, ..] = items(&delivery["attempts"]) {
                say!("");
                output::table(ATTEMPT, attempts);
            }
        }),
        Verb::Recover { span, webhook } => {
            let path =
                webhook.as_ref().map_or_else(|| vec!["deliveries", "recover"], |id| vec!["webhooks", id, "recover"]);
            recover(&remote, &span, &[Part { what: "deliveries", path: &path, hook: None }]).await?
        }
        Verb::Retry { id } => {
            let delivery = client.post(&["deliveries", &id, "retry"], &json!({})).await?;
            remote.print(&delivery, |_| say!("Queued the delivery {id}."));
        }
    }
    Ok(())
}

pub fn receiver(delivery: &Value) -> String {
    match delivery["channel"].as_str().or(delivery["connection"].as_str()) {
        Some(through) => format!("{through} {}", text(&delivery["to"])),
        None => first_of(delivery, &["url", "webhookId", "hook"]),
    }
}

pub fn result(attempt: &Value) -> String {
    match (attempt["status"].as_u64(), attempt["error"].is_string()) {
        (Some(status @ 200..=299), true) => format!("HTTP {status}, but {}", text(&attempt["error"])),
        (Some(status), _) => format!("HTTP {status}"),
        (None, _) => text(&attempt["error"]),
    }
}
