//! Sends a repository's improvements of upstream's agents and skills back: find the drift, sort it, let a
//! person choose, write each change up without anything private, and send what they approve word for word.
//!
//! On GitHub a question ends the attempt, so all that a model decides is inside a milestone.

mod choosing;
pub(crate) mod cli;
mod drafting;
mod drift;
pub(crate) mod github;
pub(crate) mod options;
mod privacy;
pub(crate) mod report;
mod sending;
mod sorting;

use std::collections::BTreeMap;

use privacy::Filter;
pub(crate) use privacy::Identity;
use report::{Change, Contribution, Hunk};

use super::diagnose::room;
use super::write::workshop::documents;
use super::{CliType, Command, Syntax};
use crate::agent::{Agents, Answer, Briefing, Task};
use crate::github::contribution::{Fate, Parcel};
use crate::library::Shelf;
use crate::model::Usage;
use crate::policy::Mode;
use crate::repo::Tree;
use crate::report::question::Checkpoint;
use crate::report::{Reply, Status};
use crate::runs::JobType;
use crate::teams::asking::{Audience, Error, Pending};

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
    job: Some(JobType::of::<github::ContributeOrder>()),
    cli: Some(CliType::of::<cli::Cli>()),
};
/// Upstream's, of which all that exist count.
const CONVENTIONS: [&str; 5] = [
    ".github/conclave/CONVENTIONS.md",
    "SKILL-CONVENTIONS.md",
    "CONVENTIONS.md",
    "CONTRIBUTING.md",
    ".github/CONTRIBUTING.md",
];

pub(crate) const NO_UPSTREAM: &str =
    "this repository has no upstream; name one with `extends: OWNER/NAME` in `.github/conclave.yml`";

pub(crate) fn how_to_fork(upstream: &str) -> String {
    format!(
        "you can only read `{upstream}`. Fork it with `gh repo fork {upstream} --clone=false`, or with its Fork button, \
         and then run `conclave contribute --mode fork` in a terminal"
    )
}

/// A `key` is one of a kind in its run. Called with it again, a resumed run gets the same and causes nothing.
pub(crate) trait Courier: Sync {
    /// Upstream's default branch.
    fn tip<'a>(&'a self, key: &'a str) -> Pending<'a, Tree>;
    /// A pull request whose branch has this mark.
    fn earlier<'a>(&'a self, mark: &'a str) -> Pending<'a, Option<Fate>>;
    fn send<'a>(&'a self, key: &'a str, parcel: &'a Parcel<'a>) -> Pending<'a, Fate>;
}

pub(crate) struct Assignment<'a> {
    pub audience: Audience<'a>,
    pub courier: &'a dyn Courier,
    /// `OWNER/NAME`.
    pub upstream: &'a str,
    pub mode: Mode,
    /// Why nothing can be sent, and what to do about it.
    pub obstacle: Option<&'a str>,
    pub local: &'a Shelf,
    pub identity: &'a Identity,
}

struct Office<'a> {
    assignment: &'a Assignment<'a>,
    /// Upstream as it was at the start, which all hunks refer to.
    tree: Tree,
    shelf: Shelf,
    briefing: Briefing,
    filter: Filter,
    report: Contribution,
}

pub(crate) async fn contribute(assignment: &Assignment<'_>) -> Result<Contribution, Error> {
    let (context, tree) = (assignment.audience.context, assignment.courier.tip("start").await?);
    let shelf = Shelf::of_commit(&tree).await?;
    let mut conventions = Vec::new();
    for path in CONVENTIONS {
        conventions.extend(tree.text_if_any(path).await?.map(|text| (path.to_owned(), text)));
    }
    let public =
        shelf.files.iter().flat_map(|file| &file.text).chain(conventions.iter().map(|(_, text)| text));
    let filter = Filter::new(
        assignment.identity,
        assignment.upstream,
        &Vec::from_iter(public.map(String::as_str)).join("\n"),
    );
    let text = format!(
        "# Upstream\n\nThe tools read upstream's repository.\n{}",
        documents("Upstream's conventions", &conventions, room(context) / 4)
    );
    let answers = [sorting::Sorting::spec(), drafting::Wording::spec(), drafting::Screening::spec()];
    let report = Contribution {
        upstream: assignment.upstream.to_owned(),
        mode: assignment.mode,
        status: Status::Complete,
        hunks: Vec::new(),
        changes: Vec::new(),
        notes: Vec::new(),
        question: None,
        model: None,
        usage: Usage::default(),
    };
    let briefing = Briefing::new(include_str!("prompts/system.md"), text, answers);
    let mut office = Office { assignment, tree, shelf, briefing, filter, report };
    Box::pin(office.work()).await?;
    Ok(Contribution { model: context.model_name(), usage: context.usage(), ..office.report })
}

