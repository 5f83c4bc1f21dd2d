//! The terminal door: arguments in, a result on stdout, progress and errors on stderr.

mod config;
mod migrate_db;
mod runs;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{ArgMatches, FromArgMatches, Subcommand};

use crate::commands::eval::EvalInputError;
use crate::commands::{self, doctor};
use crate::config::{SettingScope, SettingsError, Sources};
use crate::sandbox::bridge;
use crate::terminal::{Exit, UsageError, print};
use crate::util::escape;
use crate::{secrets, telemetry};

const ABOUT: &str =
    "A team of model agents reviews a change, and reports only what it can back with evidence";

// The subcommands that are not in `commands::ALL`.
#[derive(Subcommand)]
enum Command {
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

/// Builds the command line, giving each subcommand the flags of the settings that it reads.
fn command() -> clap::Command {
    use crate::config::{database_flags, flags};
    let top = clap::Command::new("conclave")
        .version(env!("CARGO_PKG_VERSION"))
        .about(ABOUT)
        .subcommand_required(true)
        .arg_required_else_help(true);
    let top = commands::subcommands().fold(top, |top, subcommands| (subcommands.add)(top));
    Command::augment_subcommands(top).mut_subcommands(|command| match command.get_name() {
        "serve" | "doctor" => command.args(flags(SettingScope::Server)),
        "runs" | "migrate-db" => command.args(database_flags()),
        _ => command,
    })
}

pub(crate) async fn run() -> ExitCode {
    let matches = command().get_matches();
    let exit = dispatch(&matches).await.unwrap_or_else(|error| {
        eprintln!("error: {}", escape::visible(&secrets::mask(&format!("{error:#}"))));
        if error.is::<UsageError>() || error.is::<SettingsError>() || error.is::<EvalInputError>() {
            Exit::WrongUsage
        } else {
            Exit::Incomplete
        }
    });
    ExitCode::from(exit as u8)
}

async fn dispatch(matches: &ArgMatches) -> anyhow::Result<Exit> {
    let (name, flags) = matches.subcommand().unwrap_or(("", matches));
    if let Some(subcommands) = commands::subcommands().find(|it| (it.has)(name)) {
        telemetry::start_for_terminal();
        return (subcommands.run)(matches, &Sources::gather(SettingScope::Both, flags)?).await;
    }
    let for_the_service = || Sources::gather(SettingScope::Server, flags);
    match Command::from_arg_matches(matches)? {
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
            clap_complete::generate(shell, &mut command(), "conclave", &mut script);
            print(&String::from_utf8_lossy(&script)).map(|()| Exit::Done)
        }
    }
}
