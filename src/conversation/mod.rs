//! What has been said on a pull request, by people and by Conclave.

mod marker;
mod memory;
pub(crate) mod small_talk;
mod stamp;
pub(crate) mod trail;

pub(crate) use marker::Marker;
pub(crate) use memory::{Dismissal, Draft, FindingState, ThreadCheck, TrackedFinding};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
pub(crate) use stamp::Stamp;

use crate::finding::{Place, Span};
use crate::repo::Sha;

/// A pull request's comments as one account sees them, including that account's pending review.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Conversation {
    pub threads: Vec<Thread>,
    /// Top-level comments, and the bodies of reviews.
    pub remarks: Vec<Remark>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Thread {
    pub id: String,
    /// Where the thread was started, in `commit`.
    pub place: Place,
    pub commit: Option<Sha>,
    /// Where GitHub shows the thread now, or `None` if it is outdated.
    pub span_now: Option<Span>,
    pub resolved: bool,
    /// Who resolved the thread. The App keeps the login only if that person has write access.
    pub resolved_by: Option<String>,
    pub opening: Remark,
    pub replies: Vec<Remark>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Remark {
    pub id: Option<u64>,
    pub url: String,
    /// `None` for a deleted account.
    pub author: Option<String>,
    pub voice: AuthorKind,
    /// The body, with secrets masked and the marker removed.
    pub text: String,
    /// Anyone can type a marker, so how far it is trusted depends on `voice`.
    pub marker: Option<Marker>,
    /// Whether the remark is part of a review that has not been submitted.
    pub pending: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum AuthorKind {
    App,
    /// The person whose token read the conversation.
    Reader,
    Person,
    OtherBot,
}

/// What Conclave makes of a point that was raised.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(description = "")]
pub(crate) enum Stance {
    StillPresent,
    Addressed,
    Disagree,
    PartlyAgree,
    NoClaim,
}

impl Stance {
    /// Whether the point still needs action.
    pub(crate) fn is_open(self) -> bool {
        matches!(self, Self::StillPresent | Self::PartlyAgree)
    }
}

impl Remark {
    /// Whether this remark is neither Conclave's nor small talk.
    pub(crate) fn is_substantive(&self) -> bool {
        self.marker.is_none() && !small_talk::is_small_talk(&self.text)
    }

    fn is_a_persons_point(&self) -> bool {
        self.voice != AuthorKind::OtherBot && !self.pending && self.is_substantive()
    }

    /// Whether this remark is Conclave's answer to a comment.
    pub(crate) fn is_answer(&self) -> bool {
        self.voice == AuthorKind::App && matches!(self.marker, Some(Marker::Answer(_)))
    }

    pub(crate) fn target(&self) -> &str {
        match (&self.author, self.voice) {
            (_, AuthorKind::App) => "Conclave",
            (Some(author), _) => author,
            (None, _) => "a deleted account",
        }
    }
}

impl Thread {
    pub(crate) fn remarks(&self) -> impl DoubleEndedIterator<Item = &Remark> {
        std::iter::once(&self.opening).chain(&self.replies)
    }

    /// The finding number in the marker of the thread's first comment, whoever wrote that.
    pub(crate) fn finding(&self) -> Option<usize> {
        match self.opening.marker {
            Some(Marker::Finding { number, .. }) => Some(number),
            _ => None,
        }
    }

    /// Whether Conclave opened the thread with a finding, in its own name or the reader's.
    pub(crate) fn is_own_finding(&self) -> bool {
        self.finding().is_some() && matches!(self.opening.voice, AuthorKind::App | AuthorKind::Reader)
    }

    /// Returns the stamp of Conclave's last judgement of the thread, and the stance if that was a reply.
    pub(crate) fn last_word(&self) -> Option<(&Stamp, Option<Stance>)> {
        self.remarks().rev().find_map(|remark| match remark.marker.as_ref()? {
            Marker::Finding { stamp, .. } => Some((stamp, None)),
            Marker::Stance { stance, stamp, .. } => Some((stamp, Some(*stance))),
            _ => None,
        })
    }

    /// Returns the stamp of the finding that opens the thread.
    pub(crate) fn opened_at(&self) -> Option<&Stamp> {
        match &self.opening.marker {
            Some(Marker::Finding { stamp, .. }) => Some(stamp),
            _ => None,
        }
    }

    pub(crate) fn has_heard(&self, said: Stance) -> bool {
        self.replies
            .iter()
            .any(|reply| matches!(reply.marker, Some(Marker::Stance { stance, .. }) if stance == said))
    }

    /// Counts the substantive remarks that people have made in the thread.
    pub(crate) fn heard(&self) -> usize {
        self.remarks().filter(|remark| remark.is_a_persons_point()).count()
    }

    /// Whether a person has said something since Conclave last did.
    pub(crate) fn has_news(&self) -> bool {
        self.remarks().rev().take_while(|remark| remark.marker.is_none()).any(Remark::is_a_persons_point)
    }

    /// Like `has_news`, but Conclave's answers to questions do not count as its last comment.
    pub(crate) fn has_remark_since_stance(&self) -> bool {
        self.remarks()
            .rev()
            .take_while(|remark| remark.marker.is_none() || remark.is_answer())
            .any(Remark::is_a_persons_point)
    }
}

impl Conversation {
    pub(crate) fn thread_of(&self, known: &TrackedFinding) -> Option<&Thread> {
        self.threads.iter().find(|thread| known.opens(thread))
    }

    /// Removes the pending comments that the reader wrote, and keeps those that Conclave drafted.
    pub(crate) fn drop_unsent(&mut self) {
        let is_sent = |remark: &Remark| !remark.pending || remark.marker.is_some();
        self.remarks.retain(is_sent);
        self.threads.retain(|thread| is_sent(&thread.opening));
        self.threads.iter_mut().for_each(|thread| thread.replies.retain(is_sent));
    }

    pub(crate) fn has_review_by_app(&self) -> bool {
        self.remarks
            .iter()
            .any(|remark| remark.voice == AuthorKind::App && matches!(remark.marker, Some(Marker::Review(_))))
    }

    /// Whether Conclave has put a review's summary into a draft of the reader's.
    pub(crate) fn has_drafted_for_reader(&self) -> bool {
        let mut openings = self.threads.iter().map(|thread| &thread.opening);
        openings.any(|opening| {
            opening.voice == AuthorKind::Reader && matches!(opening.marker, Some(Marker::Overview(_)))
        })
    }

    /// The thread that holds the comment with this id.
    pub(crate) fn thread_with(&self, comment: u64) -> Option<&Thread> {
        self.threads.iter().find(|thread| thread.remarks().any(|remark| remark.id == Some(comment)))
    }
}

/// A GitHub user. The id identifies them, as a login can be changed and then taken by someone else.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Person {
    pub id: u64,
    pub login: String,
}
