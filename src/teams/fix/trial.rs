//! Runs the commands on the fixed code, and those that fail on the code as it was too.

use super::commands::Command;
use super::draft;
use crate::agent::RunContext;
use crate::repo::splice::Splice;
use crate::repo::{Edits, Snapshot, encoding};
use crate::report::fix::{CommandReport, Outcome, Purpose};
use crate::sandbox::{self, End, Ran, Sandbox, Workspace};
use crate::teams::Error;

type Trial = (Edits, Vec<CommandReport>);

/// Returns the edits as the formatter leaves them. It is one step of the journal, since each command
/// needs the work tree that the last one left.
pub(super) async fn run(
    context: &RunContext<'_>,
    sandbox: Result<&Sandbox, &str>,
    snapshot: &Snapshot,
    edits: &Edits,
    commands: Vec<Command>,
) -> Result<Trial, Error> {
    let not_run = |why: &str| {
        let report = |command: &Command| command.report(Outcome::NotRun(why.to_owned()), String::new());
        (edits.clone(), commands.iter().map(report).collect())
    };
    let sandbox = match sandbox {
        Ok(sandbox) if !commands.is_empty() => sandbox,
        other => return Ok(not_run(other.err().unwrap_or_default())),
    };
    let trial = async {
        match Box::pin(in_sandbox(sandbox, snapshot, edits.clone(), &commands)).await {
            Ok(trial) => Ok(trial),
            Err(sandbox::Error::Git(error)) => Err(Error::Git(error)),
            Err(error) => {
                if let sandbox::Error::Unusable(details) = &error {
                    tracing::warn!("{error}: {details}");
                }
                Ok(not_run(&error.to_string()))
            }
        }
    };
    context.step("commands", &(&snapshot.commits.head, edits, &commands), trial).await
}

async fn in_sandbox(
    sandbox: &Sandbox,
    snapshot: &Snapshot,
    mut edits: Edits,
    commands: &[Command],
) -> Result<Trial, sandbox::Error> {
    let after = run_all(sandbox, snapshot, &mut edits, commands).await?;
    // Those that passed run again too, since a later one may need what they leave.
    let repeated = after.iter().rposition(|ran| !ran.passed()).map_or(0, |last| last + 1);
    let before = match repeated {
        0 => Vec::new(),
        _ => run_all(sandbox, snapshot, &mut Edits::new(), &commands[..repeated]).await.unwrap_or_default(),
    };
    let reports = commands.iter().zip(after).enumerate().map(|(at, (command, ran))| {
        let outcome = compare(before.get(at).map(|ran| ran.end), ran.end);
        command.report(outcome, if ran.passed() { String::new() } else { ran.output })
    });
    Ok((edits, reports.collect()))
}

fn compare(before: Option<End>, after: End) -> Outcome {
    match (before, after) {
        (_, End::Exited(0)) => Outcome::Passed,
        (Some(End::Exited(0)), _) => Outcome::Failed(after),
        (Some(before), _) if before.could_not_start() && after.could_not_start() => {
            Outcome::NotRun("a program that it needs is not in the sandbox".into())
        }
        (Some(before), _) if before == after => Outcome::FailedBefore,
        _ => Outcome::FailedAnew(after),
    }
}

async fn run_all(
    sandbox: &Sandbox,
    snapshot: &Snapshot,
    edits: &mut Edits,
    commands: &[Command],
) -> Result<Vec<Ran>, sandbox::Error> {
    let mut revision = snapshot.tree.revise(edits).await?;
    let (workspace, mut results) = (sandbox.open(&revision.snapshot.tree).await?, Vec::new());
    for stage in commands.chunk_by(|one, next| one.purpose == next.purpose) {
        if !results.is_empty() {
            // What is tested must be what is committed, whatever an earlier command has rewritten.
            workspace.load(&revision.snapshot.tree).await?;
        }
        for command in stage {
            results.push(command.run(&workspace).await?);
        }
        if stage[0].purpose == Purpose::Format && results.iter().rev().take(stage.len()).all(Ran::passed) {
            take_formatting(&workspace, snapshot, edits).await?;
            revision = snapshot.tree.revise(edits).await?;
        }
    }
    Ok(results)
}

/// Takes a file's formatting whole or not at all, as half of a move would break it.
async fn take_formatting(
    workspace: &Workspace<'_>,
    snapshot: &Snapshot,
    edits: &mut Edits,
) -> Result<(), sandbox::Error> {
    for (path, splices) in edits {
        let (stored, formatted) = (snapshot.tree.unmasked(path).await?, workspace.read(path).await?);
        let texts = encoding::decode(&stored).zip(formatted.as_deref().and_then(encoding::decode));
        let (Some(file), Some((old, new))) = (snapshot.file(path), texts) else { continue };
        let formatted = Splice::between(&Vec::from_iter(old.lines()), &Vec::from_iter(new.lines()), 0);
        if file.is_utf8 && formatted.iter().all(|splice| draft::check(file, splice).is_ok()) {
            *splices = formatted;
        }
    }
    Ok(())
}

impl Command {
    async fn run(&self, workspace: &Workspace<'_>) -> Result<Ran, sandbox::Error> {
        if self.purpose == Purpose::Setup {
            workspace.set_up(&self.line).await
        } else {
            workspace.run(&self.line).await
        }
    }

    fn report(&self, outcome: Outcome, output: String) -> CommandReport {
        CommandReport { purpose: self.purpose, command: self.line.clone(), outcome, output }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failure_is_an_old_one_only_if_it_was_seen_to_end_the_same() {
        let [failed, missing] = [End::Exited(1), End::Exited(127)];
        assert_eq!(compare(Some(failed), failed), Outcome::FailedBefore);
        assert!(matches!(compare(Some(missing), missing), Outcome::NotRun(_)));
        for (before, after) in [(Some(failed), End::OutOfTime), (Some(failed), missing), (None, failed)] {
            assert_eq!(compare(before, after), Outcome::FailedAnew(after));
        }
    }
}
