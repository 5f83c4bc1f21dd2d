//! `stories`, `implement`, `solve`, `backlog` and `defer`. They write to a branch, and share one job, one set of
//! options and one report.

mod backlog;
mod cli;
pub(super) mod edit_session;
mod github;
mod implement;
mod options;
mod report;
mod solve;
mod stories;

use report::{WriteTeam, WritingReport};

use super::{CliType, Command, Syntax};
use crate::runs::{JobType, parsed};
use crate::teams::asking;

pub(super) const COMMAND: Command = Command {
    slash: &[
        Syntax {
            name: "stories",
            usage: "/stories [--headless] [FILE]",
            parse: |given| options::parse(given, WriteTeam::Stories),
        },
        Syntax {
            name: "implement",
            usage: "/implement [--dry-run] [--headless] [--full] [--max-parallel N] [PLAN]",
            parse: |given| options::parse(given, WriteTeam::Implement),
        },
        Syntax {
            name: "solve",
            usage: "/solve [--headless] [PROBLEMS]",
            parse: |given| options::parse(given, WriteTeam::Solve),
        },
        Syntax {
            name: "backlog",
            usage: "/backlog [--dry-run] [--headless]",
            parse: |given| options::parse(given, WriteTeam::Backlog),
        },
        Syntax {
            name: "defer",
            usage: "/defer N",
            parse: |given| parsed(options::Defer(given.selection()?)),
        },
    ],
    help: &[
        ("`/stories [file]`", "Turns the issue or a brainstorm into user stories, in a draft pull request"),
        (
            "`/implement [plan]`, `/implement --dry-run`",
            "Carries out a plan or a story there, or shows its waves and cost",
        ),
        ("`/solve [problems]`", "Investigates several problems side by side, and fixes them one by one"),
        ("`/defer N`, `/backlog`", "Puts a finding into the backlog; works off one set of its entries"),
    ],
    job: Some(JobType::of::<github::WriteJob>()),
    cli: Some(CliType::of::<cli::Cli>()),
};

/// Runs one of the teams that write.
async fn write(input: edit_session::WriteInput<'_>) -> Result<WritingReport, asking::InteractiveError> {
    let mut session = edit_session::EditSession::open(input).await?;
    match session.options.team {
        WriteTeam::Stories => Box::pin(stories::run(&mut session)).await?,
        WriteTeam::Implement => Box::pin(implement::run(&mut session)).await?,
        WriteTeam::Solve => Box::pin(solve::run(&mut session)).await?,
        WriteTeam::Backlog => Box::pin(backlog::run(&mut session)).await?,
        WriteTeam::Defer => Box::pin(backlog::defer(&mut session)).await?,
    }
    Ok(session.close())
}
