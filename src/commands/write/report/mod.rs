//! The report of a writing team, and the formats in which it and its checkpoints are shown.

pub(super) mod formats;
pub(super) mod posts;

use serde::{Deserialize, Serialize};

use crate::agent::Estimate;
use crate::documents::backlog::Type;
use crate::model::Usage;
use crate::repo::{Edits, Sha};
use crate::report::{Question, Status};
use crate::teams::editing::outcome::CommandReport;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum WriteTeam {
    Stories,
    Implement,
    Solve,
    Backlog,
    Defer,
}

impl WriteTeam {
    /// Returns the name of the team's command.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Stories => "stories",
            Self::Implement => "implement",
            Self::Solve => "solve",
            Self::Backlog => "backlog",
            Self::Defer => "defer",
        }
    }

    /// Returns the team's noun for one item, and the JSON key for its list of items.
    pub(crate) fn items(self) -> (&'static str, &'static str) {
        match self {
            Self::Stories => ("Epic", "epics"),
            Self::Implement => ("Phase", "phases"),
            Self::Solve => ("Track", "tracks"),
            Self::Backlog | Self::Defer => ("Entry", "entries"),
        }
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ItemProgress {
    #[default]
    NotStarted,
    Done,
    /// Already done by an earlier run or by a person.
    DoneBefore,
    /// Tried, but not finished.
    NotDone,
    Dropped,
    Merged,
    Active,
    Stale,
    Unclear,
    Removed,
}

impl ItemProgress {
    pub(crate) fn is_done(self) -> bool {
        matches!(self, Self::Done | Self::DoneBefore)
    }

    pub(crate) fn words(self) -> &'static str {
        match self {
            Self::NotStarted => "not started",
            Self::Done => "done",
            Self::DoneBefore => "done before",
            Self::NotDone => "not done",
            Self::Dropped => "dropped",
            Self::Merged => "merged",
            Self::Active => "active",
            Self::Stale => "stale",
            Self::Unclear => "unclear",
            Self::Removed => "removed",
        }
    }
}

/// An epic, phase, track or backlog entry in the report. Its text may come from a model.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct WrittenItem {
    pub number: u32,
    pub id: String,
    pub title: String,
    pub progress: ItemProgress,
    pub kind: Option<Type>,
    /// The files that may be edited for this item, if that is limited.
    pub scope: Vec<String>,
    pub depends_on: Vec<u32>,
    pub rounds: usize,
    /// The files that were edited for this item.
    pub files: Vec<String>,
    pub commit: Option<Sha>,
    pub summary: String,
    /// What a person should know about this item's outcome.
    pub reason: String,
}

impl WrittenItem {
    pub(crate) fn new(number: u32, title: &str) -> Self {
        Self { number, id: number.to_string(), title: title.to_owned(), ..Self::default() }
    }
}

/// Edits that were not committed.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Leftover {
    /// What the edits were for, such as `phase 2`. It holds no text from a model or a user.
    pub name: String,
    pub base: Sha,
    pub edits: Edits,
}

/// A writing team's result. Runs store it, so a new field needs a serde default.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct WritingReport {
    pub team: WriteTeam,
    pub status: Status,
    pub is_dry_run: bool,
    /// A short summary that holds no text from a model or a user.
    pub headline: String,
    /// The path of the plan, the backlog or the brainstorm.
    pub source: Option<String>,
    pub items: Vec<WrittenItem>,
    /// The phase numbers in each wave.
    pub waves: Vec<Vec<u32>>,
    /// The files that only the lead edits.
    pub shared: Vec<String>,
    /// How many implementers may work at once.
    pub at_once: usize,
    pub lane: Option<Type>,
    /// The latest results of the project's checks.
    pub checks: Vec<CommandReport>,
    /// The validator's unresolved objections.
    pub objections: Vec<String>,
    /// The stories, plans and backlogs that were written or deleted.
    #[serde(rename = "papers")]
    pub documents: Vec<String>,
    pub commits: Vec<Sha>,
    pub leftovers: Vec<Leftover>,
    pub notes: Vec<String>,
    /// The suggested next step: what it would do, and the command without its slash.
    pub next: Option<(String, String)>,
    /// A question that nobody answered, and its checkpoint as text.
    pub question: Option<(Question, String)>,
    pub estimate: Option<Estimate>,
    pub model: Option<String>,
    pub usage: Usage,
}

impl WritingReport {
    pub(crate) fn new(team: WriteTeam, is_dry_run: bool) -> Self {
        Self {
            team,
            status: Status::Complete,
            is_dry_run,
            headline: String::new(),
            source: None,
            items: Vec::new(),
            waves: Vec::new(),
            shared: Vec::new(),
            at_once: 1,
            lane: None,
            checks: Vec::new(),
            objections: Vec::new(),
            documents: Vec::new(),
            commits: Vec::new(),
            leftovers: Vec::new(),
            notes: Vec::new(),
            next: None,
            question: None,
            estimate: None,
            model: None,
            usage: Usage::default(),
        }
    }

    pub(crate) fn note(&mut self, note: impl Into<String>) {
        let note = note.into();
        self.notes.extend((!self.notes.contains(&note)).then_some(note));
    }

    pub(crate) fn how_many(&self, progress: ItemProgress) -> usize {
        self.items.iter().filter(|item| item.progress == progress).count()
    }
}
