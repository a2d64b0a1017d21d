//! An organization's config, with its secrets sealed.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Key, Record};
use crate::base::id::OrgId;
use crate::config::Config;

const SORT_KEY: &str = "config";

/// Who wrote a config last.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = ConfigSource)]
pub enum Source {
    /// `hookgate apply` or `hookgate dev`.
    File,
    /// The console or any other caller.
    #[default]
    Api,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ConfigRecord {
    pub(crate) org: OrgId,
    pub(crate) sealed: Config,
    pub source: Source,
}

impl ConfigRecord {
    pub fn org(&self) -> &OrgId {
        &self.org
    }

    pub fn key_of(org: &OrgId) -> Key {
        Key::new(format_args!("{org}#config"), SORT_KEY)
    }

    pub fn is_at(key: &Key) -> bool {
        key.sort == SORT_KEY
    }
}

impl Record for ConfigRecord {
    fn key(&self) -> Key {
        Self::key_of(&self.org)
    }
}
