//! The App's key pair, signatures and random strings.

use std::sync::LazyLock;

use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rsa::{KeyPair, KeySize};
use aws_lc_rs::signature::{KeyPair as _, RSA_PKCS1_2048_8192_SHA256, UnparsedPublicKey};
use base64::prelude::*;
use hmac::{Hmac, KeyInit, Mac};
use serde_json::Value;
use sha2::Sha256;

/// Generating a key is slow, so all simulators in a process share one, made on first use.
static KEY: LazyLock<KeyPair> =
    LazyLock::new(|| KeyPair::generate(KeySize::Rsa2048).expect("RSA key generation needs no input"));

/// For a 2048-bit key, PKCS#8 is a header of this length followed by the PKCS#1 form.
const PKCS8_HEADER: usize = 26;

pub fn private_key_pem() -> String {
    let pkcs8 = KEY.as_der().expect("a generated key can be encoded");
    let lines: Vec<_> =
        pkcs8.as_ref()[PKCS8_HEADER..].chunks(48).map(|row| BASE64_STANDARD.encode(row)).collect();
    let label = "RSA PRIVATE KEY";
    format!("-----BEGIN {label}-----\n{}\n-----END {label}-----\n", lines.join("\n"))
}

/// The claims of a JWT, if the App's key signed it with RS256.
pub fn verified_claims(jwt: &str) -> Option<Value> {
    let decode = |part: &str| BASE64_URL_SAFE_NO_PAD.decode(part).ok();
    let parse = |part: &str| serde_json::from_slice::<Value>(&decode(part)?).ok();
    let (signed, signature) = jwt.rsplit_once('.')?;
    let (header, claims) = signed.split_once('.')?;
    parse(header).filter(|header| header["alg"] == "RS256")?;
    let key = UnparsedPublicKey::new(&RSA_PKCS1_2048_8192_SHA256, KEY.public_key().as_ref());
    key.verify(signed.as_bytes(), &decode(signature)?).ok()?;
    parse(claims)
}

/// The value of `X-Hub-Signature-256` for a body.
pub fn webhook_signature(secret: &str, body: &[u8]) -> String {
    let mut mac = Hmac::<Sha256>::new_from_slice(secret.as_bytes()).expect("HMAC takes a key of any length");
    mac.update(body);
    format!("sha256={}", hex::encode(mac.finalize().into_bytes()))
}

pub fn random_hex(length: usize) -> String {
    let mut bytes = vec![0; length];
    aws_lc_rs::rand::fill(&mut bytes).expect("the system has a source of randomness");
    hex::encode(bytes)[..length].to_owned()
}

pub fn guid() -> String {
    [8, 4, 4, 4, 12].map(random_hex).join("-")
}
