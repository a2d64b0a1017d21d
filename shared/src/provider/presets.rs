//! The presets. Adding a provider is a name and an entry here, a line in `docs/providers.md`, and its test.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::scheme::{Algorithm, Encoding, KeyFormat, Scheme};
use super::way_back::WayBack;
use super::{Dialect, Preset, Sender, TimestampRule, way_back};
use crate::base::json::keywords;
use crate::payload::template::Template;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(remote = "Self", rename_all = "lowercase")]
pub enum Provider {
    Github,
    Gitlab,
    Bitbucket,
    Jira,
    Stripe,
    Slack,
    Shopify,
    Linear,
    Twilio,
    #[serde(alias = "svix")]
    Standard,
    Discord,
    Telegram,
    Meta,
    Zoom,
    Pagerduty,
    Sentry,
    Paddle,
    Grafana,
    Alertmanager,
}

keywords!(Provider);

impl Provider {
    pub fn preset(self) -> Preset {
        self.sender().preset
    }

    pub fn sender(self) -> Sender {
        match self {
            Self::Github => preset([Scheme::new("x-hub-signature-256", "sha256=")])
                .id(["{@header.x-github-delivery}"])
                .event(["{@header.x-github-event}.{action}", "{@header.x-github-event}"])
                .answered(way_back::GITHUB),
            Self::Gitlab => preset([token("x-gitlab-token", ""), standard("webhook")])
                .id(["{@header.webhook-id}", "{@header.idempotency-key}", "{@header.x-gitlab-event-uuid}"])
                .event(["{object_kind}", "{@header.x-gitlab-event}"])
                .answered(way_back::GITLAB),
            Self::Bitbucket => preset([Scheme::new("x-hub-signature", "sha256=")])
                .id(["{@header.x-request-uuid}", "{@header.x-request-id}"])
                .event(["{@header.x-event-key}"]),
            Self::Jira => preset([Scheme::new("x-hub-signature", "sha256=")])
                .id(["{@header.x-atlassian-webhook-identifier}"])
                .event(["{webhookEvent}"]),
            Self::Stripe => preset([timed(Scheme::new("stripe-signature", "v1="), "{timestamp}.{body}", after("t="))])
                .id(["{id}"])
                .event(["{type}"]),
            Self::Slack => preset([v0("x-slack-signature", "x-slack-request-timestamp")])
                .id(["{event_id}", "{trigger_id}"])
                .event(["{event.type}", "{command}", "{type}"])
                .speaks(Dialect::Slack)
                .hiding(&["response_url", "token", "bot_access_token"])
                .answered(way_back::SLACK),
            Self::Shopify => preset([base64("x-shopify-hmac-sha256"), base64("shopify-hmac-sha256")])
                .id(["{@header.x-shopify-webhook-id}", "{@header.shopify-webhook-id}", "{@header.x-shopify-event-id}"])
                .event([
                    "{@header.x-shopify-topic}",
                    "{@header.shopify-topic}.{@header.shopify-action}",
                    "{@header.shopify-topic}",
                ]),
            Self::Linear => {
                let rule =
                    TimestampRule { body_field: Some("webhookTimestamp".into()), milliseconds: true, ..within(60) };
                preset([timed(Scheme::new("linear-signature", ""), "{body}", rule)])
                    .id(["{@header.linear-delivery}"])
                    .event(["{type}.{action}", "{type}"])
            }
            Self::Twilio => {
                let scheme =
                    |algorithm| Scheme { algorithm, signed_text: "{url}{form}".into(), ..base64("x-twilio-signature") };
                preset([Algorithm::HmacSha1, Algorithm::HmacSha256].map(scheme))
                    .id(["{@header.i-twilio-idempotency-token}"])
                    .speaks(Dialect::Twilio)
            }
            Self::Standard => preset([standard("webhook"), standard("svix")])
                .id(["{@header.webhook-id}", "{@header.svix-id}"])
                .event(["{type}", "{event_type}"]),
            Self::Discord => {
                let scheme = Scheme { algorithm: Algorithm::Ed25519, ..Scheme::new("x-signature-ed25519", "") };
                preset([timed(scheme, "{timestamp}{body}", header("x-signature-timestamp"))])
                    .id(["{id}"])
                    .event(["{event.type}", "{type}"])
                    .speaks(Dialect::Discord)
                    .hiding(&["token"])
                    .answered(way_back::DISCORD)
            }
            Self::Telegram => preset([token("x-telegram-bot-api-secret-token", "")])
                .id(["{update_id}"])
                .speaks(Dialect::Telegram)
                .answered(way_back::TELEGRAM),
            // Meta and Sentry send no id that survives a retry, so the body stands for one.
            Self::Meta => preset([Scheme::new("x-hub-signature-256", "sha256=")])
                .id(["{$}"])
                .event(["{object}.{entry[0].changes[0].field}", "{object}"])
                .speaks(Dialect::Meta),
            Self::Sentry => preset([Scheme::new("sentry-hook-signature", "")])
                .id(["{$}"])
                .event(["{@header.sentry-hook-resource}.{action}", "{@header.sentry-hook-resource}"]),
            Self::Zoom => preset([v0("x-zm-signature", "x-zm-request-timestamp")])
                .id(["{@header.x-zm-trackingid}"])
                .event(["{event}"])
                .speaks(Dialect::Zoom),
            Self::Pagerduty => preset([Scheme::new("x-pagerduty-signature", "v1=")])
                .id(["{@header.x-webhook-id}", "{event.id}"])
                .event(["{event.event_type}"]),
            Self::Paddle => {
                let rule = TimestampRule { prefix: Some("ts=".into()), ..within(5) };
                preset([timed(Scheme::new("paddle-signature", "h1="), "{timestamp}:{body}", rule)])
                    .id(["{event_id}"])
                    .event(["{event_type}"])
            }
            // Alert senders repeat a body on purpose, as a reminder, so they have no delivery id.
            Self::Grafana => {
                let plain = Scheme::new("x-grafana-alerting-signature", "");
                let stamped = timed(plain.clone(), "{timestamp}:{body}", header("x-grafana-alerting-timestamp"));
                preset([plain, stamped, token("authorization", "Bearer ")]).event(["{status}"])
            }
            Self::Alertmanager => {
                let basic = Scheme { encoding: Encoding::Base64, ..token("authorization", "Basic ") };
                preset([token("authorization", "Bearer "), basic]).event(["{status}"]).speaks(Dialect::Alertmanager)
            }
        }
    }
}

