//! Reads the repository's settings from the work tree.

use std::path::{Path, PathBuf};

use super::usage;
use crate::policy::{self, LoadedPolicy};
use crate::repo::Git;

/// The person can mend these settings at once, so a mistake in them stops the command.
pub(crate) async fn in_effect() -> anyhow::Result<LoadedPolicy> {
    faultless(of_work_tree().await?.map(|(_, reading)| reading).unwrap_or_default())
}

pub(crate) fn in_file(file: &Path) -> anyhow::Result<LoadedPolicy> {
    faultless(read(file, file.display().to_string())?.1)
}

pub(crate) fn faultless(settings: LoadedPolicy) -> anyhow::Result<LoadedPolicy> {
    if settings.mistakes.is_empty() { Ok(settings) } else { Err(usage(settings.mistakes.join("\n"))) }
}

/// Of the work tree that holds the working folder, or else that folder.
pub(crate) async fn top() -> anyhow::Result<PathBuf> {
    let here = std::env::current_dir()?;
    Ok(Git::checkout(&here).text(&["rev-parse", "--show-toplevel"]).await.map_or(here, PathBuf::from))
}

/// The settings file of the checkout that holds the working folder, by name.
pub(crate) async fn of_work_tree() -> anyhow::Result<Option<(String, LoadedPolicy)>> {
    let top = top().await?;
    let names = policy::FILE_NAMES.map(|name| format!("{}/{name}", policy::FOLDER));
    names
        .into_iter()
        .find(|name| top.join(name).is_file())
        .map(|name| read(&top.join(&name), name))
        .transpose()
}

pub(crate) fn read(path: &Path, name: String) -> anyhow::Result<(String, LoadedPolicy)> {
    let bytes = std::fs::read(path).map_err(|error| usage(format!("cannot read {name}: {error}")))?;
    let reading = policy::read(&name, &bytes);
    Ok((name, reading))
}
