//! What a connection adds to a request, and the tokens that are fetched for that and cached.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use http::StatusCode;
use serde_json::{Value, json};
use tokio::sync::Mutex;
use url::form_urlencoded::{self, byte_serialize};

use super::egress::{Egress, Outbound, SendError};
use crate::Invalid;
use crate::base::cache::Cache;
use crate::base::clock::{DAY, HOUR, MINUTE, Timestamp};
use crate::base::headers::is_credential;
use crate::base::id::{OrgId, fingerprint};
use crate::base::json;
use crate::base::secret::{Secret, scrub};
use crate::base::text::clip;
use crate::config::{Auth, Connection, GithubApp, Oauth2};
use crate::provider::signing::rs256_token;

const TIMEOUT: Duration = Duration::from_secs(10);
/// GitHub's reply may list the repositories that the token reaches.
const REPLY_LIMIT: usize = 1 << 20;

/// Why a request through a connection got no reply. It holds no credential.
#[derive(Debug, thiserror::Error)]
pub enum CallError {
    /// It can never be sent as it stands.
    #[error(transparent)]
    Unaddressed(#[from] Invalid),
    #[error("no token was issued: {0}")]
    NoToken(String),
    #[error(transparent)]
    Send(#[from] SendError),
}

#[derive(Default)]
pub struct Credential {
    /// These win over any other header of the same name.
    pub headers: Vec<(String, Secret)>,
    /// All that must not be seen in a reply.
    pub secrets: Vec<Secret>,
    /// The token, if it was fetched, and so a new one may do better after a 401.
    pub fetched: Option<Secret>,
}

/// Who a credential is for.
#[derive(Clone, Copy)]
pub struct Holder<'a> {
    pub org: &'a OrgId,
    pub connection: &'a Connection,
    /// The installation of the GitHub App that the arrival came from.
    pub installation: Option<u64>,
}

#[derive(Clone)]
struct Token {
    secret: Secret,
    until: Timestamp,
}

/// By the hash of all that a token depends on, so a changed config never finds an old one.
#[derive(Default)]
pub(crate) struct Tokens(Cache<[u8; 32], Arc<Mutex<Option<Token>>>>);

impl Tokens {
    /// `refused` is a token that has just met a 401. It is replaced, unless another request already had it replaced.
    pub async fn credential(
        &self,
        egress: &Egress,
        Holder { org, connection, installation }: Holder<'_>,
        refused: Option<&Secret>,
        now: Timestamp,
    ) -> Result<Credential, CallError> {
        let mut credential = Credential::default();
        for (name, value) in connection.headers.iter().filter(|(name, _)| is_credential(name)) {
            credential.add(name, value.expose());
        }
        let key = |scope: &str| fingerprint(&[org.as_str(), &json!(connection).to_string(), scope]);
        match &connection.auth {
            None => {}
            Some(Auth::Bearer(token)) => credential.add_bearer(token),
            Some(Auth::Header { name, value }) => credential.add(name, value.expose()),
            Some(Auth::Basic { username, password }) => {
                credential.add("authorization", &basic(username.expose(), password.expose()));
                // Some APIs take their key as the name. A person's name or address is an ordinary word, which replies need.
                let name = username.expose();
                let is_key = !password.can_be_scrubbed() || (name.len() >= 16 && !name.contains('@'));
                credential.secrets.extend([password].into_iter().chain(is_key.then_some(username)).cloned());
            }
            Some(Auth::Oauth2(client)) => {
                credential.add_fetched(self.cached(key(""), refused, now, oauth2(egress, client, now)).await?);
                credential.secrets.push(client.client_secret.clone());
            }
            Some(Auth::GithubApp(app)) => {
                let id =
                    app.installation_id.as_ref().map(ToString::to_string).or(installation.map(|id| id.to_string()));
                let why = "githubApp needs an installationId, unless the call was verified as GitHub's and names its installation";
                let id = id.ok_or_else(|| Invalid::new("", why))?;
                let fetch = installation_token(egress, connection, app, &id, now);
                credential.add_fetched(self.cached(key(&id), refused, now, fetch).await?);
            }
        }
        Ok(credential)
    }

    /// Requests that need the same token wait for one fetch.
    async fn cached(
        &self,
        key: [u8; 32],
        refused: Option<&Secret>,
        now: Timestamp,
        fetch: impl Future<Output = Result<Token, CallError>>,
    ) -> Result<Secret, CallError> {
        let slot = self.0.get_or_default(key, now);
        let fetch_once = async {
            let mut slot = slot.lock().await;
            match slot.as_ref().filter(|token| now < token.until && Some(&token.secret) != refused) {
                Some(token) => Ok(token.secret.clone()),
                None => Ok(slot.insert(fetch.await?).secret.clone()),
            }
        };
        // Behind a server that hangs, each waiter would otherwise wait for all those before it.
        tokio::time::timeout(2 * TIMEOUT, fetch_once)
            .await
            .map_err(|_| CallError::NoToken("it took too long".to_owned()))?
    }
}

/// What must not be seen of those `headers` that are credentials, by their name or by their scheme.
pub fn secrets_in(headers: &BTreeMap<String, Secret>) -> impl Iterator<Item = Secret> {
    let has_scheme = |value: &str| {
        let scheme = value.trim().split_once(' ').unwrap_or_default().0;
        ["bearer", "basic"].iter().any(|known| scheme.eq_ignore_ascii_case(known))
    };
    let credentials = headers.iter().filter(move |(name, value)| is_credential(name) || has_scheme(value.expose()));
    credentials.flat_map(|(_, value)| secrets_of(value.expose()))
}

/// A server may echo a header whole, or only a part of what follows its scheme.
fn secrets_of(value: &str) -> impl Iterator<Item = Secret> {
    let value = value.trim();
    let is_scheme = |word: &str| word.len() <= 10 && word.bytes().all(|byte| byte.is_ascii_alphabetic());
    let token = value.split_once(' ').filter(|(first, _)| is_scheme(first)).map_or(value, |(_, token)| token);
    let parts = token.split([' ', ';', ',', '=', '"']).filter(move |part| *part != token && part.len() >= 12);
    std::iter::once(token).chain(parts).map(Secret::new)
}

impl Credential {
    fn add(&mut self, name: &str, value: &str) {
        self.secrets.extend(secrets_of(value));
        self.headers.push((name.to_owned(), Secret::new(value.trim())));
    }

