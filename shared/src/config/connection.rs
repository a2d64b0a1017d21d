//! A connection: an outside API with its credential.

use std::collections::BTreeMap;

use percent_encoding::percent_decode_str;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;
use url::Url;
use utoipa::ToSchema;

use super::{check_filled, check_headers, check_url};
use crate::Invalid;
use crate::base::address::Allowed;
use crate::base::headers::check_header;
use crate::base::json::{self, or_default};
use crate::base::secret::Secret;
use crate::payload::template::has_dot_segment;
use crate::provider::signing::rsa_key;

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Connection {
    /// The credential is sent only to URLs under this one.
    pub base_url: String,
    #[serde(default, deserialize_with = "one_kind", skip_serializing_if = "Option::is_none")]
    pub auth: Option<Auth>,
    /// Sent with every request.
    #[serde(default, deserialize_with = "or_default", skip_serializing_if = "BTreeMap::is_empty")]
    pub headers: BTreeMap<String, Secret>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[schema(as = ConnectionAuth)]
pub enum Auth {
    Bearer(Secret),
    Basic {
        /// A secret too, since some APIs take their key here.
        username: Secret,
        #[serde(default)]
        password: Secret,
    },
    Header {
        name: String,
        value: Secret,
    },
    Oauth2(Oauth2),
    GithubApp(GithubApp),
}

/// The derived error would quote a token that stands where its kind should.
fn one_kind<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Auth>, D::Error> {
    match Value::deserialize(deserializer)? {
        Value::Null => Ok(None),
        auth if auth.as_object().is_some_and(|kinds| kinds.len() == 1) => {
            json::from_value(&auth).map(Some).map_err(D::Error::custom)
        }
        _ => Err(D::Error::custom(
            "must be a map with one of bearer, basic, header, oauth2 and githubApp, such as {bearer: …}",
        )),
    }
}

/// The client credentials grant.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Oauth2 {
    pub token_url: String,
    pub client_id: Identifier,
    pub client_secret: Secret,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scope: Option<String>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct GithubApp {
    /// The app's id, or its client id.
    pub app_id: Identifier,
    /// The text of the app's PEM file.
    pub private_key: Secret,
    /// If omitted, the `installation.id` of a call that was verified as GitHub's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub installation_id: Option<Identifier>,
}

/// An id, as text or as a number.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "must be a string or a whole number")]
pub enum Identifier {
    Text(String),
    Number(i64),
}

impl std::fmt::Display for Identifier {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Text(text) => text.trim().fmt(f),
            Self::Number(number) => number.fmt(f),
        }
    }
}

impl Connection {
    /// The URL of `path`, which is below `baseUrl` or else a whole URL. One that is not under `baseUrl` is refused.
    pub fn url(&self, path: &str) -> Result<Url, Invalid> {
        let leaves = || Invalid::new("", "would leave the connection's baseUrl");
        let before_query = percent_decode_str(path.split(['?', '#']).next().unwrap_or_default()).decode_utf8_lossy();
        // A URL's parser drops tabs and line breaks, which could hide a `..`.
        if has_dot_segment(before_query.trim()) || path.starts_with("//") || path.contains(char::is_control) {
            return Err(leaves());
        }
        let base = Url::parse(&self.base_url).map_err(|_| leaves())?;
        let whole = Url::parse(path).ok().filter(Url::has_host).map(String::from);
        let url = whole.unwrap_or_else(|| match path.chars().next() {
            None | Some('?') => format!("{base}{path}"),
            _ => format!("{}/{}", base.as_str().trim_end_matches('/'), path.strip_prefix('/').unwrap_or(path)),
        });
        let is_under = |url: &Url| {
            let below = url.path().strip_prefix(base.path().trim_end_matches('/'));
            url.origin() == base.origin() && below.is_some_and(|below| below.is_empty() || below.starts_with('/'))
        };
        Url::parse(&url).ok().filter(is_under).ok_or_else(leaves)
    }

    pub(super) fn check(&self, allowed: &Allowed) -> Result<(), Invalid> {
        check_url(allowed, Some(&self.base_url), "baseUrl")?;
        Invalid::unless(
            !self.base_url.contains(['?', '#']),
            "baseUrl",
            "must hold no query; put that in each call's path",
        )?;
        check_headers(&self.headers, "headers")?;
        self.auth.as_ref().map_or(Ok(()), |auth| auth.check(allowed)).map_err(|error| error.within("auth"))
    }
}

impl Auth {
    /// Its secrets, each with its place.
    pub(super) fn secrets(&mut self) -> Vec<(&'static str, &mut Secret)> {
        match self {
            Self::Bearer(token) => vec![("bearer", token)],
            Self::Basic { username, password } => vec![("basic.username", username), ("basic.password", password)],
            Self::Header { value, .. } => vec![("header.value", value)],
            Self::Oauth2(client) => vec![("oauth2.clientSecret", &mut client.client_secret)],
            Self::GithubApp(app) => vec![("githubApp.privateKey", &mut app.private_key)],
        }
    }

    fn check(&self, allowed: &Allowed) -> Result<(), Invalid> {
        let check_value = |name: &str, value: &Secret, field: &str| {
            check_filled(Some(value), field)?;
            check_header(name, value.expose().trim()).map(drop).map_err(|error| Invalid::new(field, error))
        };
        let check_id = |id: &Identifier, field| Invalid::unless(!id.to_string().is_empty(), field, "must not be empty");
        match self {
            Self::Bearer(token) => check_value("authorization", token, "bearer"),
            Self::Header { name, value } => check_value(name, value, "header"),
            Self::Basic { username, password } => {
                Invalid::if_over(username.expose().len() + password.expose().len(), 3000, "bytes", "basic")?;
                Invalid::unless(!username.expose().contains(':'), "basic.username", "must hold no `:`")
            }
            Self::Oauth2(client) => {
                check_url(allowed, Some(&client.token_url), "oauth2.tokenUrl")?;
                check_id(&client.client_id, "oauth2.clientId")?;
                check_filled(Some(&client.client_secret), "oauth2.clientSecret")
            }
            Self::GithubApp(app) => {
                check_id(&app.app_id, "githubApp.appId")?;
                let is_number = app.installation_id.as_ref().is_none_or(|id| id.to_string().parse::<u64>().is_ok());
                Invalid::unless(is_number, "githubApp.installationId", "must be a number")?;
                rsa_key(&app.private_key).map(drop).map_err(|error| error.within("githubApp.privateKey"))
            }
        }
    }
}
