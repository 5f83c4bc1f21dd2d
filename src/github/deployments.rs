//! Finds a commit's preview deployments.

use serde::Deserialize;
use url::Url;

use super::{Client, Error, PullRef};
use crate::repo::Sha;

const MAX_DEPLOYMENTS: usize = 20;

#[derive(Deserialize)]
struct Deployment {
    id: u64,
    environment: String,
    #[serde(default)]
    production_environment: bool,
}

#[derive(Deserialize)]
struct Status {
    state: String,
    environment_url: Option<String>,
}

impl Client {
    /// Returns the environment and URL of each successful deployment, latest first. Production is excluded,
    /// because an e2e test acts on the site as a real user would.
    pub(crate) async fn previews(&self, pull: &PullRef, commit: &Sha) -> Result<Vec<(String, Url)>, Error> {
        let list = format!("{}/deployments", pull.repository_path());
        let deployments: Vec<Deployment> =
            self.get(&format!("{list}?sha={commit}&per_page={MAX_DEPLOYMENTS}")).await?;
        let mut previews = Vec::new();
        for Deployment { id, environment, production_environment } in deployments {
            let first_word = environment.split(|it: char| !it.is_alphanumeric()).next().unwrap_or_default();
            if production_environment || ["prod", "production", "live"].contains(&&*first_word.to_lowercase())
            {
                continue;
            }
            let latest = self.get::<Vec<Status>>(&format!("{list}/{id}/statuses?per_page=1")).await?.pop();
            let url = latest
                .filter(|status| status.state == "success")
                .and_then(|status| status.environment_url?.parse::<Url>().ok());
            previews.extend(
                url.filter(|url| matches!(url.scheme(), "http" | "https")).map(|url| (environment, url)),
            );
        }
        Ok(previews)
    }
}
