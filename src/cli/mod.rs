//! The terminal door: arguments in, a result on stdout, progress and errors on stderr.

mod branch;
mod checkout;
mod config;
mod diagnose;
mod fixing;
mod gate;
mod posting;
mod progress;
mod pull;
mod repairing;
mod review;
mod session;

use std::ffi::OsString;
use std::io::{ErrorKind, IsTerminal, Write};
use std::process::ExitCode;

use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser, Subcommand};
use tracing_subscriber::EnvFilter;

use crate::config::{Door, ServerSettings, Settings, SettingsError, Sources};
use crate::report::diagnosis::Method;
use crate::report::inert;
use crate::sandbox::bridge;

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
    Review(review::Arguments),
    /// Hold the current branch to the quality gate, and fix what it finds
    #[command(alias = "quality-gate")]
    Gate(gate::Arguments),
    /// Find the cause of a problem with two independent investigators
    #[command(alias = "parallel-diagnosis")]
    Diagnose(diagnose::Arguments),
    /// Find the cause of a problem by setting hypotheses against each other
    #[command(alias = "competing-hypotheses")]
    Hypotheses(diagnose::Arguments),
    /// Run the GitHub App
    Serve,
    /// Work with a repository's .github/conclave.yml
    #[command(subcommand)]
    Config(config::Command),
    #[command(name = bridge::SUBCOMMAND, hide = true)]
    Bridge { program: OsString, arguments: Vec<OsString> },
}

#[derive(Debug, Clone, Copy)]
enum Exit {
    Done = 0,
    CriticalFinding = 1,
    WrongUsage = 2,
    Incomplete = 3,
}

/// A mistake that the person can mend by asking differently.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct UsageError(String);

fn usage(message: impl Into<String>) -> anyhow::Error {
    UsageError(message.into()).into()
}

pub(crate) async fn run() -> ExitCode {
    let mut command =
        Cli::command().mut_subcommand("serve", |serve| serve.args(crate::config::flags(Door::Server)));
    for team in ["review", "gate", "diagnose", "hypotheses"] {
        command = command.mut_subcommand(team, |team| team.args(crate::config::flags(Door::Both)));
    }
    let matches = command.get_matches();
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    let flags = matches.subcommand().map_or(&matches, |(_, flags)| flags);

    let exit = dispatch(cli.command, flags).await.unwrap_or_else(|error| {
        eprintln!("error: {}", inert::visible(&format!("{error:#}")));
        if error.is::<UsageError>() || error.is::<SettingsError>() {
            Exit::WrongUsage
        } else {
            Exit::Incomplete
        }
    });
    ExitCode::from(exit as u8)
}

async fn dispatch(command: Command, flags: &ArgMatches) -> anyhow::Result<Exit> {
    let for_a_team = || {
        start_log("conclave=warn", false);
        Sources::gather(Door::Both, flags)
    };
    match command {
        Command::Review(arguments) => Box::pin(review::run(&arguments, &for_a_team()?)).await,
        Command::Gate(arguments) => Box::pin(gate::run(&arguments, &for_a_team()?)).await,
        Command::Diagnose(arguments) => {
            Box::pin(diagnose::run(Method::Pair, &arguments, &for_a_team()?)).await
        }
        Command::Hypotheses(arguments) => {
            Box::pin(diagnose::run(Method::Hypotheses, &arguments, &for_a_team()?)).await
        }
        Command::Bridge { program, arguments } => {
            std::process::exit(bridge::run(&program, &arguments).await?)
        }
        Command::Config(command) => config::run(command).await,
        Command::Serve => {
            start_log("conclave=info", true);
            let sources = Sources::gather(Door::Server, flags)?;
            let mut settings = Settings::read(&sources)?;
            let server = ServerSettings::read(&sources, &settings)?;
            settings.sandbox.private.extend(server.database.files());
            crate::server::serve(settings, server).await.map(|()| Exit::Done)
        }
    }
}

fn start_log(default_filter: &str, with_time: bool) {
    let log = tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::try_from_default_env().unwrap_or_else(|_| default_filter.into()))
        .with_writer(std::io::stderr)
        .with_ansi(std::io::stderr().is_terminal())
        .with_target(false);
    if with_time { log.init() } else { log.without_time().init() }
}

/// A reader such as `head` may leave early, which is no failure.
fn print(text: &str) -> anyhow::Result<()> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}
