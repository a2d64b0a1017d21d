//! How a request is signed, as data. Presets are made of these, and a config can describe its own.

use std::borrow::Cow;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use ed25519_dalek::{Signature, Signer, SigningKey, VerifyingKey};
use http::HeaderName;
use serde::{Deserialize, Serialize};
use sha1::Sha1;
use sha2::{Sha256, Sha512};
use subtle::ConstantTimeEq;
use utoipa::ToSchema;

use super::headers::{entries, required, strip_prefix};
use super::signed_text::Signed;
use super::signing::{BASE64, hmac, standard_key};
use super::{TimestampRule, Unverified, signed_text};
use crate::Invalid;
use crate::base::clock::Timestamp;
use crate::base::json::keywords;
use crate::base::secret::{Digest, Secret};

/// A header with more signatures than this is not a rotation.
const MOST_SIGNATURES: usize = 8;

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Scheme {
    #[serde(default)]
    pub algorithm: Algorithm,
    /// The header that carries the signature.
    pub header: String,
    /// What stands before each signature in it, such as `v1=`.
    #[serde(default)]
    pub prefix: String,
    #[serde(default)]
    pub encoding: Encoding,
    /// Text with `{body}`, `{timestamp}`, `{id}`, `{url}` and `{form}`.
    #[serde(default = "signed_text::body_alone")]
    pub signed_text: String,
    #[serde(default)]
    pub key: KeyFormat,
    /// The header that `{id}` stands for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id_header: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub timestamp: Option<TimestampRule>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(remote = "Self", rename_all = "kebab-case")]
pub enum Algorithm {
    #[serde(alias = "sha1")]
    HmacSha1,
    #[default]
    #[serde(alias = "sha256")]
    HmacSha256,
    #[serde(alias = "sha512")]
    HmacSha512,
    /// The secret is the sender's public key, in hex.
    Ed25519,
    /// The header holds the secret itself.
    Token,
}

keywords!(Algorithm);

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(remote = "Self", rename_all = "lowercase")]
#[schema(as = SignatureEncoding)]
pub enum Encoding {
    #[default]
    Hex,
    Base64,
}

keywords!(Encoding);

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(remote = "Self", rename_all = "lowercase")]
pub enum KeyFormat {
    /// The secret's own bytes.
    #[default]
    Text,
    /// Base64, after an optional `whsec_`.
    Base64,
}

keywords!(KeyFormat);

impl Scheme {
    /// HMAC-SHA256 of the body, in hex, after `prefix` in `header`.
    pub fn new(header: &str, prefix: &str) -> Self {
        Self {
            algorithm: Algorithm::default(),
            header: header.to_owned(),
            prefix: prefix.to_owned(),
            encoding: Encoding::default(),
            signed_text: signed_text::body_alone(),
            key: KeyFormat::default(),
            id_header: None,
            timestamp: None,
        }
    }

    pub fn check(&self) -> Result<(), Invalid> {
        Invalid::unless(HeaderName::try_from(&self.header).is_ok(), "header", "is not a header name")?;
        let uses = |name: &str| self.signed_text.contains(&format!("{{{name}}}"));
        signed_text::check(&self.signed_text).map_err(|error| error.within("signedText"))?;
        Invalid::unless(uses("id") == self.id_header.is_some(), "idHeader", "goes together with {id} in signedText")?;
        let Some(rule) = &self.timestamp else {
            return Invalid::unless(!uses("timestamp"), "timestamp", "is required by {timestamp} in signedText");
        };
        let places = [&rule.header, &rule.prefix, &rule.body_field].into_iter().flatten().count();
        Invalid::unless(places == 1, "timestamp", "needs exactly one of header, prefix and bodyField")?;
        Invalid::unless(
            uses("timestamp") || rule.body_field.is_some(),
            "signedText",
            "must hold {timestamp}, or anyone could change it",
        )
    }

    /// Refuses a secret that this scheme could never verify with.
    pub fn check_secret(&self, secret: &Secret) -> Result<(), Invalid> {
        self.key_bytes(secret).map(drop)
    }

    /// `tolerance` overrides the scheme's own.
    pub fn verify(
        &self,
        request: &Signed<'_>,
        secret: &Secret,
        now: Timestamp,
        tolerance: Option<u32>,
    ) -> Result<(), Unverified> {
        let value = required(request.headers, &self.header)?;
        let signatures = self.signatures(value);
        if signatures.is_empty() {
            return Err(Unverified::Malformed(format!("{} holds no signature after `{}`", self.header, self.prefix)));
        }
        let timestamp = self.timestamp.as_ref().map(|rule| rule.read(request, value)).transpose()?;
        let id = self.id_header.as_ref().map(|name| required(request.headers, name)).transpose()?;
        let texts = signed_text::candidates(
            &self.signed_text,
            request,
            timestamp.as_deref().unwrap_or_default(),
            id.unwrap_or_default(),
        )?;
        if !self.key_bytes(secret).is_ok_and(|key| texts.iter().any(|text| self.matches(&key, text, &signatures))) {
            let url = request.url.split('?').next().filter(|_| self.signed_text.contains("{url}"));
            return Err(Unverified::Mismatch(
                url.map(|url| format!(", and that the provider calls {url} (HOOKGATE_PUBLIC_URL)")).unwrap_or_default(),
            ));
        }
        self.timestamp
            .as_ref()
            .zip(timestamp)
            .map_or(Ok(()), |(rule, timestamp)| rule.check(&timestamp, now, tolerance))
    }

