//! Finds a repository's `.github/conclave.yml`, on its default branch.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value;

use super::{Client, Error, PullRef};
use crate::policy::{self, FILE_NAMES, FOLDER, LoadedPolicy};

/// The repository in which an organisation keeps the default settings for its other repositories.
pub(super) const SHARED_REPOSITORY: &str = ".github";

#[derive(Deserialize)]
struct File {
    content: Option<String>,
    size: usize,
}

impl Client {
    /// Returns the repository's own settings, or else its owner's. `shared` is a client for the owner's
    /// `.github` repository, needed when this client's token is limited to one repository.
    pub(crate) async fn settings(
        &self,
        pull: &PullRef,
        shared: Option<&Client>,
    ) -> Result<LoadedPolicy, Error> {
        if self.is_untried().await? {
            self.get::<IgnoredAny>(&pull.repository_path()).await?;
        }
        let own = self.settings_in(&pull.repository_path(), "").await?;
        if own.is_some() || pull.repository == SHARED_REPOSITORY {
            return Ok(own.unwrap_or_default());
        }
        let name = format!("{}/{SHARED_REPOSITORY}", pull.owner);
        let path = format!("/repos/{name}");
        // If the App is not installed there it gets no token for it, but any token reads a public one.
        let client = match shared {
            Some(shared) if unless_refused(shared.get::<IgnoredAny>(&path).await)?.is_some() => shared,
            _ => self,
        };
        Ok(unless_refused(client.settings_in(&path, &format!("{name}: ")).await)?
            .flatten()
            .unwrap_or_default())
    }

    async fn settings_in(&self, repository: &str, origin: &str) -> Result<Option<LoadedPolicy>, Error> {
        let folder = format!("{repository}/contents/{FOLDER}");
        let listing: Value = self.get_if_any(&folder).await?.unwrap_or_default();
        let is_listed = |name: &&str| {
            listing
                .as_array()
                .into_iter()
                .flatten()
                .any(|entry| entry["name"] == *name && entry["type"] != "dir")
        };
        let Some(name) = FILE_NAMES.into_iter().find(is_listed) else { return Ok(None) };
        let Some(File { content, size }) = self.get_if_any(&format!("{folder}/{name}")).await? else {
            return Ok(None);
        };

        let name = format!("{origin}{FOLDER}/{name}");
        // GitHub leaves out the content of a large file.
        if let Some(too_large) = policy::check_size(&name, size) {
            return Ok(Some(too_large));
        }
        let bytes = BASE64_STANDARD.decode(content.unwrap_or_default().replace('\n', ""));
        Ok(Some(policy::read(&name, &bytes.map_err(|error| Error::Malformed(error.to_string()))?)))
    }
}

fn unless_refused<T>(outcome: Result<T, Error>) -> Result<Option<T>, Error> {
    match outcome {
        Err(Error::Refused { status: 403 | 404 | 422, .. }) => Ok(None),
        outcome => outcome.map(Some),
    }
}
