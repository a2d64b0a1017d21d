//! A mapping: a custom hook, and how it reads a request.

use std::sync::OnceLock;

use http::HeaderMap;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::options::text_or_number;
use super::{Channel, Config, Deliver, MemoryPreset, RunOptions, Tier, check_filled};
use crate::body::Body;
use crate::egress::Allowed;
use crate::filter::Filter;
use crate::id::{ChatId, RunId, UserId, check_name};
use crate::provider::{Preset, Provider, Scheme};
use crate::records::event::{OWN_TYPES, any_covers, check_patterns};
use crate::secret::Secret;
use crate::template::{Sources, Template};
use crate::{Invalid, sanitize, web};

#[serde_with::skip_serializing_none]
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Mapping {
    /// The hook is at `/api/hooks/<name>`.
    pub name: String,
    #[serde(default)]
    pub action: HookAction,

    /// A preset, in place of the other ways to authenticate.
    pub provider: Option<Provider>,
    /// A signature scheme of your own.
    pub scheme: Option<Scheme>,
    /// The secret of `provider` or `scheme`; a list while rotating.
    pub secret: Option<Secrets>,
    /// What Meta's handshake must present.
    pub verify_token: Option<Secret>,
    /// How old a signed timestamp may be, in place of the provider's default.
    pub tolerance_seconds: Option<u32>,
    pub auth_mode: Option<AuthMode>,
    pub hmac_header: Option<String>,
    pub hmac_prefix: Option<String>,
    pub hmac_secret: Option<Secrets>,

    /// Where the event type is, in place of the provider's own place.
    #[schema(value_type = Option<String>)]
    pub event_type: Option<Template>,
    /// Where the delivery id is, in place of the provider's own place.
    #[schema(value_type = Option<String>)]
    pub delivery_id: Option<Template>,
    /// The event types to act on; others are ignored.
    pub events: Option<Vec<String>>,
    /// An RFC 9535 filter on the body; what it rejects is ignored.
    #[schema(value_type = Option<String>)]
    pub when: Option<Filter>,
    pub max_payload_size: Option<usize>,
    /// Requests a second.
    pub rate_limit: Option<u32>,

    /// The raw body if blank.
    #[schema(value_type = Option<String>)]
    pub message_template: Option<Template>,
    #[schema(value_type = Option<String>)]
    pub chat_id: Option<Template>,
    #[schema(value_type = Option<String>)]
    pub user_id: Option<Template>,
    pub model: Option<Tier>,
    /// Trusted text for the system prompt.
    pub instructions: Option<String>,
    pub memory_preset: Option<MemoryPreset>,
    pub sync_response: Option<bool>,
    pub response_json_schema: Option<Value>,
    pub response_validation_model_tier: Option<Tier>,
    pub callback_url: Option<String>,
    pub deliver: Option<Deliver>,
    pub channel: Option<Channel>,
    #[serde(default, deserialize_with = "text_or_number")]
    pub to: Option<String>,
    pub timeout_seconds: Option<u32>,
    pub metadata: Option<Value>,

    #[serde(skip)]
    preset: OnceLock<Option<Preset>>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum HookAction {
    #[default]
    Wake,
    Agent,
    /// Publish the body as an event, with no model.
    Emit,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum AuthMode {
    Bearer,
    Hmac,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "must be a string in quotes, or a list of them")]
pub enum Secrets {
    One(Secret),
    Several(Vec<Secret>),
}

impl Secrets {
    pub fn as_slice(&self) -> &[Secret] {
        match self {
            Self::One(secret) => std::slice::from_ref(secret),
            Self::Several(secrets) => secrets,
        }
    }

    pub(super) fn as_mut_slice(&mut self) -> &mut [Secret] {
        match self {
            Self::One(secret) => std::slice::from_mut(secret),
            Self::Several(secrets) => secrets,
        }
    }
}

/// What a mapping makes of a request.
#[derive(Debug)]
pub struct Reading {
    pub event: Option<String>,
    pub delivery_id: Option<String>,
    /// The filter that rejects it, if one does: `events` or `when`.
    pub ignored_by: Option<&'static str>,
}

impl Mapping {
    /// How requests are verified and read. `None` for a bearer mapping.
    pub fn preset(&self) -> Option<&Preset> {
        let hmac = || {
            let header = self.hmac_header.as_deref().filter(|_| self.auth_mode == Some(AuthMode::Hmac))?;
            // The prefix is stripped if it is there.
            Some(Preset::of(
                self.hmac_prefix
                    .iter()
                    .map(String::as_str)
                    .chain([""])
                    .map(|prefix| Scheme::new(header, prefix))
                    .collect(),
            ))
        };
        let own = || self.scheme.clone().map(|scheme| Preset::of(vec![scheme]));
        self.preset.get_or_init(|| self.provider.map(Provider::preset).or_else(own).or_else(hmac)).as_ref()
    }

    pub fn secrets(&self) -> &[Secret] {
        self.secret.as_ref().or(self.hmac_secret.as_ref()).map_or(&[], Secrets::as_slice)
    }

    pub fn body_limit(&self, config: &Config) -> usize {
        self.max_payload_size.unwrap_or(if self.provider.is_some() {
            1 << 20
        } else {
            config.webhooks.max_payload_size
        })
    }

    pub fn read(&self, headers: &HeaderMap, body: &Value) -> Reading {
        let mut preset = std::borrow::Cow::Owned(Preset::of(Vec::new()));
        if let Some(known) = self.preset() {
            preset = std::borrow::Cow::Borrowed(known);
        }
        if let Some(template) = &self.event_type {
            preset.to_mut().event_types = vec![template.clone()];
        }
        if let Some(template) = &self.delivery_id {
            preset.to_mut().delivery_ids = vec![template.clone()];
        }
        let names = preset.event_names(headers, body);
        let ignored_by = match (&self.events, &self.when) {
            (Some(wanted), _) if !names.iter().map(String::as_str).chain([""]).any(|name| any_covers(wanted, name)) => {
                Some("events")
            }
            (_, Some(filter)) if !filter.accepts(body) => Some("when"),
            _ => None,
        };
        Reading { event: names.into_iter().next(), delivery_id: preset.delivery_id(headers, body), ignored_by }
    }

    /// The message for the agent, between the markers.
    pub fn message(&self, body: &Body, sources: Sources<'_>) -> String {
        match self.message_template.as_ref().filter(|template| !template.is_blank()) {
            Some(template) => sanitize::wrap(&template.render(sources)),
            None => sanitize::wrap(&body.text),
        }
    }

    /// A chat id with placeholders stays under the hook's own name, so a payload cannot pick another chat.
    pub fn chat(&self, sources: Sources<'_>) -> ChatId {
        let own = format!("hook:{}", self.name);
        ChatId::fitting(match self.chat_id.as_ref().filter(|template| !template.is_blank()) {
            Some(template) if template.has_placeholders() => format!("{own}:{}", template.render(sources)),
            Some(template) => template.render(sources),
            None if self.action == HookAction::Agent => format!("{own}:{}", RunId::random()),
            None => own,
        })
    }

    /// The type of the event that `emit` publishes.
    pub fn emitted_type(&self, event: Option<&str>) -> String {
        event.map_or_else(|| self.name.clone(), |event| format!("{}.{event}", self.name))
    }

    /// The options of a run. When the user cannot be told from the request, the run has no memory.
    pub fn options_for(&self, sources: Sources<'_>) -> RunOptions {
        match self
            .user_id
            .as_ref()
            .map(|template| template.render_whole(sources).and_then(|user| UserId::try_from(user).ok()))
        {
            Some(None) => RunOptions { memory_preset: Some(MemoryPreset::Disabled), ..self.options() },
            user => RunOptions { user_id: user.flatten(), ..self.options() },
        }
    }

    fn options(&self) -> RunOptions {
        RunOptions {
            model: self.model,
            instructions: self.instructions.clone(),
            memory_preset: self.memory_preset,
            user_id: None,
            sync_response: self.sync_response,
            response_json_schema: self.response_json_schema.clone(),
            response_validation_model_tier: self.response_validation_model_tier,
            callback_url: self.callback_url.clone(),
            deliver: self.deliver.clone(),
            channel: self.channel,
            to: self.to.clone(),
            timeout_seconds: self.timeout_seconds,
            metadata: self.metadata.clone(),
        }
    }

    pub(super) fn check(&self, config: &Config, allowed: &Allowed) -> Result<(), Invalid> {
        check_name(&self.name, "name")?;
        Invalid::unless(
            !["wake", "agent"].contains(&self.name.as_str()),
            "name",
            "belongs to a built-in hook; choose another",
        )?;
        self.check_auth(config)?;
        Invalid::unless_in(self.max_payload_size, 1..=web::MOST_BODY_BYTES, "maxPayloadSize")?;
        Invalid::unless_in(self.rate_limit, 1..=1000, "rateLimit")?;
        if let Some(events) = &self.events {
            check_patterns(events, "events")?;
            let has_types =
                self.provider.is_some_and(|provider| provider != Provider::Twilio) || self.event_type.is_some();
            Invalid::unless(has_types, "events", "needs a provider that names its events, or eventType")?;
        }
        let answers = self.sync_response == Some(true)
            || self.callback_url.is_some()
            || !matches!(self.deliver, None | Some(Deliver::Flag(false)));
        Invalid::unless(
            self.action == HookAction::Agent || !answers,
            "action",
            "must be agent for syncResponse, callbackUrl or deliver",
        )?;
        let shadows = OWN_TYPES.iter().any(|own| own.split('.').next() == Some(&self.name));
        Invalid::unless(
            self.action != HookAction::Emit || !shadows,
            "name",
            "would emit the gateway's own event types; choose another",
        )?;
        self.options().check(config, allowed)
    }

    fn check_auth(&self, config: &Config) -> Result<(), Invalid> {
        let ways = [self.provider.is_some(), self.scheme.is_some(), self.auth_mode.is_some()];
        Invalid::unless(
            ways.into_iter().filter(|way| *way).count() <= 1,
            "provider",
            "choose one of provider, scheme and authMode",
        )?;
        let is_hmac = self.auth_mode == Some(AuthMode::Hmac);
        Invalid::unless(is_hmac || self.hmac_secret.is_none(), "authMode", "must be hmac for hmacSecret to be used")?;
        Invalid::unless(!is_hmac || self.secret.is_none(), "secret", "is called hmacSecret when authMode is hmac")?;
        let named = self.hmac_header.as_ref().is_some_and(|name| http::HeaderName::try_from(name).is_ok());
        Invalid::unless(!is_hmac || named, "hmacHeader", "must name the header that carries the signature")?;
        Invalid::unless(
            self.verify_token.is_none() || self.provider == Some(Provider::Meta),
            "verifyToken",
            "is only for provider: meta",
        )?;
        check_filled(self.verify_token.as_ref(), "verifyToken")?;
        self.scheme.as_ref().map_or(Ok(()), Scheme::check).map_err(|error| error.within("scheme"))?;

        let schemes = self.preset().map_or(&[][..], |preset| &preset.schemes);
        let is_timed = schemes.iter().any(|scheme| scheme.timestamp.is_some());
        Invalid::unless(
            is_timed || self.tolerance_seconds.is_none(),
            "toleranceSeconds",
            "needs a signature with a timestamp",
        )?;
        let Some(first) = schemes.first() else {
            Invalid::unless(self.secret.is_none(), "secret", "needs a provider or a scheme")?;
            return Invalid::unless(
                config.webhooks.token.is_some() || !config.webhooks.enabled,
                "authMode",
                "bearer needs webhooks.token",
            );
        };
        let field = if is_hmac { "hmacSecret" } else { "secret" };
        Invalid::unless(
            (1..=4).contains(&self.secrets().len()),
            field,
            "is required: one secret, or up to four while rotating",
        )?;
        self.secrets().iter().try_for_each(|secret| {
            check_filled(Some(secret), field)?;
            first.check_secret(secret).map_err(|error| error.within(field))
        })
    }
}
