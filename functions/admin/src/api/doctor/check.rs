//! The result of one check.

use std::fmt::Display;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct Check {
    pub name: String,
    pub status: CheckStatus,
    /// What was found.
    pub detail: String,
    /// What to do about it, unless it is `ok`.
    pub remedy: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum CheckStatus {
    Ok,
    Warn,
    Fail,
}

impl Check {
    pub fn ok(name: &str, detail: impl Display) -> Self {
        Self { name: name.to_owned(), status: CheckStatus::Ok, detail: detail.to_string(), remedy: None }
    }

    pub fn warn(name: &str, detail: impl Display, remedy: impl Display) -> Self {
        Self { status: CheckStatus::Warn, remedy: Some(remedy.to_string()), ..Self::ok(name, detail) }
    }

    pub fn fail(name: &str, detail: impl Display, remedy: impl Display) -> Self {
        Self { status: CheckStatus::Fail, ..Self::warn(name, detail, remedy) }
    }
}
