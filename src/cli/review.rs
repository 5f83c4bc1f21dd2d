//! `conclave review`.

use clap::{Args, ValueEnum};

use super::posting::{self, Posting};
use super::progress::Progress;
use super::{Exit, branch, config, print, pull, usage};
use crate::agent::RunContext;
use crate::config::{Settings, Sources};
use crate::finding::Severity;
use crate::report::{self, Mode, Report};
use crate::runs::Journal;
use crate::teams::Background;
use crate::teams::review::{Assignment, Occasion};
use crate::text::count;
use crate::{model, teams};

#[derive(Args)]
pub(super) struct Arguments {
    /// The branch to compare with, or a pull request's number or URL
    ///
    /// The default is `baseBranch=` in a `.agent` file, else the remote's default branch, main, master
    /// or develop.
    #[arg(value_name = "BASE|NUMBER|URL")]
    subject: Option<String>,
    /// The repository of pull request NUMBER, if it is not this checkout's
    #[arg(value_name = "OWNER/REPO")]
    repository: Option<String>,
    /// Use seven specialists and a lead
    #[arg(long, conflicts_with = "solo")]
    team: bool,
    /// Use one reviewer
    #[arg(long)]
    solo: bool,
    /// Review all of the change, as the terminal always does
    #[arg(long)]
    full: bool,
    #[command(flatten)]
    posting: posting::Flags,
    /// Behave as without a terminal: ask nothing, and show progress as plain lines
    #[arg(long)]
    headless: bool,
    /// How to print the result
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    format: Format,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
enum Format {
    #[default]
    Text,
    Markdown,
    Json,
    Sarif,
}

pub(super) async fn run(arguments: &Arguments, sources: &Sources) -> anyhow::Result<Exit> {
    let settings = Settings::read(sources)?;
    let repository = arguments.repository.as_deref();
    let remote = match arguments.subject.as_deref() {
        Some(subject) if pull::is_named_by(subject) => {
            Some(pull::open(subject, repository, &settings, sources).await?)
        }
        _ if repository.is_some() => return Err(usage("OWNER/REPO goes only after a pull request's number")),
        _ => None,
    };
    let posting = arguments.posting.posting(remote.as_ref(), arguments.headless).await?;
    let ((snapshot, name), background) = match &remote {
        Some(remote) => {
            let (snapshot, background) =
                tokio::try_join!(remote.snapshot(&settings), remote.background(&settings))?;
            ((snapshot, remote.pull.to_string()), background)
        }
        None => (branch::snapshot(arguments.subject.as_deref()).await?, background_of_work_tree().await?),
    };
    if snapshot.files.is_empty() {
        let sentence = format!("There is nothing to review: {name} changes no files.\n");
        if matches!(arguments.format, Format::Text | Format::Markdown) {
            return print(&report::inert::visible(&sentence)).map(|()| Exit::Done);
        }
    }
    eprintln!("Reviewing {}: {}", report::inert::visible(&name), count(snapshot.files.len(), "file"));

    let mode = arguments.team.then_some(Mode::Team).or(arguments.solo.then_some(Mode::Solo));
    let (client, journal, progress) =
        (model::Client::new()?, Journal::default(), Progress::new(arguments.headless));
    let show = |event: crate::agent::Event<'_>| progress.show(&event);
    let context = RunContext::new(&settings.models, settings.limits, &client, &journal, &show);
    let occasion = if posting == Posting::Nothing { Occasion::ReadOnly } else { Occasion::Asked };
    let assignment =
        Assignment { snapshot: &snapshot, background: &background, reviewed: None, mode, occasion };
    let report = teams::review::review(&context, &assignment).await?;
    progress.end();

    print(&match arguments.format {
        Format::Text => report::terminal::render(&report),
        Format::Markdown => report::markdown::render(&report),
        Format::Json => format!("{:#}\n", report::json::render(&report)),
        Format::Sarif => format!("{:#}\n", report::sarif::render(&report)),
    })?;
    let exit = exit(&report);
    if let Some(remote) = remote.filter(|_| !snapshot.files.is_empty()) {
        posting.deliver(&remote, &snapshot, &background.conversation, report).await?;
    }
    Ok(exit)
}

/// The person can mend these settings at once, so a mistake in them stops the review.
async fn background_of_work_tree() -> anyhow::Result<Background> {
    let settings = config::of_work_tree().await?.map(|(_, reading)| reading).unwrap_or_default();
    if !settings.mistakes.is_empty() {
        return Err(usage(settings.mistakes.join("\n")));
    }
    Ok(Background { settings, ..Background::default() })
}

fn exit(report: &Report) -> Exit {
    match report.worst_open() {
        _ if !report.is_whole() => Exit::Incomplete,
        Some(Severity::Critical) => Exit::CriticalFinding,
        _ => Exit::Done,
    }
}
