//! Providers' handshakes, and the acknowledgements that they insist on.

use axum::Json;
use axum::response::{IntoResponse, Response};
use hookgate_core::base::secret::{Digest, Secret};
use hookgate_core::config::Mapping;
use hookgate_core::payload::body::{Body, is_form};
use hookgate_core::platform::web;
use hookgate_core::provider::{Dialect, Unverified, signing};
use http::header::{CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use http::request::Parts;
use http::{HeaderMap, Method, StatusCode};
use serde_json::{Value, json};

use crate::error::HookError;

/// The reply to a handshake that comes with no signature.
pub fn unsigned_handshake(
    dialect: Dialect,
    mapping: &Mapping,
    head: &Parts,
    body: &[u8],
) -> Option<Result<Response, HookError>> {
    match dialect {
        Dialect::Meta if head.method == Method::GET => Some(meta_subscription(mapping, head)),
        Dialect::Slack
            if is_form(&head.headers) && body.split(|byte| *byte == b'&').any(|pair| pair == b"ssl_check=1") =>
        {
            Some(Ok(().into_response()))
        }
        _ => None,
    }
}

/// The reply to a handshake that was signed with `secret`.
pub fn handshake(dialect: Dialect, secret: &Secret, body: &Value) -> Option<Response> {
    let reply = match dialect {
        Dialect::Slack if body["type"] == "url_verification" => json!({"challenge": body["challenge"]}),
        Dialect::Zoom if body["event"] == "endpoint.url_validation" => {
            let token = body["payload"]["plainToken"].as_str().unwrap_or_default();
            json!({"plainToken": token, "encryptedToken": signing::hex_sha256(secret, token.as_bytes())})
        }
        Dialect::Discord if body["type"] == 0 => return Some(StatusCode::NO_CONTENT.into_response()),
        Dialect::Discord if body["type"] == 1 && body.get("event").is_none() => json!({"type": 1}),
        _ => return None,
    };
    Some(Json(reply).into_response())
}

fn meta_subscription(mapping: &Mapping, head: &Parts) -> Result<Response, HookError> {
    let query = Body::from_query(web::raw_query(head))?.value;
    let field = |name: &str| query[name].as_str().unwrap_or_default();
    let Some(token) = &mapping.verify_token else {
        return Err(Unverified::Malformed("the mapping has no verifyToken for Meta's handshake".to_owned()).into());
    };
    if field("hub.mode") != "subscribe" || !Digest::of(token.expose()).matches(field("hub.verify_token")) {
        return Err(Unverified::WrongToken.into());
    }
    Ok(([(X_CONTENT_TYPE_OPTIONS, "nosniff")], field("hub.challenge").to_owned()).into_response())
}

/// How to say "received" to a provider.
#[derive(Debug, Clone, Copy)]
pub enum Ack {
    /// 200, with hookgate's own body.
    Plain,
    Empty(StatusCode),
    Fixed {
        content_type: &'static str,
        body: &'static str,
    },
}

impl Ack {
    /// `will_reply` is `None` for a hook that never replies in place.
    pub fn wanted_by(dialect: Dialect, headers: &HeaderMap, body: &Value, will_reply: Option<bool>) -> Self {
        let json = |body| Self::Fixed { content_type: "application/json", body };
        match dialect {
            // Slack would show a body to the person who typed the command.
            Dialect::Slack if is_form(headers) => Self::Empty(StatusCode::OK),
            Dialect::Twilio => {
                Self::Fixed { content_type: "text/xml", body: r#"<?xml version="1.0" encoding="UTF-8"?><Response/>"# }
            }
            Dialect::Discord if body.get("event").is_some() => Self::Empty(StatusCode::NO_CONTENT),
            Dialect::Discord if body["type"] == 4 => json(r#"{"type":8,"data":{"choices":[]}}"#),
            // A component is only acknowledged, unless a reply comes: that would then overwrite the component's own message.
            Dialect::Discord if body["type"] == 3 && will_reply != Some(true) => json(r#"{"type":6}"#),
            // A deferred command would wait for ever.
            Dialect::Discord if will_reply == Some(false) => {
                json(r#"{"type":4,"data":{"content":"That is not handled here.","flags":64}}"#)
            }
            Dialect::Discord => json(r#"{"type":5}"#),
            _ => Self::Plain,
        }
    }

    pub fn respond(self, own_body: Value) -> Response {
        match self {
            Self::Plain => Json(own_body).into_response(),
            Self::Empty(status) => status.into_response(),
            Self::Fixed { content_type, body } => ([(CONTENT_TYPE, content_type)], body).into_response(),
        }
    }
}
