//! Secrets in clear, and the hashes of those that are only ever compared.

use std::fmt;

use serde::{Deserialize, Deserializer, Serialize};
use sha2::Sha256;
use subtle::ConstantTimeEq;
use utoipa::ToSchema;

/// Stands for a stored secret in a response. Sent back, it keeps that secret.
pub const MARKER: &str = "********";

/// What an escape begins with.
const ESCAPES: &str = "\\%&";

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

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn is_marker(&self) -> bool {
        self.0 == MARKER
    }

    /// `text` without this secret, for replies of servers that quote what they were sent.
    /// It is found in the escapes of JSON, URLs and HTML too.
    pub fn scrub(&self, text: &str) -> String {
        if !self.can_be_scrubbed() {
            return text.to_owned();
        }
        let (mut scrubbed, mut copied) = (String::new(), 0);
        for (start, _) in text.match_indices(|first| self.0.starts_with(first) || ESCAPES.contains(first)) {
            if let Some(rest) = self.0.chars().try_fold(&text[start..], after_spelling).filter(|_| start >= copied) {
                scrubbed.extend([&text[copied..start], MARKER]);
                copied = text.len() - rest.len();
            }
        }
        // A secret may itself hold what reads as an escape.
        (scrubbed + &text[copied..]).replace(&self.0, MARKER)
    }

    /// A secret of a few letters would match ordinary words.
    pub fn can_be_scrubbed(&self) -> bool {
        self.0.len() >= 6
    }
}

/// What follows `character`, if `text` begins with it in some spelling.
fn after_spelling(text: &str, character: char) -> Option<&str> {
    let coded = |prefix: &str, digits: usize, radix: u32, end: &str| {
        let (code, rest) = text.strip_prefix(prefix)?.split_at_checked(digits)?;
        rest.strip_prefix(end).filter(|_| u32::from_str_radix(code, radix) == Ok(character.into()))
    };
    let escaped = || match text.as_bytes().first()? {
        b'\\' => coded("\\u", 4, 16, "")
            .or_else(|| text[1..].strip_prefix(character).filter(|_| !character.is_alphanumeric())),
        b'%' => coded("%", 2, 16, ""),
        b'&' if character == '&' && text.starts_with("&amp;") => text.get(5..),
        b'&' => coded("&#x", 2, 16, ";").or_else(|| coded("&#", 2, 10, ";")),
        b'+' if character == ' ' => Some(&text[1..]),
        _ => None,
    };
    escaped().or_else(|| text.strip_prefix(character))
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
