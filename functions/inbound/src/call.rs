//! What every door works with.

use std::sync::Arc;

use hookgate_core::Gateway;
use hookgate_core::base::id::OrgId;
use hookgate_core::config::{Config, Mapping};
use hookgate_core::platform::web;
use hookgate_core::records::arrival::{Arrival, Content};
use http::Method;
use http::request::Parts;

use crate::error::HookError;
use crate::refusals::RefusalLog;

#[derive(Clone)]
pub struct Inbound {
    pub gateway: Gateway,
    pub refusals: Arc<RefusalLog>,
}

/// One request to a hook that exists.
pub struct Call<'a> {
    pub gateway: &'a Gateway,
    pub refusals: &'a RefusalLog,
    pub org: &'a OrgId,
    pub config: &'a Config,
    pub hook: &'a str,
    pub head: Parts,
}

impl Call<'_> {
    pub fn arrival(&self, mapping: Option<&Mapping>, body: Content) -> Arrival {
        Arrival::new(self.hook, mapping, &self.head.headers, body, self.gateway.clock.now())
    }

    pub fn require_post(&self) -> Result<(), HookError> {
        if self.head.method == Method::POST { Ok(()) } else { Err(HookError::Method) }
    }

    pub fn require_token(&self, mapping: Option<&Mapping>) -> Result<(), HookError> {
        let tokens = || web::tokens(&self.head.headers, "x-golemcore-token");
        if tokens().any(|token| self.config.opens(mapping, token)) {
            Ok(())
        } else {
            Err(HookError::bad_token(tokens().next().is_some()))
        }
    }
}
