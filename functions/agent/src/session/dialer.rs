//! The way to an organization's connections, for tools and for handlers.

use hookgate_core::base::id::OrgId;
use hookgate_core::config::Config;
use hookgate_core::flow::link::Link;
use hookgate_core::{Gateway, Invalid};

#[derive(Clone, Copy)]
pub struct Dialer<'a> {
    pub gateway: &'a Gateway,
    pub org: &'a OrgId,
    pub config: &'a Config,
    /// The one that the arrival came from.
    pub installation: Option<u64>,
}

impl<'a> Dialer<'a> {
    pub fn link(self, connection: &str) -> Result<Link<'a>, Invalid> {
        Ok(self.gateway.link(self.org, self.config.connection(connection)?, self.installation))
    }
}
