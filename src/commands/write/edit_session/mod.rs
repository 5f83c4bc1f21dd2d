//! The edit session that the writing teams share: the working branch, checkpoints, the implementer loop, and
//! waves, which turn several work items into one commit.
//!
//! A writing team asks questions and commits as it goes. On GitHub a question ends the attempt, and the next
//! attempt reruns the team from its start, so every model decision must be inside a milestone.

mod asking;
mod briefing;
mod edit_tools;
mod implementer;
mod lead;
mod reviewer;
pub(super) mod scope;
mod wave;
mod work_item;
mod working_branch;

pub(super) use asking::{Approval, ORDINALS};
pub(crate) use briefing::{SYSTEM, documents};
pub(super) use edit_tools::{is_manifest, specs as editing_tools};
pub(super) use lead::ROLE as LEAD;
pub(super) use reviewer::Reviewer;
use serde::Serialize;
use serde::de::DeserializeOwned;
pub(super) use wave::Wave;
pub(super) use work_item::{Instructions, WorkItem};
pub(crate) use working_branch::{Landed, WorkingBranch};

use super::options::WriteOptions;
use super::report::{ItemProgress, Leftover, WritingReport};
use crate::agent::{Agents, Answer, Briefing, RunContext, Task};
use crate::documents::Document;
use crate::documents::backlog::BacklogEntry;
use crate::policy::{Policy, role};
use crate::repo::splice::Splice;
use crate::repo::{DELETION, Edits, Sha, Tree};
use crate::report::Status;
use crate::sandbox::Sandbox;
use crate::secrets;
use crate::teams::asking::{InteractiveError, refuse};

pub(super) const IMPLEMENTER: &str = role::IMPLEMENTER;
/// The share of the run's budget past which no further work is begun.
pub(super) const WRAPS_UP_AT: f64 = 0.9;
pub(super) const STOPPED: &str = "A person stopped it.";

pub(crate) struct WriteInput<'a> {
    pub context: &'a RunContext<'a>,
    pub working_branch: &'a dyn WorkingBranch,
    pub options: &'a WriteOptions,
    pub policy: &'a Policy,
    pub lessons: &'a [String],
    pub sandbox: &'a Sandbox,
    /// The title and text of the issue on which the command was given.
    pub issue: Option<&'a str>,
    pub deferred: &'a [BacklogEntry],
}

pub(super) struct EditSession<'a> {
    input: WriteInput<'a>,
    /// The branch's tree, including everything committed so far.
    pub tree: Tree,
    pub report: WritingReport,
    /// Whether the run must start no further work.
    pub is_halted: bool,
    /// Whether a person chose to continue although the tests were already failing.
    tolerates_old_failures: bool,
    /// The commands that also fail without this run's edits.
    old_failures: Vec<String>,
}

impl<'a> std::ops::Deref for EditSession<'a> {
    type Target = WriteInput<'a>;

    fn deref(&self) -> &WriteInput<'a> {
        &self.input
    }
}

impl<'a> EditSession<'a> {
    pub(super) async fn open(input: WriteInput<'a>) -> Result<Self, InteractiveError> {
        let report = WritingReport::new(input.options.team, input.options.dry_run);
        let tree = input.working_branch.tip("start").await?;
        Ok(Self {
            input,
            tree,
            report,
            is_halted: false,
            tolerates_old_failures: false,
            old_failures: Vec::new(),
        })
    }

    pub(super) fn close(mut self) -> WritingReport {
        if (self.is_halted || self.report.how_many(ItemProgress::NotDone) > 0)
            && self.report.status == Status::Complete
        {
            self.report.status = Status::Partial;
        }
        if self.report.headline.is_empty() {
            "Nothing was written.".clone_into(&mut self.report.headline);
        }
        (self.report.model, self.report.usage) = (self.context.model_name(), self.context.usage());
        self.report
    }

    pub(super) fn need_model(&self) -> Result<(), InteractiveError> {
        self.prompter().need_model()
    }

    /// Stops the run from starting further work. `why` is a full sentence for the report.
    pub(super) fn halt(&mut self, why: &str) {
        self.is_halted = true;
        self.report.note(why);
    }

    /// Marks the result as partial and notes why, without halting the run.
    pub(super) fn mark_partial(&mut self, why: &str) {
        if self.report.status == Status::Complete {
            self.report.status = Status::Partial;
        }
        self.report.note(why);
    }

    /// Marks the run as failed and halts it, because `role` gave no answer.
    pub(super) fn fail(&mut self, role: &str, why: &str) {
        self.report.status = Status::Failed;
        self.halt(&format!("The {role} did not finish, because {why}."));
    }

    pub(super) fn milestone<T: Serialize + DeserializeOwned>(
        &self,
        key: &str,
        work: impl Future<Output = Result<T, InteractiveError>>,
    ) -> impl Future<Output = Result<T, InteractiveError>> {
        self.prompter().milestone(key, work)
    }

