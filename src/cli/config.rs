//! `conclave config`: a repository's settings.

use std::path::{Path, PathBuf};

use clap::Subcommand;
use serde_json::json;

use super::session::PlainFormat as Format;
use super::{Exit, print, usage};
use crate::policy::{self, Reading};
use crate::repo::Git;
use crate::report::inert;

#[derive(Subcommand)]
pub(super) enum Command {
    /// Check a repository's settings, and show what is in effect
    Check {
        /// The default is .github/conclave.yml in this checkout
        file: Option<PathBuf>,
        /// How to print the result
        #[arg(long, value_enum, default_value_t, ignore_case = true)]
        format: Format,
    },
    /// Print the JSON Schema of the settings, for an editor
    Schema,
}

pub(super) async fn run(command: Command) -> anyhow::Result<Exit> {
    let Command::Check { file, format } = command else {
        return print(&format!("{:#}\n", policy::schema())).map(|()| Exit::Done);
    };
    let found = match file {
        Some(file) => Some(read(&file, file.display().to_string())?),
        None => of_work_tree().await?,
    };
    let verdict = match &found {
        Some((name, _)) => format!("{name} is valid."),
        None => {
            "There is no .github/conclave.yml here, so the organisation's settings or the defaults apply."
                .into()
        }
    };
    let Reading { policy, mistakes, .. } = found.map(|(_, reading)| reading).unwrap_or_default();
    let lines = if mistakes.is_empty() { vec![verdict] } else { mistakes.clone() };
    print(&match format {
        Format::Text => inert::visible(&lines.join("\n")) + "\n",
        Format::Markdown => lines.iter().map(|line| format!("- {}\n", inert::line(line))).collect(),
        Format::Json => {
            format!("{:#}\n", json!({ "schema_version": "v1", "mistakes": mistakes, "settings": policy }))
        }
    })?;
    Ok(if mistakes.is_empty() { Exit::Done } else { Exit::WrongUsage })
}

/// The person can mend these settings at once, so a mistake in them stops the command.
pub(super) async fn in_effect() -> anyhow::Result<Reading> {
    faultless(of_work_tree().await?.map(|(_, reading)| reading).unwrap_or_default())
}

pub(super) fn in_file(file: &Path) -> anyhow::Result<Reading> {
    faultless(read(file, file.display().to_string())?.1)
}

pub(super) fn faultless(settings: Reading) -> anyhow::Result<Reading> {
    if settings.mistakes.is_empty() { Ok(settings) } else { Err(usage(settings.mistakes.join("\n"))) }
}

/// Of the work tree that holds the working folder, or else that folder.
pub(super) async fn top() -> anyhow::Result<PathBuf> {
    let here = std::env::current_dir()?;
    Ok(Git::checkout(&here).text(&["rev-parse", "--show-toplevel"]).await.map_or(here, PathBuf::from))
}

/// The settings file of the checkout that holds the working folder, by name.
async fn of_work_tree() -> anyhow::Result<Option<(String, Reading)>> {
    let top = top().await?;
    let names = policy::FILE_NAMES.map(|name| format!("{}/{name}", policy::FOLDER));
    names
        .into_iter()
        .find(|name| top.join(name).is_file())
        .map(|name| read(&top.join(&name), name))
        .transpose()
}

fn read(path: &Path, name: String) -> anyhow::Result<(String, Reading)> {
    let bytes = std::fs::read(path).map_err(|error| usage(format!("cannot read {name}: {error}")))?;
    let reading = policy::read(&name, &bytes);
    Ok((name, reading))
}
