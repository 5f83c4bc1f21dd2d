//! Reads a ticket from Jira Cloud or Data Center.

use std::time::Duration;

use secrecy::{ExposeSecret, SecretString};
use serde_json::Value;
use url::Url;

use super::{Ticket, adf};
use crate::github::PullRef;
use crate::util::text;

const TIMEOUT: Duration = Duration::from_secs(15);
const UNREACHABLE: &str = "Jira could not be reached";

/// A Jira site that the operator lets some repositories read. A pull request's author picks only the key.
pub(crate) struct Site {
    pub url: Url,
    /// Cloud takes an account's e-mail address with the token. Data Center takes the token alone.
    pub user: Option<String>,
    pub token: SecretString,
    /// The repositories that may read the site, each as `OWNER` or `OWNER/REPO`.
    pub repositories: Vec<String>,
    pub projects: Vec<String>,
    pub acceptance_field: Option<String>,
}

impl Site {
    pub(super) fn serves(&self, pull: &PullRef) -> bool {
        let names = [pull.owner.clone(), format!("{}/{}", pull.owner, pull.repository)];
        self.repositories.iter().any(|allowed| names.iter().any(|name| name.eq_ignore_ascii_case(allowed)))
    }

    pub(super) fn has_project_of(&self, key: &str) -> bool {
        key.rsplit_once('-')
            .is_some_and(|(project, _)| self.projects.iter().any(|known| known.eq_ignore_ascii_case(project)))
    }

    pub(super) async fn ticket(&self, key: &str) -> Ticket {
        let mut content = self.read(key).await;
        if content == Err(UNREACHABLE) {
            tokio::time::sleep(crate::backoff(1)).await;
            content = self.read(key).await;
        }
        // Scoped tokens work only through Atlassian's API gateway, which has no web pages to link to.
        let has_pages = content.is_ok() && self.url.host_str() != Some("api.atlassian.com");
        Ticket::new(key.to_owned(), has_pages.then(|| self.address(&format!("browse/{key}"))), content)
    }

    fn address(&self, path: &str) -> String {
        format!("{}/{path}", self.url.as_str().trim_end_matches('/'))
    }

    async fn read(&self, key: &str) -> Result<String, &'static str> {
        let unreachable = |error: reqwest::Error| {
            tracing::warn!("cannot read {key} from Jira: {}", text::root_cause(&error));
            UNREACHABLE
        };
        let http = reqwest::Client::builder().user_agent(crate::USER_AGENT).timeout(TIMEOUT);
        let http = http.redirect(reqwest::redirect::Policy::none()).build().map_err(unreachable)?;
        let version = if self.user.is_some() { 3 } else { 2 };
        let acceptance = self.acceptance_field.as_ref().map(|field| format!(",{field}")).unwrap_or_default();
        let request = http.get(
            self.address(&format!("rest/api/{version}/issue/{key}?fields=summary,description{acceptance}")),
        );
        let request = match &self.user {
            Some(user) => request.basic_auth(user, Some(self.token.expose_secret())),
            None => request.bearer_auth(self.token.expose_secret()),
        };
        let response = request.header("accept", "application/json").send().await.map_err(unreachable)?;
        let issue: Value = match response.status().as_u16() {
            200 => response.json().await.map_err(unreachable)?,
            // A redirect leads to a sign-in page.
            300..=399 | 401 | 403 => return Err("Jira does not accept Conclave's credentials"),
            404 => return Err("Jira has no such ticket, or hides it from Conclave"),
            _ => return Err(UNREACHABLE),
        };
        // An old key goes on working after its ticket has been moved.
        if !issue["key"].as_str().is_some_and(|key| self.has_project_of(key)) {
            return Err("it has been moved to a project that this repository may not read");
        }
        let field = |name: &str| adf::text(&issue["fields"][name]).trim().to_owned();
        let criteria = self.acceptance_field.as_deref().map(field).filter(|criteria| !criteria.is_empty());
        // The criteria come before the description, so that they survive when a long ticket is truncated.
        let criteria =
            criteria.map(|criteria| format!("Acceptance criteria:\n{criteria}\n\n")).unwrap_or_default();
        Ok(format!("{}\n\n{criteria}Description:\n{}", field("summary"), field("description")))
    }
}
