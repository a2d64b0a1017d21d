//! Where an answer to a provider's call goes, and how the answer is known when it comes back as a call.
//!
//! All of it is read from the verified body. What ends up in a URL's path must look like an id, or there is no place.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::base::clock::{MINUTE, Timestamp};
use crate::base::secret::Secret;

/// The last line of each comment that the gateway writes. GitHub and GitLab do not show it.
pub const COMMENT_MARK: &str = "<!-- hookgate -->";

/// An app in which the gateway can write.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum App {
    Slack,
    Discord,
    Telegram,
    Github,
    Gitlab,
}

/// A conversation in an app.
#[serde_with::skip_serializing_none]
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Place {
    pub app: App,
    /// The id of a channel or chat, or the API's path for a new comment. An interaction may have none.
    pub to: Option<String>,
    /// Slack's thread, or Telegram's topic.
    pub thread: Option<String>,
    /// Slack's `response_url`, or Discord's `<application id>/<token>`. It takes answers for a while, with no other token.
    pub interaction: Option<Secret>,
    /// Whose conversation it is, where others do not see it: a Slack command's user, or the topic of a Telegram channel's direct messages.
    pub person: Option<String>,
    /// The Telegram business connection that the chat belongs to.
    pub business: Option<String>,
}

#[derive(Debug, Clone, Copy)]
pub struct WayBack {
    pub app: App,
    pub place: fn(&Value) -> Option<Place>,
    pub is_own_post: fn(&Value) -> bool,
    /// The top-level key that `is_own_post` reads, for a preset that reads few.
    pub post_key: Option<&'static str>,
}

impl Place {
    pub fn new(app: App, to: Option<String>) -> Self {
        Self { app, to, thread: None, interaction: None, person: None, business: None }
    }

    /// Whether its interaction, which began at `asked_at`, still takes answers.
    pub fn takes_interaction(&self, asked_at: Timestamp, now: Timestamp) -> bool {
        let life = MINUTE * if self.app == App::Slack { 30 } else { 15 };
        self.interaction.is_some() && now.since(asked_at) < life
    }

    /// A name that all calls from this conversation share, and no other.
    pub fn conversation(&self) -> Option<String> {
        let to = self.to.as_deref()?.trim_start_matches("/repos").trim_start_matches('/');
        let subject = to.strip_suffix("/comments").or(to.strip_suffix("/notes")).unwrap_or(to);
        let within = [&self.thread, &self.person, &self.business].into_iter().flatten();
        Some(within.fold(subject.to_owned(), |name, part| format!("{name}:{part}")))
    }
}

pub(super) const SLACK: WayBack =
    WayBack { app: App::Slack, place: slack, is_own_post: is_own_on_slack, post_key: None };

/// Discord sends an app none of its messages.
pub(super) const DISCORD: WayBack =
    WayBack { app: App::Discord, place: discord, is_own_post: |_| false, post_key: None };

/// A bot gets only those of its messages that it sent for a business.
pub(super) const TELEGRAM: WayBack = WayBack {
    app: App::Telegram,
    place: telegram,
    is_own_post: |update| update["business_message"]["sender_business_bot"].is_object(),
    post_key: None,
};

pub(super) const GITHUB: WayBack = WayBack {
    app: App::Github,
    place: github,
    is_own_post: |body| has_mark(&body["comment"]["body"]),
    post_key: Some("comment"),
};

pub(super) const GITLAB: WayBack = WayBack {
    app: App::Gitlab,
    place: gitlab,
    is_own_post: |body| has_mark(&body["object_attributes"]["note"]),
    post_key: Some("object_attributes"),
};

fn slack(body: &Value) -> Option<Place> {
    if let Some(event) = body.get("event") {
        let to =
            id(event, &["/channel", "/channel/id", "/item/channel", "/channel_id", "/assistant_thread/channel_id"])?;
        let threads =
            ["/thread_ts", "/message/thread_ts", "/message/ts", "/item/ts", "/assistant_thread/thread_ts", "/ts"];
        return Some(Place { thread: id(event, &threads), ..Place::new(App::Slack, Some(to)) });
    }
    let url = body["response_url"].as_str().or(body["response_urls"][0]["response_url"].as_str());
    let to = id(body, &["/channel_id", "/channel/id", "/container/channel_id", "/response_urls/0/channel_id"]);
    let thread = id(body, &["/message/thread_ts", "/message/ts"]);
    let person = id(body, &["/user_id", "/user/id"]).filter(|_| thread.is_none());
    (url.is_some() || to.is_some()).then(|| Place {
        thread,
        person,
        interaction: url.map(Secret::new),
        ..Place::new(App::Slack, to)
    })
}

