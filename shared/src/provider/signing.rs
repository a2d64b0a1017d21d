//! HMAC, and the Standard Webhooks signature that callbacks, endpoints and pipeline hooks share.

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use base64::prelude::BASE64_STANDARD;
use hmac::digest::block_api::EagerHash;
use hmac::{Hmac, KeyInit, Mac};
use sha2::{Sha256, Sha512};

use crate::Invalid;
use crate::base::clock::Timestamp;
use crate::base::secret::Secret;

/// Reads base64 with or without its padding.
pub(crate) const BASE64: GeneralPurpose = GeneralPurpose::new(
    &base64::alphabet::STANDARD,
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

pub(crate) fn hmac<D: EagerHash>(key: &[u8], parts: &[impl AsRef<[u8]>]) -> Vec<u8> {
    let mut mac = Hmac::<D>::new_from_slice(key).expect("HMAC takes a key of any length");
    parts.iter().for_each(|part| mac.update(part.as_ref()));
    mac.finalize().into_bytes().to_vec()
}

pub fn hex_sha256(secret: &Secret, body: &[u8]) -> String {
    hex::encode(hmac::<Sha256>(secret.expose().as_bytes(), &[body]))
}

pub fn hex_sha512(secret: &Secret, body: &[u8]) -> String {
    hex::encode(hmac::<Sha512>(secret.expose().as_bytes(), &[body]))
}

/// A new `whsec_…` secret. It suits every wire format.
pub fn new_secret() -> Secret {
    Secret::new(format!("whsec_{}", BASE64_STANDARD.encode(rand::random::<[u8; 24]>())))
}

/// The key inside a `whsec_…` secret.
pub fn standard_key(secret: &Secret) -> Result<Vec<u8>, Invalid> {
    let encoded = secret.expose().strip_prefix("whsec_").unwrap_or(secret.expose());
    let key = BASE64.decode(encoded).ok().filter(|key| !key.is_empty());
    key.ok_or_else(|| {
        Invalid::new("", "must be `whsec_` and base64; make one with: echo whsec_$(openssl rand -base64 24)")
    })
}

/// The Standard Webhooks headers, with a signature for each secret.
pub fn standard_headers(secrets: &[Secret], id: &str, now: Timestamp, body: &[u8]) -> Vec<(&'static str, String)> {
    let start = format!("{id}.{}.", now.seconds());
    let keys = secrets.iter().filter_map(|secret| standard_key(secret).ok());
    let signatures: Vec<_> = keys
        .map(|key| format!("v1,{}", BASE64_STANDARD.encode(hmac::<Sha256>(&key, &[start.as_bytes(), body]))))
        .collect();
    let mut headers = vec![("webhook-id", id.to_owned()), ("webhook-timestamp", now.seconds().to_string())];
    if !signatures.is_empty() {
        headers.push(("webhook-signature", signatures.join(" ")));
    }
    headers
}
