//! Builds git remotes (a URL and a token) for uses other than fetching a change.

use http::Method;
use secrecy::SecretString;
use serde::Deserialize;
use serde_json::json;

use super::client::Credential;
use super::transport::Effect;
use super::{App, Client, Error, Host, Installation, PullRef};
use crate::repo::cache::Remote;

impl Host {
    /// Returns a remote with no token, which need not exist: any response shows that git can reach the host.
    pub(crate) fn anonymous_remote(&self) -> Remote {
        Remote { url: self.web("conclave/doctor.git"), token: SecretString::default() }
    }
}

impl Client {
    pub(crate) async fn remote(&self, repository: &PullRef) -> Result<Remote, Error> {
        Ok(Remote { url: self.transport.host.git(repository), token: self.secret().await?.0 })
    }
}

impl App {
    /// Returns a remote for any one of the installation's repositories, with a read-only token.
    pub(crate) async fn any_remote(&self, installation: &Installation) -> Result<Option<Remote>, Error> {
        #[derive(Deserialize)]
        struct Issued {
            token: SecretString,
        }
        #[derive(Deserialize)]
        struct Page {
            repositories: Vec<Repository>,
        }
        #[derive(Deserialize)]
        struct Repository {
            full_name: String,
        }
        let path = format!("/app/installations/{}/access_tokens", installation.id);
        let request = json!({ "permissions": { "metadata": "read", "contents": "read" } });
        let Issued { token } = self.client.write(Method::POST, &path, request, Effect::Overwrite).await?;
        let transport = &self.client.transport;
        let client = Client::new(transport.clone(), Credential::Person(token.clone()));
        let mut failures = 0;
        let Page { repositories } = loop {
            match client.get("/installation/repositories?per_page=1").await {
                // GitHub may refuse a token that it has just issued.
                Err(Error::Refused { .. }) if failures < 4 => {
                    tokio::time::sleep(crate::backoff(failures)).await;
                }
                page => break page?,
            }
            failures += 1;
        };
        let name = repositories.first().and_then(|it| PullRef::of_repository(&it.full_name));
        Ok(name.map(|name| Remote { url: transport.host.git(&name), token }))
    }
}
