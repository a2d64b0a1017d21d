//! Seals the secrets that must be used again, under the master key.
//!
//! A sealed secret reads `<key id>.<base64 of nonce and ciphertext>`. It is bound to its
//! organization and field, so a copy put anywhere else does not open.
//!
//! The master key can be replaced while instances run. Each reads the keys again before it seals, and when it meets a
//! key id that it does not know. It opens with the current key or the one before.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use base64::prelude::{BASE64_STANDARD_NO_PAD, Engine};
use chacha20poly1305::aead::{Aead, KeyInit, Payload};
use chacha20poly1305::{XChaCha20Poly1305, XNonce};

use crate::base::cache::lock;
use crate::base::id::{OrgId, fingerprint};
use crate::base::secret::{Sealed, Secret};
use crate::{Error, Result};

/// One reading of the keys serves all the secrets of a config, and a key that is gone cannot cause a flood of them.
const READ_AT_MOST_EVERY: Duration = Duration::from_secs(1);

/// Each must be random text, never a password: it is hashed, not stretched.
pub struct MasterKeys {
    pub current: Secret,
    pub previous: Option<Secret>,
}

type Source = Box<dyn Fn() -> Result<MasterKeys> + Send + Sync>;

pub struct Vault {
    ring: Mutex<Ring>,
    source: Option<Source>,
}

struct Ring {
    current: Key,
    previous: Option<Key>,
    read_at: Option<Instant>,
    /// Why that reading failed, if it did.
    fault: Option<String>,
}

#[derive(Clone)]
struct Key {
    id: String,
    cipher: XChaCha20Poly1305,
}

impl Key {
    fn new(text: &Secret) -> Self {
        Self {
            id: hex::encode(&fingerprint(&["key id", text.expose()])[..4]),
            cipher: XChaCha20Poly1305::new(&fingerprint(&["sealing key", text.expose()]).into()),
        }
    }
}

impl Ring {
    fn new(keys: &MasterKeys, read_at: Option<Instant>) -> Self {
        Self { current: Key::new(&keys.current), previous: keys.previous.as_ref().map(Key::new), read_at, fault: None }
    }

    fn key(&self, id: &str) -> Option<Key> {
        [&self.current].into_iter().chain(&self.previous).find(|key| key.id == id).cloned()
    }
}

impl Vault {
    pub fn new(master_key: &Secret) -> Self {
        Self::of(&MasterKeys { current: master_key.clone(), previous: None })
    }

    pub fn of(keys: &MasterKeys) -> Self {
        Self { ring: Mutex::new(Ring::new(keys, None)), source: None }
    }

    /// The same, for keys that may be replaced in `source`.
    pub fn following(self, source: impl Fn() -> Result<MasterKeys> + Send + Sync + 'static) -> Self {
        Self { source: Some(Box::new(source)), ..self }
    }

    pub fn seal(&self, org: &OrgId, field: &str, secret: &Secret) -> Result<Sealed> {
        let (key, nonce): (_, [u8; 24]) = (self.current()?, rand::random());
        let payload = Payload { msg: secret.expose().as_bytes(), aad: &fingerprint(&[org.as_str(), field]) };
        let ciphertext =
            key.cipher.encrypt(&nonce.into(), payload).map_err(|error| Error::service("sealing", error.to_string()))?;
        Ok(Sealed(format!("{}.{}", key.id, BASE64_STANDARD_NO_PAD.encode([&nonce[..], &ciphertext].concat()))))
    }

    pub fn open(&self, org: &OrgId, field: &str, sealed: &Sealed) -> Result<Secret> {
        let unreadable = |reason: &str| Error::unreadable(format_args!("the secret {field}"), reason);
        let (key_id, encoded) = sealed.0.split_once('.').unwrap_or_default();
        let key = self.key(key_id)?;
        let key = key.ok_or_else(|| unreadable("it was sealed under another master key; restore that key"))?;
        let decrypt = || {
            let bytes = BASE64_STANDARD_NO_PAD.decode(encoded).ok()?;
            let (nonce, msg) = bytes.split_first_chunk::<24>()?;
            let payload = Payload { msg, aad: &fingerprint(&[org.as_str(), field]) };
            String::from_utf8(key.cipher.decrypt(&XNonce::from(*nonce), payload).ok()?).ok()
        };
        decrypt().map(Secret::new).ok_or_else(|| unreadable("it is damaged or belongs to another field"))
    }

    /// The secret under the current key. One that is so already is left as it is.
    pub fn reseal(&self, org: &OrgId, field: &str, sealed: &Sealed) -> Result<Sealed> {
        if sealed.0.split_once('.').unwrap_or_default().0 == self.current()?.id {
            return Ok(sealed.clone());
        }
        self.seal(org, field, &self.open(org, field, sealed)?)
    }

    /// Makes the next sealing read the keys again, however lately they were read.
    pub fn doubt_keys(&self) {
        lock(&self.ring).read_at = None;
    }

    fn current(&self) -> Result<Key> {
        let mut ring = lock(&self.ring);
        self.read_again(&mut ring).map(|()| ring.current.clone())
    }

    fn key(&self, id: &str) -> Result<Option<Key>> {
        let mut ring = lock(&self.ring);
        if ring.key(id).is_none() {
            self.read_again(&mut ring)?;
        }
        Ok(ring.key(id))
    }

    fn read_again(&self, ring: &mut Ring) -> Result<()> {
        let is_due = ring.read_at.is_none_or(|time| time.elapsed() >= READ_AT_MOST_EVERY);
        if let Some(source) = self.source.as_ref().filter(|_| is_due) {
            match source() {
                Ok(keys) => *ring = Ring::new(&keys, Some(Instant::now())),
                Err(error) => (ring.fault, ring.read_at) = (Some(error.to_string()), Some(Instant::now())),
            }
        }
        ring.fault.clone().map_or(Ok(()), |fault| Err(Error::service("reading the master key", fault)))
    }
}
