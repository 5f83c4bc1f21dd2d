//! The report of a contribution: the hunks that differ from upstream, and what became of each change.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::github::contribution::{ChangeText, SendResult};
use crate::model::Usage;
use crate::policy::Mode;
use crate::repo::Sha;
use crate::repo::splice::Splice;
use crate::report::document::{Block, Row, list, paragraph};
use crate::report::{Question, Render, Status, Table, json};
use crate::util::text::{self, clip, count};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Class {
    Correction,
    Customisation,
    Unclear,
    /// Upstream has changed the same lines, perhaps since the copy was made.
    Conflict,
}

/// Some lines in which a local file differs from upstream's.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Hunk {
    pub number: usize,
    /// The file's path in the upstream repository.
    pub path: String,
    pub splice: Splice,
    pub removed: Vec<String>,
    pub class: Class,
    pub reason: String,
    /// Hunks with the same topic are sent as one change.
    pub topic: String,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Change {
    pub hunks: Vec<usize>,
    /// The change's text and diff, once they have passed the checks.
    pub text: Option<(ChangeText, String)>,
    pub fate: SendResult,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Contribution {
    pub upstream: String,
    pub mode: Mode,
    pub status: Status,
    pub hunks: Vec<Hunk>,
    pub changes: Vec<Change>,
    pub notes: Vec<String>,
    /// The question that nobody answered, if any.
    pub question: Option<Question>,
    pub model: Option<String>,
    pub usage: Usage,
}

impl Hunk {
    pub(crate) fn diff(&self) -> String {
        let rows = self.removed.iter().map(|line| format!("-{line}\n"));
        rows.chain(self.splice.lines.iter().map(|line| format!("+{line}\n"))).collect()
    }

    pub(crate) fn table(hunks: &[Self]) -> Block {
        let row = |hunk: &Self| {
            let class = match hunk.class {
                Class::Correction => "correction",
                Class::Customisation => "customisation",
                Class::Unclear => "unclear",
                Class::Conflict => "conflict",
            };
            [
                hunk.number.to_string(),
                format!("`{}:{}`", hunk.path, hunk.splice.range.start + 1),
                class.into(),
                clip(&hunk.reason, 160),
            ]
        };
        Block::Table(Table::new(["Hunk", "Upstream's line", "Class", "Why"], hunks.iter().map(row)))
    }
}

impl Contribution {
    /// Returns the last commit that this run pushed to upstream's default branch, if any.
    pub(crate) fn upstream_head(&self) -> Option<&Sha> {
        self.changes
            .iter()
            .rev()
            .find_map(|it| if let SendResult::Pushed(commit) = &it.fate { Some(commit) } else { None })
    }
}

impl Render for Contribution {
    fn name(&self) -> &'static str {
        "contribute"
    }

    fn headline(&self) -> String {
        match self.changes.iter().filter(|change| change.fate.is_sent()).count() {
            0 if self.hunks.is_empty() => {
                format!("No local agent or skill has changes of its own to send to `{}`.", self.upstream)
            }
            0 => format!("Nothing was sent to `{}`.", self.upstream),
            sent => format!("{} went to `{}`.", count(sent, "change"), self.upstream),
        }
    }

    fn blocks(&self) -> Vec<Block> {
        let mut blocks = Vec::from_iter((!self.hunks.is_empty()).then(|| Hunk::table(&self.hunks)));
        blocks.extend(list(self.changes.iter().map(|change| {
            let title =
                change.text.as_ref().map(|(letter, _)| format!("{}. ", letter.title)).unwrap_or_default();
            let label = format!(
                "Hunk{} {}:",
                if change.hunks.len() == 1 { "" } else { "s" },
                text::listed(&change.hunks, "and")
            );
            Row::new(&label, &(title + &change.fate.words().1))
        })));
        for (letter, diff) in
            self.changes.iter().filter(|it| it.fate == SendResult::Unapproved).flat_map(|it| &it.text)
        {
            blocks.push(Block::Folded("What would be sent".into(), letter.blocks(self.mode, diff)));
        }
        blocks.extend(
            self.upstream_head().and_then(|head| paragraph("", &format!("Upstream's head is now `{head}`."))),
        );
        blocks.into_iter().chain(self.notes.iter().filter_map(|note| paragraph("", note))).collect()
    }

    fn json(&self) -> Value {
        let hunk = |it: &Hunk| json!({ "number": it.number, "path": it.path, "line": it.splice.range.start + 1, "class": it.class, "reason": it.reason, "diff": it.diff() });
        let change = |it: &Change| {
            let (letter, (status, reason)) = (it.text.as_ref().map(|(letter, _)| letter), it.fate.words());
            json!({
                "hunks": it.hunks,
                "status": status,
                "reason": (!it.fate.is_sent()).then_some(reason),
                "title": letter.map(|it| &it.title),
                "branch": letter.map(|it| &it.branch).filter(|_| self.mode == Mode::Fork),
                "why": letter.map(|it| &it.why),
                "diff": it.text.as_ref().map(|(_, diff)| diff),
                "url": if let SendResult::Proposed(url) | SendResult::Earlier { url, .. } = &it.fate { Some(url) } else { None },
                "commit": if let SendResult::Pushed(commit) = &it.fate { Some(commit) } else { None },
            })
        };
        json!({
            "schema_version": "v1",
            "status": self.status,
            "upstream": self.upstream,
            "mode": self.mode,
            "upstream_head": self.upstream_head(),
            "hunks": self.hunks.iter().map(hunk).collect::<Value>(),
            "changes": self.changes.iter().map(change).collect::<Value>(),
            "notes": self.notes,
            "question": self.question.as_ref().map(Question::json),
            "model": self.model,
            "usage": json::usage(&self.usage),
        })
    }

    fn model_and_usage(&self) -> (Option<&str>, &Usage) {
        (self.model.as_deref(), &self.usage)
    }
}
