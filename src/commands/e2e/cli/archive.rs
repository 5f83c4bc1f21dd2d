//! Stores the terminal's browser runs in the data folder, so that a test leaves the checkout unchanged.
//!
//! The folders are nested by checkout, then regime, then run.

use std::io;
use std::path::{Path, PathBuf};

use futures::future::BoxFuture;

use crate::browser::Evidence;
use crate::commands::e2e::EvidenceStore;
use crate::commands::e2e::report::history::{PastRun, WINDOW};
use crate::commands::e2e::report::{E2eReport, ScenarioResult};
use crate::config::Settings;
use crate::journal::JournalError;
use crate::report::Render;
use crate::terminal::config;
use crate::util::escape;
use crate::util::text::{digest, write_file};

/// The file with the serialized `E2eReport`, whose format differs from the printed `report.json`.
const RECORD: &str = "record.json";

pub(crate) struct Archive(PathBuf);

/// A run's evidence folder, and its folder in the archive.
pub(super) struct RunFolder(pub PathBuf, PathBuf);

/// Lists the entries of `parent` sorted by name, which puts runs oldest first.
fn folders(parent: &Path) -> Vec<PathBuf> {
    let mut folders =
        Vec::from_iter(std::fs::read_dir(parent).into_iter().flatten().flatten().map(|entry| entry.path()));
    folders.sort();
    folders
}

fn record(run: &Path) -> Option<E2eReport> {
    serde_json::from_slice(&std::fs::read(run.join(RECORD)).ok()?).ok()
}

impl Archive {
    pub(crate) async fn here(settings: &Settings) -> anyhow::Result<Self> {
        Ok(Self(settings.data_dir.join("e2e").join(digest([config::top().await?.to_string_lossy()]))))
    }

    fn of(&self, regime: &Path) -> PathBuf {
        self.0.join(digest([regime.canonicalize().as_deref().unwrap_or(regime).to_string_lossy()]))
    }

    pub(super) fn history(&self, regime: &Path) -> Vec<PastRun> {
        folders(&self.of(regime))
            .iter()
            .filter_map(|run| record(run))
            .map(|report| (&report).into())
            .collect()
    }

    /// Returns the latest report of `regime`, or of any regime if it is `None`.
    pub(crate) fn last(&self, regime: Option<&Path>) -> Option<E2eReport> {
        let regimes = regime.map_or_else(|| folders(&self.0), |regime| vec![self.of(regime)]);
        regimes
            .iter()
            .filter_map(|regime| folders(regime).iter().rev().find_map(|run| record(run)))
            .max_by_key(|report| report.started_at)
    }

    pub(super) fn folder_for(&self, regime: &Path, evidence: Option<PathBuf>) -> io::Result<RunFolder> {
        let own = self.of(regime).join(jiff::Timestamp::now().strftime("%Y%m%d-%H%M%S-%3f").to_string());
        let evidence = std::path::absolute(evidence.unwrap_or_else(|| own.clone()))?;
        std::fs::create_dir_all(&evidence).and(Ok(RunFolder(evidence, own)))
    }

    /// Stores the report, and deletes the runs that are older than the history window.
    pub(super) fn add(
        &self,
        regime: &Path,
        RunFolder(evidence, own): &RunFolder,
        report: &E2eReport,
    ) -> anyhow::Result<()> {
        write_file(&own.join(RECORD), &serde_json::to_string(report)?)?;
        std::fs::write(evidence.join("report.md"), report.markdown())?;
        std::fs::write(evidence.join("report.json"), format!("{:#}\n", report.json()))?;
        let runs = folders(&self.of(regime));
        let oldest = runs.iter().rev().filter(|run| run.join(RECORD).exists()).nth(WINDOW - 1);
        Ok(runs
            .iter()
            .filter(|run| oldest.is_some_and(|oldest| *run < oldest))
            .try_for_each(std::fs::remove_dir_all)?)
    }
}

impl EvidenceStore for RunFolder {
    fn keep<'a>(&'a self, id: &'a str, evidence: &'a Evidence) -> BoxFuture<'a, Result<bool, JournalError>> {
        let folder = self.0.join(id);
        let write = |(_, name): &(&str, &str)| {
            std::fs::write(folder.join(name), evidence.file(name).unwrap_or_default())
        };
        let written =
            std::fs::create_dir_all(&folder).and_then(|()| Evidence::FILES.iter().try_for_each(write));
        Box::pin(std::future::ready(Ok(written
            .inspect_err(|error| tracing::warn!("cannot write in {}: {error}", folder.display()))
            .is_ok())))
    }

    fn tell(&self, scenario: &ScenarioResult) {
        eprintln!("{}: {}", escape::visible(&scenario.name), scenario.result.name());
    }
}
