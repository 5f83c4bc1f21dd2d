//! The GitHub App's credentials, and who may use it.

use secrecy::{ExposeSecret, SecretString};
use url::Url;

use super::{SettingsError, Sources, web_address};
use crate::github::AppKey;
use crate::github::accounts::Linking;

pub(crate) struct AppSettings {
    pub key: AppKey,
    pub webhook_secret: SecretString,
    pub linking: Option<Linking>,
    pub owners: Owners,
}

/// The accounts whose repositories are served.
pub(crate) struct Owners(Vec<String>);

impl Owners {
    pub(crate) fn is_anyone(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn allow(&self, owner: &str) -> bool {
        self.is_anyone() || self.0.iter().any(|allowed| allowed.eq_ignore_ascii_case(owner))
    }
}

impl AppSettings {
    /// Returns `None` if no credential is given at all, in which case the server starts setup.
    pub(crate) fn read(sources: &Sources) -> Result<Option<Self>, SettingsError> {
        const WHY: &str = "the service needs all three credentials of its GitHub App, or none to start setup";
        if !["app_id", "private_key", "webhook_secret"].into_iter().any(|name| sources.has(name)) {
            return Self::check_all_but_credentials(sources).map(|()| None);
        }
        let app_id: String = sources.get("app_id")?.ok_or_else(|| sources.missing("app_id", WHY))?;
        let secret = |name| sources.secret(name)?.ok_or_else(|| sources.missing(name, WHY));
        Ok(Some(Self {
            key: AppKey::new(app_id, &secret("private_key")?)
                .map_err(|error| sources.invalid("private_key", error))?,
            webhook_secret: secret("webhook_secret")?,
            linking: linking(sources)?,
            owners: owners(sources)?,
        }))
    }

    pub(crate) fn check_all_but_credentials(sources: &Sources) -> Result<(), SettingsError> {
        linking(sources).and(owners(sources)).map(drop)
    }
}

pub(crate) fn public_url(sources: &Sources) -> Result<Option<Url>, SettingsError> {
    web_address(sources, "public_url")
}

fn linking(sources: &Sources) -> Result<Option<Linking>, SettingsError> {
    const WHY: &str = "signing in takes a public URL, the client id and the client secret";
    let public_url = public_url(sources)?;
    let Some(client_secret) = sources.secret("client_secret")? else { return Ok(None) };
    let token_key = sources.secret("token_key")?;
    if token_key.as_ref().is_some_and(|key| key.expose_secret().len() < 32) {
        return Err(
            sources.invalid("token_key", "it must have at least 32 characters; try `openssl rand -hex 32`")
        );
    }
    Ok(Some(Linking {
        public_url: public_url.ok_or_else(|| sources.missing("public_url", WHY))?,
        client_id: sources.get("client_id")?.ok_or_else(|| sources.missing("client_id", WHY))?,
        token_key: token_key.unwrap_or_else(|| client_secret.clone()),
        client_secret,
    }))
}

fn owners(sources: &Sources) -> Result<Owners, SettingsError> {
    let list = sources.list("allowed_owners")?;
    let owners =
        list.iter().flat_map(|item| item.split_whitespace()).map(|owner| owner.trim_start_matches('@'));
    let owners = Vec::from_iter(owners.map(str::to_owned));
    match owners.iter().find(|owner| !crate::github::is_login(owner)) {
        Some(owner) => Err(sources.invalid("allowed_owners", format!("{owner:?} is not an account's name"))),
        None if owners.is_empty() && sources.has("allowed_owners") => {
            Err(sources.invalid("allowed_owners", "it names nobody"))
        }
        None => Ok(Owners(owners)),
    }
}
