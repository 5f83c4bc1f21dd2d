//! The one App that this GitHub hosts.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use url::Url;

use super::World;
use super::access::{Level, Permissions};
use super::accounts::Account;
use super::manifests::Registration;
use crate::github::refusal::{Refusal, Result};
use crate::github::{crypto, is_loopback};

/// Each event that an App can subscribe to, with the permission that it takes.
pub const EVENTS: [(&str, &str); 10] = [
    ("check_run", "checks"),
    ("check_suite", "checks"),
    ("issue_comment", "issues"),
    ("issues", "issues"),
    ("merge_group", "merge_queues"),
    ("pull_request", "pull_requests"),
    ("pull_request_review", "pull_requests"),
    ("pull_request_review_comment", "pull_requests"),
    ("pull_request_review_thread", "pull_requests"),
    ("push", "contents"),
];

pub struct App {
    pub id: u64,
    pub name: String,
    pub slug: String,
    pub owner: String,
    pub client_id: String,
    pub client_secret: String,
    pub settings: AppSettings,
    pub hook: Hook,
    /// `None` unless the App was made from a manifest.
    pub registration: Option<Registration>,
}

/// What the App's owner can change on its settings page.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct AppSettings {
    /// By default the smallest set for reviewing.
    pub permissions: Permissions,
    pub events: Vec<String>,
    pub callback_urls: Vec<String>,
    /// Accounts other than the owner's can install it.
    pub public: bool,
    pub device_flow: bool,
    pub user_tokens_expire: bool,
}

pub struct Hook {
    pub url: Option<String>,
    pub secret: Option<String>,
    pub form_encoded: bool,
}

impl Default for AppSettings {
    fn default() -> Self {
        let permissions = [
            ("checks", Level::Write),
            ("contents", Level::Read),
            ("issues", Level::Read),
            ("metadata", Level::Read),
            ("pull_requests", Level::Write),
        ];
        Self {
            permissions: permissions.map(|(name, level)| (name.to_owned(), level)).into(),
            events: EVENTS.map(|(event, _)| event.to_owned()).into(),
            callback_urls: Vec::new(),
            public: true,
            device_flow: false,
            user_tokens_expire: true,
        }
    }
}

impl Default for App {
    fn default() -> Self {
        Self {
            id: 424_242,
            name: "conclave".into(),
            slug: "conclave".into(),
            owner: "app-owner".into(),
            client_id: format!("Iv23{}", crypto::random_hex(16)),
            client_secret: crypto::random_hex(40),
            settings: AppSettings::default(),
            hook: Hook { url: None, secret: Some(crypto::random_hex(40)), form_encoded: false },
            registration: None,
        }
    }
}

impl Hook {
    /// Checks a URL that a client gives. The test itself sets a loopback one through the library.
    pub fn check_url(url: &Url) -> Result<()> {
        if is_loopback(url) {
            return Err(Refusal::new(
                422,
                "Hook url is not supported because it isn't reachable over the public Internet",
            ));
        }
        Ok(())
    }
}

impl App {
    pub fn bot(&self) -> String {
        format!("{}[bot]", self.slug)
    }
}

impl World {
    /// The App and its bot keep their ids, and all that the bot wrote shows under the new login.
    pub fn rename_app(&mut self, name: &str) {
        let old = self.app.bot();
        (self.app.name, self.app.slug) = (name.into(), name.to_lowercase().replace(' ', "-"));
        let new = self.app.bot();
        if let Some(account) = self.accounts.remove(&old) {
            self.accounts.insert(new.clone(), Account { login: new.clone(), ..account });
        }
        let logins = (self.tokens.iter_mut().map(|it| &mut it.login))
            .chain(self.issues.values_mut().map(|it| &mut it.author))
            .chain(self.comments.values_mut().map(|it| &mut it.author))
            .chain(self.reactions.iter_mut().map(|it| &mut it.author))
            .chain(self.reviews.values_mut().map(|it| &mut it.author))
            .chain(
                self.review_comments
                    .values_mut()
                    .flat_map(|it| it.resolved_by.iter_mut().chain([&mut it.author])),
            );
        logins.filter(|login| **login == old).for_each(|login| login.clone_from(&new));
    }

    pub fn verify_jwt(&self, jwt: &str) -> Result<()> {
        let refuse = |message: &str| Err(Refusal::new(401, message));
        let Some(claims) = crypto::verified_claims(jwt) else {
            return refuse("A JSON web token could not be decoded");
        };
        // The client signs by the real clock, whatever time a test has skipped.
        let now = Timestamp::now().as_second() - self.switches.clock_lag_secs;
        let issuer = claims["iss"].as_str().map_or_else(|| claims["iss"].to_string(), str::to_owned);
        if issuer != self.app.id.to_string() && issuer != self.app.client_id {
            return refuse("'Issuer' claim ('iss') must name an App");
        }
        if claims["iat"].as_i64().is_none_or(|issued| issued > now) {
            return refuse("'Issued at' claim ('iat') must be an Integer representing a time in the past");
        }
        match claims["exp"].as_i64().map(|expiry| expiry.saturating_sub(now)) {
            Some(1..=600) => Ok(()),
            Some(601..) => refuse("'Expiration time' claim ('exp') is too far in the future"),
            _ => refuse("'Expiration time' claim ('exp') must be a numeric value representing a future time"),
        }
    }
}
