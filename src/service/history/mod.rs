//! Summaries and details of runs, for both the dashboard and the terminal.

mod figures;
mod overview;
mod timeline;

pub(crate) use overview::Overview;
use serde_json::{Value, json};
pub(crate) use timeline::{TimelineEntry, Transcript};

use crate::commands::e2e;
use crate::commands::e2e::report::E2eReport;
use crate::github::{Host, PullRef};
use crate::runs::{QueuedJob, RunResult, job, pinned_title};
use crate::store::{Listed, RunId, Store, StoreError};

/// Each stored run state, with its display name.
pub(crate) const STATES: [(&str, &str); 7] = [
    ("queued", "Queued"),
    ("running", "Running"),
    ("parked", "Waiting"),
    ("done", "Done"),
    ("failed", "Failed"),
    ("stopped", "Stopped"),
    ("skipped", "Skipped"),
];

pub(crate) struct RunSummary {
    pub run: Listed,
    /// `None` if the job cannot be decoded, as when a newer release queued it.
    job: Option<QueuedJob>,
}

pub(crate) struct RunDetail {
    pub entry: RunSummary,
    /// The pull request's title when the run read it.
    pub pull_title: Option<String>,
    pub retry: Option<RunId>,
    pub timeline: Vec<TimelineEntry>,
    pub result: Option<RunResult>,
    /// The report of an `/e2e run`, which the dashboard shows with its screenshots.
    pub browser_run: Option<E2eReport>,
}

impl From<Listed> for RunSummary {
    fn from(run: Listed) -> Self {
        Self { job: super::decode_job(&run.job).ok(), run }
    }
}

impl RunSummary {
    pub(crate) fn kind(&self) -> &str {
        self.run.key.split('/').next().unwrap_or_default()
    }

    pub(crate) fn title(&self) -> String {
        let mut title = self
            .kind()
            .replace("diagnose", "diagnosis")
            .replace("contribute", "contribution")
            .replace("e2e", "browser test");
        title.get_mut(..1).into_iter().for_each(str::make_ascii_uppercase);
        if self.run.private_to.is_some() { format!("Draft {}", self.kind()) } else { title }
    }

    pub(crate) fn state(&self) -> &str {
        match STATES.iter().find(|(state, _)| *state == self.run.state) {
            _ if self.run.finished_at.is_none() && self.run.stop.is_some() => "Stopping",
            known => known.map_or(&self.run.state, |(_, shown)| shown),
        }
    }

    pub(crate) fn is_over(&self) -> bool {
        self.run.finished_at.is_some()
    }

    fn number(&self) -> Option<u64> {
        self.job.as_ref().map(|job| job.target.pull.number).filter(|number| *number != PullRef::NO_PULL)
    }

    pub(crate) fn subject(&self) -> String {
        format!(
            "{}{}",
            self.run.repository_name,
            self.number().map(|it| format!("#{it}")).unwrap_or_default()
        )
    }

    pub(crate) fn subject_page(&self, host: &Host) -> String {
        let kind = if self.job.as_ref().is_some_and(|job| job.target.is_issue) { "issues" } else { "pull" };
        let rest = self.number().map(|number| format!("/{kind}/{number}")).unwrap_or_default();
        host.web(&format!("{}{rest}", self.run.repository_name)).into()
    }

    pub(crate) fn occasion(&self) -> String {
        self.job.as_ref().map(|job| job.job.trigger()).unwrap_or_default()
    }

    pub(crate) fn commit(&self) -> Option<&str> {
        self.run.head.as_ref()?.get(..7)
    }

    pub(crate) fn delivery(&self) -> Option<&str> {
        self.job.as_ref()?.delivery.as_deref()
    }

    /// Returns a short note on the run's result or current state.
    pub(crate) fn note(&self) -> String {
        let stop = self.run.stop_reason().filter(|_| !self.is_over() || self.run.state == "stopped");
        let standing = match self.run.state.as_str() {
            "parked" => Some("Waits for an answer on GitHub".to_owned()),
            "skipped" => self.run.note.clone().or(Some("Nothing to do".to_owned())),
            _ => self.run.note.clone(),
        };
        stop.or(standing).unwrap_or_default()
    }

    pub(crate) fn queued_at(&self) -> String {
        figures::timestamp(self.run.created_at)
    }

    pub(crate) fn age(&self) -> String {
        figures::ago(figures::now() - self.run.created_at)
    }

    /// Formats the time from when the run was queued until it ended, or until now.
    pub(crate) fn duration(&self) -> String {
        figures::duration(self.run.finished_at.unwrap_or_else(figures::now) - self.run.created_at)
    }

    pub(crate) fn json(&self) -> Value {
        let run = &self.run;
        json!({
            "id": run.id,
            "kind": self.kind(),
            "state": run.state,
            "repository": run.repository_name,
            "number": self.number(),
            "head": run.head,
            "delivery": self.delivery(),
            "is_draft": run.private_to.is_some(),
            "note": self.note(),
            "queued_at": self.queued_at(),
            "ended_at": run.finished_at.map(figures::timestamp),
            "usage": run.spent.json(),
        })
    }
}

impl RunDetail {
    pub(crate) async fn read(store: &Store, run: Listed) -> Result<Self, StoreError> {
        let (id, entry) = (RunId(run.id), RunSummary::from(run));
        let timeline = timeline::lay_out(store.tasks(id).await?, entry.run.finished_at, figures::now());
        Ok(Self {
            pull_title: pinned_title(store, id).await?,
            retry: store.run_with_key(&format!("{}/{}", entry.kind(), job::retry_key(&entry.run))).await?,
            result: match &entry.job {
                Some(job) => job.job.result(store, id).await?,
                None => None,
            },
            browser_run: e2e::github::stored_report(store, id).await?,
            timeline,
            entry,
        })
    }

    pub(crate) fn json(&self) -> Value {
        let mut json = self.entry.json();
        json["retried_as"] = json!(self.retry);
        json["timeline"] = self.timeline.iter().map(TimelineEntry::json).collect();
        json["result"] = json!(self.result.as_ref().map(|result| &result.json));
        json
    }
}
