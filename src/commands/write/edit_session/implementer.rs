//! The implementer loop: edit, meet the exit conditions and pass the review, in up to three rounds.

use schemars::JsonSchema;
use serde::Deserialize;

use super::edit_tools::{EditTools, Replacement};
use super::scope::EditScope;
use super::work_item::{ItemState, RoundFailure};
use super::{EditSession, Instructions, WRAPS_UP_AT, Wave, WorkItem};
use crate::agent::{Agents, Answer, AskOptions, Briefing, Task, lenient};
use crate::policy::gate::Purpose;
use crate::repo::{Edits, GitError, Tree};
use crate::teams::asking::InteractiveError;
use crate::teams::briefing::{quoted_within, whole_diff};
use crate::teams::editing::bounds::Bounds;
use crate::teams::editing::commands::{self, ShellCommand};
use crate::teams::editing::outcome::{CommandOutcome, CommandReport, Validation};
use crate::teams::editing::trial::Trial;
use crate::teams::quoted;
use crate::teams::statements::prose;
use crate::util::text::{clip_bytes, one_line};

pub(super) const OUT_OF_BUDGET: &str = "The run's budget is spent.";

#[derive(Deserialize, JsonSchema)]
pub(super) struct Work {
    /// Only if you have no tools to edit with. Otherwise the list is empty.
    edits: Vec<Replacement>,
    /// What the code does now that it did not before, and the names that others will use, in up to three sentences.
    #[serde(default, deserialize_with = "lenient::or_default")]
    summary: String,
    /// What keeps you from finishing, in a sentence or two. Otherwise empty.
    #[serde(default, deserialize_with = "lenient::or_default")]
    obstacle: String,
}

impl Answer for Work {
    const TOOL: &str = "submit_work";
    const DESCRIPTION: &str = "For whoever edits: end your task, once your edits are made.";
    const LIST: &str = "edits";
    type Item = Replacement;

    fn items(&mut self) -> &mut Vec<Replacement> {
        &mut self.edits
    }

    fn replaces(_: &Replacement, _: &Replacement) -> bool {
        true
    }
}

