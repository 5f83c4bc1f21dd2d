//! `conclave e2e`.

mod archive;

use std::path::{Path, PathBuf};

pub(crate) use archive::Archive;
use clap::{Args, Subcommand};
use url::Url;

use super::report::{E2eReport, TestVerdict};
use super::{E2eInput, SetupInput};
use crate::browser::{self, Launcher};
use crate::commands::e2e;
use crate::config::{SettingScope, Sources, flags};
use crate::documents::regime::{self, PATH, Regime};
use crate::repo::encoding;
use crate::terminal::session::{OutputFlags, Session};
use crate::terminal::{Exit, Subcommands, branch, config, usage};

#[derive(clap::Subcommand)]
pub(super) enum Cli {
    /// Test a site in Chromium
    E2e(Arguments),
}

impl Subcommands for Cli {
    async fn run(self, sources: &Sources) -> anyhow::Result<Exit> {
        let Self::E2e(arguments) = self;
        Box::pin(run(arguments, sources)).await
    }

    fn with_settings(subcommand: clap::Command) -> clap::Command {
        subcommand.args(flags(SettingScope::Both).map(|flag| flag.global(true)))
    }
}

#[derive(Args)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Explore a site, and propose a regime of tests for it
    Setup {
        #[command(flatten)]
        site: Site,
        /// What the site is for, in your own words
        #[arg(long, default_value = "")]
        description: String,
        /// Replace a regime that exists
        #[arg(long)]
        force: bool,
    },
    /// Take Chromium through the regime
    Run {
        #[command(flatten)]
        site: Site,
        /// Keep the evidence in this folder, and not in the data folder
        #[arg(long, value_name = "FOLDER")]
        evidence: Option<PathBuf>,
    },
    /// Print the last run's report again
    Report {
        /// That of this regime, and not of whichever ran last here
        #[arg(long, value_name = "FILE")]
        regime: Option<PathBuf>,
        #[command(flatten)]
        output_flags: OutputFlags,
    },
}

#[derive(Args)]
struct Site {
    /// The site's address, in place of the regime's base_url
    #[arg(value_name = "URL", value_parser = regime::read_url)]
    address: Option<Url>,
    /// The same as URL
    #[arg(long, alias = "base-url", value_parser = regime::read_url, conflicts_with = "address")]
    url: Option<Url>,
    /// The regime [default: tests/e2e/test_regime.yml]
    #[arg(long, value_name = "FILE")]
    regime: Option<PathBuf>,
    #[command(flatten)]
    output_flags: OutputFlags,
}

impl Site {
    fn url(&self) -> Option<&Url> {
        self.address.as_ref().or(self.url.as_ref())
    }

    /// Returns the regime's path: `--regime`, else the current folder's file, else the work tree's.
    async fn file(&self) -> anyhow::Result<PathBuf> {
        let top = config::top().await?;
        let is_here = Path::new(PATH).exists() || std::env::current_dir()? == top;
        Ok(self.regime.clone().unwrap_or_else(|| if is_here { PATH.into() } else { top.join(PATH) }))
    }
}

async fn run(arguments: Arguments, sources: &Sources) -> anyhow::Result<Exit> {
    match arguments.command {
        Command::Setup { site, description, force } => {
            Box::pin(set_up(&site, &description, force, sources)).await
        }
        Command::Run { site, evidence } => Box::pin(test(&site, evidence, sources)).await,
        Command::Report { regime, output_flags } => {
            let archive = Archive::here(&Session::new(sources, true, false)?.settings).await?;
            let report = archive
                .last(regime.as_deref())
                .ok_or_else(|| usage("no regime has been run here; use `conclave e2e run`"))?;
            output_flags.format.print(&report).and(Ok(exit(&report)))
        }
    }
}

fn exit(report: &E2eReport) -> Exit {
    match report.how_many(TestVerdict::Fail) {
        _ if report.has_passed() => Exit::Done,
        0 => Exit::Incomplete,
        _ => Exit::CriticalFinding,
    }
}