    /// Asks a fresh agent. Returns an answer that passes the `problems` check, or the reason there is none.
    pub(super) async fn consult<A: Answer>(
        &self,
        briefing: &Briefing,
        (role, duty): (&'static str, &str),
        instructions: String,
        problems: impl Fn(&A) -> Vec<String>,
    ) -> Result<Result<A, String>, InteractiveError> {
        let task = Task {
            role: role.into(),
            label: format!("{role} ({duty})"),
            instructions,
            wrap_up_at: WRAPS_UP_AT,
        };
        let outcome = self.agents(briefing).ask(&task, &problems).await?;
        Ok(outcome.map_err(|failure| failure.to_string()).and_then(|reading| {
            match problems(&reading.answer).first() {
                Some(problem) => Err(format!(
                    "its answer broke a rule, even after a second try ({})",
                    problem.trim_end_matches('.')
                )),
                None => Ok(reading.answer),
            }
        }))
    }

    pub(super) fn agents<'b>(&'b self, briefing: &'b Briefing) -> Agents<'b> {
        Agents { context: self.context, briefing, tree: &self.tree }
    }

    /// Reloads the branch's tip, since a person may have added commits while a question was open.
    pub(super) async fn catch_up(&mut self, key: &str) -> Result<(), InteractiveError> {
        self.tree = self.working_branch.tip(key).await?;
        Ok(())
    }

    /// Returns a story, plan, backlog or brainstorm with secrets masked, or `None` if it is missing.
    pub(super) async fn read(&self, path: &str) -> Result<Option<String>, InteractiveError> {
        self.working_branch.read(&self.tree, path).await
    }

    /// Returns the command's subject: the text of the file that it names, or else the person's own words. A
    /// named file is recorded as the report's source.
    pub(super) async fn subject(&mut self, folders: &[&str]) -> Result<String, InteractiveError> {
        let words = &self.options.subject;
        let name = words.trim_matches(['`', '"', '\'']).trim_start_matches("./");
        let is_one_word = !name.contains(char::is_whitespace);
        if name.is_empty() || name.contains('\n') || !(is_one_word || Document::is_named(name)) {
            return Ok(words.clone());
        }
        let within =
            folders.iter().flat_map(|folder| [format!("{folder}/{name}"), format!("{folder}/{name}.md")]);
        for path in Vec::from_iter([name.to_owned()].into_iter().chain(within)) {
            match self.read(&path).await? {
                Some(text) if text.trim().is_empty() => return refuse(format!("`{path}` is empty")),
                Some(text) => {
                    self.report.source = Some(path);
                    return Ok(text);
                }
                None => {}
            }
        }
        if is_one_word && name.contains(['/', '.']) {
            refuse(format!("there is no file `{name}`"))
        } else {
            Ok(words.clone())
        }
    }

    /// Lists the Markdown files directly inside a folder, newest first.
    pub(super) async fn documents(&self, folder: &str) -> Result<Vec<Document>, InteractiveError> {
        let mut documents = self.working_branch.documents(&self.tree, folder).await?;
        documents.sort_by(|one, other| (other.changed_at, &one.path).cmp(&(one.changed_at, &other.path)));
        Ok(documents)
    }

    /// Writes each document's new text, or deletes the document for `None`. Returns whether that succeeded.
    pub(super) async fn write(
        &mut self,
        key: &str,
        documents: &[(&str, Option<String>)],
        subject: &str,
    ) -> Result<bool, InteractiveError> {
        let mut edits = Edits::new();
        for (path, text) in documents {
            let old = self.read(path).await?;
            let splices = text.as_ref().map_or(DELETION, |text| Splice::rewriting(old.as_deref(), text));
            let mut lost = splices.iter().flat_map(|it| {
                old.iter().flat_map(|old| old.lines()).take(it.range.end).skip(it.range.start)
            });
            // With bare CR line endings the file is one line, so an edit would overwrite its secrets.
            if lost.any(|line| line.contains('\r') && line.contains(secrets::MASK)) {
                self.halt(&format!("`{path}` is left as it is, since it holds a credential."));
                return Ok(false);
            }
            edits.extend(
                (old != *text && (text.is_none() || splices != DELETION))
                    .then(|| ((*path).to_owned(), splices)),
            );
        }
        if edits.is_empty() {
            return Ok(true);
        }
        let landed = self.working_branch.keep(key, &self.tree, &edits, &format!("{subject}\n")).await?;
        let paths = Vec::from_iter(edits.keys().cloned());
        let is_kept = self.take(landed, key, edits).is_some();
        self.report.documents.extend(paths.into_iter().filter(|_| is_kept));
        Ok(is_kept)
    }

    /// Records the outcome of a commit and returns the new tip. If it failed, keeps the edits as a leftover,
    /// halts the run and returns `None`.
    fn take(&mut self, landed: Landed, name: &str, edits: Edits) -> Option<Sha> {
        match landed {
            Ok(tree) => {
                self.report
                    .commits
                    .extend(Some(tree.commit()).filter(|it| *it != self.tree.commit()).cloned());
                self.tree = tree;
                Some(self.tree.commit().clone())
            }
            Err(why) => {
                self.leave(name, edits);
                self.halt(&format!(
                    "Some edits could not be committed, because {}.",
                    why.trim_end_matches('.')
                ));
                None
            }
        }
    }

    /// Adds uncommitted edits to the report, which offers them to the person as a patch.
    fn leave(&mut self, name: &str, edits: Edits) {
        let leftover = Leftover { name: name.to_owned(), base: self.tree.commit().clone(), edits };
        self.report.leftovers.extend((!leftover.edits.is_empty()).then_some(leftover));
    }
}
