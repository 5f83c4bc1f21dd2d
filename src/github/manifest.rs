//! The permissions and events that the App needs, and its registration from `app-manifest.json`.

use std::collections::BTreeMap;

use secrecy::SecretString;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use url::Url;

use super::client::Credential;
use super::registry::Account;
use super::transport::{Effect, Transport};
use super::{Client, Error, Host, encoded};

const MANIFEST: &str = include_str!("../../app-manifest.json");
/// The manifest's placeholder for the service's public URL.
const PLACEHOLDER: &str = "https://conclave.example";

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Level {
    Read,
    #[serde(alias = "admin")]
    Write,
}

pub(crate) type Permissions = BTreeMap<String, Level>;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Access {
    #[default]
    Full,
    /// The App can comment on pull requests and report checks, but can change nothing.
    ReadOnly,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Need {
    /// Reviews do not work without this permission or event.
    Essential,
    Optional,
    FullOnly,
}

pub(crate) struct Permission {
    pub name: &'static str,
    /// The permission's label on GitHub's settings page.
    pub title: &'static str,
    pub level: Level,
    pub need: Need,
    /// What the permission is for, as a verb phrase that can follow "to".
    pub purpose: &'static str,
}

/// The App's permissions. If a name appears twice, its lower level comes first.
pub(crate) const PERMISSIONS: [Permission; 10] = {
    use Level::{Read, Write};
    use Need::{Essential, FullOnly, Optional};
    const fn row(
        name: &'static str,
        title: &'static str,
        level: Level,
        need: Need,
        purpose: &'static str,
    ) -> Permission {
        Permission { name, title, level, need, purpose }
    }
    [
        row("metadata", "Metadata", Read, Essential, "ask who has write access"),
        row("contents", "Contents", Read, Essential, "fetch the code and its settings"),
        row("contents", "Contents", Write, FullOnly, "commit fixes and resolve threads"),
        row("pull_requests", "Pull requests", Write, Essential, "post reviews, comments and reactions"),
        row("checks", "Checks", Write, Optional, "report the gate"),
        row("issues", "Issues", Read, Essential, "hear slash commands and read tickets"),
        row("issues", "Issues", Write, FullOnly, "answer commands on issues"),
        row("actions", "Actions", Read, Optional, "read a failed job's log"),
        row("merge_queues", "Merge queues", Read, Optional, "gate a merge queue"),
        row("deployments", "Deployments", Read, Optional, "find a pull request's preview"),
    ]
};

/// The events to subscribe to, and the permission that each needs. Check events come with their permission.
pub(crate) const SUBSCRIPTIONS: [(&str, &str, Need); 5] = [
    ("pull_request", "pull_requests", Need::Essential),
    ("issue_comment", "issues", Need::Essential),
    ("pull_request_review_comment", "pull_requests", Need::Essential),
    ("push", "contents", Need::Optional),
    ("merge_group", "merge_queues", Need::Optional),
];

impl Level {
    pub(crate) fn words(self) -> &'static str {
        if self == Self::Read { "Read" } else { "Read and write" }
    }
}

impl Permission {
    pub(crate) fn is_in(&self, granted: &Permissions) -> bool {
        granted.get(self.name).is_some_and(|level| *level >= self.level)
    }
}

impl Access {
    pub(crate) fn permissions(self) -> impl Iterator<Item = &'static Permission> {
        PERMISSIONS.iter().filter(move |permission| self == Self::Full || permission.need != Need::FullOnly)
    }
}

/// Builds the App's manifest. `browser` is the URL at which the person's browser is reaching the service.
pub(crate) fn manifest(name: &str, access: Access, public_url: &str, browser: &str) -> Value {
    let mut manifest: Value = serde_json::from_str(&MANIFEST.replace(PLACEHOLDER, public_url))
        .expect("a parsed URL holds no quote");
    manifest["name"] = name.into();
    manifest["redirect_url"] = format!("{browser}/setup/callback").into();
    manifest["default_permissions"] =
        json!(BTreeMap::from_iter(access.permissions().map(|it| (it.name, it.level))));
    manifest
}

/// Returns the URL to which the browser posts the manifest.
pub(crate) fn registration_page(host: &Host, organization: Option<&str>, state: &str) -> Url {
    let owner = organization.map(|name| format!("organizations/{name}/")).unwrap_or_default();
    let mut url = host.web(&format!("{owner}settings/apps/new"));
    url.query_pairs_mut().append_pair("state", state);
    url
}

/// A newly registered App and its credentials, which GitHub returns only once.
#[derive(Deserialize)]
pub(crate) struct Registration {
    pub id: u64,
    pub name: String,
    pub owner: Option<Account>,
    pub html_url: Url,
    pub client_id: String,
    pub client_secret: SecretString,
    pub pem: SecretString,
    pub webhook_secret: Option<SecretString>,
}

/// Exchanges the manifest flow's `code` for the App. `token` is a user's token, for hosts that require one.
pub(crate) async fn convert(host: Host, code: &str, token: SecretString) -> Result<Registration, Error> {
    let transport = Transport::new(host).map_err(|error| Error::Unavailable(error.to_string()))?;
    let path = format!("/app-manifests/{}/conversions", encoded(code));
    Client::new(transport, Credential::Person(token)).post_bare(&path, Effect::Create).await?.json()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_file_asks_for_what_the_tables_explain() {
        let file: Value = serde_json::from_str(MANIFEST).unwrap();
        assert_eq!(manifest("Conclave", Access::Full, PLACEHOLDER, PLACEHOLDER), file);
        let events = file["default_events"].as_array().unwrap();
        assert!(SUBSCRIPTIONS.iter().all(|(event, ..)| events.contains(&json!(event))));
    }

    #[test]
    fn the_manual_explains_each_permission() {
        for Permission { title, level, .. } in PERMISSIONS {
            let row = format!("| {title}: {} |", level.words());
            assert!(include_str!("../../docs/setup.md").contains(&row), "{row}");
        }
    }
}
