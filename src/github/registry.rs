//! What GitHub holds on the App itself: its settings, its installations and its webhook's deliveries.

use http::Method;
use jiff::Timestamp;
use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::json;

use super::manifest::Permissions;
use super::transport::Effect;
use super::{App, Error, PullRef, Target, TokenScope};

#[derive(Deserialize)]
pub(crate) struct Identity {
    pub id: u64,
    pub slug: String,
    pub html_url: String,
    pub permissions: Permissions,
    pub events: Vec<String>,
    /// The version of the Enterprise Server that answered, if it was one.
    #[serde(skip)]
    pub server_version: Option<String>,
}

#[derive(Deserialize)]
pub(crate) struct Installation {
    pub id: u64,
    account: Option<Account>,
    pub html_url: String,
    /// The permissions that the installation's owner has accepted.
    pub permissions: Permissions,
    pub suspended_at: Option<Timestamp>,
}

/// The account that owns an App or an installation. An enterprise has no login.
#[derive(Deserialize)]
pub(crate) struct Account {
    pub login: Option<String>,
}

/// One attempt to deliver a webhook. All attempts for the same event share a `guid`.
#[derive(Debug, Clone, Deserialize)]
pub(crate) struct WebhookDelivery {
    pub id: u64,
    pub guid: String,
    pub event: String,
    pub action: Option<String>,
    pub delivered_at: Timestamp,
    /// The HTTP status of the response, or zero if there was none.
    pub status_code: u16,
}

impl Installation {
    pub(crate) fn owner(&self) -> &str {
        self.account.as_ref().and_then(|account| account.login.as_deref()).unwrap_or("an enterprise")
    }
}

impl WebhookDelivery {
    pub(crate) fn has_succeeded(&self) -> bool {
        (200..300).contains(&self.status_code)
    }
}

impl App {
    pub(crate) async fn identity(&self) -> Result<Identity, Error> {
        let response = self.client.read(self.client.transport.host.rest("/app")).await?;
        let server_version = response.header("x-github-enterprise-version").map(str::to_owned);
        Ok(Identity { server_version, ..response.json()? })
    }

    /// Returns GitHub's current time from a response's `Date` header, which error responses also have.
    pub(crate) async fn clock(&self) -> Result<Option<Timestamp>, Error> {
        self.client.transport.date_of("/app", &self.client.secret().await?.0).await
    }

    pub(crate) async fn installations(&self) -> Result<Vec<Installation>, Error> {
        self.client.list("/app/installations").await
    }

    /// The installation that reaches the repository now, and the repository's name. `name` may be an old one.
    pub(crate) async fn find_repository(&self, id: u64, name: &str) -> Result<Option<(u64, String)>, Error> {
        #[derive(Deserialize)]
        struct Named {
            full_name: String,
        }
        let Some(pull) = PullRef::of_repository(name) else { return Ok(None) };
        let path = pull.repository_path();
        let Some(Installation { id: installation, .. }) =
            self.client.get_if_any(&format!("{path}/installation")).await?
        else {
            return Ok(None);
        };
        // Another repository may have taken the name, so request a token by id to verify access.
        let target = Target { installation, repository_id: id, pull, is_issue: false };
        let client = self.fresh_client(&target, TokenScope::Name).await?;
        match client.is_granted().await {
            Ok(false) => return Ok(None),
            Err(error) if error.is_not_found() => return Ok(None),
            granted => granted?,
        };
        Ok(Some((installation, client.get::<Named>(&path).await?.full_name)))
    }

    pub(crate) async fn webhook_url(&self) -> Result<Option<String>, Error> {
        #[derive(Deserialize)]
        struct Hook {
            url: Option<String>,
        }
        let hook: Option<Hook> = self.client.get_if_any("/app/hook/config").await?;
        Ok(hook.and_then(|hook| hook.url).filter(|url| !url.is_empty()))
    }

    pub(crate) async fn set_webhook_secret(&self, secret: &SecretString) -> Result<(), Error> {
        let body = json!({ "secret": secret.expose_secret() });
        self.client
            .write::<IgnoredAny>(Method::PATCH, "/app/hook/config", body, Effect::Overwrite)
            .await
            .map(drop)
    }

    /// Lists deliveries, newest first, until a page ends before `since`. GitHub's own filter for failures is
    /// not used, as it may miss deliveries that timed out.
    pub(crate) async fn deliveries(&self, since: Timestamp) -> Result<Vec<WebhookDelivery>, Error> {
        self.client
            .list_until("/app/hook/deliveries", |last: &WebhookDelivery| last.delivered_at < since)
            .await
    }

    pub(crate) async fn redeliver(&self, id: u64) -> Result<(), Error> {
        self.client
            .post_bare(&format!("/app/hook/deliveries/{id}/attempts"), Effect::Overwrite)
            .await
            .map(drop)
    }
}
