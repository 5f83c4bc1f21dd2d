//! Runs the commands on the edited code and, if any fails, on the unedited code for comparison.

use super::bounds::Bounds;
use super::commands::ShellCommand;
use super::outcome::{CommandOutcome, CommandReport};
use crate::agent::RunContext;
use crate::policy::gate::Purpose;
use crate::repo::splice::Splice;
use crate::repo::{DELETION, Edits, Tree, encoding};
use crate::sandbox::{self, CommandOutput, ExitReason, Sandbox, Workspace};
use crate::teams::Error;

const NO_PROGRAM: &str = "a program that it needs is not in the sandbox";

pub(crate) struct Trial<'a> {
    /// The sandbox, or the reason why the code may not be run.
    pub sandbox: Result<&'a Sandbox, &'a str>,
    /// The code without the edits.
    pub tree: &'a Tree,
    /// What the formatter may change.
    pub bounds: &'a Bounds,
    pub commands: &'a [ShellCommand],
}

/// The edits as the formatter leaves them, and how each command went.
type Tried = (Edits, Vec<CommandReport>);

impl Trial<'_> {
    /// Runs the commands as one journal step, since each needs the work tree that the previous one left.
    pub(crate) async fn run(
        &self,
        context: &RunContext<'_>,
        label: &str,
        edits: &Edits,
    ) -> Result<Tried, Error> {
        let not_run = |why: &str| {
            let report = |command: &ShellCommand| {
                command.report(CommandOutcome::NotRun(why.to_owned()), String::new())
            };
            (edits.clone(), self.commands.iter().map(report).collect())
        };
        let sandbox = match self.sandbox {
            Ok(sandbox) if !self.commands.is_empty() => sandbox,
            other => return Ok(not_run(other.err().unwrap_or_default())),
        };
        let trial = async {
            Box::pin(self.in_sandbox(sandbox, edits.clone()))
                .await
                .or_else(|error| Ok(not_run(&error.into_reason()?)))
        };
        context.step(label, &(self.tree.commit(), edits, self.commands), trial).await
    }

    async fn in_sandbox(&self, sandbox: &Sandbox, mut edits: Edits) -> Result<Tried, sandbox::Error> {
        let commands = self.commands;
        let after = self.run_all(sandbox, &mut edits, commands).await?;
        // Commands that passed run again too, since a later one may need their output files.
        let is_compared = |(command, ran): (&ShellCommand, &CommandOutput)| {
            !ran.passed() && command.purpose != Purpose::Condition
        };
        let repeated = commands.iter().zip(&after).rposition(is_compared).map_or(0, |last| last + 1);
        let before = match repeated {
            0 => Vec::new(),
            _ => self.run_all(sandbox, &mut Edits::new(), &commands[..repeated]).await.unwrap_or_default(),
        };
        let reports = commands.iter().zip(after).enumerate().map(|(at, (command, ran))| {
            let outcome = match command.purpose {
                Purpose::Condition => judge(&command.line, ran.end),
                _ => compare(before.get(at).map(|ran| ran.end), ran.end),
            };
            command.report(outcome, if ran.passed() { String::new() } else { ran.output })
        });
        Ok((edits, reports.collect()))
    }

    async fn run_all(
        &self,
        sandbox: &Sandbox,
        edits: &mut Edits,
        commands: &[ShellCommand],
    ) -> Result<Vec<CommandOutput>, sandbox::Error> {
        let mut revision = self.tree.revise(edits).await?;
        let (workspace, mut results) = (sandbox.open(&revision.snapshot.tree).await?, Vec::new());
        for stage in commands.chunk_by(|one, next| one.purpose == next.purpose) {
            // What is tested must be what is committed, whatever an earlier command has rewritten.
            if !results.is_empty()
                && let Err(error) = workspace.load(&revision.snapshot.tree).await
            {
                error.into_reason()?;
                let output =
                    "An earlier command left the files so that they could not be put back.".to_owned();
                results.resize(commands.len(), CommandOutput { end: ExitReason::NOT_STARTED, output });
                break;
            }
            for command in stage {
                results.push(command.run(&workspace).await?);
            }
            if stage[0].purpose == Purpose::Format
                && results.iter().rev().take(stage.len()).all(CommandOutput::passed)
            {
                self.take_formatting(&workspace, edits).await?;
                revision = self.tree.revise(edits).await?;
            }
        }
        Ok(results)
    }

    /// Adopts the formatter's changes to each file, all or none, as half of a move would break the file.
    /// Formatting that undoes an edit is rejected.
    async fn take_formatting(
        &self,
        workspace: &Workspace<'_>,
        edits: &mut Edits,
    ) -> Result<(), sandbox::Error> {
        for (path, splices) in edits.iter_mut().filter(|(_, splices)| **splices != DELETION) {
            let (stored, formatted) = (self.tree.unmasked(path).await?, workspace.read(path).await?);
            let texts = encoding::decode(&stored).zip(formatted.as_deref().and_then(encoding::decode));
            let (Ok(page), Some((old, new))) = (self.bounds.page(path), texts) else { continue };
            let formatted = Splice::between(&Vec::from_iter(old.lines()), &Vec::from_iter(new.lines()), 0);
            let is_kept = |own: &Splice| {
                formatted.iter().any(|it| it.range.start <= own.range.end && own.range.start <= it.range.end)
            };
            if page.legacy.is_none()
                && splices.iter().all(is_kept)
                && formatted.iter().all(|splice| page.check(splice).is_ok())
            {
                *splices = formatted;
            }
        }
        Ok(())
    }
}

