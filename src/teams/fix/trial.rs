//! Runs the commands on the fixed code, and those that fail on the code as it was too.

use super::commands::Command;
use super::draft;
use crate::agent::RunContext;
use crate::repo::splice::Splice;
use crate::repo::{Edits, Snapshot, encoding};
use crate::report::fix::{CommandReport, Outcome, Purpose};
use crate::sandbox::{self, End, Ran, Sandbox, Workspace};
use crate::teams::Error;

/// The shell's statuses for a program that cannot be started, and for one that is not there.
const NOT_RUNNABLE: [End; 2] = [End::Exited(126), End::Exited(127)];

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
    let workspace = sandbox.open(&snapshot.tree.revise(&edits).await?.snapshot.tree).await?;
    let mut after = Vec::new();
    for stage in commands.chunk_by(|one, next| one.purpose == next.purpose) {
        for command in stage {
            after.push(command.run(&workspace).await?);
        }
        if stage[0].purpose == Purpose::Format {
            take_formatting(&workspace, snapshot, &mut edits).await?;
            // What is tested must be what is committed, so the rest of the formatter's work is undone.
            workspace.load(&snapshot.tree.revise(&edits).await?.snapshot.tree).await?;
        }
    }
    drop(workspace);

    let mut reports =
        Vec::from_iter(commands.iter().map(|command| command.report(Outcome::Passed, String::new())));
    if after.iter().all(Ran::passed) {
        return Ok((edits, reports));
    }
    let workspace = sandbox.open(&snapshot.tree).await?;
    for ((command, ran), report) in commands.iter().zip(after).zip(&mut reports) {
        if ran.passed() && command.purpose != Purpose::Setup {
            continue;
        }
        let outcome = match command.run(&workspace).await?.passed() {
            _ if ran.passed() => continue,
            true => Outcome::Failed(ran.end),
            false if NOT_RUNNABLE.contains(&ran.end) => {
                Outcome::NotRun("a program that it needs is not in the sandbox".into())
            }
            false => Outcome::FailedBefore,
        };
        *report = command.report(outcome, ran.output);
        if command.purpose == Purpose::Format {
            workspace.load(&snapshot.tree).await?;
        }
    }
    Ok((edits, reports))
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
