//! `hookgate listen`: brings a gateway's events to a server on this machine.
//!
//! It polls, so it needs no tunnel and leaves nothing behind on the gateway.

use std::time::Duration;

use anyhow::{Context, Result};
use hookgate_core::base::clock::{Clock, Moment};
use hookgate_core::base::id::OrgId;
use hookgate_core::base::json::{self, name_of};
use hookgate_core::base::secret::Secret;
use hookgate_core::config::Format;
use hookgate_core::provider::signing::{new_secret, standard_key};
use hookgate_core::records::Payload;
use hookgate_core::records::event::Event;
use hookgate_delivery::wire;
use http::StatusCode;
use http::header::CONTENT_TYPE;
use serde_json::{Value, json};
use url::Url;

use super::events::Detail;
use crate::client::{ApiError, http_client, http_url, root_cause};
use crate::feed::{Feed, PAUSE, patiently};
use crate::input;
use crate::output::{note, one_line, say, text, time};
use crate::remote::Remote;

#[derive(clap::Args)]
pub struct Options {
    /// Where to post each event, such as http://127.0.0.1:3000/webhooks
    #[arg(long, value_name = "URL", value_parser = http_url)]
    forward: Url,
    /// The wire format, as an endpoint's `format`
    #[arg(long, default_value = "sha512", ignore_case = true, value_parser = ["sha512", "opengram", "standard"])]
    format: String,
    /// Sign with this secret; without one, a new one is printed
    #[arg(long, env = "HOOKGATE_LISTEN_SECRET", hide_env_values = true, value_parser = clap::builder::NonEmptyStringValueParser::new())]
    secret: Option<String>,
    /// Only this type, or a prefix such as 'chat.*'
    #[arg(long = "type", value_name = "TYPE")]
    kind: Option<String>,
    /// Begin this long ago, such as 10m
    #[arg(long, value_name = "SPAN", value_parser = input::duration)]
    since: Option<Duration>,
    #[command(flatten)]
    remote: Remote,
}

pub async fn run(Options { forward, format, secret, kind, since, remote }: Options) -> Result<()> {
    let (format, is_given) = (json::from_value(&format.into())?, secret.is_some());
    let secret = secret.map_or_else(new_secret, Secret::new);
    if format == Format::Standard {
        standard_key(&secret).context("--secret")?;
    }
    let client = remote.connect().await?;
    let org = json::from_value(&client.get::<Value>(&["me"]).await?["organizationId"])?;
    let mut feed = Feed::open(&client, "events", kind, since).await?;
    if !is_given {
        note!("The signing secret is {}", secret.expose());
    }
    note!("Forwarding events to {forward} in the {} format. Press Ctrl-C to stop.", name_of(&format));
    let forwarder = Forwarder { http: http_client(&forward)?, url: forward, format, secret, org };
    loop {
        for listed in patiently(async || feed.poll(&client).await).await? {
            let id = text(&listed["id"]);
            let outcome = match patiently(async || client.get(&["events", &id]).await).await {
                Ok(event) => forwarder.forward(event).await,
                Err(error) if ApiError::status_of(&error) == Some(StatusCode::NOT_FOUND) => {
                    Err("it expired before it could be read".to_owned())
                }
                Err(error) => return Err(error),
            };
            report(&listed, outcome, remote.json);
        }
        tokio::time::sleep(PAUSE).await;
    }
}

fn report(event: &Value, outcome: Result<StatusCode, String>, as_json: bool) {
    if as_json {
        let status = outcome.as_ref().ok().map(StatusCode::as_u16);
        say!("{}", json!({"id": event["id"], "type": event["type"], "status": status, "error": outcome.err()}));
    } else {
        let outcome = outcome.map_or_else(|error| format!("failed: {error}"), |status| status.to_string());
        say!("{}  {}  {}  {outcome}", time(&event["createdAt"]), text(&event["id"]), one_line(&text(&event["type"])));
    }
}

struct Forwarder {
    http: reqwest::Client,
    url: Url,
    format: Format,
    secret: Secret,
    org: OrgId,
}

impl Forwarder {
    /// Waits while nobody listens, as during a restart. A request that may have arrived is never sent again.
    async fn forward(&self, detail: Detail) -> Result<StatusCode, String> {
        let (payload, created) = (detail.payload.get(), Moment::start_of(detail.created_at));
        let event = Event::new(self.org.clone(), detail.id, detail.r#type, Payload::Inline(payload.into()), created);
        let event = Event { chat: detail.session_id, ..event };
        let body = wire::body(self.format, &event, payload);
        let timeout = Duration::from_millis(wire::default_timeout_ms(self.format).into());
        let mut has_warned = false;
        loop {
            let (secrets, now) = (std::slice::from_ref(&self.secret), Clock::system().now());
            let request = self.http.post(self.url.clone()).header(CONTENT_TYPE, "application/json").timeout(timeout);
            let signed = wire::headers(self.format, &event, secrets, body.as_bytes(), now);
            let request = signed.into_iter().fold(request, |request, (name, value)| request.header(name, value));
            match request.body(body.clone()).send().await {
                Err(error) if error.is_connect() => {
                    if !std::mem::replace(&mut has_warned, true) {
                        note!("warning: no connection to {}: {} (waiting for it)", self.url, root_cause(error));
                    }
                    tokio::time::sleep(PAUSE).await;
                }
                sent => return sent.map(|response| response.status()).map_err(root_cause),
            }
        }
    }
}
