//! `ctx.state`. It belongs to one hook, whose runs may write it at the same time.

use std::collections::BTreeMap;

use hookgate_core::flow::gateway::until_settled;
use hookgate_core::records::Revision;
use hookgate_core::records::automation::HandlerState;
use hookgate_core::records::run::{Run, RunKind};
use hookgate_core::{Gateway, Invalid, Result};

use super::refused::Refused;

const MOST_BYTES: usize = 256 << 10;

pub async fn get(gateway: &Gateway, run: &Run, key: &str) -> Result<Option<String>> {
    Ok(read(gateway, run).await?.0.values.remove(key))
}

pub async fn set(gateway: &Gateway, run: &Run, key: &str, json: Option<&str>) -> Result<(), Refused> {
    until_settled(|| async {
        let (mut state, revision) = read(gateway, run).await?;
        match json {
            Some(json) => state.values.insert(key.to_owned(), json.to_owned()),
            None => state.values.remove(key),
        };
        let size = state.values.iter().map(|(key, json)| key.len() + json.len()).sum();
        Invalid::if_over(size, MOST_BYTES, "bytes", "ctx.state")?;
        gateway.write(|changes| changes.save(&state, revision)).await?;
        Ok(())
    })
    .await
}

async fn read(gateway: &Gateway, run: &Run) -> Result<(HandlerState, Option<Revision>)> {
    // No automation can have a mapping's name here, so an author's code never reaches a mapping's state.
    let prefix = if run.origin.kind == RunKind::Automation { "" } else { "hook:" };
    let owner = format!("{prefix}{}", run.origin.hook);
    Ok(match gateway.store.get(&HandlerState::key_of(&run.org, &owner)).await? {
        Some(stored) => (stored.record, Some(stored.revision)),
        None => (HandlerState { org: run.org.clone(), automation: owner, values: BTreeMap::new() }, None),
    })
}
