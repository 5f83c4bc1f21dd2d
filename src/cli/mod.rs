//! The terminal door: arguments in, a result on stdout, progress and errors on stderr.

mod config;
mod migrate_db;
mod runs;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::commands::custom::cli::agent;
use crate::commands::diagnose::report::Method;
use crate::commands::eval::{self, Mistake};
use crate::commands::{contribute, custom, diagnose, doctor, e2e, gate, review, write};
use crate::config::{Door, SettingsError, Sources};
use crate::sandbox::bridge;
use crate::terminal::{Exit, UsageError, print};
use crate::util::inert;
use crate::{secrets, telemetry};

/// A team of model agents reviews a change, and reports only what it can back with evidence.
#[derive(Parser)]
#[command(name = "conclave", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Review the current branch, or a pull request
    #[command(alias = "review-changes")]
    Review(review::cli::Arguments),
    /// Hold the current branch to the quality gate, and fix what it finds
    #[command(alias = "quality-gate")]
    Gate(gate::cli::Arguments),
    /// Find the cause of a problem with two independent investigators
    #[command(alias = "parallel-diagnosis")]
    Diagnose(diagnose::cli::Arguments),
    /// Find the cause of a problem by setting hypotheses against each other
    #[command(alias = "competing-hypotheses")]
    Hypotheses(diagnose::cli::Arguments),
    #[command(flatten)]
    Write(write::cli::Command),
    /// Run one of the repository's own agents
    Run(custom::cli::Arguments),
    /// Write, list and check the repository's own agents
    Agent(agent::Arguments),
    /// Send local improvements of agents and skills to the repository that this one extends
    Contribute(contribute::cli::Arguments),
    /// Test a site in Chromium
    E2e(e2e::cli::Arguments),
    /// Score the review, or another tool's findings, on a benchmark
    Eval(eval::cli::Arguments),
    /// Run the GitHub App, or set one up if there is none
    Serve,
    /// Check all that the service needs, and say how to mend what is wrong
    Doctor(doctor::cli::Arguments),
    /// Look at the service's runs, and retry or cancel them
    Runs(runs::Arguments),
    /// Copy the service's SQLite database into the PostgreSQL one of CONCLAVE_DATABASE_URL
    MigrateDb(migrate_db::Arguments),
    /// Print a shell's completions
    Completions { shell: clap_complete::Shell },
    /// Work with a repository's .github/conclave.yml
    #[command(subcommand)]
    Config(config::Command),
    #[command(name = bridge::SUBCOMMAND, hide = true)]
    Bridge { program: OsString, arguments: Vec<OsString> },
}

/// With the flags of the settings that each subcommand reads.
fn command() -> clap::Command {
    use crate::config::{database_flags, flags, upstream_flags};
    Cli::command().mut_subcommands(|command| match command.get_name() {
        "review" | "gate" | "diagnose" | "hypotheses" | "stories" | "implement" | "solve" | "backlog"
        | "defer" | "run" | "contribute" => command.args(flags(Door::Both)),
        "e2e" => command.args(flags(Door::Both).map(|flag| flag.global(true))),
        "agent" => command.args(upstream_flags()),
        "eval" => command.args(flags(Door::Eval)),
        "serve" | "doctor" => command.args(flags(Door::Server)),
        "runs" | "migrate-db" => command.args(database_flags()),
        _ => command,
    })
}

pub(crate) async fn run() -> ExitCode {
    let matches = command().get_matches();
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    let flags = matches.subcommand().map_or(&matches, |(_, flags)| flags);

    let exit = dispatch(cli.command, flags).await.unwrap_or_else(|error| {
        eprintln!("error: {}", inert::visible(&secrets::mask(&format!("{error:#}"))));
        if error.is::<UsageError>() || error.is::<SettingsError>() || error.is::<Mistake>() {
            Exit::WrongUsage
        } else {
            Exit::Incomplete
        }
    });
    ExitCode::from(exit as u8)
}

async fn dispatch(command: Command, flags: &ArgMatches) -> anyhow::Result<Exit> {
    let for_a_team = || {
        telemetry::start_for_terminal();
        Sources::gather(Door::Both, flags)
    };
    let for_the_service = || Sources::gather(Door::Server, flags);
    match command {
        Command::Review(arguments) => Box::pin(review::cli::run(&arguments, &for_a_team()?)).await,
        Command::Gate(arguments) => Box::pin(gate::cli::run(&arguments, &for_a_team()?)).await,
        Command::Diagnose(arguments) => {
            Box::pin(diagnose::cli::run(Method::Pair, &arguments, &for_a_team()?)).await
        }
        Command::Hypotheses(arguments) => {
            Box::pin(diagnose::cli::run(Method::Hypotheses, &arguments, &for_a_team()?)).await
        }
        Command::Write(command) => Box::pin(write::cli::run(command, &for_a_team()?)).await,
        Command::Run(arguments) => Box::pin(custom::cli::run(&arguments, &for_a_team()?)).await,
        Command::Agent(arguments) => Box::pin(agent::run(arguments, &for_a_team()?)).await,
        Command::Contribute(arguments) => Box::pin(contribute::cli::run(&arguments, &for_a_team()?)).await,
        Command::E2e(arguments) => Box::pin(e2e::cli::run(arguments, &for_a_team()?)).await,
        Command::Eval(arguments) => Box::pin(eval::cli::run(&arguments, &for_a_team()?)).await,
        Command::Bridge { program, arguments } => {
            std::process::exit(bridge::run(&program, &arguments).await?)
        }
        Command::Config(command) => config::run(command).await,
        Command::Serve => Box::pin(crate::server::serve(for_the_service()?)).await.map(|()| Exit::Done),
        Command::Doctor(arguments) => Box::pin(doctor::cli::run(&arguments, for_the_service())).await,
        Command::Runs(arguments) => Box::pin(runs::run(arguments, &for_the_service()?)).await,
        Command::MigrateDb(arguments) => Box::pin(migrate_db::run(arguments, &for_the_service()?)).await,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut self::command(), "conclave", &mut script);
            print(&String::from_utf8_lossy(&script)).map(|()| Exit::Done)
        }
    }
}
