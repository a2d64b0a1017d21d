//! Secrets in clear, and the hashes of those that are only ever compared.

use std::fmt;

use serde::{Deserialize, Deserializer, Serialize};
use sha2::Sha256;
use subtle::ConstantTimeEq;
use utoipa::ToSchema;

/// Stands for a stored secret in a response. Sent back, it keeps that secret.
pub const MARKER: &str = "********";

/// Text that must not reach a log or an error.
#[derive(Clone, Default, PartialEq, Eq, Serialize, ToSchema)]
pub struct Secret(String);

impl Secret {
    pub fn new(text: impl Into<String>) -> Self {
        Self(text.into())
    }

    pub fn expose(&self) -> &str {
        &self.0
    }

    pub fn is_marker(&self) -> bool {
        self.0 == MARKER
    }

    /// `text` without this secret, for replies of servers that quote what they were sent.
    pub fn scrub(&self, text: &str) -> String {
        // A secret of a few letters would match ordinary words.
        if self.0.len() < 6 { text.to_owned() } else { text.replace(&self.0, MARKER) }
    }
}

/// `text` without any of `secrets`.
pub fn scrub(secrets: &[Secret], text: String) -> String {
    secrets.iter().fold(text, |text, secret| secret.scrub(&text))
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(MARKER)
    }
}

impl<'de> Deserialize<'de> for Secret {
    /// By hand, because the derived error would quote the value.
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match serde_json::Value::deserialize(deserializer)? {
            serde_json::Value::String(text) => Ok(Self(text)),
            _ => Err(serde::de::Error::custom("must be a string; put it in quotes")),
        }
    }
}

/// The SHA-256 of a secret's text, in hex.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Digest(String);

impl Digest {
    pub fn of(secret: impl AsRef<[u8]>) -> Self {
        Self(hex::encode(<Sha256 as sha2::Digest>::digest(secret)))
    }

    pub fn from_hex(hex: &str) -> Self {
        Self(hex.to_owned())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Compares in constant time.
    pub fn matches(&self, presented: impl AsRef<[u8]>) -> bool {
        self.0.as_bytes().ct_eq(Self::of(presented).0.as_bytes()).into()
    }
}

/// A secret as it is stored.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sealed(pub String);
