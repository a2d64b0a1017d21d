//! `hookgate refusals`: why a provider got a 401, or another refusal.

use anyhow::Result;

use super::Limit;
use crate::output::{Column, text, time};
use crate::remote::Remote;

const LIST: &[Column] = &[
    ("at", |refusal| time(&refusal["at"])),
    ("hook", |refusal| text(&refusal["hook"])),
    ("status", |refusal| text(&refusal["status"])),
    ("reason", |refusal| text(&refusal["reason"])),
    ("more like it", |refusal| text(&refusal["skipped"])),
    ("detail", |refusal| text(&refusal["detail"])),
];

#[derive(clap::Args)]
pub struct Options {
    /// Only this hook's refusals
    hook: Option<String>,
    #[command(flatten)]
    limit: Limit,
    #[command(flatten)]
    remote: Remote,
}

pub async fn run(Options { hook, limit: Limit { limit }, remote }: Options) -> Result<()> {
    remote.print_list("refusals", LIST, &remote.connect().await?.list("refusals", &[("hook", hook)], limit).await?);
    Ok(())
}
