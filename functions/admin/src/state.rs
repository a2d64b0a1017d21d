//! What every route works with.

use std::ops::Deref;
use std::sync::Arc;

use hookgate_core::Gateway;

use crate::auth::Authenticator;

#[derive(Clone)]
pub struct Admin {
    pub gateway: Gateway,
    pub auth: Arc<Authenticator>,
}

impl Deref for Admin {
    type Target = Gateway;

    fn deref(&self) -> &Gateway {
        &self.gateway
    }
}
