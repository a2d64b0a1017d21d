//! `hookgate hooks`.

use anyhow::Result;
use serde_json::{Value, json};

use super::{Limit, Records};
use crate::output::{Column, items, joined, note, say, text, time};

const LIST: &[Column] = &[
    ("hook", |hook| text(&hook["name"])),
    ("started by", started_by),
    ("action", |hook| text(&hook["action"])),
    ("next run", |hook| time(&hook["nextRunAt"])),
];

const COLLECTIONS: &[Column] = &[
    ("hook", |open| text(&open["hook"])),
    ("key", |open| text(&open["key"])),
    ("arrivals", |open| text(&open["arrivals"])),
    ("first", |open| time(&open["firstAt"])),
    ("runs", |open| {
        open["behind"].as_str().map_or_else(|| time(&open["runsAt"]), |run| format!("after the run {run}"))
    }),
];

#[derive(clap::Subcommand)]
pub enum Verb {
    /// List the hooks, with their URLs and next times
    List(Filter),
    /// List the open collections
    Collections {
        /// Only those of this hook
        hook: Option<String>,
        #[command(flatten)]
        limit: Limit,
    },
    /// Fire a hook's schedule, or close its open collections, now
    Run { hook: String },
}

#[derive(clap::Args)]
pub struct Filter {}

pub async fn run(Records { verb, filter, remote }: Records<Verb, Filter>) -> Result<()> {
    let client = remote.connect().await?;
    match verb.unwrap_or(Verb::List(filter)) {
        Verb::List(Filter {}) => remote.print_list("hooks", LIST, &client.list("hooks", &[], usize::MAX).await?),
        Verb::Collections { hook, limit: Limit { limit } } => {
            let open = client.list("collections", &[("hook", hook)], limit).await?;
            remote.print_list("open collections", COLLECTIONS, &open);
        }
        Verb::Run { hook } => remote.print(&client.post(&["hooks", &hook, "run"], &json!({})).await?, |started| {
            match items(&started["runIds"]) {
                [] => say!("Done, and no run was started."),
                runs => runs.iter().for_each(|run| say!("Started the run {}.", text(run))),
            }
            if started["more"] == true {
                note!("More collections are open; run this again to close them.");
            }
        }),
    }
    Ok(())
}

fn started_by(hook: &Value) -> String {
    let zone = |schedule: &Value| schedule["timezone"].as_str().unwrap_or("UTC").to_owned();
    let clock = hook.get("schedule").map(|schedule| format!("{} in {}", text(&schedule["cron"]), zone(schedule)));
    let events = hook.get("subscribe").map(|types| format!("events {}", joined(types, ", ")));
    hook.get("url").map(text).into_iter().chain(clock).chain(events).collect::<Vec<_>>().join("; ")
}
