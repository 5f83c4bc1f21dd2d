//! The agents and skills of the work tree, and of the upstream that it extends.

use super::pull;
use crate::config::{Settings, Sources};
use crate::github::{self, Client, PullRef, Upstream};
use crate::library::{FOLDER, Library, LibraryFiles};
use crate::policy::LoadedPolicy;
use crate::repo::Git;

/// Reads the work tree's library files, including untracked ones and, in the agents' folder, ignored ones.
pub(crate) async fn library_files() -> anyhow::Result<LibraryFiles> {
    let top = super::config::top().await?;
    let listed =
        Git::checkout(&top).text(&["ls-files", "-z", "--cached", "--others", "--exclude-standard"]).await;
    let entries = std::fs::read_dir(top.join(FOLDER)).into_iter().flatten().flatten();
    let agents =
        Vec::from_iter(entries.map(|entry| format!("{FOLDER}/{}", entry.file_name().to_string_lossy())));
    Ok(LibraryFiles::of_work_tree(
        &top,
        listed.as_deref().unwrap_or_default().split('\0').chain(agents.iter().map(String::as_str)),
    ))
}

/// Opens the upstream repository, or returns why it cannot be used, without a full stop.
pub(crate) async fn upstream(
    name: &str,
    settings: &Settings,
    sources: &Sources,
) -> anyhow::Result<Result<Upstream, String>> {
    let Ok(token) = pull::token(&settings.github, true, sources).await else {
        return Ok(Err("sign in with `gh auth login`, or set GH_TOKEN or GITHUB_TOKEN".into()));
    };
    settings.create_data_dir()?;
    let github = Client::for_person(settings.github.clone(), token, settings.write_interval)?;
    let opened = match PullRef::named(name, PullRef::NO_PULL) {
        Some(name) => Upstream::open(github, name, &settings.data_dir).await,
        None => Ok(None),
    };
    Ok(match opened {
        Ok(upstream) => upstream.ok_or_else(|| "it does not exist, or your token cannot see it".into()),
        Err(github::Error::Refused { status: 401, .. }) => {
            Err("GitHub does not accept your token; renew it, or run `gh auth login`".into())
        }
        Err(error) => Err(error.to_string()),
    })
}

pub(crate) async fn with_upstream(
    local: &LibraryFiles,
    extends: Option<&str>,
    settings: &Settings,
    sources: &Sources,
) -> anyhow::Result<Library> {
    let Some(name) = extends else { return Ok(Library::new(local, None)) };
    let library_files = match upstream(name, settings, sources).await? {
        Ok(upstream) => upstream.library_files().await.unwrap_or_else(|error| Err(error.to_string())),
        Err(why) => Err(why),
    };
    Ok(Library::new(local, Some((name, library_files))))
}

/// Adds the named custom reviewers to the settings. `local` is awaited only if there are any.
pub(crate) async fn invite(
    reading: LoadedPolicy,
    names: Vec<String>,
    local: impl Future<Output = anyhow::Result<LibraryFiles>>,
    settings: &Settings,
    sources: &Sources,
) -> anyhow::Result<LoadedPolicy> {
    if names.is_empty() {
        return Ok(reading);
    }
    let local = local.await?;
    let extends = reading.policy.extends.as_deref().filter(|_| !local.has_all(&names));
    let library = Box::pin(with_upstream(&local, extends, settings, sources)).await?;
    Ok(reading.with_custom_reviewers(&library, &names))
}
