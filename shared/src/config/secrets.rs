//! Every secret in a config, each with a place that stays the same when lists are reordered.

use std::collections::{BTreeMap, HashMap};

use super::{Config, OpengramHook};
use crate::base::headers::is_credential;
use crate::base::json::name_of;
use crate::base::secret::{Digest, MARKER, Secret};
use crate::{Invalid, Result};

const TOKEN: &str = "webhooks.token";
/// The token is only compared, so a stored config holds this and the token's hash in its place.
const HASHED: &str = "sha256:";

struct Slot<'a> {
    place: String,
    secret: &'a mut Secret,
    /// Sealed like the others, but shown: a custom header that is no credential.
    shown: bool,
}

#[derive(Default)]
struct Slots<'a>(Vec<Slot<'a>>);

impl<'a> Slots<'a> {
    fn add(&mut self, owner: &str, field: &str, secrets: impl IntoIterator<Item = &'a mut Secret>) {
        for (index, secret) in secrets.into_iter().enumerate() {
            let place = if index == 0 { format!("{owner}.{field}") } else { format!("{owner}.{field}[{index}]") };
            self.0.push(Slot { place, secret, shown: false });
        }
    }

    fn add_headers(&mut self, owner: &str, headers: &'a mut BTreeMap<String, Secret>, hidden: fn(&str) -> bool) {
        self.0.extend(headers.iter_mut().map(|(name, secret)| Slot {
            place: format!("{owner}.{name}"),
            secret,
            shown: !hidden(name),
        }));
    }
}

impl Config {
    fn slots(&mut self) -> Vec<Slot<'_>> {
        let mut slots = Slots::default();
        slots.add("webhooks", "token", &mut self.webhooks.token);
        slots.add("webhooks", "callbackSecret", &mut self.webhooks.callback_secret);
        for mapping in &mut self.webhooks.mappings {
            let owner = format!("webhooks.mappings[{}]", mapping.name);
            slots.add(&owner, "secret", mapping.secret.iter_mut().flat_map(|secrets| secrets.as_mut_slice()));
            slots.add(&owner, "hmacSecret", mapping.hmac_secret.iter_mut().flat_map(|secrets| secrets.as_mut_slice()));
            slots.add(&owner, "verifyToken", &mut mapping.verify_token);
        }
        for (tier, model) in &mut self.models {
            slots.add(&format!("models.{}", name_of(tier)), "apiKey", &mut model.api_key);
        }
        for server in &mut self.agent.mcp_servers {
            slots.add_headers(&format!("agent.mcpServers[{}].headers", server.name), &mut server.headers, |_| true);
        }
        for (name, channel) in &mut self.channels {
            slots.add(&format!("channels.{}", name_of(name)), "botToken", [&mut channel.bot_token]);
        }
        for endpoint in &mut self.endpoints {
            let owner = format!("endpoints[{}]", endpoint.name.as_deref().unwrap_or_default());
            slots.add(&owner, "secret", &mut endpoint.secret);
            slots.add_headers(&format!("{owner}.customHeaders"), &mut endpoint.custom_headers, is_credential);
        }
        for (owner, hook) in OpengramHook::places(&self.hooks).into_iter().zip(&mut self.hooks) {
            slots.add(&owner, "signingSecret", &mut hook.signing_secret);
            slots.add_headers(&format!("{owner}.headers"), &mut hook.headers, is_credential);
        }
        for hook in &mut self.pipeline_hooks {
            slots.add(&format!("pipelineHooks[{}]", hook.name), "secret", &mut hook.secret);
        }
        slots.0
    }

    /// Whether `presented` is the webhook token of a config that was read from the store.
    pub fn accepts_token(&self, presented: &str) -> bool {
        let hash = self.webhooks.token.as_ref().and_then(|token| token.expose().strip_prefix(HASHED));
        hash.is_some_and(|hash| Digest::from_hex(hash).matches(presented))
    }

    /// The config as it may be shown.
    pub fn redacted(mut self) -> Self {
        self.slots().into_iter().filter(|slot| !slot.shown).for_each(|slot| *slot.secret = Secret::new(MARKER));
        self
    }

    /// The secrets that [`redacted`](Self::redacted) hides, by place.
    pub fn hidden_secrets(&self) -> HashMap<String, Secret> {
        self.clone()
            .slots()
            .into_iter()
            .filter(|slot| !slot.shown)
            .map(|slot| (slot.place, slot.secret.clone()))
            .collect()
    }

    /// Makes a config that a user sent comparable with the `stored` one: the token is hashed, and
    /// each marker becomes the secret that it stands for.
    pub fn succeeding(mut self, stored: &Self) -> Result<Self, Invalid> {
        let mut kept = stored.hidden_secrets();
        for Slot { place, secret, .. } in self.slots() {
            if secret.is_marker() {
                *secret = kept
                    .remove(&place)
                    .ok_or_else(|| Invalid::new(place, "has no stored secret to keep; give the secret itself"))?;
            } else if place == TOKEN && !secret.expose().trim().is_empty() {
                *secret = Secret::new(format!("{HASHED}{}", Digest::of(secret.expose().trim()).as_str()));
            }
        }
        Ok(self)
    }

    /// The config with each secret replaced by what `change` makes of it and its place.
    pub(crate) fn with_secrets(mut self, change: impl Fn(&str, &Secret) -> Result<Secret>) -> Result<Self> {
        for slot in self.slots() {
            *slot.secret = change(&slot.place, slot.secret)?;
        }
        Ok(self)
    }
}
