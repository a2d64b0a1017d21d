//! A request as a message with buttons. All of it is plain text, since a model wrote the arguments.

use hookgate_core::base::json::name_of;
use hookgate_core::base::text::clip;
use hookgate_core::provider::{App, Button, Posted};
use hookgate_core::records::request::{Post, Request, RequestKind, RequestStatus, Resolver};
use serde_json::{Value, json};

use crate::text::escape;

/// In UTF-16 units, of Telegram's 4,096 for a message.
const TELEGRAM_ROOM: usize = 3200;
/// Slack refuses blocks that come to much more.
const SLACK_ROOM: usize = 9000;
const SLACK_SECTION: usize = 3000;
const MOST_NAME_BYTES: usize = 200;

pub struct Card {
    app: App,
    heading: String,
    subject: String,
    footing: String,
    /// Each one's label and value.
    buttons: Vec<(&'static str, String)>,
}

impl Card {
    pub fn of(request: &Request, post: &Post) -> Self {
        let (app, id, hook) = (post.place.app, &request.id, request.hook.as_deref().unwrap_or("A hook"));
        let tool = clip(request.terms.as_ref().map_or(&request.call.name, |terms| &terms.tool), MOST_NAME_BYTES);
        let (heading, subject, hint) = match request.kind {
            RequestKind::Confirmation => (format!("{hook} asks to call {tool}"), request.exact_text(), String::new()),
            RequestKind::TextInput => (
                format!("{hook} has a question"),
                Some(request.title.trim()).filter(|text| !text.is_empty()).unwrap_or("(no words)").to_owned(),
                format!("To answer in words, use the console or: hookgate requests answer {id} \"…\"\n"),
            ),
        };
        // Nobody may approve what they were not shown whole.
        let fits = match app {
            App::Telegram => subject.encode_utf16().count() <= TELEGRAM_ROOM,
            _ => escape(&subject).len() <= SLACK_ROOM,
        };
        let too_long = || {
            format!(
                "The arguments are too long to show here. See them in the console, or with: hookgate requests show {id}"
            )
        };
        let button = |approves| Button::new(id, approves, &post.key).value();
        let buttons = [fits.then(|| ("Approve", button(true))), Some(("Decline", button(false)))];
        let outcome = outcome_of(request);
        Self {
            app,
            heading,
            subject: if fits { subject } else { too_long() },
            buttons: buttons.into_iter().flatten().filter(|_| outcome.is_none()).collect(),
            footing: format!("{}Run {}", outcome.map_or(hint, |outcome| outcome + "\n"), request.run),
        }
    }

    /// The app's method and its body: a new message in the chat `to`, or a change to the one that is `posted`.
    pub fn request(&self, to: Option<&str>, posted: Option<&Posted>) -> (&'static str, Value) {
        let (mut body, chat) =
            if self.app == App::Telegram { (self.on_telegram(), "chat_id") } else { (self.on_slack(), "channel") };
        body[chat] = posted.map(|posted| posted.chat.as_str()).or(to).into();
        let method = match (self.app, posted) {
            (App::Telegram, None) => "sendMessage",
            (App::Telegram, Some(posted)) => {
                body["message_id"] = posted.id.parse::<i64>().ok().into();
                "editMessageText"
            }
            (_, None) => "chat.postMessage",
            (_, Some(posted)) => {
                body["ts"] = posted.id.as_str().into();
                "chat.update"
            }
        };
        (method, body)
    }

    /// A link's preview would have the app fetch an address that the model chose, before anyone has agreed.
    fn on_telegram(&self) -> Value {
        let Self { heading, subject, footing, .. } = self;
        let units = |text: &str| text.encode_utf16().count();
        let mut body = json!({
            "text": format!("{heading}\n{subject}\n{footing}"),
            "entities": [{"type": "pre", "offset": units(heading) + 1, "length": units(subject)}],
            "link_preview_options": {"is_disabled": true},
        });
        let row: Vec<_> =
            self.buttons.iter().map(|(label, value)| json!({"text": label, "callback_data": value})).collect();
        if !row.is_empty() {
            body["reply_markup"] = json!({"inline_keyboard": [row]});
        }
        body
    }

    fn on_slack(&self) -> Value {
        let plain = |text: &str| json!({"type": "plain_text", "text": text, "emoji": false});
        let texts = [&self.heading, &self.subject].into_iter().flat_map(|text| sections(text));
        let mut blocks: Vec<_> = texts.map(|text| json!({"type": "section", "text": plain(&text)})).collect();
        blocks.push(json!({"type": "context", "elements": [plain(&escape(&self.footing))]}));
        let button = |(label, value): &(&str, String)| {
            let style = if *label == "Approve" { "primary" } else { "danger" };
            json!({"type": "button", "action_id": format!("hookgate_{}", label.to_lowercase()), "text": plain(label), "value": value, "style": style})
        };
        if !self.buttons.is_empty() {
            blocks.push(json!({"type": "actions", "elements": self.buttons.iter().map(button).collect::<Vec<_>>()}));
        }
        json!({"text": escape(&self.heading), "blocks": blocks, "parse": "none", "mrkdwn": false, "unfurl_links": false, "unfurl_media": false})
    }
}

fn outcome_of(request: &Request) -> Option<String> {
    let declines = request.resolution.as_ref().is_some_and(|answer| answer["confirmed"] == false);
    let verb = match request.status {
        RequestStatus::Pending => return None,
        RequestStatus::Expired => return Some("Expired: nobody answered in time.".to_owned()),
        RequestStatus::Cancelled => "Cancelled",
        RequestStatus::Resolved if request.is_approved() => "Approved",
        RequestStatus::Resolved if declines => "Declined",
        RequestStatus::Resolved => "Answered",
    };
    let by = request.resolver.as_ref().map(|Resolver { id, name, app }| {
        let (name, way) =
            (name.as_ref().map(|name| format!("{name}, ")), app.map_or("the API".to_owned(), |app| name_of(&app)));
        format!(" by {} ({way})", clip(&format!("{}{id}", name.unwrap_or_default()), MOST_NAME_BYTES))
    });
    Some(format!("{verb}{}.", by.unwrap_or_default()))
}

/// `text` escaped for Slack, in pieces that each fit a section.
fn sections(text: &str) -> Vec<String> {
    let mut sections = Vec::<String>::new();
    for piece in text.chars().map(|character| escape(character.encode_utf8(&mut [0; 4]))) {
        match sections.last_mut().filter(|last| last.len() + piece.len() <= SLACK_SECTION) {
            Some(last) => *last += &piece,
            None => sections.push(piece),
        }
    }
    sections
}