impl EditSession<'_> {
    /// Runs rounds until the work item is ready or stuck, or the budget is spent.
    pub(super) async fn implement(
        &self,
        wave: &Wave<'_>,
        order: &Instructions,
        mut work_item: WorkItem,
    ) -> Result<WorkItem, InteractiveError> {
        while work_item.state == ItemState::Due {
            let base = self.tree.with(&work_item.beside).await?;
            if self.context.share_used() >= WRAPS_UP_AT {
                work_item.state = ItemState::Left(OUT_OF_BUDGET.into());
            } else if Box::pin(self.edit(wave.briefing, &base, order, &mut work_item)).await? {
                Box::pin(self.examine(wave, &base, order, &mut work_item)).await?;
            }
        }
        Ok(work_item)
    }

    /// Runs one round of the work item's agent. Returns whether the round ended without trouble.
    pub(super) async fn edit(
        &self,
        briefing: &Briefing,
        base: &Tree,
        order: &Instructions,
        work_item: &mut WorkItem,
    ) -> Result<bool, InteractiveError> {
        work_item.rounds += 1;
        let (label, scope) =
            (format!("{} ({})", order.role, round(order, work_item)), work_item.scope(order));
        let duty = format!(
            "{}\n{}{}{}",
            include_str!("prompts/implementer.md"),
            order.brief,
            scope_list(&scope),
            self.own_checks(&scope).await?
        );
        let feedback = match work_item.feedback.as_str() {
            "" => String::new(),
            feedback => format!("\n# What is still wrong\n\n{}", quoted_within(feedback, self.room() / 4)),
        };
        let so_far = match work_item.edits.is_empty() {
            true => String::new(),
            false => {
                let diff =
                    clip_bytes(&whole_diff(&base.revise(&work_item.edits).await?.snapshot), self.room() / 2);
                format!("\n# The edits so far\n\nThey are made already, so go on from them.\n{diff}")
            }
        };
        let files =
            self.files_for_one_without_tools(&base.with(&work_item.edits).await?, order, &scope).await?;
        let sequel = match work_item.rounds {
            1 => format!("{duty}{files}"),
            _ => format!("{}{}{feedback}{files}", include_str!("prompts/again.md"), scope_list(&scope)),
        };
        let task = Task {
            role: order.role.into(),
            label,
            instructions: format!("{duty}{so_far}{feedback}{files}"),
            wrap_up_at: WRAPS_UP_AT,
        };

        let edit_tools = EditTools::new(self, &task.label, base, Some(&scope), &work_item.edits);
        let means = AskOptions { kit: Some(&edit_tools), sequel: Some((&work_item.dialogue, &sequel)) };
        let outcome = Agents { context: self.context, briefing, tree: base }
            .ask_with(means, &task, |_: &Work| Vec::new())
            .await?;
        let mut refusals = Vec::from_iter(outcome.iter().flat_map(|reading| reading.problems.clone()));
        // An agent that has used the edit tools may repeat the same edits in its answer.
        let has_edited = edit_tools.has_edited().await;
        for edit in outcome.iter().flat_map(|reading| &reading.answer.edits).filter(|_| !has_edited) {
            refusals.extend(
                edit_tools.make(edit).await.err().map(|why| format!("{}: {why}", one_line(&edit.path))),
            );
        }
        work_item.edits = edit_tools.into_edits();
        let trouble = match outcome {
            Ok(reading) => {
                let Work { summary, obstacle, .. } = reading.answer;
                work_item.dialogue = reading.dialogue.cleared_if_secret();
                if !summary.trim().is_empty() {
                    work_item.summary = prose(&summary);
                }
                let refused =
                    (!refusals.is_empty()).then(|| (RoundFailure::RefusedEdits, refusals.join("\n")));
                Some((RoundFailure::Obstacle, prose(&obstacle)))
                    .filter(|(_, words)| !words.is_empty())
                    .or(refused)
            }
            Err(failure) => {
                // Drop the saved conversation, which lacks this round's edits.
                work_item.dialogue = Default::default();
                Some((RoundFailure::Unfinished, format!("The round ended early, because {failure}.")))
            }
        };
        Ok(trouble.map(|(trouble, details)| work_item.fail(trouble, details)).is_none())
    }

    /// Runs the exit conditions on a fresh copy and, if they pass, has the work item reviewed.
    async fn examine(
        &self,
        wave: &Wave<'_>,
        base: &Tree,
        order: &Instructions,
        work_item: &mut WorkItem,
    ) -> Result<(), InteractiveError> {
        let round = round(order, work_item);
        let mut commands = Vec::new();
        if !order.conditions.is_empty() {
            commands = self.commands(&base.with(&work_item.edits).await?, work_item.edits.keys()).await?;
            commands.retain(|command| command.purpose == Purpose::Setup);
            commands.extend(
                order
                    .conditions
                    .iter()
                    .map(|line| ShellCommand { purpose: Purpose::Condition, line: line.clone() }),
            );
        }
        let (_, reports) =
            self.try_out(&format!("exit conditions ({round})"), base, &work_item.edits, &commands).await?;
        let results = String::from_iter(reports.iter().map(CommandReport::result));
        if reports.iter().any(CommandReport::has_failed) {
            work_item.fail(RoundFailure::Conditions, results);
            return Ok(());
        }
        let not_run = reports.iter().filter(|report| matches!(report.outcome, CommandOutcome::NotRun(_)));
        work_item.unchecked =
            Vec::from_iter(not_run.map(|report| report.result().trim().to_owned())).join(" ");
        match wave.reviewer {
            None if work_item.edits.is_empty() => {
                work_item.fail(RoundFailure::Idle, work_item.summary.clone());
            }
            None => work_item.state = ItemState::Ready,
            Some(reviewer) => {
                match reviewer.review(self, wave.briefing, (order, work_item), base, &results).await? {
                    Validation::Approved => work_item.state = ItemState::Ready,
                    Validation::Objected(objections) => {
                        work_item.fail(RoundFailure::Objections, objections.join("\n"));
                    }
                    Validation::Missing(why) => {
                        work_item
                            .fail(RoundFailure::Unreviewed, format!("There is no verdict, because {why}."));
                    }
                    Validation::NotAsked => work_item.fail(RoundFailure::Unreviewed, String::new()),
                }
            }
        }
        Ok(())
    }

    /// Returns the commands of the root project, and of each project that contains one of the paths.
    pub(crate) async fn commands(
        &self,
        tree: &Tree,
        paths: impl Iterator<Item = &String>,
    ) -> Result<Vec<ShellCommand>, GitError> {
        let paths = Vec::from_iter(paths.cloned().chain([String::new()]));
        commands::choose(tree, &self.policy.commands, &paths, Some(self.sandbox)).await
    }

    /// Runs the commands on the edits. Returns the edits after formatting, and each command's result.
    pub(crate) async fn try_out(
        &self,
        label: &str,
        base: &Tree,
        edits: &Edits,
        commands: &[ShellCommand],
    ) -> Result<(Edits, Vec<CommandReport>), InteractiveError> {
        let bounds = Bounds::of_paths(base, edits.keys().collect()).await?;
        let trial = Trial { sandbox: Ok(self.sandbox), tree: base, bounds: &bounds, commands };
        Ok(trial.run(self.context, label, edits).await?)
    }

    /// Runs the project's checks on the current branch, for all files that the run has edited.
    pub(crate) async fn check_all(&self, label: &str) -> Result<Vec<CommandReport>, InteractiveError> {
        let mut commands =
            self.commands(&self.tree, self.report.items.iter().flat_map(|item| &item.files)).await?;
        commands.retain(|command| command.purpose != Purpose::Format);
        let conditions = Vec::from_iter(commands.iter().map(ShellCommand::as_condition));
        let (_, reports) = self.try_out(label, &self.tree, &Edits::new(), &conditions).await?;
        let restore = |(report, ShellCommand { purpose, line }): (CommandReport, ShellCommand)| {
            let is_old = report.has_failed() && self.old_failures.contains(&line);
            CommandReport {
                purpose,
                outcome: if is_old { CommandOutcome::FailedBefore } else { report.outcome },
                ..report
            }
        };
        Ok(reports.into_iter().zip(commands).map(restore).collect())
    }

    /// Lists the project's checks for this scope, as prompt text.
    pub(super) async fn own_checks(&self, scope: &EditScope) -> Result<String, GitError> {
        let mut commands = self.commands(&self.tree, scope.own.iter()).await?;
        commands.retain(|command| command.purpose != Purpose::Setup);
        let lines = Vec::from_iter(commands.into_iter().map(|command| command.line)).join("\n");
        Ok(if lines.is_empty() {
            lines
        } else {
            format!(
                "\nThe project's own checks, which the program runs before the commit:\n{}",
                quoted(&lines)
            )
        })
    }

    async fn files_for_one_without_tools(
        &self,
        tree: &Tree,
        order: &Instructions,
        scope: &EditScope,
    ) -> Result<String, GitError> {
        if self.context.models.for_role(order.role).is_none_or(|model| model.calls_tools) {
            return Ok(String::new());
        }
        let mut paths = crate::documents::paths::named(tree, &order.brief);
        let own = tree.paths().filter(|path| !scope.own.is_empty() && scope.right_to(path).is_ok());
        paths.extend(Vec::from_iter(own.filter(|path| paths.iter().all(|it| it != path)).map(str::to_owned)));
        super::briefing::files(tree, "Files as they are now", &paths, self.room()).await
    }
}

/// Returns the current round's name for labels, such as `phase 2, round 3`.
pub(super) fn round(order: &Instructions, work_item: &WorkItem) -> String {
    if work_item.rounds == 1 {
        order.name.clone()
    } else {
        format!("{}, round {}", order.name, work_item.rounds)
    }
}

fn scope_list(scope: &EditScope) -> String {
    let mut text = match scope.own.is_empty() {
        true => "\n# Your scope\n\nYou may edit any file that the work needs.\n".to_owned(),
        false => format!(
            "\n# Your scope\n\nYou may make, edit and delete only these:\n{}",
            quoted(&scope.own.join("\n"))
        ),
    };
    if !scope.shared.is_empty() {
        text += &format!(
            "These shared files are the lead's. Ask for the few lines that you need in them with `request_edit`:\n{}",
            quoted(&scope.shared.join("\n"))
        );
    }
    text
}
