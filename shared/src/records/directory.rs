//! An organization's endpoints, always current and seldom read in full.
//!
//! Every change to an endpoint also rewrites a small marker record. A reader checks the marker and
//! reads the endpoints again only if it changed, so a new endpoint misses no event.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::sync::Mutex;

use super::endpoint::Endpoint;
use crate::cache::Cache;
use crate::id::OrgId;
use crate::store::{Changes, Key, Range, Record, Revision, Stored};
use crate::{Gateway, Result};

pub const MOST_ENDPOINTS: usize = 1000;

pub type Endpoints = Arc<Vec<Stored<Endpoint>>>;

#[derive(Serialize, Deserialize)]
struct Marker {
    org: OrgId,
}

impl Record for Marker {
    fn key(&self) -> Key {
        Key::new(format_args!("{}#endpoints", self.org), "marker")
    }
}

#[derive(Default)]
pub(crate) struct EndpointCache {
    organizations: Cache<OrgId, Arc<Mutex<Snapshot>>>,
    tickets: AtomicU64,
}

#[derive(Default)]
struct Snapshot {
    /// Callers with an earlier ticket were already waiting when the marker was last read.
    ticket: u64,
    marker: Option<Revision>,
    endpoints: Endpoints,
}

impl Changes {
    /// Goes with every write to one of the organization's endpoints.
    pub fn touch_endpoints(&mut self, org: &OrgId) {
        self.put(&Marker { org: org.clone() });
    }
}

impl Gateway {
    /// The organization's endpoints, as they were at some time during this call.
    pub async fn endpoints(&self, org: &OrgId) -> Result<Endpoints> {
        let cache = self.endpoint_cache();
        let ticket = cache.tickets.fetch_add(1, Ordering::SeqCst);
        let now = self.clock.now();
        let snapshot = cache.organizations.get(org, now, Duration::MAX).unwrap_or_else(|| {
            let snapshot = Arc::<Mutex<Snapshot>>::default();
            cache.organizations.insert(org.clone(), now, snapshot.clone());
            snapshot
        });
        let mut snapshot = snapshot.lock().await;
        if snapshot.ticket <= ticket {
            let began = cache.tickets.load(Ordering::SeqCst);
            let key = Marker { org: org.clone() }.key();
            let marker = self.store.get::<Marker>(&key).await?.map(|marker| marker.revision);
            if marker != snapshot.marker {
                snapshot.endpoints =
                    Arc::new(self.store.range(Range::new(Key::new(key.partition, "endpoint#"))).await?);
            }
            (snapshot.ticket, snapshot.marker) = (began, marker);
        }
        Ok(snapshot.endpoints.clone())
    }
}
