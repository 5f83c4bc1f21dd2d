//! `/contribute` and `conclave contribute`, which send local improvements of upstream's agents and skills
//! back: find and classify the changed hunks, let a person choose, rewrite each change without private
//! details, and send exactly the text that the person approves.
//!
//! On GitHub a question ends the attempt, so every model decision is in a milestone, which is not redone.

mod choosing;
mod cli;
mod drafting;
mod drift;
mod github;
pub(super) mod options;
mod privacy;
mod report;
mod sending;
mod sorting;

use std::collections::BTreeMap;

use privacy::Filter;
pub(crate) use privacy::Identity;
use report::{Change, Contribution, Hunk};

use super::diagnose::room;
use super::write::edit_session::documents;
use super::{CliType, Command, Syntax};
use crate::agent::{Agents, Answer, Briefing, Task};
use crate::github::contribution::{OutgoingChange, SendResult};
use crate::library::LibraryFiles;
use crate::model::Usage;
use crate::policy::Mode;
use crate::repo::Tree;
use crate::report::question::Checkpoint;
use crate::report::{Status, UserReply};
use crate::runs::JobType;
use crate::teams::asking::{InteractiveError, Prompter, TeamFuture};

pub(super) const COMMAND: Command = Command {
    slash: &[Syntax {
        name: "contribute",
        usage: "/contribute [--headless] [--mode fork | source]",
        parse: options::contribute,
    }],
    help: &[(
        "`/contribute`",
        "Sends local improvements of agents and skills to the repository that this one extends",
    )],
    job: Some(JobType::of::<github::ContributeJob>()),
    cli: Some(CliType::of::<cli::Cli>()),
};
/// The paths of upstream's convention files. All that exist are read.
const CONVENTIONS: [&str; 5] = [
    ".github/conclave/CONVENTIONS.md",
    "SKILL-CONVENTIONS.md",
    "CONVENTIONS.md",
    "CONTRIBUTING.md",
    ".github/CONTRIBUTING.md",
];

const NO_UPSTREAM: &str =
    "this repository has no upstream; name one with `extends: OWNER/NAME` in `.github/conclave.yml`";

fn how_to_fork(upstream: &str) -> String {
    format!(
        "you can only read `{upstream}`. Fork it with `gh repo fork {upstream} --clone=false`, or with its Fork button, \
         and then run `conclave contribute --mode fork` in a terminal"
    )
}

/// Reads and writes the upstream repository. Each `key` is unique within its run. When a resumed run repeats
/// a call with the same key, it gets the same result, with no side effects.
pub(crate) trait UpstreamAccess: Sync {
    /// Returns the tree at the tip of upstream's default branch.
    fn tip<'a>(&'a self, key: &'a str) -> TeamFuture<'a, Tree>;
    /// Finds an earlier pull request whose branch name ends with `mark`.
    fn earlier<'a>(&'a self, mark: &'a str) -> TeamFuture<'a, Option<SendResult>>;
    fn send<'a>(&'a self, key: &'a str, outgoing: &'a OutgoingChange<'a>) -> TeamFuture<'a, SendResult>;
}

pub(crate) struct ContributeInput<'a> {
    pub prompter: Prompter<'a>,
    pub access: &'a dyn UpstreamAccess,
    /// The upstream repository, as `OWNER/NAME`.
    pub upstream: &'a str,
    pub mode: Mode,
    /// Why nothing can be sent, and what to do about it.
    pub obstacle: Option<&'a str>,
    pub local: &'a LibraryFiles,
    pub identity: &'a Identity,
}

struct ContributeRun<'a> {
    input: &'a ContributeInput<'a>,
    /// Upstream as it was at the start, which all hunks refer to.
    tree: Tree,
    library_files: LibraryFiles,
    briefing: Briefing,
    filter: Filter,
    report: Contribution,
}

