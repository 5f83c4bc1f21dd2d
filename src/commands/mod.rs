//! The commands. Each folder holds one: its team, prompts, options, report, GitHub job and subcommand.

pub(crate) mod ask;
mod contribute;
pub(crate) mod control;
mod custom;
pub(crate) mod diagnose;
pub(crate) mod doctor;
pub(crate) mod e2e;
pub(crate) mod eval;
mod fix;
pub(crate) mod gate;
pub(crate) mod review;
mod teach;
mod write;

#[cfg(test)]
mod tests;

use clap::ArgMatches;
use futures::future::LocalBoxFuture;

use crate::config::Sources;
use crate::runs::{JobType, Parsed, QueuedJob, SlashCommand};
use crate::slash::Invocation;
use crate::slash::arguments::Arguments;
use crate::store::Run;
use crate::terminal::{Exit, Subcommands};

/// Every command, in the order in which `/help` and `--help` list them.
const ALL: &[Command] = &[
    review::COMMAND,
    ask::COMMAND,
    gate::COMMAND,
    fix::COMMAND,
    diagnose::COMMAND,
    write::COMMAND,
    custom::COMMAND,
    contribute::COMMAND,
    e2e::COMMAND,
    eval::COMMAND,
    teach::COMMAND,
    control::COMMAND,
];

const HELP_HEADING: &str = "\
Conclave is an AI agent that reviews pull requests. People with write access can start a line of a comment with:

| Command | What it does |
|---|---|";

/// What one folder offers on GitHub and in the terminal.
struct Command {
    slash: &'static [Syntax],
    /// Its rows in the reply to `/help`: what to type, and what that does.
    help: &'static [(&'static str, &'static str)],
    job: Option<JobType>,
    cli: Option<CliType>,
}

/// How one slash command is written.
struct Syntax {
    /// Its name in `slash/names.rs`.
    name: &'static str,
    usage: &'static str,
    parse: fn(&Arguments<'_>) -> Parsed,
}

/// A slash command with a mistake in its arguments.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct WrongUsage {
    pub mistake: String,
    pub usage: &'static str,
}

/// Declares and runs the subcommands of one [`Subcommands`] type.
pub(crate) struct CliType {
    pub add: fn(clap::Command) -> clap::Command,
    pub has: fn(&str) -> bool,
    pub run: for<'a> fn(&'a ArgMatches, &'a Sources) -> LocalBoxFuture<'a, anyhow::Result<Exit>>,
}

impl CliType {
    const fn of<S: Subcommands>() -> Self {
        Self {
            add: |top| {
                S::augment_subcommands(top).mut_subcommands(|it| {
                    if S::has_subcommand(it.get_name()) { S::with_settings(it) } else { it }
                })
            },
            has: S::has_subcommand,
            run: |matches, sources| Box::pin(async { S::from_arg_matches(matches)?.run(sources).await }),
        }
    }
}

pub(crate) fn subcommands() -> impl Iterator<Item = &'static CliType> {
    ALL.iter().filter_map(|command| command.cli.as_ref())
}

pub(crate) fn job_types() -> impl Iterator<Item = &'static JobType> {
    ALL.iter().filter_map(|command| command.job.as_ref())
}

/// Returns the run's job, if it is that of a command.
fn decode_job(run: &Run) -> Option<QueuedJob> {
    QueuedJob::decode(&run.job, job_types()).ok()
}

fn syntaxes() -> impl Iterator<Item = &'static Syntax> {
    ALL.iter().flat_map(|command| command.slash)
}

/// Parses the commands that are meant for the App called `slug`, in order and each once.
pub(crate) fn parse(
    slug: &str,
    invocations: &[Invocation],
) -> Vec<Result<Box<dyn SlashCommand>, WrongUsage>> {
    let mut commands = Vec::new();
    for (name, arguments) in invocations.iter().filter_map(|invocation| invocation.addressed_to(slug)) {
        let Some(Syntax { usage, parse, .. }) = syntaxes().find(|syntax| syntax.name == name) else {
            continue;
        };
        let command = parse(&arguments).map_err(|mistake| WrongUsage { mistake, usage }).transpose();
        commands.extend(command.filter(|command| !commands.contains(command)));
    }
    commands
}

/// The reply to `/help`.
pub(crate) fn help() -> String {
    let rows = ALL
        .iter()
        .flat_map(|command| command.help)
        .map(|(typed, effect)| format!("\n| {typed} | {effect} |"));
    HELP_HEADING.to_owned() + &String::from_iter(rows)
}