    fn add_bearer(&mut self, token: &Secret) {
        self.add("authorization", &format!("Bearer {}", token.expose().trim()));
    }

    fn add_fetched(&mut self, token: Secret) {
        self.add_bearer(&token);
        self.fetched = Some(token);
    }
}

fn basic(username: &str, password: &str) -> String {
    format!("Basic {}", BASE64_STANDARD.encode(format!("{username}:{password}")))
}

/// RFC 6749 has every server take the client's secret as Basic. Some take it only in the form, so that is tried next.
async fn oauth2(egress: &Egress, client: &Oauth2, now: Timestamp) -> Result<Token, CallError> {
    let (id, secret) = (client.client_id.to_string(), client.client_secret.expose().trim());
    let [user, password] = [&id, secret].map(|text| byte_serialize(text.as_bytes()).collect::<String>());
    let authorization = basic(&user, &password);
    let secrets = [secret, authorization.trim_start_matches("Basic ")].map(Secret::new);
    let request = |fields: &[(&str, &str)]| {
        let mut form = form_urlencoded::Serializer::new(String::new());
        form.append_pair("grant_type", "client_credentials").extend_pairs(fields);
        form.extend_pairs(client.scope.as_ref().map(|scope| ("scope", scope)));
        Outbound::post_json(&client.token_url, form.finish(), TIMEOUT, REPLY_LIMIT)
            .with_headers([("content-type", "application/x-www-form-urlencoded"), ("accept", "application/json")])
    };
    let mut answer = ask(egress, request(&[]).with_headers([("authorization", &authorization)])).await?;
    if matches!(answer.0.as_u16(), 400 | 401 | 403) {
        answer = ask(egress, request(&[("client_id", &id), ("client_secret", secret)])).await?;
    }
    let seconds = &answer.1["expires_in"];
    let seconds = seconds.as_u64().or_else(|| seconds.as_str()?.parse().ok());
    issued(&answer, "access_token", &secrets, now, seconds.map_or(HOUR, Duration::from_secs))
}

async fn installation_token(
    egress: &Egress,
    connection: &Connection,
    app: &GithubApp,
    installation: &str,
    now: Timestamp,
) -> Result<Token, CallError> {
    // GitHub refuses a token from the future, or one that lasts over ten minutes, by its own clock.
    let claims =
        json!({"iss": app.app_id.to_string(), "iat": (now - MINUTE).seconds(), "exp": (now + 8 * MINUTE).seconds()});
    let proof = rs256_token(&app.private_key, &claims)?;
    let url = connection.url(&format!("/app/installations/{installation}/access_tokens"))?;
    let headers =
        [("authorization", format!("Bearer {}", proof.expose())), ("accept", "application/vnd.github+json".to_owned())];
    let answer =
        ask(egress, Outbound::post_json(url.as_str(), "{}", TIMEOUT, REPLY_LIMIT).with_headers(headers)).await?;
    let expires = answer.1["expires_at"].as_str().and_then(Timestamp::from_rfc3339);
    issued(&answer, "token", &[proof], now, expires.map_or(HOUR, |expires| expires.since(now)))
}

async fn ask(egress: &Egress, request: Outbound) -> Result<(StatusCode, Value), CallError> {
    let reply = egress.send(request).await.map_err(|error| CallError::NoToken(error.to_string()))?;
    Ok((reply.status, json::lossy(&reply.text(REPLY_LIMIT))))
}

/// The token in `field`. It is given up a little before its `life` ends, so that no request carries it past that.
fn issued(
    (status, body): &(StatusCode, Value),
    field: &str,
    secrets: &[Secret],
    now: Timestamp,
    life: Duration,
) -> Result<Token, CallError> {
    let fits_a_header =
        |token: &&str| (1..=16 << 10).contains(&token.len()) && token.bytes().all(|byte| byte.is_ascii_graphic());
    let Some(token) = body[field].as_str().filter(fits_a_header).filter(|_| status.is_success()) else {
        let said: Vec<_> =
            ["error", "error_description", "message"].iter().filter_map(|key| body[key].as_str()).collect();
        let said =
            if said.is_empty() { format!("the reply has no `{field}`") } else { scrub(secrets, said.join(": ")) };
        return Err(CallError::NoToken(format!("HTTP {}: {}", status.as_u16(), clip(&said, 300))));
    };
    let life = life.min(DAY);
    Ok(Token { secret: Secret::new(token), until: now + life - (life / 10).min(MINUTE) })
}
