//! Makes a message in Slack or Telegram show a request as it stands now.
//!
//! A request has two deliveries: its post, and its outcome, which changes that post. Both read the request as they are
//! sent, so in whatever order they are tried, the buttons end up gone.

use std::time::Duration;

use hookgate_core::base::clock::Timestamp;
use hookgate_core::base::id::{DeliveryId, OrgId, RequestId};
use hookgate_core::config::Config;
use hookgate_core::provider::{Button, Posted};
use hookgate_core::records::delivery::{Delivery, DeliveryStatus, Target};
use hookgate_core::records::request::Request;
use hookgate_core::{Gateway, Result};

use super::card::Card;
use super::chat::{bot_request, send_as_bot};
use crate::attempt::Sent;
use crate::retry::Outcome;

/// For the post's attempt to be stored.
const AFTER_THE_POST: Duration = Duration::from_secs(2);

pub enum Shown {
    Sent(Box<Sent>),
    /// The post is still to be made.
    NotBefore(Timestamp),
    /// There is no message to change, or the config no longer has the app.
    Nowhere,
}

/// One attempt of the delivery `id`. It fills in `message` as that becomes known.
pub async fn show(
    gateway: &Gateway,
    config: &Config,
    (org, id): (&OrgId, &DeliveryId),
    request: &RequestId,
    message: &mut Option<Posted>,
) -> Result<Shown> {
    let request = gateway.store.get::<Request>(&Request::key_of(org, request)).await?;
    let Some((request, post)) = request.as_ref().and_then(|request| Some((request, request.post.as_ref()?))) else {
        return Ok(Shown::Nowhere);
    };
    if message.is_none() && *id != request.post_id() {
        match gateway.store.get::<Delivery>(&Delivery::key_of(org, &request.post_id())).await?.map(|post| post.record) {
            Some(Delivery { target: Target::Request { message: Some(posted), .. }, .. }) => *message = Some(posted),
            Some(Delivery { status: DeliveryStatus::Pending, due, .. }) => {
                return Ok(Shown::NotBefore(due.max(gateway.clock.now()) + AFTER_THE_POST));
            }
            _ => return Ok(Shown::Nowhere),
        }
    }
    let (app, (method, body)) =
        (post.place.app, Card::of(request, post).request(post.place.to.as_deref(), message.as_ref()));
    let Some((outbound, token)) = config.channel(app).and_then(|channel| bot_request(channel, app, method, &body))
    else {
        return Ok(Shown::Nowhere);
    };
    // The app says the message back, with its buttons.
    let [yes, no] = [true, false].map(|approves| Button::new(&request.id, approves, &post.key).proof);
    let (mut sent, reply) = send_as_bot(gateway, app, outbound, &[token, yes, no]).await;
    if reply["description"].as_str().is_some_and(|why| why.contains("message is not modified")) {
        (sent.outcome, sent.attempt.error) = (Outcome::Accepted, None);
    }
    *message =
        message.take().or_else(|| Posted::at(&reply, &["/channel", "/result/chat/id"], &["/ts", "/result/message_id"]));
    Ok(Shown::Sent(Box::new(sent)))
}
