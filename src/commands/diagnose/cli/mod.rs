//! `conclave diagnose` and `conclave hypotheses`.

mod repairing;

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::AsFd;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};

use clap::Args;

use super::DiagnoseInput;
use super::report::{Diagnosis, DiagnosisStatus, Method, OpenQuestion, formats};
use crate::agent::RunContext;
use crate::commands::e2e::cli::Archive;
use crate::commands::e2e::report::E2eReport;
use crate::commands::fix::cli::FixAction;
use crate::commands::{diagnose, fix};
use crate::config::Sources;
use crate::logs::{Excerpter, Log, Problem};
use crate::report::UserReply;
use crate::terminal::session::{PlainFormat as Format, Session};
use crate::terminal::{Exit, Subcommands, branch, config, print, usage};

#[derive(clap::Subcommand)]
pub(super) enum Cli {
    /// Find the cause of a problem with two independent investigators
    #[command(alias = "parallel-diagnosis")]
    Diagnose(Arguments),
    /// Find the cause of a problem by setting hypotheses against each other
    #[command(alias = "competing-hypotheses")]
    Hypotheses(Arguments),
}

impl Subcommands for Cli {
    async fn run(self, sources: &Sources) -> anyhow::Result<Exit> {
        match self {
            Self::Diagnose(arguments) => Box::pin(run(Method::Pair, &arguments, sources)).await,
            Self::Hypotheses(arguments) => Box::pin(run(Method::Hypotheses, &arguments, sources)).await,
        }
    }
}

const STANDARD_INPUT: &str = "standard input";

#[derive(Args)]
pub(crate) struct Arguments {
    /// What goes wrong, in your own words. It can be left out if there is a log
    ///
    /// `e2e NAME` takes a scenario that failed in the last `conclave e2e run`.
    problem: Vec<String>,
    /// A log that shows the problem, or - for standard input
    ///
    /// Without this, a log is read from standard input if that is a pipe or a file.
    #[arg(long, value_name = "FILE")]
    log: Vec<PathBuf>,
    /// Write a test for the cause, and run it in the sandbox
    #[arg(long)]
    prove: bool,
    #[command(flatten)]
    fixing: fix::cli::FixFlags,
    /// Behave as without a terminal: ask nothing, and show progress as plain lines
    #[arg(long)]
    headless: bool,
    /// How to print the result
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    format: Format,
}

async fn run(method: Method, arguments: &Arguments, sources: &Sources) -> anyhow::Result<Exit> {
    let session = Session::new(sources, arguments.headless, false)?;
    if session.settings.models.main().is_none() {
        return Err(usage("a diagnosis takes a model; see docs/settings.md"));
    }
    let (settings, step) = (config::in_effect().await?, arguments.fixing.step(&session).await?);
    let (words, logs) = (arguments.problem.join(" "), arguments.log.clone());
    let scenario =
        Archive::here(&session.settings).await?.last(None).and_then(|report| report.problem(&words));
    if scenario.is_none() && E2eReport::is_meant_by(&words) {
        return Err(usage("no scenario failed in the last `conclave e2e run` here"));
    }
    let told = tokio::task::spawn_blocking(move || problem(&words, &logs)).await??;
    let problem = match scenario {
        Some(scenario) => Problem { logs: [scenario.logs, told.logs].concat(), ..scenario },
        None => told,
    };
    let (snapshot, head) = branch::working_snapshot(matches!(step, None | Some(FixAction::Edit))).await?;
    if arguments.prove || step.is_some() {
        session.settings.create_data_dir()?;
    }
    let input = DiagnoseInput {
        snapshot: &snapshot,
        policy: &settings.policy,
        sandbox: Ok(&session.settings.sandbox),
        proves: arguments.prove,
        confirms: session.can_ask,
    };
    let (mut diagnosis, mut reply) = (Diagnosis::new(method, head.clone(), problem), None);
    loop {
        let round = async |context: &RunContext<'_>| {
            diagnose::advance(context, &input, diagnosis, reply.as_ref()).await
        };
        diagnosis = session.with_context(round).await?;
        reply = ask(&session, &diagnosis).await?;
        if reply.is_none() {
            break;
        }
    }

    let mut document = match arguments.format {
        Format::Text => print(&formats::text(&diagnosis)).and(Ok(None))?,
        Format::Markdown => print(&formats::markdown(&diagnosis)).and(Ok(None))?,
        Format::Json => Some(formats::json(&diagnosis)),
    };
    if let Some(question) = diagnosis.question() {
        let how =
            "To answer, run this in a terminal, with any log as --log FILE. Or say more of the problem.";
        eprintln!("\n{}\n\n{how}", question.list());
    }
    let exit = match step {
        _ if diagnosis.status == DiagnosisStatus::Inconclusive => Ok(Exit::Incomplete),
        Some(step) if diagnosis.status == DiagnosisStatus::Diagnosed => {
            let repairing = repairing::Repairing { session: &session, input: &input, head: &head, step };
            Box::pin(repairing.run(&diagnosis, arguments.format, document.as_mut())).await
        }
        _ => Ok(Exit::Done),
    };
    document.map_or(Ok(()), |document| print(&format!("{document:#}\n")))?;
    exit
}

