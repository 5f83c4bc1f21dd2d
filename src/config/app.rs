//! The GitHub App's credentials.

use secrecy::{ExposeSecret, SecretString};
use url::Url;

use super::{SettingsError, Sources, web_address};
use crate::github::AppKey;

pub(crate) struct AppSettings {
    pub key: AppKey,
    pub webhook_secret: SecretString,
    pub linking: Option<Linking>,
}

/// What it takes for people to sign in, and to link their accounts.
pub(crate) struct Linking {
    pub public_url: Url,
    pub client_id: String,
    pub client_secret: SecretString,
    pub token_key: SecretString,
}

impl AppSettings {
    /// `None` if no credential is given at all, which is how setup starts.
    pub(crate) fn read(sources: &Sources) -> Result<Option<Self>, SettingsError> {
        const WHY: &str = "the service needs all three credentials of its GitHub App, or none to start setup";
        if !["app_id", "private_key", "webhook_secret"].into_iter().any(|name| sources.has(name)) {
            return public_url(sources).map(|_| None);
        }
        let app_id: String = sources.get("app_id")?.ok_or_else(|| sources.missing("app_id", WHY))?;
        let secret = |name| sources.secret(name)?.ok_or_else(|| sources.missing(name, WHY));
        Ok(Some(Self {
            key: AppKey::new(app_id, &secret("private_key")?)
                .map_err(|error| sources.invalid("private_key", error))?,
            webhook_secret: secret("webhook_secret")?,
            linking: linking(sources)?,
        }))
    }
}

pub(crate) fn public_url(sources: &Sources) -> Result<Option<Url>, SettingsError> {
    sources.get("public_url")?.map(|url| web_address(sources, "public_url", url)).transpose()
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
