//! Seals the secrets that must be used again, under the master key.
//!
//! A sealed secret reads `<key id>.<base64 of nonce and ciphertext>`. It is bound to its
//! organization and field, so a copy put anywhere else does not open.

use base64::prelude::{BASE64_STANDARD_NO_PAD, Engine};
use chacha20poly1305::aead::{Aead, KeyInit, Payload};
use chacha20poly1305::{XChaCha20Poly1305, XNonce};

use crate::base::id::{OrgId, fingerprint};
use crate::base::secret::{Sealed, Secret};
use crate::{Error, Result};

/// The master key.
pub struct Vault {
    key_id: String,
    cipher: XChaCha20Poly1305,
}

impl Vault {
    /// `master_key` must be random text, never a password: it is hashed, not stretched.
    pub fn new(master_key: &Secret) -> Self {
        Self {
            key_id: hex::encode(&fingerprint(&["key id", master_key.expose()])[..4]),
            cipher: XChaCha20Poly1305::new(&fingerprint(&["sealing key", master_key.expose()]).into()),
        }
    }

    pub fn seal(&self, org: &OrgId, field: &str, secret: &Secret) -> Result<Sealed> {
        let nonce: [u8; 24] = rand::random();
        let payload = Payload { msg: secret.expose().as_bytes(), aad: &fingerprint(&[org.as_str(), field]) };
        let ciphertext = self
            .cipher
            .encrypt(&nonce.into(), payload)
            .map_err(|error| Error::service("sealing", error.to_string()))?;
        Ok(Sealed(format!("{}.{}", self.key_id, BASE64_STANDARD_NO_PAD.encode([&nonce[..], &ciphertext].concat()))))
    }

    pub fn open(&self, org: &OrgId, field: &str, sealed: &Sealed) -> Result<Secret> {
        let unreadable = |reason: &str| Error::unreadable(format_args!("the secret {field}"), reason);
        let (key_id, encoded) = sealed.0.split_once('.').unwrap_or_default();
        if key_id != self.key_id {
            return Err(unreadable("it was sealed under another master key; restore that key"));
        }
        let decrypt = || {
            let bytes = BASE64_STANDARD_NO_PAD.decode(encoded).ok()?;
            let (nonce, msg) = bytes.split_first_chunk::<24>()?;
            let payload = Payload { msg, aad: &fingerprint(&[org.as_str(), field]) };
            String::from_utf8(self.cipher.decrypt(&XNonce::from(*nonce), payload).ok()?).ok()
        };
        decrypt().map(Secret::new).ok_or_else(|| unreadable("it is damaged or belongs to another field"))
    }
}