impl Office<'_> {
    async fn work(&mut self) -> Result<(), Error> {
        let Assignment { audience, local, obstacle, .. } = *self.assignment;
        let (hunks, notes) = drift::find(local, &self.shelf, &self.tree).await?;
        self.report.notes = notes;
        match obstacle {
            _ if hunks.is_empty() => return Ok(()),
            Some(obstacle) => return Err(Error::Refused(obstacle.to_owned())),
            None => audience.need_model()?,
        }
        let (hunks, failure) = audience.milestone("sorted", sorting::sort(self, hunks)).await?;
        self.report.hunks = hunks;
        if let Some(why) = failure {
            self.report.status = Status::Partial;
            self.report
                .notes
                .push(format!("Some hunks are unclear only because the sorter did not finish: {why}."));
        }
        let chosen = self.choose().await?;
        if chosen.is_empty() || !self.settle_siblings(&chosen).await? {
            return Ok(());
        }
        let mut goes_on = true;
        for (hunks, number) in by_topic(chosen).into_iter().zip(1..) {
            let fate =
                if goes_on || self.report.question.is_some() { Fate::Unapproved } else { Fate::Skipped };
            let mut change =
                Change { hunks: hunks.iter().map(|hunk| hunk.number).collect(), text: None, fate };
            goes_on = goes_on
                && Box::pin(self.see_through(&format!("change {number}"), &hunks, &mut change)).await?;
            if !change.fate.is_sent() && !matches!(change.fate, Fate::Skipped | Fate::Earlier { .. }) {
                self.report.status = Status::Partial;
            }
            self.report.changes.push(change);
        }
        Ok(())
    }

    /// `None` if nobody answers, which the report then says.
    async fn ask<T>(
        &mut self,
        key: &str,
        mut checkpoint: Checkpoint,
        read: impl Fn(&Reply) -> Result<T, String>,
    ) -> Result<Option<T>, Error> {
        let answer = self.assignment.audience.ask(key, &mut checkpoint, read).await?;
        if answer.is_none() {
            (self.report.status, self.report.question) = (Status::Partial, Some(checkpoint.question));
        }
        Ok(answer)
    }

    /// A fresh agent's answer, or why there is none.
    async fn consult<A: Answer>(
        &self,
        (role, duty): (&'static str, &str),
        instructions: String,
        problems: impl Fn(&A) -> Vec<String>,
    ) -> Result<Result<A, String>, Error> {
        let agents =
            Agents { context: self.assignment.audience.context, briefing: &self.briefing, tree: &self.tree };
        let task =
            Task { role: role.into(), label: format!("{role} ({duty})"), instructions, wrap_up_at: 0.9 };
        Ok(match agents.ask(&task, problems).await? {
            Ok(reading) if reading.problems.is_empty() => Ok(reading.answer),
            Ok(_) => Err("part of its answer was missing or malformed".into()),
            Err(failure) => Err(failure.to_string()),
        })
    }

    fn text_of(&self, path: &str) -> &str {
        self.shelf
            .files
            .iter()
            .find(|file| file.path == path)
            .and_then(|file| file.text.as_deref().ok())
            .unwrap_or_default()
    }
}

/// In the order of their first hunks.
fn by_topic(hunks: Vec<Hunk>) -> Vec<Vec<Hunk>> {
    let mut groups = BTreeMap::<_, Vec<Hunk>>::new();
    hunks.into_iter().for_each(|hunk| groups.entry(hunk.topic.clone()).or_default().push(hunk));
    let mut groups = Vec::from_iter(groups.into_values());
    groups.sort_by_key(|hunks| hunks[0].number);
    groups
}
