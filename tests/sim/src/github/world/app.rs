//! The one App that this GitHub hosts, and its installations.

use jiff::Timestamp;

use super::World;
use super::access::{Level, Permissions};
use crate::github::crypto;
use crate::github::refusal::{Refusal, Result};

pub const OWNER: &str = "app-owner";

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
    pub slug: String,
    pub client_id: String,
    pub permissions: Permissions,
    pub events: Vec<String>,
    pub hook: Hook,
}

pub struct Hook {
    pub url: Option<String>,
    pub secret: Option<String>,
    pub form_encoded: bool,
}

pub struct Installation {
    pub id: u64,
    pub account: String,
    /// What the owner has accepted, which can be less than the App asks for.
    pub permissions: Permissions,
    pub suspended_at: Option<Timestamp>,
}

impl Default for App {
    fn default() -> Self {
        let permissions = [
            ("checks", Level::Write),
            ("contents", Level::Read),
            ("issues", Level::Read),
            ("metadata", Level::Read),
            ("pull_requests", Level::Write),
        ];
        Self {
            id: 424_242,
            slug: "conclave".into(),
            client_id: format!("Iv23{}", crypto::random_hex(16)),
            permissions: permissions.map(|(name, level)| (name.to_owned(), level)).into(),
            events: EVENTS.map(|(event, _)| event.to_owned()).into(),
            hook: Hook { url: None, secret: Some(crypto::random_hex(40)), form_encoded: false },
        }
    }
}

impl App {
    pub fn bot(&self) -> String {
        format!("{}[bot]", self.slug)
    }
}

impl World {
    /// The App's installation on an account, made if there is none.
    pub fn install(&mut self, account: &str) -> u64 {
        if let Some(installation) = self.installations.values().find(|found| found.account == account) {
            return installation.id;
        }
        let id = self.small_id();
        let permissions = self.app.permissions.clone();
        self.installations
            .insert(id, Installation { id, account: account.into(), permissions, suspended_at: None });
        id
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
