//! The GitHub accounts that people have linked, so that a review can go into their own draft, and
//! their sessions on the dashboard.

mod link;
mod session;
mod vault;

use std::sync::Arc;
use std::time::Duration;

pub(crate) use link::{
    CALLBACK_PATH, CallbackOutcome, INVITATION_LIFETIME, LINK_PATH, LinkError, SIGN_IN_LIFETIME, question,
};
use secrecy::{ExposeSecret, SecretString};
pub(crate) use session::{SESSION_LIFETIME, Session};
use url::Url;
use vault::Vault;
pub(crate) use vault::{is_same, random_text};

use super::oauth::{self, OAuth, UserTokens};
use super::{Error, Host};
use crate::store::Store;

const REFRESH_BEFORE_EXPIRY_SECONDS: i64 = 300;
const REFRESH_POLL: Duration = Duration::from_millis(100);

pub(crate) struct Accounts {
    store: Store,
    oauth: OAuth,
    vault: Vault,
    /// The service's public URL, without a trailing slash.
    public_url: String,
}

impl Accounts {
    pub(crate) fn new(store: Store, host: Host, linking: Linking) -> reqwest::Result<Self> {
        let public_url = linking.public_url.as_str().trim_end_matches('/').to_owned();
        let vault = Vault::new(&linking.token_key);
        let oauth = OAuth::new(
            host,
            linking.client_id,
            linking.client_secret,
            format!("{public_url}{CALLBACK_PATH}"),
        )?;
        Ok(Self { store, oauth, vault, public_url })
    }

    /// Returns the public URL of one of the service's paths.
    pub(crate) fn address(&self, path: &str) -> String {
        format!("{}{path}", self.public_url)
    }

    pub(crate) fn is_served_securely(&self) -> bool {
        self.public_url.starts_with("https:")
    }

    /// Returns a valid token for the account, refreshing it if it expires soon or equals `refused`.
    pub(crate) async fn token(
        self: &Arc<Self>,
        user: u64,
        refused: Option<&SecretString>,
    ) -> Result<SecretString, Error> {
        loop {
            let sealed = self.store.account(user).await?.ok_or(Error::Unlinked)?;
            let tokens: UserTokens = self.vault.open(&purpose(user), &sealed).ok_or(Error::Unlinked)?;
            let is_ending = |at| at - REFRESH_BEFORE_EXPIRY_SECONDS < jiff::Timestamp::now().as_second();
            let is_refused = refused.is_some_and(|refused| refused.expose_secret() == tokens.access_token);
            if !is_refused && !tokens.expires_at.is_some_and(is_ending) {
                return Ok(tokens.access_token.into());
            }
            // A refresh invalidates both old tokens, so only one process may try, and it has to finish.
            if self.store.lock_account(user, &sealed, oauth::TIMEOUT * 2).await? {
                let refresh = tokio::spawn(self.clone().refresh(user, sealed, tokens));
                return refresh.await.map_err(|error| Error::Unavailable(error.to_string()))?;
            }
            tokio::time::sleep(REFRESH_POLL).await;
        }
    }

    async fn refresh(
        self: Arc<Self>,
        user: u64,
        sealed: String,
        old: UserTokens,
    ) -> Result<SecretString, Error> {
        let renewed = match old.refresh_token {
            Some(refresh_token) => self.oauth.refresh(&refresh_token).await,
            None => Ok(None),
        };
        let kept = match &renewed {
            Ok(tokens) => tokens.as_ref().map(|tokens| self.vault.seal(&purpose(user), tokens)),
            Err(_) => Some(sealed.clone()),
        };
        self.store.unlock_account(user, &sealed, kept.as_deref()).await?;
        renewed?.map(|tokens| tokens.access_token.into()).ok_or(Error::Unlinked)
    }
}

fn purpose(user: u64) -> String {
    format!("account/{user}")
}

/// The settings needed for people to sign in and to link their accounts.
pub(crate) struct Linking {
    pub public_url: Url,
    pub client_id: String,
    pub client_secret: SecretString,
    pub token_key: SecretString,
}
