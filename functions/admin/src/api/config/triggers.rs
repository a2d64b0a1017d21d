//! Makes the timers, the subscriptions and the open collections follow a config. Doing this twice does no harm.

use std::collections::BTreeSet;

use hookgate_core::base::id::OrgId;
use hookgate_core::config::Config;
use hookgate_core::flow::closing::Collector;
use hookgate_core::records::config::ConfigRecord;
use hookgate_core::records::job::{Job, Timed};
use hookgate_core::records::timer::Timer;
use hookgate_core::records::{Changes, Revision, Work};
use serde_json::json;

use super::Current;
use crate::Admin;
use crate::error::Result;

const TIMERS_AT_ONCE: usize = 50;

pub async fn reconcile(admin: &Admin, org: &OrgId) -> Result<()> {
    let Current { config, revision, .. } = Current::read(admin, org).await?;
    let timers = admin.store.range::<Timer>(Timer::of_hooks(org)).await?;
    let scheduled = config.live_mappings().filter(|mapping| mapping.schedule.is_some());
    let owners = scheduled.map(|mapping| Timed::Hook(mapping.name.clone()));
    let owners: BTreeSet<_> = owners.chain(timers.iter().map(|timer| timer.owner.clone())).collect();
    for owners in Vec::from_iter(owners).chunks(TIMERS_AT_ONCE) {
        let mut changes = Changes::new();
        for owner in owners {
            let mapping = config.live_mappings().find(|mapping| mapping.name == owner.name());
            let schedules = Vec::from_iter(mapping.and_then(|mapping| mapping.schedule.clone()));
            let stored = timers.iter().find(|timer| timer.owner == *owner);
            changes.set_timer((org, owner.clone()), stored, schedules, admin.clock.now());
        }
        commit(admin, org, revision, changes).await?;
    }

    let (mut changes, (mut listeners, read)) = (Changes::new(), admin.listeners(org).await?);
    if listeners.follow(&config) {
        changes.save_listeners(&listeners, read);
    }
    commit(admin, org, revision, changes).await
}

/// Has the open collections look at their time again, if their hook's `collect` is no longer as it was `before`.
pub async fn wake_collections(admin: &Admin, org: &OrgId, before: &Config, after: &Config) -> Result<()> {
    for old in before.webhooks.mappings.iter().filter(|mapping| mapping.collect.is_some()) {
        if json!(old.collect) != json!(after.mapping(&old.name).map(|new| &new.collect)) {
            let (open, due) = (Collector { gateway: admin, org, hook: &old.name }.open().await?, admin.clock.moment());
            admin.enqueue(open.iter().map(|id| Work { job: Job::collect(org, &old.name, id), due })).await?;
        }
    }
    Ok(())
}

async fn commit(admin: &Admin, org: &OrgId, config: Option<Revision>, mut changes: Changes) -> Result<()> {
    if changes.is_empty() {
        return Ok(());
    }
    // Of two applies at once, the earlier must not have the last word.
    changes.require(ConfigRecord::key_of(org), config);
    Ok(admin.commit(changes).await?)
}