/// Judges an exit condition by its own result, as it is not expected to hold before the edits.
fn judge(command: &str, end: ExitReason) -> CommandOutcome {
    let program =
        command.rsplit("&&").next().and_then(|last| last.split_whitespace().find(|word| !word.contains('=')));
    let is_projects_own =
        program.is_some_and(|program| program.contains('/') || ["sh", "bash"].contains(&program));
    match end {
        ExitReason::Exited(0) => CommandOutcome::Passed,
        _ if end.could_not_start() && !is_projects_own => CommandOutcome::NotRun(NO_PROGRAM.into()),
        _ => CommandOutcome::Unmet(end),
    }
}

fn compare(before: Option<ExitReason>, after: ExitReason) -> CommandOutcome {
    match (before, after) {
        (_, ExitReason::Exited(0)) => CommandOutcome::Passed,
        (Some(ExitReason::Exited(0)), _) => CommandOutcome::Failed(after),
        (Some(before), _) if before.could_not_start() && after.could_not_start() => {
            CommandOutcome::NotRun(NO_PROGRAM.into())
        }
        (Some(before), _) if before == after => CommandOutcome::FailedBefore,
        _ => CommandOutcome::FailedAnew(after),
    }
}

impl ShellCommand {
    /// Returns the command as an exit condition: it has to succeed, and is not rerun without the edits.
    pub(crate) fn as_condition(&self) -> Self {
        let purpose = if self.purpose == Purpose::Setup { self.purpose } else { Purpose::Condition };
        Self { purpose, line: self.line.clone() }
    }

    pub(crate) async fn run(&self, workspace: &Workspace<'_>) -> Result<CommandOutput, sandbox::Error> {
        if self.purpose == Purpose::Setup {
            workspace.set_up(&self.line).await
        } else {
            workspace.run(&self.line).await
        }
    }

    fn report(&self, outcome: CommandOutcome, output: String) -> CommandReport {
        CommandReport { purpose: self.purpose, command: self.line.clone(), outcome, output }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failure_is_an_old_one_only_if_it_was_seen_to_end_the_same() {
        let [failed, missing] = [ExitReason::Exited(1), ExitReason::Exited(127)];
        assert_eq!(compare(Some(failed), failed), CommandOutcome::FailedBefore);
        assert!(matches!(compare(Some(missing), missing), CommandOutcome::NotRun(_)));
        for (before, after) in
            [(Some(failed), ExitReason::OutOfTime), (Some(failed), missing), (None, failed)]
        {
            assert_eq!(compare(before, after), CommandOutcome::FailedAnew(after));
        }
    }
}