fn is_own_on_slack(body: &Value) -> bool {
    // The bot's user is also the subject of events that it did not cause, such as being invited.
    const DOINGS: [&str; 6] = ["message", "app_mention", "reaction_", "file_", "pin_", "link_shared"];
    let event = &body["event"];
    let kind = event["type"].as_str().unwrap_or_default();
    if !DOINGS.iter().any(|doing| kind.starts_with(doing)) || event["subtype"] == "channel_join" {
        return false;
    }
    let bots = body["authorizations"].as_array().into_iter().flatten().filter(|holder| holder["is_bot"] == true);
    let own: Vec<_> =
        bots.map(|bot| &bot["user_id"]).chain([&body["api_app_id"]]).filter(|id| id.is_string()).collect();
    let is_by_the_app = |message: &Value| {
        [&message["app_id"], &message["bot_profile"]["app_id"], &message["user"]].iter().any(|id| own.contains(id))
    };
    // A reply also comes as a change to its thread's first message, and an unfurled link as a change to the reply.
    let repliers = event["message"]["reply_users"].as_array().filter(|_| event["subtype"] == "message_replied");
    [event, &event["message"], &event["previous_message"]].into_iter().any(is_by_the_app)
        || repliers.is_some_and(|users| users.iter().any(|user| own.contains(&user)))
}

/// Commands, components and modals take an answer. Autocomplete and webhook events take none.
fn discord(body: &Value) -> Option<Place> {
    let interaction = Secret::new(format!("{}/{}", id(body, &["/application_id"])?, id(body, &["/token"])?));
    let place = Place::new(App::Discord, id(body, &["/channel_id", "/channel/id"]));
    matches!(body["type"].as_u64(), Some(2 | 3 | 5)).then_some(Place { interaction: Some(interaction), ..place })
}

fn telegram(update: &Value) -> Option<Place> {
    let mut parts = update.as_object()?.values().flat_map(|part| [part, &part["message"]]);
    let (message, chat) = parts.find_map(|message| Some((message, id(message, &["/chat/id"])?)))?;
    // Outside a forum's topics, a reply has a thread id too, and Telegram refuses a message to it.
    let is_in_topic = message["is_topic_message"].as_bool().unwrap_or(message["reply_to_message"].is_null());
    Some(Place {
        thread: id(message, &["/message_thread_id"]).filter(|_| is_in_topic),
        person: id(message, &["/direct_messages_topic/topic_id"]),
        business: message["business_connection_id"].as_str().map(str::to_owned),
        ..Place::new(App::Telegram, Some(chat))
    })
}

fn github(body: &Value) -> Option<Place> {
    const COMMITS: [&str; 8] = [
        "/comment/commit_id",
        "/head_commit/id",
        "/sha",
        "/check_run/head_sha",
        "/check_suite/head_sha",
        "/workflow_run/head_sha",
        "/workflow_job/head_sha",
        "/deployment/sha",
    ];
    let name = body["repository"]["full_name"].as_str()?.split_once('/');
    let (owner, name) = name.filter(|(owner, name)| is_id(owner) && is_id(name))?;
    let issue = id(body, &["/issue/number", "/pull_request/number"]).map(|number| format!("issues/{number}"));
    let subject = issue.or_else(|| Some(format!("commits/{}", id(body, &COMMITS)?)))?;
    Some(Place::new(App::Github, Some(format!("/repos/{owner}/{name}/{subject}/comments"))))
}

fn gitlab(body: &Value) -> Option<Place> {
    let (kind, number) = match body["object_kind"].as_str()? {
        "merge_request" => ("merge_requests", "/object_attributes/iid"),
        "issue" | "work_item" => ("issues", "/object_attributes/iid"),
        _ if body["merge_request"].is_object() => ("merge_requests", "/merge_request/iid"),
        _ => ("issues", "/issue/iid"),
    };
    let (project, number) = (id(body, &["/project/id", "/project_id"])?, id(body, &[number])?);
    Some(Place::new(App::Gitlab, Some(format!("/projects/{project}/{kind}/{number}/notes"))))
}

/// A person who quotes a comment has `> ` before its mark.
fn has_mark(comment: &Value) -> bool {
    comment.as_str().is_some_and(|text| text.lines().any(|line| line.trim() == COMMENT_MARK))
}

/// The first id at one of `pointers`.
pub(super) fn id(body: &Value, pointers: &[&str]) -> Option<String> {
    let text = |value: &Value| value.as_str().map(str::to_owned).or_else(|| Some(value.as_number()?.to_string()));
    pointers.iter().filter_map(|pointer| text(body.pointer(pointer)?)).find(|text| is_id(text))
}

fn is_id(text: &str) -> bool {
    let is_plain = text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.:=".contains(&byte));
    is_plain && text.len() <= 1024 && !text.trim_matches('.').is_empty()
}
