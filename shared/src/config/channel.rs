//! The chat apps that the gateway writes to, and a recipient in one.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Config, check_filled, check_url};
use crate::Invalid;
use crate::base::address::Allowed;
use crate::base::json::{keywords, name_of};
use crate::base::secret::Secret;
use crate::payload::template::{Filling, Template};
use crate::provider::{App, Place};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(remote = "Self", rename_all = "lowercase")]
pub enum Channel {
    Telegram,
    Slack,
    Discord,
}

keywords!(Channel);

impl From<Channel> for App {
    fn from(channel: Channel) -> Self {
        match channel {
            Channel::Telegram => Self::Telegram,
            Channel::Slack => Self::Slack,
            Channel::Discord => Self::Discord,
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct ChannelConfig {
    /// Slack's commands and Discord's interactions are answered without one.
    #[serde(default, skip_serializing_if = "Secret::is_empty")]
    pub bot_token: Secret,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub base_url: Option<String>,
}

impl ChannelConfig {
    pub fn token(&self) -> Option<&Secret> {
        Some(&self.bot_token).filter(|token| !token.is_empty())
    }

    pub(super) fn check(&self, channel: Channel, allowed: &Allowed) -> Result<(), Invalid> {
        let may_lack_token = channel != Channel::Telegram && self.base_url.is_some();
        Invalid::unless(self.token().is_some() || may_lack_token, "botToken", "is required")?;
        check_filled(self.token(), "botToken")?;
        let plain = self.bot_token.expose().bytes().all(|byte| byte.is_ascii_graphic() && !b"/?#".contains(&byte));
        Invalid::unless(plain, "botToken", "must hold no spaces, line breaks, `/`, `?` or `#`")?;
        check_url(allowed, self.base_url.as_ref(), "baseUrl")
    }
}

/// A conversation in a chat app.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Recipient {
    pub channel: Channel,
    /// A template.
    pub to: String,
}

impl Recipient {
    pub fn template(&self) -> Result<Template, Invalid> {
        Template::try_from(self.to.clone()).map_err(|error| error.within("to"))
    }

    pub fn place(&self, filling: Filling<'_>) -> Result<Place, Invalid> {
        let to = self.template()?.name(filling).map_err(|error| error.within("to"))?;
        self.check_id(&to).map(|()| Place::new(self.channel.into(), Some(to)))
    }

    pub(super) fn check(&self, config: &Config) -> Result<(), Invalid> {
        let name = name_of(&self.channel);
        let has_token = config.channels.get(&self.channel).is_some_and(|channel| channel.token().is_some());
        Invalid::unless(
            has_token,
            "channel",
            format_args!("`{name}` is not configured; set channels.{name}.botToken"),
        )?;
        let template = self.template()?;
        template.check_no_args("to")?;
        if template.has_placeholders() { Ok(()) } else { self.check_id(&self.to) }
    }

    fn check_id(&self, id: &str) -> Result<(), Invalid> {
        // Discord's goes in a URL's path.
        let others: &[u8] = if self.channel == Channel::Discord { b"" } else { b"@#_-.:" };
        let is_plain = id.bytes().all(|byte| byte.is_ascii_alphanumeric() || others.contains(&byte));
        Invalid::unless(is_plain && (1..=100).contains(&id.len()), "to", "must be the id of a chat or channel")
    }
}