    /// The headers that a sender would add. For Ed25519, `secret` is the private key.
    pub fn sign(
        &self,
        request: &Signed<'_>,
        secret: &Secret,
        now: Timestamp,
        id: &str,
    ) -> Result<Vec<(String, String)>, Invalid> {
        let rule = self.timestamp.clone().unwrap_or_default();
        let timestamp = rule.value_at(now).to_string();
        let texts = signed_text::candidates(&self.signed_text, request, &timestamp, id)
            .map_err(|error| Invalid::new("", error))?;
        let (key, text) = (self.key_bytes(secret)?, texts.first().map_or(&[][..], Vec::as_slice));
        let bytes = match self.algorithm {
            Algorithm::Ed25519 => SigningKey::try_from(&key[..])
                .map_err(|error| Invalid::new("", error))?
                .sign(&text.concat())
                .to_bytes()
                .to_vec(),
            _ => self.expected(&key, text),
        };
        let signature = match self.encoding {
            Encoding::Base64 => BASE64_STANDARD.encode(bytes),
            Encoding::Hex if self.algorithm == Algorithm::Token => secret.expose().to_owned(),
            Encoding::Hex => hex::encode(bytes),
        };
        // `verify` takes either, but each provider's own library takes only its own.
        let separator = if self.header.eq_ignore_ascii_case("paddle-signature") { ';' } else { ',' };
        let start = rule.prefix.map(|prefix| format!("{prefix}{timestamp}{separator}")).unwrap_or_default();
        let mut headers = vec![(self.header.clone(), format!("{start}{}{signature}", self.prefix))];
        headers.extend(rule.header.map(|name| (name, timestamp)));
        headers.extend(self.id_header.clone().map(|name| (name, id.to_owned())));
        Ok(headers)
    }

    fn signatures(&self, value: &str) -> Vec<Vec<u8>> {
        let decode = |text: &str| match self.encoding {
            Encoding::Base64 => BASE64.decode(text).ok(),
            Encoding::Hex if self.algorithm == Algorithm::Token => Some(text.into()),
            Encoding::Hex => hex::decode(text).ok(),
        };
        match self.algorithm {
            Algorithm::Token => {
                strip_prefix(value, &self.prefix).and_then(|token| decode(token.trim())).into_iter().collect()
            }
            _ => entries(value, &self.prefix).filter_map(decode).take(MOST_SIGNATURES).collect(),
        }
    }

    fn key_bytes(&self, secret: &Secret) -> Result<Vec<u8>, Invalid> {
        match (self.algorithm, self.key) {
            (Algorithm::Ed25519, _) => hex::decode(secret.expose())
                .ok()
                .filter(|key| key.len() == 32)
                .ok_or_else(|| Invalid::new("", "must be an Ed25519 key: 64 hex digits")),
            (_, KeyFormat::Base64) => standard_key(secret),
            (_, KeyFormat::Text) => Ok(secret.expose().into()),
        }
    }

    fn expected(&self, key: &[u8], text: &[Cow<'_, [u8]>]) -> Vec<u8> {
        match self.algorithm {
            Algorithm::HmacSha1 => hmac::<Sha1>(key, text),
            Algorithm::HmacSha256 => hmac::<Sha256>(key, text),
            Algorithm::HmacSha512 => hmac::<Sha512>(key, text),
            Algorithm::Token | Algorithm::Ed25519 => key.to_vec(),
        }
    }

    fn matches(&self, key: &[u8], text: &[Cow<'_, [u8]>], signatures: &[Vec<u8>]) -> bool {
        match self.algorithm {
            Algorithm::Ed25519 => VerifyingKey::try_from(key).is_ok_and(|key| {
                let text = text.concat();
                signatures
                    .iter()
                    .filter_map(|bytes| Signature::from_slice(bytes).ok())
                    .any(|signature| key.verify_strict(&text, &signature).is_ok())
            }),
            // Hashed first, so that not even the length shows in the time taken.
            Algorithm::Token => signatures.iter().any(|token| Digest::of(key).matches(token)),
            _ => {
                let expected = self.expected(key, text);
                signatures.iter().any(|signature| signature.ct_eq(&expected).into())
            }
        }
    }
}