async fn ask(session: &Session, diagnosis: &Diagnosis) -> anyhow::Result<Option<UserReply>> {
    let Some(question) = diagnosis.question().filter(|_| session.can_ask) else { return Ok(None) };
    eprint!("{}", formats::text(diagnosis));
    // Only the confirmation of hypotheses is routine, so only there does Enter take the recommended option.
    match diagnosis.pending {
        Some(OpenQuestion::Hypotheses) => Session::confirm(question).await,
        _ => session.ask(question).await,
    }
}

fn problem(words: &str, paths: &[PathBuf]) -> anyhow::Result<Problem> {
    let mut problem = Problem::from_description(words);
    let stdin = File::from(io::stdin().as_fd().try_clone_to_owned()?);
    let is_fed = stdin
        .metadata()
        .is_ok_and(|it| it.is_file() || it.file_type().is_fifo() || it.file_type().is_socket());
    if paths.is_empty() && is_fed {
        eprintln!("Reading a log from {STANDARD_INPUT}");
        problem.logs.extend(Some(digest(&stdin, STANDARD_INPUT)?).filter(|log| !log.text.is_empty()));
    }
    for path in paths {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let log = if path == Path::new("-") {
            digest(&stdin, STANDARD_INPUT)
        } else {
            File::open(path).and_then(|file| digest(&file, &name))
        };
        match log.map_err(|error| usage(format!("cannot read {}: {error}", path.display())))? {
            log if log.text.is_empty() => return Err(usage(format!("{} is empty", path.display()))),
            log => problem.logs.push(log),
        }
    }
    if words.trim().is_empty() {
        if problem.logs.is_empty() {
            return Err(usage("say what goes wrong, or give a log with --log FILE or on standard input"));
        }
        problem.text = "The failure that the log shows.".into();
    }
    Ok(problem)
}

fn digest(mut file: &File, name: &str) -> io::Result<Log> {
    let (mut digest, mut buffer, mut is_first) = (Excerpter::new(), vec![0; 64 << 10], true);
    loop {
        let chunk = match file.read(&mut buffer)? {
            0 => return Ok(digest.finish(name)),
            length => &buffer[..length],
        };
        // Detect zip and gzip files, since GitHub offers a workflow run's logs as an archive.
        if std::mem::take(&mut is_first)
            && (chunk.starts_with(b"PK\x03\x04") || chunk.starts_with(b"\x1f\x8b"))
        {
            return Err(io::Error::other("it is compressed; unpack it first"));
        }
        digest.feed(chunk);
    }
}