fn launcher(session: &Session) -> anyhow::Result<Launcher<'static>> {
    let program =
        browser::locate(session.settings.chromium.as_deref()).map_err(|error| usage(error.to_string()))?;
    Ok(Launcher { program, confines: None })
}

fn in_full(error: e2e::Error) -> anyhow::Error {
    match &error {
        e2e::Error::Browser(browser::Error::NotStarted(details)) => anyhow::anyhow!("{error}: {details}"),
        _ => error.into(),
    }
}

/// Reads the regime unmasked, since steps type their values verbatim. Secrets are masked on output.
fn read(file: &Path, url: Option<&Url>) -> anyhow::Result<Regime> {
    let name = file.display();
    let bytes = std::fs::read(file).map_err(|error| {
        usage(format!("cannot read {name}: {error}. `conclave e2e setup URL` proposes a regime"))
    })?;
    let text =
        encoding::decode(&bytes).ok_or_else(|| usage(format!("{name} is not text; save it as UTF-8")))?;
    regime::read(&text, url).map_err(|mistakes| {
        usage(Vec::from_iter(mistakes.iter().map(|it| format!("{name}, {it}"))).join("\n"))
    })
}

async fn test(site: &Site, evidence: Option<PathBuf>, sources: &Sources) -> anyhow::Result<Exit> {
    let (session, file) = (Session::new(sources, site.output_flags.headless, false)?, site.file().await?);
    let (regime, launcher) = (read(&file, site.url())?, launcher(&session)?);
    session.settings.create_data_dir()?;
    let archive = Archive::here(&session.settings).await?;
    let folder = archive
        .folder_for(&file, evidence)
        .map_err(|error| usage(format!("cannot make a folder for the evidence: {error}")))?;
    let input = E2eInput {
        regime: &regime,
        launcher: &launcher,
        evidence_store: &folder,
        commit: branch::head().await.ok().map(|tree| tree.commit().clone()),
        evidence_root: Some(folder.0.display().to_string()),
        earlier: &archive.history(&file),
    };
    let report =
        session.with_context(async |context| e2e::run(context, &input).await).await.map_err(in_full)?;
    site.output_flags.format.print(&report)?;
    archive.add(&file, &folder, &report)?;
    Ok(exit(&report))
}

async fn set_up(site: &Site, description: &str, replaces: bool, sources: &Sources) -> anyhow::Result<Exit> {
    let (session, file) = (Session::new(sources, site.output_flags.headless, false)?, site.file().await?);
    let url = site.url().cloned().or_else(|| Some(read(&file, None).ok()?.base_url));
    let url = url.ok_or_else(|| usage("name the site, as in `conclave e2e setup http://localhost:3000`"))?;
    let (launcher, tree) = (launcher(&session)?, branch::head().await.ok());
    eprintln!("Exploring the site");
    let survey = SetupInput { launcher: &launcher, url: &url, description, tree: tree.as_ref() };
    let mut proposal =
        session.with_context(async |context| e2e::propose(context, &survey).await).await.map_err(in_full)?;
    let name = file.display();
    let saved = match file.exists() && !replaces {
        true => {
            Err(format!("{name} exists and is left alone; take from this what you want, or use `--force`."))
        }
        false => save(&file, &proposal.regime).map_err(|error| {
            proposal.is_fallback = true;
            format!("It could not be saved as {name}: {error}.")
        }),
    };
    proposal.whereabouts = saved.map_or_else(|why| why, |()| format!("It is saved as {name}."));
    site.output_flags.format.print(&proposal)?;
    Ok(if proposal.is_fallback { Exit::Incomplete } else { Exit::Done })
}

fn save(file: &Path, text: &str) -> std::io::Result<()> {
    std::fs::create_dir_all(file.parent().unwrap_or(Path::new("")))?;
    std::fs::write(file, text)
}
