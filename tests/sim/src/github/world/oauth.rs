//! User access tokens: the web flow, refreshing and revoking.

use std::collections::HashMap;

use base64::prelude::*;
use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use url::Url;

use super::World;
use super::devices::Device;
use super::tokens::Grant;
use crate::github::crypto::random_hex;
use crate::github::json::{self, merged};
use crate::github::refusal::{Refusal, Result};

const CODE_LIFETIME: SignedDuration = SignedDuration::from_mins(10);
const ACCESS_LIFETIME: SignedDuration = SignedDuration::from_secs(28_800);
const REFRESH_LIFETIME: SignedDuration = SignedDuration::from_secs(15_897_600);

/// A request's parameters, from its query and its body.
pub type Fields = HashMap<String, String>;

/// The fields of an answer, or those of an error. Both are sent with status 200.
pub type Outcome = Result<Value, Value>;

#[derive(Default)]
pub struct OAuth {
    codes: HashMap<String, Code>,
    refresh_tokens: HashMap<String, Refresh>,
    pub(super) devices: Vec<Device>,
    /// When each token was asked for.
    pub(super) requests: Vec<Timestamp>,
}

struct Code {
    login: String,
    redirect_uri: String,
    challenge: Option<String>,
    expires_at: Timestamp,
}

/// What a person has let the App do.
pub(super) struct Consent {
    pub login: String,
    pub repository: Option<u64>,
    pub by_device: bool,
}

struct Refresh {
    consent: Consent,
    access_token: String,
    expires_at: Timestamp,
}

pub fn denial(error: &str) -> Value {
    json!({ "error": error, "error_description": error.replace('_', " ") })
}

pub(super) fn field<'a>(fields: &'a Fields, name: &str) -> &'a str {
    fields.get(name).map_or("", String::as_str)
}

impl World {
    /// A person agrees in the browser. Returns where the browser is sent.
    pub fn authorize_app(&mut self, login: &str, fields: &Fields) -> Result<Url> {
        self.check_client(fields, false).map_err(|_| Refusal::not_found())?;
        let callbacks = &self.app.settings.callback_urls;
        let redirect_uri =
            fields.get("redirect_uri").or(callbacks.first()).filter(|it| callbacks.contains(it));
        let mismatch = || Refusal::new(400, "The redirect_uri is not associated with this application.");
        let redirect_uri = redirect_uri.ok_or_else(mismatch)?.clone();
        let mut target = Url::parse(&redirect_uri).map_err(|_| mismatch())?;
        let challenge = fields.get("code_challenge").cloned();
        if challenge.is_some() && field(fields, "code_challenge_method") != "S256" {
            return Err(Refusal::new(400, "The code_challenge_method must be S256."));
        }
        let (code, expires_at) = (random_hex(20), self.now() + CODE_LIFETIME);
        target.query_pairs_mut().append_pair("code", &code).extend_pairs(fields.get_key_value("state"));
        self.oauth.codes.insert(code, Code { login: login.into(), redirect_uri, challenge, expires_at });
        Ok(target)
    }

    pub(super) fn check_client(&self, fields: &Fields, needs_secret: bool) -> Result<(), Value> {
        let secret = fields.get("client_secret");
        let known = field(fields, "client_id") == self.app.client_id
            && secret.map_or(!needs_secret, |secret| *secret == self.app.client_secret);
        if known { Ok(()) } else { Err(denial("incorrect_client_credentials")) }
    }

    pub fn exchange_code(&mut self, fields: &Fields) -> Outcome {
        self.check_client(fields, true)?;
        let proof = fields.get("code_verifier").map(|it| BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(it)));
        let code = self.oauth.codes.remove(field(fields, "code"));
        let code = code.filter(|code| self.now() < code.expires_at && code.challenge == proof);
        let code = code.ok_or_else(|| denial("bad_verification_code"))?;
        if fields.get("redirect_uri").is_some_and(|uri| *uri != code.redirect_uri) {
            return Err(denial("redirect_uri_mismatch"));
        }
        let repository = field(fields, "repository_id").parse().ok();
        Ok(self.issue_user_tokens(Consent { login: code.login, repository, by_device: false }))
    }

    /// Ends both of the old tokens.
    pub fn refresh(&mut self, fields: &Fields) -> Outcome {
        let (token, now) = (field(fields, "refresh_token"), self.now());
        let needs_secret = self.oauth.refresh_tokens.get(token).is_some_and(|it| !it.consent.by_device);
        self.check_client(fields, needs_secret)?;
        let old = self.oauth.refresh_tokens.remove(token).filter(|old| now < old.expires_at);
        let old = old.ok_or_else(|| denial("bad_refresh_token"))?;
        self.revoke(|token| token.secret == old.access_token);
        Ok(self.issue_user_tokens(old.consent))
    }

    pub(super) fn issue_user_tokens(&mut self, consent: Consent) -> Value {
        let expires_at = self.app.settings.user_tokens_expire.then(|| self.now() + ACCESS_LIFETIME);
        let grant = Grant::User { repository: consent.repository };
        let access_token = self.issue_token("ghu", &consent.login, grant, expires_at);
        let answer = json!({ "access_token": access_token, "scope": "", "token_type": "bearer" });
        if expires_at.is_none() {
            return answer;
        }
        let (refresh_token, expires_at) = (format!("ghr_{}", random_hex(76)), self.now() + REFRESH_LIFETIME);
        self.oauth
            .refresh_tokens
            .insert(refresh_token.clone(), Refresh { consent, access_token, expires_at });
        let expiry = json!({
            "expires_in": ACCESS_LIFETIME.as_secs(),
            "refresh_token": refresh_token,
            "refresh_token_expires_in": REFRESH_LIFETIME.as_secs(),
        });
        merged(answer, expiry)
    }

    /// An access token such as the web flow would end with.
    pub fn user_token(&mut self, login: &str) -> String {
        let tokens =
            self.issue_user_tokens(Consent { login: login.into(), repository: None, by_device: false });
        tokens["access_token"].as_str().unwrap_or_default().into()
    }

    pub fn revoke_authorization(&mut self, login: &str) {
        self.account(login);
        self.revoke(|token| {
            token.login.eq_ignore_ascii_case(login) && matches!(token.grant, Grant::User { .. })
        });
        self.oauth.refresh_tokens.retain(|_, refresh| !refresh.consent.login.eq_ignore_ascii_case(login));
        let payload = json!({ "action": "revoked", "sender": json::user(self, login) });
        self.enqueue("github_app_authorization", payload);
    }
}
