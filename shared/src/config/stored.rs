//! The config in the table, and its cache.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Config;
use crate::cache::{Cache, FRESH};
use crate::id::OrgId;
use crate::store::{Key, Record, Revision, Stored};
use crate::vault::Vault;
use crate::{Gateway, Result};

pub(crate) type ConfigCache = Cache<OrgId, Arc<Config>>;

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
    org: OrgId,
    sealed: Config,
    pub source: Source,
}

impl ConfigRecord {
    pub fn key_of(org: &OrgId) -> Key {
        Key::new(format_args!("{org}#config"), "config")
    }

    pub fn open(&self, vault: &Vault) -> Result<Config> {
        self.sealed.clone().opened(vault, &self.org)
    }
}

impl Record for ConfigRecord {
    fn key(&self) -> Key {
        Self::key_of(&self.org)
    }
}

impl Gateway {
    /// The organization's config, at most five seconds old. One that has none gets the empty config.
    pub async fn config(&self, org: &OrgId) -> Result<Arc<Config>> {
        self.config_within(org, FRESH).await
    }

    /// The organization's config, at most `max_age` old.
    pub async fn config_within(&self, org: &OrgId, max_age: Duration) -> Result<Arc<Config>> {
        match self.config_cache().get(org, self.clock.now(), max_age) {
            Some(config) => Ok(config),
            None => {
                let read_at = self.clock.now();
                let record = self.store.get(&ConfigRecord::key_of(org)).await?;
                self.cache_config(org, record, read_at)
            }
        }
    }

    pub(crate) fn cache_config(
        &self,
        org: &OrgId,
        record: Option<Stored<ConfigRecord>>,
        read_at: crate::clock::Timestamp,
    ) -> Result<Arc<Config>> {
        let config = Arc::new(record.map(|record| record.open(&self.vault)).transpose()?.unwrap_or_default());
        self.config_cache().insert(org.clone(), read_at, config.clone());
        Ok(config)
    }

    /// Replaces the config that was read at `read`. `config` must have been through [`Config::succeeding`].
    pub async fn save_config(
        &self,
        org: &OrgId,
        config: Config,
        source: Source,
        read: Option<Revision>,
    ) -> Result<Revision> {
        let record = ConfigRecord { org: org.clone(), sealed: config.clone().sealed(&self.vault, org)?, source };
        let revision = self.write(|changes| changes.save(&record, read)).await?;
        self.config_cache().insert(org.clone(), self.clock.now(), Arc::new(config));
        Ok(revision)
    }
}