async fn contribute(input: &ContributeInput<'_>) -> Result<Contribution, InteractiveError> {
    let (context, tree) = (input.prompter.context, input.access.tip("start").await?);
    let library_files = LibraryFiles::of_commit(&tree).await?;
    let mut conventions = Vec::new();
    for path in CONVENTIONS {
        conventions.extend(tree.text_if_any(path).await?.map(|text| (path.to_owned(), text)));
    }
    let public = library_files
        .files
        .iter()
        .flat_map(|file| &file.text)
        .chain(conventions.iter().map(|(_, text)| text));
    let filter =
        Filter::new(input.identity, input.upstream, &Vec::from_iter(public.map(String::as_str)).join("\n"));
    let text = format!(
        "# Upstream\n\nThe tools read upstream's repository.\n{}",
        documents("Upstream's conventions", &conventions, room(context) / 4)
    );
    let answers = [sorting::Sorting::spec(), drafting::Wording::spec(), drafting::Screening::spec()];
    let report = Contribution {
        upstream: input.upstream.to_owned(),
        mode: input.mode,
        status: Status::Complete,
        hunks: Vec::new(),
        changes: Vec::new(),
        notes: Vec::new(),
        question: None,
        model: None,
        usage: Usage::default(),
    };
    let briefing = Briefing::new(include_str!("prompts/system.md"), text, answers);
    let mut run = ContributeRun { input, tree, library_files, briefing, filter, report };
    Box::pin(run.work()).await?;
    Ok(Contribution { model: context.model_name(), usage: context.usage(), ..run.report })
}

impl ContributeRun<'_> {
    async fn work(&mut self) -> Result<(), InteractiveError> {
        let ContributeInput { prompter, local, obstacle, .. } = *self.input;
        let (hunks, notes) = drift::find(local, &self.library_files, &self.tree).await?;
        self.report.notes = notes;
        match obstacle {
            _ if hunks.is_empty() => return Ok(()),
            Some(obstacle) => return Err(InteractiveError::Refused(obstacle.to_owned())),
            None => prompter.need_model()?,
        }
        let (hunks, failure) = prompter.milestone("sorted", sorting::sort(self, hunks)).await?;
        self.report.hunks = hunks;
        if let Some(why) = failure {
            self.report.status = Status::Partial;
            self.report
                .notes
                .push(format!("Some hunks are unclear only because the sorter did not finish: {why}."));
        }
        let chosen = self.choose().await?;
        if chosen.is_empty() || !self.confirm_same_named_files(&chosen).await? {
            return Ok(());
        }
        let mut goes_on = true;
        for (hunks, number) in by_topic(chosen).into_iter().zip(1..) {
            let fate = if goes_on || self.report.question.is_some() {
                SendResult::Unapproved
            } else {
                SendResult::Skipped
            };
            let mut change =
                Change { hunks: hunks.iter().map(|hunk| hunk.number).collect(), text: None, fate };
            goes_on = goes_on
                && Box::pin(self.run_to_end(&format!("change {number}"), &hunks, &mut change)).await?;
            if !change.fate.is_sent()
                && !matches!(change.fate, SendResult::Skipped | SendResult::Earlier { .. })
            {
                self.report.status = Status::Partial;
            }
            self.report.changes.push(change);
        }
        Ok(())
    }

    /// Asks the person. If nobody answers, returns `None` and records the open question in the report.
    async fn ask<T>(
        &mut self,
        key: &str,
        mut checkpoint: Checkpoint,
        read: impl Fn(&UserReply) -> Result<T, String>,
    ) -> Result<Option<T>, InteractiveError> {
        let answer = self.input.prompter.ask(key, &mut checkpoint, read).await?;
        if answer.is_none() {
            (self.report.status, self.report.question) = (Status::Partial, Some(checkpoint.question));
        }
        Ok(answer)
    }

    /// Runs a fresh agent, and returns its answer or the reason why there is none.
    async fn consult<A: Answer>(
        &self,
        (role, duty): (&'static str, &str),
        instructions: String,
        problems: impl Fn(&A) -> Vec<String>,
    ) -> Result<Result<A, String>, InteractiveError> {
        let agents =
            Agents { context: self.input.prompter.context, briefing: &self.briefing, tree: &self.tree };
        let task =
            Task { role: role.into(), label: format!("{role} ({duty})"), instructions, wrap_up_at: 0.9 };
        Ok(match agents.ask(&task, problems).await? {
            Ok(reading) if reading.problems.is_empty() => Ok(reading.answer),
            Ok(_) => Err("part of its answer was missing or malformed".into()),
            Err(failure) => Err(failure.to_string()),
        })
    }

    fn text_of(&self, path: &str) -> &str {
        self.library_files
            .files
            .iter()
            .find(|file| file.path == path)
            .and_then(|file| file.text.as_deref().ok())
            .unwrap_or_default()
    }
}

/// Groups hunks by topic, and orders the groups by their first hunk.
fn by_topic(hunks: Vec<Hunk>) -> Vec<Vec<Hunk>> {
    let mut groups = BTreeMap::<_, Vec<Hunk>>::new();
    hunks.into_iter().for_each(|hunk| groups.entry(hunk.topic.clone()).or_default().push(hunk));
    let mut groups = Vec::from_iter(groups.into_values());
    groups.sort_by_key(|hunks| hunks[0].number);
    groups
}
