//! Makes the endpoints that a config owns match it, and leaves all others alone.
//!
//! Their ids come from their places in the config, so doing this twice does no harm.

use std::collections::HashMap;

use hookgate_core::Invalid;
use hookgate_core::base::id::{EndpointId, OrgId};
use hookgate_core::config::{Config, EndpointSpec};
use hookgate_core::records::config::ConfigRecord;
use hookgate_core::records::directory::MOST_ENDPOINTS;
use hookgate_core::records::endpoint::Endpoint;
use hookgate_core::records::{Changes, Key, Record, Revision};

use super::Current;
use crate::Admin;
use crate::error::Result;

/// This many of the largest endpoints still fit one transaction.
const EDITS_AT_ONCE: usize = 20;

enum Edit {
    Save(Box<Endpoint>, Option<Revision>),
    Remove(Key),
}

pub async fn check_room(admin: &Admin, org: &OrgId, config: &Config) -> Result<()> {
    let others = admin.endpoints(org).await?.iter().filter(|endpoint| !endpoint.from_config).count();
    let count = others + config.endpoints.len() + config.hooks.len();
    Ok(Invalid::if_over(count, MOST_ENDPOINTS.max(others), "webhooks with those made through the API", "endpoints")?)
}

pub async fn reconcile(admin: &Admin, org: &OrgId) -> Result<()> {
    let current = Current::read(admin, org).await?;
    for edits in edits(admin, org, &current.config).await?.chunks(EDITS_AT_ONCE) {
        let mut changes = Changes::new();
        for edit in edits {
            match edit {
                Edit::Save(endpoint, read) => _ = changes.save(endpoint.as_ref(), *read),
                Edit::Remove(key) => changes.remove(key.clone()),
            }
        }
        changes.touch_endpoints(org);
        // Of two applies at once, the earlier must not have the last word.
        changes.require(ConfigRecord::key_of(org), current.revision);
        admin.commit(changes).await?;
    }
    Ok(())
}

async fn edits(admin: &Admin, org: &OrgId, config: &Config) -> Result<Vec<Edit>> {
    let endpoints = admin.endpoints(org).await?;
    let mut owned: HashMap<_, _> =
        endpoints.iter().filter(|one| one.from_config).map(|one| (one.id.clone(), one)).collect();
    let (vault, now) = (&admin.vault, admin.clock.now());
    let mut edits = Vec::new();
    for (place, spec) in config.endpoint_specs() {
        let id = EndpointId::derived(&[org.as_str(), &place]);
        let Some(stored) = owned.remove(&id) else {
            edits.push(Edit::Save(
                Box::new(Endpoint { from_config: true, ..Endpoint::new(vault, org, id, spec, now)? }),
                None,
            ));
            continue;
        };
        let wanted = EndpointSpec {
            // One that the gateway turned off stays off, unless the config says otherwise.
            active: spec.active.or(Some(stored.disabled_reason.is_none())),
            secret: spec.secret.filter(|secret| !secret.expose().is_empty()),
            ..spec
        };
        if wanted != stored.spec(vault)? {
            edits.push(Edit::Save(Box::new(stored.changed_to(vault, wanted, now)?), Some(stored.revision)));
        }
    }
    // Last, so that an endpoint which is renamed misses no event.
    edits.extend(owned.into_values().map(|dropped| Edit::Remove(dropped.key())));
    Ok(edits)
}
