//! `conclave config`: checks a repository's settings, or prints their JSON Schema.

use std::path::PathBuf;

use clap::Subcommand;
use serde_json::json;

use crate::policy::{self, LoadedPolicy};
use crate::terminal::config::{of_work_tree, read};
use crate::terminal::session::PlainFormat as Format;
use crate::terminal::{Exit, print};
use crate::util::escape;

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
    let LoadedPolicy { policy, mistakes, .. } = found.map(|(_, reading)| reading).unwrap_or_default();
    let lines = if mistakes.is_empty() { vec![verdict] } else { mistakes.clone() };
    print(&match format {
        Format::Text => escape::visible(&lines.join("\n")) + "\n",
        Format::Markdown => lines.iter().map(|line| format!("- {}\n", escape::line(line))).collect(),
        Format::Json => {
            format!("{:#}\n", json!({ "schema_version": "v1", "mistakes": mistakes, "settings": policy }))
        }
    })?;
    Ok(if mistakes.is_empty() { Exit::Done } else { Exit::WrongUsage })
}
