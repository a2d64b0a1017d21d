//! The buttons under a request, and a click on one as it comes back from Slack or Telegram.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::way_back::{App, id};
use crate::base::id::{RequestId, fingerprint};
use crate::base::secret::{Digest, Secret};

const PREFIX: &str = "hookgate:";

/// What a button carries. It fits Telegram's 64 bytes.
#[derive(Debug, Clone)]
pub struct Button {
    pub request: RequestId,
    pub approves: bool,
    /// Only the gateway's own message has it, so an approver cannot be led to click a copy that shows something else.
    /// Each button has its own: a message with no *Approve* must not give away how to make one.
    pub proof: Secret,
}

/// A click on a button that claims to be the gateway's.
#[derive(Debug, Clone)]
pub struct Click {
    /// `None` if what it carries cannot be read.
    pub button: Option<Button>,
    /// The app's id of who clicked.
    pub user: String,
    pub user_name: Option<String>,
    pub message: Option<Posted>,
}

/// A message in an app, as that is told to change it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Posted {
    pub chat: String,
    pub id: String,
}

impl Button {
    /// `key` is the request's own.
    pub fn new(request: &RequestId, approves: bool, key: &Secret) -> Self {
        let proof = hex::encode(&fingerprint(&[key.expose(), &approves.to_string()])[..10]);
        Self { request: request.clone(), approves, proof: Secret::new(proof) }
    }

    pub fn is_made_with(&self, key: &Secret) -> bool {
        Digest::of(Self::new(&self.request, self.approves, key).proof.expose()).matches(self.proof.expose())
    }

    pub fn value(&self) -> String {
        format!("{PREFIX}{}:{}:{}", if self.approves { "y" } else { "n" }, self.request, self.proof.expose())
    }

    fn read(value: &str) -> Option<Self> {
        let [verdict @ ("y" | "n"), request, proof] = value.split(':').collect::<Vec<_>>()[..] else { return None };
        Some(Self { request: request.to_owned().try_into().ok()?, approves: verdict == "y", proof: Secret::new(proof) })
    }
}

impl Click {
    /// The click that the verified `body` is, if it is one.
    pub fn of(app: App, body: &Value) -> Option<Self> {
        match app {
            App::Slack => on_slack(body),
            App::Telegram => on_telegram(body),
            App::Discord | App::Github | App::Gitlab => None,
        }
    }
}

impl Posted {
    /// The message whose chat and id stand at the first of these pointers that holds one.
    pub fn at(body: &Value, chat: &[&str], message: &[&str]) -> Option<Self> {
        Some(Self { chat: id(body, chat)?, id: id(body, message)? })
    }
}

fn on_slack(body: &Value) -> Option<Click> {
    let value = body["actions"][0]["value"].as_str().filter(|_| body["type"] == "block_actions")?;
    let message =
        Posted::at(body, &["/container/channel_id", "/channel/id"], &["/container/message_ts", "/message/ts"]);
    click(value, &body["user"], message)
}

fn on_telegram(update: &Value) -> Option<Click> {
    let query = &update["callback_query"];
    click(query["data"].as_str()?, &query["from"], Posted::at(query, &["/message/chat/id"], &["/message/message_id"]))
}

fn click(value: &str, user: &Value, message: Option<Posted>) -> Option<Click> {
    Some(Click {
        button: Button::read(value.strip_prefix(PREFIX)?),
        user: id(user, &["/id"]).unwrap_or_default(),
        user_name: id(user, &["/username"]),
        message,
    })
}
