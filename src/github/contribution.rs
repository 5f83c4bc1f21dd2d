//! A change that is sent to the upstream repository, and what became of it.

use serde::{Deserialize, Serialize};

use crate::policy::Mode;
use crate::repo::{Revision, Sha};
use crate::report::document::{Block, Row};
use crate::util::escape;

/// All the text that is sent upstream with a change, apart from its diff.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct ChangeText {
    pub branch: String,
    pub title: String,
    pub why: String,
}

impl ChangeText {
    pub(crate) fn message(&self) -> String {
        format!("{}\n\n{}\n", self.title, self.why)
    }

    pub(crate) fn description(&self) -> String {
        format!(
            "{}\n\nA model drafted this with Conclave, and a person approved its text.",
            escape::block(&self.why)
        )
    }

    /// Returns a verbatim preview of everything that would be sent in this mode.
    pub(crate) fn blocks(&self, mode: Mode, diff: &str) -> Vec<Block> {
        let parts = [
            ("Branch:", self.branch.clone(), mode == Mode::Fork),
            ("Commit message:", self.message(), true),
            (
                "Pull request's title and description:",
                format!("{}\n\n{}", self.title, self.description()),
                mode == Mode::Fork,
            ),
            ("Diff:", diff.to_owned(), true),
        ];
        let sent = parts.into_iter().filter(|(.., is_sent)| *is_sent);
        sent.flat_map(|(label, text, _)| [Block::Paragraph(Row::new(label, "")), Block::Code(text)]).collect()
    }
}

pub(crate) struct OutgoingChange<'a> {
    pub letter: &'a ChangeText,
    pub revision: &'a Revision,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum SendResult {
    Unapproved,
    Skipped,
    /// The change did not pass Conclave's checks. This variant and `Refused` hold the reason.
    Withheld(String),
    Refused(String),
    /// Upstream's branch moved while the change was being pushed.
    Overtaken,
    /// A pull request was opened at this URL.
    Proposed(String),
    Pushed(Sha),
    /// The same hunks have a pull request already.
    Earlier {
        url: String,
        is_open: bool,
    },
}

impl SendResult {
    pub(crate) fn is_sent(&self) -> bool {
        matches!(self, Self::Proposed(_) | Self::Pushed(_))
    }

    /// Returns the result's short name and a sentence that describes it.
    pub(crate) fn words(&self) -> (&'static str, String) {
        match self {
            Self::Unapproved => ("unapproved", "Not sent, as nobody has approved it.".into()),
            Self::Skipped => ("skipped", "Skipped.".into()),
            Self::Withheld(why) => ("withheld", format!("Not sent, because {why}.")),
            Self::Refused(why) => ("refused", format!("Not sent: {why}.")),
            Self::Overtaken => ("refused", "Not sent, as upstream's branch kept moving.".into()),
            // The URL goes in a code span: a link would cross-reference the local issue on the upstream PR.
            Self::Proposed(url) => ("proposed", format!("Its pull request is {}.", escape::code_span(url))),
            Self::Earlier { url, is_open } => (
                "earlier",
                format!(
                    "Not sent again: it was proposed in {}, which is {}.",
                    escape::code_span(url),
                    if *is_open { "open" } else { "closed" }
                ),
            ),
            Self::Pushed(commit) => ("pushed", format!("Pushed as `{}`.", commit.short())),
        }
    }
}
