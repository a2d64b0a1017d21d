//! Signatures, worked out apart from the gateway's own code.

use base64::prelude::{BASE64_STANDARD, Engine};
use hmac::{Hmac, KeyInit, Mac};
use sha2::{Sha256, Sha512};

use crate::Received;

pub fn hmac_sha256(key: impl AsRef<[u8]>, text: impl AsRef<[u8]>) -> Vec<u8> {
    Hmac::<Sha256>::new_from_slice(key.as_ref()).unwrap().chain_update(text).finalize().into_bytes().to_vec()
}

pub fn hmac_sha512(key: impl AsRef<[u8]>, text: impl AsRef<[u8]>) -> Vec<u8> {
    Hmac::<Sha512>::new_from_slice(key.as_ref()).unwrap().chain_update(text).finalize().into_bytes().to_vec()
}

/// What GitHub sends as `X-Hub-Signature-256`.
pub fn hub_signature(secret: impl AsRef<[u8]>, body: impl AsRef<[u8]>) -> String {
    format!("sha256={}", hex::encode(hmac_sha256(secret, body)))
}

/// Whether a request carries a Standard Webhooks signature under `secret`.
pub fn verifies_as_standard(request: &Received, secret: &str) -> bool {
    let key = BASE64_STANDARD.decode(secret.trim_start_matches("whsec_")).unwrap();
    let text = format!("{}.{}.{}", request.header("webhook-id"), request.header("webhook-timestamp"), request.text());
    let expected = format!("v1,{}", BASE64_STANDARD.encode(hmac_sha256(key, text)));
    request.header("webhook-signature").split(' ').any(|signature| signature == expected)
}
