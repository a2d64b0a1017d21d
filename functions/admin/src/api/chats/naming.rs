//! Which chat a request is about.
//!
//! An id may hold anything, and a path cannot: an HTTP API decodes it before the router does, and clients resolve `..`.
//! So the path may have `-`, and the query the id.

use axum::extract::FromRequestParts;
use hookgate_core::Invalid;
use hookgate_core::base::id::ChatId;
use http::request::Parts;
use serde::Deserialize;

use crate::Admin;
use crate::error::{ApiError, Result};
use crate::extract::{Named, Params};

const IN_QUERY: &str = "-";

pub struct NamedChat(pub ChatId);

#[derive(Deserialize)]
struct InPath {
    id: ChatId,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct InQuery {
    chat_id: Option<ChatId>,
}

impl FromRequestParts<Admin> for NamedChat {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, admin: &Admin) -> Result<Self> {
        let Named(InPath { id }) = Named::from_request_parts(parts, admin).await?;
        let Params(InQuery { chat_id }) = Params::from_request_parts(parts, admin).await?;
        let agrees = chat_id.as_ref().is_none_or(|named| *named == id || id.as_str() == IN_QUERY);
        Invalid::unless(agrees, "chatId", "names another chat than the path does; put `-` in the path")?;
        Ok(Self(chat_id.unwrap_or(id)))
    }
}
