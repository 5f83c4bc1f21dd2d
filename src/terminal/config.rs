//! Reads the repository's settings from the work tree.

use std::path::{Path, PathBuf};

use super::usage;
use crate::policy::{self, LoadedPolicy};
use crate::repo::Git;

/// Reads the work tree's settings. A mistake in them stops the command, as the person can fix it at once.
pub(crate) async fn in_effect() -> anyhow::Result<LoadedPolicy> {
    reject_mistakes(of_work_tree().await?.map(|(_, reading)| reading).unwrap_or_default())
}

pub(crate) fn in_file(file: &Path) -> anyhow::Result<LoadedPolicy> {
    reject_mistakes(read(file, file.display().to_string())?.1)
}

pub(crate) fn reject_mistakes(settings: LoadedPolicy) -> anyhow::Result<LoadedPolicy> {
    if settings.mistakes.is_empty() { Ok(settings) } else { Err(usage(settings.mistakes.join("\n"))) }
}

/// Returns the root of the current work tree, or the current folder if it is in none.
pub(crate) async fn top() -> anyhow::Result<PathBuf> {
    let here = std::env::current_dir()?;
    Ok(Git::checkout(&here).text(&["rev-parse", "--show-toplevel"]).await.map_or(here, PathBuf::from))
}

/// Returns the name and contents of the current work tree's settings file, if it has one.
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
