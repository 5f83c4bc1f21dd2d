//! What earlier reviews of a pull request have covered. It is stored, so its form must stay readable.

use std::collections::{BTreeMap, HashSet};

use serde::{Deserialize, Serialize};

use crate::conversation::ThreadCheck;
use crate::finding::{Dropped, Stage};
use crate::repo::{Commits, GitError, Snapshot};
use crate::report::{FileReport, Report, ReviewMode, SkipReason, TicketReport};
use crate::teams::Reviewed;

/// What earlier reviews recorded, so that the next review need not repeat their work.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct ReviewNotes {
    /// The baseline of the App's own reviews.
    pub baseline: Option<Baseline>,
    /// The baselines of later draft reviews, by user id. A draft must never affect anyone else's review.
    pub drafts: BTreeMap<u64, Baseline>,
    /// The last check of each thread, by thread id.
    pub looks: BTreeMap<String, ThreadCheck>,
}

/// The last review that an incremental review can build on.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Baseline {
    #[serde(flatten)]
    pub covered: Covered,
    pub mode: Option<ReviewMode>,
    /// Findings that were dropped as someone had raised them. Each stands while its file is unchanged.
    #[serde(default)]
    pub raised: Vec<Dropped>,
    /// The numbers of findings that were only drafted. If one is never submitted, its file is reviewed again.
    pub drafted: Vec<usize>,
    pub summary: Option<String>,
    pub tickets: Vec<TicketReport>,
}

/// How much of a change a run has read.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Covered {
    pub commits: Commits,
    /// The files that no model has fully reviewed at these commits.
    pub missed: Vec<String>,
    /// The files in `missed` on which only some roles failed.
    pub partly_reviewed: Vec<String>,
}

impl Covered {
    pub(crate) fn by(report: &Report) -> Self {
        let paths = |wanted: fn(&FileReport) -> bool| {
            report.files.iter().filter(move |file| wanted(file)).map(|file| file.path.clone())
        };
        let unread = paths(|file| {
            file.is_partly_reviewed || file.skipped.is_some_and(|skip| skip != SkipReason::Unchanged)
        });
        let withheld = report.dropped.iter().filter(|dropped| dropped.stage == Stage::Unchallenged);
        Self {
            commits: report.commits.clone(),
            missed: unread.chain(withheld.map(|dropped| dropped.place.path.clone())).collect(),
            partly_reviewed: paths(|file| file.is_partly_reviewed).collect(),
        }
    }

    /// Loads the change as reviewed. `None` if the local mirror lacks its commits or they cannot be built on.
    pub(crate) async fn read(&self, now: &Snapshot) -> Result<Option<Reviewed>, GitError> {
        let [missed, partly_reviewed] =
            [&self.missed, &self.partly_reviewed].map(|paths| HashSet::from_iter(paths.clone()));
        let reviewed =
            now.at(&self.commits).await?.map(|snapshot| Reviewed { snapshot, missed, partly_reviewed });
        Ok(reviewed.filter(|reviewed| reviewed.is_all_in(now) && reviewed.missed_are_in_change()))
    }
}
