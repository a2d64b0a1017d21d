//! `hookgate reseal`.

use anyhow::{Result, ensure};
use serde_json::json;

use crate::output::{items, note, say, text};
use crate::remote::Remote;

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    remote: Remote,
}

pub async fn run(Options { remote }: Options) -> Result<()> {
    let client = remote.connect().await?;
    let (mut resealed, mut unchanged, mut unreadable, mut cursor) = (0, 0, Vec::new(), String::new());
    loop {
        let page = client.post(&["reseal"], &json!({"cursor": cursor})).await?;
        resealed += page["resealed"].as_u64().unwrap_or(0);
        unchanged += page["unchanged"].as_u64().unwrap_or(0);
        unreadable.extend(items(&page["unreadable"]).iter().map(text));
        cursor = text(&page["nextCursor"]);
        if cursor.is_empty() {
            break;
        }
    }
    remote.print(&json!({"resealed": resealed, "unchanged": unchanged, "unreadable": unreadable}), |_| {
        unreadable.iter().for_each(|record| note!("{record}"));
        say!("Configs and endpoints sealed afresh: {resealed}. Those that had no need: {unchanged}.");
        if unreadable.is_empty() {
            say!("The table now needs only the current master key. Older backups still need theirs.");
        }
    });
    ensure!(
        unreadable.is_empty(),
        "some records open with neither key; make theirs the previous key, and run this again"
    );
    Ok(())
}
