//! What the types of a mapping cannot say.

use super::{AuthMode, HookAction, Mapping};
use crate::Invalid;
use crate::base::address::Allowed;
use crate::base::id::check_name;
use crate::config::{Config, Deliver, check_filled};
use crate::payload::body::MOST_BODY_BYTES;
use crate::payload::event_type::{OWN_TYPES, check_patterns};
use crate::provider::{Provider, Scheme};

impl Mapping {
    pub(in crate::config) fn check(&self, config: &Config, allowed: &Allowed) -> Result<(), Invalid> {
        check_name(&self.name, "name")?;
        Invalid::unless(
            !["wake", "agent"].contains(&self.name.as_str()),
            "name",
            "belongs to a built-in hook; choose another",
        )?;
        self.check_auth(config)?;
        Invalid::unless_in(self.max_payload_size, 1..=MOST_BODY_BYTES, "maxPayloadSize")?;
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