fn preset(schemes: impl Into<Vec<Scheme>>) -> Sender {
    Sender::of(schemes.into())
}

impl Sender {
    fn id<const N: usize>(mut self, templates: [&'static str; N]) -> Self {
        self.preset.delivery_ids = templates.map(template).into();
        self
    }

    fn event<const N: usize>(mut self, templates: [&'static str; N]) -> Self {
        self.preset.event_types = templates.map(template).into();
        self
    }

    fn speaks(mut self, dialect: Dialect) -> Self {
        self.preset.dialect = dialect;
        self
    }

    fn hiding(self, secret_fields: &'static [&'static str]) -> Self {
        Self { secret_fields, ..self }
    }

    fn answered(self, way_back: WayBack) -> Self {
        Self { way_back: Some(way_back), ..self }
    }
}

fn template(source: &'static str) -> Template {
    source.to_owned().try_into().expect("a test builds every preset")
}

fn token(header: &str, prefix: &str) -> Scheme {
    Scheme { algorithm: Algorithm::Token, ..Scheme::new(header, prefix) }
}

fn base64(header: &str) -> Scheme {
    Scheme { encoding: Encoding::Base64, ..Scheme::new(header, "") }
}

fn timed(scheme: Scheme, signed_text: &str, rule: TimestampRule) -> Scheme {
    Scheme { signed_text: signed_text.to_owned(), timestamp: Some(rule), ..scheme }
}

fn v0(signature: &str, timestamp: &str) -> Scheme {
    timed(Scheme::new(signature, "v0="), "v0:{timestamp}:{body}", header(timestamp))
}

/// Standard Webhooks, whose headers begin `webhook-` or `svix-`.
fn standard(family: &str) -> Scheme {
    let scheme = Scheme {
        prefix: "v1,".into(),
        key: KeyFormat::Base64,
        id_header: Some(format!("{family}-id")),
        ..base64(&format!("{family}-signature"))
    };
    timed(scheme, "{id}.{timestamp}.{body}", header(&format!("{family}-timestamp")))
}

fn header(name: &str) -> TimestampRule {
    TimestampRule { header: Some(name.to_owned()), ..TimestampRule::default() }
}

fn after(prefix: &str) -> TimestampRule {
    TimestampRule { prefix: Some(prefix.to_owned()), ..TimestampRule::default() }
}

fn within(seconds: u32) -> TimestampRule {
    TimestampRule { tolerance_seconds: Some(seconds), ..TimestampRule::default() }
}
