//! `conclave review`.

mod posting;

use clap::Args;
use posting::Posting;

use super::{Occasion, Proving, ReviewInput};
use crate::commands::fix::cli::Fixing;
use crate::commands::{fix, review};
use crate::config::Sources;
use crate::finding::Severity;
use crate::report::{self, Report, ReviewMode};
use crate::teams::Background;
use crate::terminal::checkout::Checkout;
use crate::terminal::session::{Format, Session};
use crate::terminal::{Exit, Subcommands, branch, config, library, print, pull, usage};
use crate::util::escape;
use crate::util::text::count;

#[derive(clap::Subcommand)]
pub(super) enum Cli {
    /// Review the current branch, or a pull request
    #[command(alias = "review-changes")]
    Review(Arguments),
}

impl Subcommands for Cli {
    async fn run(self, sources: &Sources) -> anyhow::Result<Exit> {
        let Self::Review(arguments) = self;
        Box::pin(run(&arguments, sources)).await
    }
}

#[derive(Args)]
pub(crate) struct Arguments {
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
    /// Write a test for each critical finding and warning, and run it in the sandbox
    #[arg(long)]
    prove: bool,
    /// Print the plan, the roles and the estimated cost, and ask no model
    #[arg(long, conflicts_with_all = ["post", "pick", "fix", "commit", "push"])]
    dry_run: bool,
    #[command(flatten)]
    posting: posting::Flags,
    #[command(flatten)]
    fixing: fix::cli::FixFlags,
    /// Behave as without a terminal: ask nothing, and show progress as plain lines
    #[arg(long)]
    headless: bool,
    /// How to print the result
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    format: Format,
}

async fn run(arguments: &Arguments, sources: &Sources) -> anyhow::Result<Exit> {
    if arguments.dry_run && arguments.format == Format::Sarif {
        return Err(usage("--dry-run has no findings to print as SARIF"));
    }
    let session = Session::new(sources, arguments.headless, arguments.posting.pick)?;
    let (settings, step) = (&session.settings, arguments.fixing.step(&session).await?);
    let repository = arguments.repository.as_deref();
    let remote = match arguments.subject.as_deref() {
        Some(subject) if pull::is_named_by(subject) => {
            Some(pull::open(subject, repository, settings, sources).await?)
        }
        _ if repository.is_some() => return Err(usage("OWNER/REPO goes only after a pull request's number")),
        _ => None,
    };
    let posting = arguments.posting.posting(remote.as_ref(), arguments.headless, step.is_some()).await?;
    if let Some(remote) = remote.as_ref().filter(|_| step.is_some())
        && !Checkout::is_at(&remote.request.head.sha).await
    {
        return Err(usage(format!(
            "check out the latest commit of {} first, for the fixes to go into",
            remote.pull
        )));
    }
    let ((snapshot, name), mut background) = match &remote {
        Some(remote) => {
            let (snapshot, background) =
                tokio::try_join!(remote.snapshot(settings), remote.background(settings))?;
            ((snapshot, remote.pull.to_string()), background)
        }
        None => (
            branch::snapshot(arguments.subject.as_deref()).await?,
            Background { settings: config::in_effect().await?, ..Background::default() },
        ),
    };
    let (reading, custom_reviewers) =
        (background.settings.clone(), background.settings.policy.review.agents.clone());
    background.settings = match &remote {
        Some(remote) => {
            Box::pin(library::invite(
                reading,
                custom_reviewers,
                remote.library_files(settings),
                settings,
                sources,
            ))
            .await?
        }
        None => config::reject_mistakes(
            library::invite(reading, custom_reviewers, library::library_files(), settings, sources).await?,
        )?,
    };
    if snapshot.files.is_empty() {
        let sentence = format!("There is nothing to review: {name} changes no files.\n");
        if matches!(arguments.format, Format::Text | Format::Markdown) {
            return print(&escape::visible(&sentence)).map(|()| Exit::Done);
        }
    }
    let verb = if arguments.dry_run { "Planning the review of" } else { "Reviewing" };
    eprintln!("{verb} {}: {}", escape::visible(&name), count(snapshot.files.len(), "file"));

    let mode = arguments.team.then_some(ReviewMode::Team).or(arguments.solo.then_some(ReviewMode::Solo));
    let occasion = if posting == Posting::Nothing { Occasion::ReadOnly } else { Occasion::Asked };
    let mut proof = None;
    if arguments.prove {
        settings.create_data_dir()?;
        let is_foreign = remote.as_ref().is_some_and(|remote| remote.request.is_from_fork());
        let may_run = !is_foreign || Checkout::is_at(&snapshot.commits.head).await;
        let sandbox = if may_run {
            Ok(&settings.sandbox)
        } else {
            Err("a fork's code runs only once you have checked it out")
        };
        proof = Some(Proving { sandbox, takes_earlier: false });
    }
    let input =
        ReviewInput { snapshot: &snapshot, background: &background, reviewed: None, mode, occasion, proof };
    if arguments.dry_run {
        let forecast = session.with_context(async |context| review::forecast(context, &input).await).await?;
        let text = match arguments.format {
            Format::Text => forecast.text(),
            Format::Markdown => forecast.markdown(),
            Format::Json | Format::Sarif => format!("{:#}\n", forecast.json()),
        };
        return print(&text).map(|()| Exit::Done);
    }
    let mut report = session.with_context(async |context| review::review(context, &input).await).await?;
    let document = match arguments.format {
        Format::Text => print(&report::terminal::render(&report)).and(Ok(None))?,
        Format::Markdown => print(&report::markdown::render(&report)).and(Ok(None))?,
        Format::Json => Some(report::json::render(&report)),
        Format::Sarif => Some(report::sarif::render(&report)),
    };

    let offered = if step.is_some() { report.findings.clone() } else { Vec::new() };
    let serious = offered.iter().filter(|finding| finding.is_fix()).map(|finding| finding.number).collect();
    let chosen = session.pick("Which findings should be fixed?", offered, serious).await?;
    let fixing = Fixing {
        session: &session,
        snapshot: &snapshot,
        policy: &background.settings.policy,
        format: arguments.format,
    };
    let fixed = fixing.run(&chosen, step, document).await?;
    report.findings.retain(|finding| !fixed.numbers.contains(&finding.number));

    let exit = if fixed.is_unsettled { Exit::Incomplete } else { exit(&report) };
    if let Some(remote) = remote.filter(|_| !snapshot.files.is_empty()) {
        posting.deliver(&remote, &snapshot, &background.conversation, report).await?;
    }
    fixed.push_if_due(step, &snapshot, exit).await
}

fn exit(report: &Report) -> Exit {
    match report.worst_open() {
        _ if !report.is_complete() => Exit::Incomplete,
        Some(Severity::Critical) => Exit::CriticalFinding,
        _ => Exit::Done,
    }
}
