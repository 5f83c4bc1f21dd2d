//! What the App remembers of a pull request between runs. It is stored, so old data must still deserialize.

use serde::{Deserialize, Serialize};

use super::{AuthorKind, Marker, Stamp, Stance, Thread};
use crate::finding::Finding;
use crate::repo::Sha;

/// A finding of an earlier review. Its number is its identity on the pull request.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct TrackedFinding {
    /// The finding, whose place refers to `commit`.
    pub finding: Finding,
    pub commit: Sha,
    pub url: Option<String>,
    /// `None` if the App posted the finding in its own review.
    pub draft: Option<Draft>,
    /// The stamp of the code when the finding was last confirmed.
    pub checked: Stamp,
    pub state: FindingState,
}

/// How a finding went into a person's pending review.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Draft {
    pub login: String,
    /// The key of the `Marker::Overview` comment that lists the finding.
    pub overview: String,
    /// Whether the finding has its own comment. If not, the overview holds its full text.
    pub has_comment: bool,
    /// A review from the terminal can reuse the finding's number, so the stamp must match as well.
    pub stamp: Stamp,
}

impl Draft {
    pub(crate) fn is_listed_in(&self, thread: &Thread) -> bool {
        self.is_author_of(thread)
            && matches!(&thread.opening.marker, Some(Marker::Overview(key)) if *key == self.overview)
    }

    fn is_author_of(&self, thread: &Thread) -> bool {
        // Without an author, the account has been deleted since.
        thread.opening.author.as_ref().is_none_or(|author| author.eq_ignore_ascii_case(&self.login))
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "is", rename_all = "snake_case")]
pub(crate) enum FindingState {
    /// The finding is in someone's pending review, so it is not public yet.
    Drafted,
    Open,
    Fixed,
    /// Conclave conceded that the finding was wrong.
    Withdrawn,
    Dismissed {
        by: String,
        reason: String,
    },
    /// A person saw the finding and did not pick it, or removed it from their draft.
    PassedOver,
}

/// A `/dismiss`, as it is recorded.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Dismissal {
    pub by: String,
    pub reason: String,
}

impl From<Dismissal> for FindingState {
    fn from(Dismissal { by, reason }: Dismissal) -> Self {
        Self::Dismissed { by, reason }
    }
}

impl FindingState {
    /// Returns the state's name as it is shown to a model.
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::Drafted | Self::Open => "open",
            Self::Fixed => "fixed",
            Self::Withdrawn => "withdrawn",
            Self::Dismissed { .. } | Self::PassedOver => "dismissed",
        }
    }
}

impl TrackedFinding {
    pub(crate) fn opens(&self, thread: &Thread) -> bool {
        let is_poster = self.draft.as_ref().map_or(thread.opening.voice == AuthorKind::App, |draft| {
            draft.is_author_of(thread) && thread.opened_at() == Some(&draft.stamp)
        });
        is_poster && thread.finding() == Some(self.finding.number)
    }
}

/// The last time that a thread was judged on command, whether or not that led to a reply.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct ThreadCheck {
    pub stamp: Stamp,
    pub heard: usize,
    pub stance: Stance,
}
