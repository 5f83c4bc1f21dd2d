//! Seals values with AES-256-GCM, so that they can be stored or handed to a browser.

use aws_lc_rs::aead::{AES_256_GCM, Aad, NONCE_LEN, Nonce, RandomizedNonceKey};
use aws_lc_rs::hkdf::{HKDF_SHA256, Salt};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use secrecy::{ExposeSecret, SecretString};
use serde::Serialize;
use serde::de::DeserializeOwned;

pub(super) struct Vault(RandomizedNonceKey);

impl Vault {
    pub(super) fn new(secret: &SecretString) -> Self {
        let mut key = [0; 32];
        let material = Salt::new(HKDF_SHA256, b"conclave").extract(secret.expose_secret().as_bytes());
        material
            .expand(&[b"vault 1"], &AES_256_GCM)
            .and_then(|bytes| bytes.fill(&mut key))
            .expect("the lengths are fixed");
        Self(RandomizedNonceKey::new(&AES_256_GCM, &key).expect("the lengths are fixed"))
    }

    /// Encrypts `value`, bound to `purpose` so that the result cannot be moved to another row or use.
    pub(super) fn seal(&self, purpose: &str, value: &impl Serialize) -> String {
        let mut bytes = serde_json::to_vec(value).expect("sealed values are plain structs");
        let nonce =
            self.0.seal_in_place_append_tag(Aad::from(purpose), &mut bytes).expect("the value is short");
        BASE64_URL_SAFE_NO_PAD.encode([nonce.as_ref(), &bytes[..]].concat())
    }

    pub(super) fn open<T: DeserializeOwned>(&self, purpose: &str, sealed: &str) -> Option<T> {
        let mut bytes = BASE64_URL_SAFE_NO_PAD.decode(sealed).ok()?;
        let (nonce, rest) = bytes.split_at_mut_checked(NONCE_LEN)?;
        let plain = self
            .0
            .open_in_place(Nonce::try_assume_unique_for_key(nonce).ok()?, Aad::from(purpose), rest)
            .ok()?;
        serde_json::from_slice(plain).ok()
    }
}

/// Compares secrets in constant time.
pub(crate) fn is_same(one: &str, other: &str) -> bool {
    aws_lc_rs::constant_time::verify_slices_are_equal(one.as_bytes(), other.as_bytes()).is_ok()
}

pub(crate) fn random_text() -> String {
    let mut bytes = [0; 32];
    aws_lc_rs::rand::fill(&mut bytes).expect("the system has randomness");
    BASE64_URL_SAFE_NO_PAD.encode(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn opens_only_with_its_key_for_its_purpose_and_unaltered() {
        let vault = Vault::new(&"one".into());
        let sealed = vault.seal("account/1", &"token");
        assert_ne!(sealed, vault.seal("account/1", &"token"));
        assert_eq!(Vault::new(&"one".into()).open("account/1", &sealed), Some("token".to_owned()));

        let altered = format!("{}{}", if sealed.starts_with('A') { 'B' } else { 'A' }, &sealed[1..]);
        for (key, purpose, text) in [
            ("two", "account/1", &*sealed),
            ("one", "account/2", &sealed),
            ("one", "account/1", &altered),
            ("one", "account/1", ""),
        ] {
            assert_eq!(Vault::new(&key.into()).open::<String>(purpose, text), None);
        }
    }
}
