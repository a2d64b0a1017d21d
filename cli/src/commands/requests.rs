//! `hookgate requests`: the questions that parked runs put to people.

use anyhow::{Result, bail};
use serde_json::{Value, json};

use super::{Limit, Records};
use crate::client::Client;
use crate::output::{self, Column, say, text, time};

const LIST: &[Column] = &[
    ("id", |request| text(&request["id"])),
    ("created", |request| time(&request["createdAt"])),
    ("type", |request| text(&request["type"])),
    ("status", |request| text(&request["status"])),
    ("answer", |request| {
        request["resolutionPayload"]["confirmed"].as_bool().map_or("", |yes| if yes { "yes" } else { "no" }).to_owned()
    }),
    ("hook", |request| text(&request["hook"])),
    ("title", |request| text(&request["title"])),
];

const MORE: &[Column] = &[
    ("run", |request| text(&request["runId"])),
    ("tool", |request| {
        text(Some(&request["tool"]).filter(|tool| tool.is_string()).unwrap_or(&request["call"]["name"]))
    }),
    ("expires", |request| time(&request["expiresAt"])),
    ("resolved", |request| time(&request["resolvedAt"])),
    ("resolved by", |request| text(&request["resolvedBy"])),
    ("resolved via", |request| text(&request["resolvedVia"])),
    ("resolution", |request| text(&request["resolutionPayload"])),
];

#[derive(clap::Subcommand)]
pub enum Verb {
    /// List requests
    List(Filter),
    /// Show a request, with the whole tool call that waits
    Show { id: String },
    /// Allow a tool call
    Approve { id: String },
    /// Refuse a tool call; the run goes on without it
    Deny {
        id: String,
        /// Why, for the agent to read
        #[arg(long)]
        reason: Option<String>,
    },
    /// Answer the agent's question
    Answer { id: String, text: String },
    /// Let the run go on without an answer
    Cancel { id: String },
}

#[derive(clap::Args)]
pub struct Filter {
    /// Only requests in this state
    #[arg(long, ignore_case = true, value_parser = ["pending", "resolved", "cancelled", "expired"])]
    status: Option<String>,
    #[command(flatten)]
    limit: Limit,
}

pub async fn run(Records { verb, filter, remote }: Records<Verb, Filter>) -> Result<()> {
    let client = remote.connect().await?;
    let (done, request) = match verb.unwrap_or(Verb::List(filter)) {
        Verb::List(Filter { status, limit: Limit { limit } }) => {
            remote.print_list("requests", LIST, &client.list("requests", &[("status", status)], limit).await?);
            return Ok(());
        }
        Verb::Show { id } => {
            let request = client.get(&["requests", &id]).await?;
            remote.print(&request, |request| {
                output::fields(&[LIST, MORE].concat(), request);
                output::section("Arguments", &text(request.get("exactText").unwrap_or(&request["call"]["arguments"])));
            });
            return Ok(());
        }
        Verb::Approve { id } => ("Approved", resolve(&client, &id, json!({"confirmed": true})).await?),
        Verb::Deny { id, reason } => {
            let denial = reason.map_or(json!({"confirmed": false}), |why| json!({"confirmed": false, "reason": why}));
            ("Denied", resolve(&client, &id, denial).await?)
        }
        Verb::Answer { id, text } => ("Answered", resolve(&client, &id, json!({"text": text})).await?),
        Verb::Cancel { id } => ("Cancelled", client.post(&["requests", &id, "cancel"], &json!({})).await?),
    };
    remote.print(&request, |request| say!("{done}. The run {} goes on.", text(&request["runId"])));
    Ok(())
}

/// The API takes any object as the answer to a question, so a mistaken verb is caught here.
async fn resolve(client: &Client, id: &str, resolution: Value) -> Result<Value> {
    let request: Value = client.get(&["requests", id]).await?;
    match (request["type"] == "confirmation", resolution.get("confirmed")) {
        (true, None) => bail!("{id} asks for approval; use `hookgate requests approve` or `deny`"),
        (false, Some(_)) => bail!("{id} is a question; use `hookgate requests answer` or `cancel`"),
        _ => client.post(&["requests", id, "resolve"], &resolution).await,
    }
}
