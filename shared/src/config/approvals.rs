//! `approvals`: where a run's requests are posted, and whose clicks count.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Channel, Config, Identifier, Recipient};
use crate::Invalid;
use crate::provider::App;

const MOST_APPROVERS: usize = 100;

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Approvals {
    /// `slack` or `telegram`.
    pub channel: Channel,
    /// The id of a channel or chat, or a template.
    pub to: Identifier,
    /// The ids of the users who may answer.
    pub approvers: Vec<Identifier>,
}

impl Approvals {
    pub fn recipient(&self) -> Recipient {
        Recipient { channel: self.channel, to: self.to.to_string() }
    }

    pub fn admits(&self, app: App, user: &str) -> bool {
        App::from(self.channel) == app
            && self.approvers.iter().any(|approver| approver.to_string().eq_ignore_ascii_case(user))
    }

    pub(super) fn check(&self, config: &Config) -> Result<(), Invalid> {
        Invalid::unless(self.channel != Channel::Discord, "channel", "must be slack or telegram")?;
        self.recipient().check(config)?;
        Invalid::unless(!self.recipient().template()?.needs_run(), "to", "is filled before the run has a result")?;
        Invalid::unless(!self.approvers.is_empty(), "approvers", "must hold the id of at least one user")?;
        Invalid::if_over(self.approvers.len(), MOST_APPROVERS, "ids", "approvers")?;
        let (is_in_id, example): (fn(char) -> bool, _) = match self.channel {
            Channel::Telegram => (|character| character.is_ascii_digit(), "123456789"),
            _ => (|character| character.is_ascii_alphanumeric() || "_-".contains(character), "U012AB3CD"),
        };
        self.approvers.iter().map(Identifier::to_string).enumerate().try_for_each(|(index, id)| {
            let why = format_args!("must be a user's id, such as {example}, and not a name, which anyone can take");
            Invalid::unless(
                (1..=64).contains(&id.len()) && id.chars().all(is_in_id),
                &format!("approvers[{index}]"),
                why,
            )
        })
    }
}
