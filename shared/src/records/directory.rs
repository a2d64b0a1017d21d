//! The marker that every change to an organization's endpoints rewrites.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::endpoint::Endpoint;
use super::{Changes, Key, Record, Stored};
use crate::base::id::OrgId;

pub const MOST_ENDPOINTS: usize = 1000;

pub type Endpoints = Arc<Vec<Stored<Endpoint>>>;

#[derive(Serialize, Deserialize)]
pub(crate) struct Marker {
    pub org: OrgId,
}

impl Record for Marker {
    fn key(&self) -> Key {
        Key::new(format_args!("{}#endpoints", self.org), "marker")
    }
}

impl Changes {
    /// Goes with every write to one of the organization's endpoints.
    pub fn touch_endpoints(&mut self, org: &OrgId) {
        self.put(&Marker { org: org.clone() });
    }
}
