//! The one way through a connection. The credential is added as the request leaves, only under
//! `baseUrl`, and taken out of whatever comes back.

use http::header::{CONTENT_ENCODING, CONTENT_LENGTH};
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};

use super::gateway::Gateway;
use crate::base::headers::{check_header, is_credential};
use crate::base::id::OrgId;
use crate::base::secret::{Secret, scrub};
use crate::config::Connection;
use crate::platform::credential::{CallError, Credential, Holder};
use crate::platform::egress::{Outbound, Reply};

/// Longer than any credential in any spelling, so that a reply which breaks off inside one shows none of it.
const DROPPED_BEFORE_A_CUT: usize = 96 << 10;

pub struct Link<'a> {
    pub gateway: &'a Gateway,
    holder: Holder<'a>,
}

impl Gateway {
    /// The way through `connection`, for an arrival from the GitHub App's `installation`.
    pub fn link<'a>(&'a self, org: &'a OrgId, connection: &'a Connection, installation: Option<u64>) -> Link<'a> {
        Link { gateway: self, holder: Holder { org, connection, installation } }
    }
}

impl Link<'_> {
    /// Sends `outbound`, whose `url` is a path below `baseUrl`, or a whole URL under it. The reply's body is UTF-8.
    pub async fn send(&self, mut outbound: Outbound) -> Result<Reply, CallError> {
        outbound.url = self.holder.connection.url(&outbound.url).map_err(|error| error.within("path"))?.into();
        let send = async |credential: &Credential| {
            let headers = self.headers(credential, &outbound.headers);
            self.gateway.egress().send(Outbound { headers, ..outbound.clone() }).await
        };
        let mut credential = self.credential(None).await?;
        let mut reply = send(&credential).await?;
        if let Some(refused) = credential.fetched.filter(|_| reply.status == StatusCode::UNAUTHORIZED) {
            credential = self.credential(Some(&refused)).await?;
            credential.secrets.push(refused);
            reply = send(&credential).await?;
        }
        Ok(scrubbed(reply, &credential.secrets, outbound.reply_limit))
    }

    /// For a library that sends by itself. `refused` is the `fetched` token of a credential that met a 401.
    pub async fn credential(&self, refused: Option<&Secret>) -> Result<Credential, CallError> {
        self.gateway.tokens().credential(self.gateway.egress(), self.holder, refused, self.gateway.clock.now()).await
    }

    /// The connection's own headers, then the request's, then the credential: each wins over those before it.
    pub fn headers(&self, credential: &Credential, own: &HeaderMap) -> HeaderMap {
        let fixed = self.holder.connection.headers.iter().filter(|(name, _)| !is_credential(name));
        let mut headers: HeaderMap =
            fixed.filter_map(|(name, value)| check_header(name, value.expose()).ok()).collect();
        headers.extend(own.clone());
        for (name, value) in &credential.headers {
            if let (Ok(name), Ok(mut value)) = (HeaderName::try_from(name), HeaderValue::try_from(value.expose())) {
                value.set_sensitive(true);
                headers.insert(name, value);
            }
        }
        headers
    }
}

fn scrubbed(mut reply: Reply, secrets: &[Secret], limit: usize) -> Reply {
    let mut text = scrub(secrets, reply.text(limit));
    if reply.cut {
        text.truncate(text.floor_char_boundary(text.len().saturating_sub(DROPPED_BEFORE_A_CUT)));
    }
    for name in [CONTENT_ENCODING, CONTENT_LENGTH] {
        reply.headers.remove(name);
    }
    for value in reply.headers.values_mut() {
        let shown = scrub(secrets, String::from_utf8_lossy(value.as_bytes()).into_owned());
        *value = HeaderValue::try_from(shown).unwrap_or(HeaderValue::from_static(""));
    }
    Reply { body: text.into(), ..reply }
}
