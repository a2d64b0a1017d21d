//! The login provider's public keys.
//!
//! They are fetched again when they are old or a token names an unknown one. A failed fetch leaves
//! the last good set in place, so an outage signs nobody out.

use std::sync::Mutex;
use std::time::Duration;

use hookgate_core::Gateway;
use hookgate_core::base::cache::lock;
use hookgate_core::base::clock::Timestamp;
use hookgate_core::base::error::Cause;
use hookgate_core::platform::egress::Outbound;
use http::{HeaderMap, Method};
use jsonwebtoken::jwk::{Jwk, PublicKeyUse};
use jsonwebtoken::{DecodingKey, Header};
use serde::Deserialize;
use serde_json::Value;

use crate::error::{ApiError, Result};

/// How long a withdrawn key still works.
const MOST_AGE: Duration = Duration::from_secs(10 * 60);
/// Anyone can present an unknown `kid`, so fetches are this far apart.
const PAUSE: Duration = Duration::from_secs(10);
const TIMEOUT: Duration = Duration::from_secs(3);
const MOST_BYTES: usize = 256 << 10;

#[derive(Default)]
pub struct Jwks {
    fetched: Mutex<Option<(Timestamp, Vec<PublicKey>)>>,
    /// Held during a fetch.
    tried_at: tokio::sync::Mutex<Option<Timestamp>>,
}

struct PublicKey {
    id: Option<String>,
    key: DecodingKey,
}

impl Jwks {
    /// The keys that may have signed a token with this header.
    pub async fn candidates(&self, gateway: &Gateway, url: &str, header: &Header) -> Result<Vec<DecodingKey>> {
        let now = gateway.clock.now();
        let turn = match self.matching(header).filter(|(_, keys)| !keys.is_empty()) {
            Some((fetched_at, keys)) if now.since(fetched_at) < MOST_AGE => return Ok(keys),
            // A caller whose key is known does not queue behind another's fetch.
            Some(_) => self.tried_at.try_lock().ok(),
            None => Some(self.tried_at.lock().await),
        };
        if let Some(mut tried_at) = turn.filter(|tried_at| tried_at.is_none_or(|at| now.since(at) >= PAUSE)) {
            match fetch(gateway, url).await {
                Ok(keys) => *lock(&self.fetched) = Some((now, keys)),
                Err(error) => tracing::warn!(%error, "HOOKGATE_JWKS_URL could not be read"),
            }
            *tried_at = Some(now);
        }
        let never_read = || ApiError::unavailable("the keys at HOOKGATE_JWKS_URL could not be read; try again");
        self.matching(header).map(|(_, keys)| keys).ok_or_else(never_read)
    }

    fn matching(&self, header: &Header) -> Option<(Timestamp, Vec<DecodingKey>)> {
        let fits = |public: &&PublicKey| {
            public.key.family().algorithms().contains(&header.alg) && (header.kid.is_none() || header.kid == public.id)
        };
        let fetched = lock(&self.fetched);
        let (fetched_at, keys) = fetched.as_ref()?;
        Some((*fetched_at, keys.iter().filter(fits).map(|public| public.key.clone()).collect()))
    }
}

async fn fetch(gateway: &Gateway, url: &str) -> Result<Vec<PublicKey>, Cause> {
    #[derive(Deserialize)]
    struct Set {
        keys: Vec<Value>,
    }

    let outbound = Outbound {
        method: Method::GET,
        url: url.to_owned(),
        headers: HeaderMap::new(),
        body: bytes::Bytes::new(),
        timeout: TIMEOUT,
        reply_limit: MOST_BYTES,
    };
    let reply = gateway.egress().send(outbound).await?;
    if !reply.status.is_success() {
        return Err(format!("it answered {}", reply.status).into());
    }
    // One key of a kind that we do not know must not spoil the others.
    Ok(serde_json::from_slice::<Set>(&reply.body)?.keys.into_iter().filter_map(signing_key).collect())
}

fn signing_key(jwk: Value) -> Option<PublicKey> {
    let jwk: Jwk = serde_json::from_value(jwk).ok()?;
    let signs = matches!(jwk.common.public_key_use, None | Some(PublicKeyUse::Signature));
    Some(PublicKey { key: DecodingKey::from_jwk(&jwk).ok().filter(|_| signs)?, id: jwk.common.key_id })
}
