//! `stories`, `implement`, `solve`, `backlog` and `defer`. They write to a branch, and share one job, one set of
//! options and one report.

pub(crate) mod backlog;
pub(crate) mod cli;
pub(crate) mod github;
pub(crate) mod implement;
pub(crate) mod options;
pub(crate) mod report;
pub(crate) mod solve;
pub(crate) mod stories;
pub(crate) mod workshop;

use report::{Team, WritingReport};

use super::{CliType, Command, Syntax};
use crate::runs::{JobType, parsed};
use crate::teams::asking;

pub(super) const COMMAND: Command = Command {
    slash: &[
        Syntax {
            name: "stories",
            usage: "/stories [--headless] [FILE]",
            parse: |given| options::parse(given, Team::Stories),
        },
        Syntax {
            name: "implement",
            usage: "/implement [--dry-run] [--headless] [--full] [--max-parallel N] [PLAN]",
            parse: |given| options::parse(given, Team::Implement),
        },
        Syntax {
            name: "solve",
            usage: "/solve [--headless] [PROBLEMS]",
            parse: |given| options::parse(given, Team::Solve),
        },
        Syntax {
            name: "backlog",
            usage: "/backlog [--dry-run] [--headless]",
            parse: |given| options::parse(given, Team::Backlog),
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
    job: Some(JobType::of::<github::WriteOrder>()),
    cli: Some(CliType::of::<cli::Cli>()),
};

/// Runs one of the teams that write.
pub(crate) async fn write(commission: workshop::Commission<'_>) -> Result<WritingReport, asking::Error> {
    let mut shop = workshop::Workshop::open(commission).await?;
    match shop.options.team {
        Team::Stories => Box::pin(stories::run(&mut shop)).await?,
        Team::Implement => Box::pin(implement::run(&mut shop)).await?,
        Team::Solve => Box::pin(solve::run(&mut shop)).await?,
        Team::Backlog => Box::pin(backlog::run(&mut shop)).await?,
        Team::Defer => Box::pin(backlog::defer(&mut shop)).await?,
    }
    Ok(shop.close())
}
