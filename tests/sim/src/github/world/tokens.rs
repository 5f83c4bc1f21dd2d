//! Minting and checking tokens.

use base64::prelude::*;
use jiff::{SignedDuration, Timestamp};
use serde::Deserialize;

use super::World;
use super::access::{Caller, Level, Permissions};
use crate::github::crypto::random_hex;
use crate::github::refusal::{Refusal, Result};

const MAX_REPOSITORIES: usize = 500;

pub struct Token {
    pub secret: String,
    pub login: String,
    pub grant: Grant,
    pub expires_at: Option<Timestamp>,
    /// Stands for the seconds that a new token takes to reach GitHub's replicas.
    refusals_left: u32,
}

#[derive(Clone)]
pub enum Grant {
    Installation(MintedToken),
    /// The App, acting for a person, perhaps in one repository only.
    User {
        repository: Option<u64>,
    },
    Personal,
}

/// An installation token and its scope.
#[derive(Clone, Debug)]
pub struct MintedToken {
    pub token: String,
    pub installation: u64,
    /// `None` is every repository of the installation.
    pub repository_ids: Option<Vec<u64>>,
    pub permissions: Permissions,
    pub expires_at: Timestamp,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Narrowing {
    repositories: Vec<String>,
    repository_ids: Vec<u64>,
    permissions: Permissions,
}

impl World {
    pub fn issue_token(
        &mut self,
        prefix: &str,
        login: &str,
        grant: Grant,
        expires_at: Option<Timestamp>,
    ) -> String {
        let secret = format!("{prefix}_{}", random_hex(36));
        let login = self.account(login).login.clone();
        self.tokens.push(Token { secret: secret.clone(), login, grant, expires_at, refusals_left: 0 });
        secret
    }

    pub fn mint(&mut self, installation: u64, narrowing: Narrowing) -> Result<MintedToken> {
        let installed = self.installations.get(&installation).ok_or_else(Refusal::not_found)?;
        if installed.suspended_at.is_some() {
            return Err(Refusal::new(403, "This installation has been suspended"));
        }
        let Narrowing { repositories, repository_ids, mut permissions } = narrowing;
        if permissions.iter().any(|(name, level)| installed.permissions.get(name) < Some(level)) {
            return Err(Refusal::new(422, "The permissions requested are not granted to this installation."));
        }
        if permissions.is_empty() {
            permissions = installed.permissions.clone();
        }
        permissions.insert("metadata".into(), Level::Read);
        if repositories.len() + repository_ids.len() > MAX_REPOSITORIES {
            return Err(Refusal::new(422, "No more than 500 repositories can be listed."));
        }
        let account = &installed.account;
        let by_name = repositories
            .iter()
            .map(|name| self.find_repo(account, name).filter(|it| it.is_named(account, name)));
        let ids: Vec<_> = by_name
            .chain(repository_ids.iter().map(|id| self.repos.get(id)))
            .map(|repo| repo.filter(|repo| repo.installation == Some(installation)).map(|repo| repo.id))
            .collect::<Option<_>>()
            .ok_or_else(|| {
                let message = "There is at least one repository that does not exist or is not accessible \
                               to the parent installation.";
                Refusal::new(422, message)
            })?;
        let minted = MintedToken {
            token: self.installation_secret(),
            installation,
            repository_ids: (!ids.is_empty()).then_some(ids),
            permissions,
            expires_at: self.now() + SignedDuration::from_secs(self.switches.token_lifetime_secs),
        };
        self.tokens.push(Token {
            secret: minted.token.clone(),
            login: self.app.bot(),
            expires_at: Some(minted.expires_at),
            grant: Grant::Installation(minted.clone()),
            refusals_left: self.switches.fresh_token_refusals,
        });
        Ok(minted)
    }

    /// The long form is shaped like a JWT, varies in length, and always holds `.`, `-` and `_`.
    fn installation_secret(&self) -> String {
        if self.switches.short_tokens {
            return format!("ghs_{}", random_hex(36));
        }
        let header = BASE64_URL_SAFE_NO_PAD.encode(r#"{"alg":"ES256","typ":"JWT"}"#);
        let claims = format!(r#"{{"jti":"{}"}}"#, random_hex(272 + self.tokens.len() % 16));
        let claims = BASE64_URL_SAFE_NO_PAD.encode(claims);
        format!(
            "ghs_{}_{header}.{claims}.{}-{}_{}",
            self.app.id,
            random_hex(28),
            random_hex(28),
            random_hex(28)
        )
    }

    pub fn authenticate(&mut self, secret: &str) -> Result<Caller> {
        let now = self.now();
        let bad_credentials = || Refusal::new(401, "Bad credentials");
        let token =
            self.tokens.iter_mut().find(|token| token.secret == secret).ok_or_else(bad_credentials)?;
        if token.expires_at.is_some_and(|expiry| expiry <= now) {
            return Err(bad_credentials());
        }
        if token.refusals_left > 0 {
            token.refusals_left -= 1;
            return Err(match self.switches.fresh_token_status {
                403 => Refusal::new(403, "Resource not accessible by integration"),
                404 => Refusal::not_found(),
                _ => bad_credentials(),
            });
        }
        Ok(Caller::Account { login: token.login.clone(), grant: token.grant.clone() })
    }

    pub fn revoke(&mut self, condition: impl Fn(&Token) -> bool) {
        for token in self.tokens.iter_mut().filter(|token| condition(token)) {
            token.expires_at = Some(Timestamp::UNIX_EPOCH);
        }
    }
}
