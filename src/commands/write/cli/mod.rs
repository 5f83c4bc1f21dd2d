//! `conclave stories`, `implement`, `solve`, `backlog` and `defer`.

mod deferring;
mod working_branch;

use std::path::PathBuf;

use clap::Subcommand;
use working_branch::CheckoutBranch;

use super::edit_session;
use super::options::WriteOptions;
use super::report::{WriteTeam, WritingReport};
use crate::agent::RunContext;
use crate::config::Sources;
use crate::report::Status;
use crate::secrets;
use crate::terminal::checkout::Checkout;
use crate::terminal::session::{OutputFlags, Session};
use crate::terminal::{Exit, Subcommands, branch, config};
use crate::util::escape;

#[derive(Subcommand)]
pub(crate) enum Cli {
    /// Turn a brainstorm into user stories, in docs/user-stories
    #[command(alias = "user-story")]
    Stories {
        /// A file, or what is wanted in your own words. Without it, the last week's docs/brainstorms are offered
        brainstorm: Vec<String>,
        #[command(flatten)]
        flags: OutputFlags,
    },
    /// Carry out a plan or a story, with a commit on this branch for each wave
    #[command(alias = "implement-plan")]
    Implement {
        /// A path, a slug or an epic's id. Without it, the newest plan that is not done
        plan: Option<String>,
        /// Show the waves, their scopes and the estimated cost, and ask no model
        #[arg(long)]
        dry_run: bool,
        /// Do the finished phases again too
        #[arg(long)]
        full: bool,
        /// How many implementers work at once
        #[arg(long, value_name = "N", value_parser = WriteOptions::read_at_once)]
        max_parallel: Option<usize>,
        #[command(flatten)]
        flags: OutputFlags,
    },
    /// Investigate several problems side by side, and fix each in a commit on this branch
    #[command(alias = "team-solve")]
    Solve {
        /// In your own words, or a file that has them
        #[arg(required = true)]
        problems: Vec<String>,
        #[command(flatten)]
        flags: OutputFlags,
    },
    /// Check the backlog against the code, and work off one set of its entries
    #[command(alias = "implement-improvements")]
    Backlog {
        /// Show the entries as they are read, and ask no model
        #[arg(long)]
        dry_run: bool,
        #[command(flatten)]
        flags: OutputFlags,
    },
    /// Put findings of a review or a gate into the backlog
    Defer {
        /// Their numbers, such as 2 or 1,3-5
        #[arg(required = true)]
        findings: Vec<String>,
        /// What `review` or `gate` printed with `--format json`, or - for standard input
        #[arg(long, value_name = "FILE")]
        from: PathBuf,
        #[command(flatten)]
        flags: OutputFlags,
    },
}

impl Subcommands for Cli {
    async fn run(self, sources: &Sources) -> anyhow::Result<Exit> {
        Box::pin(run(self, sources)).await
    }
}

async fn run(command: Cli, sources: &Sources) -> anyhow::Result<Exit> {
    let about = |team, words: &[String]| WriteOptions { subject: words.join(" "), ..WriteOptions::new(team) };
    let (mut options, flags, deferred) = match command {
        Cli::Stories { brainstorm, flags } => (about(WriteTeam::Stories, &brainstorm), flags, Vec::new()),
        Cli::Implement { plan, dry_run, full, max_parallel, flags } => (
            WriteOptions {
                dry_run,
                full,
                at_once: max_parallel,
                ..about(WriteTeam::Implement, plan.as_slice())
            },
            flags,
            Vec::new(),
        ),
        Cli::Solve { problems, flags } => (about(WriteTeam::Solve, &problems), flags, Vec::new()),
        Cli::Backlog { dry_run, flags } => {
            (WriteOptions { dry_run, ..about(WriteTeam::Backlog, &[]) }, flags, Vec::new())
        }
        Cli::Defer { findings, from, flags } => {
            (about(WriteTeam::Defer, &[]), flags, deferring::entries(&findings.join(" "), &from)?)
        }
    };
    let session = Session::new(sources, flags.headless, false)?;
    let (settings, _) = (config::in_effect().await?, branch::head().await?);
    let working_branch = CheckoutBranch::new(&session, Checkout::here().await?, &options);
    options.subject =
        working_branch.named().map_or_else(|| secrets::mask(options.subject.trim()), str::to_owned);
    options.is_headless = !session.can_ask;
    let changes_code = !options.dry_run && !matches!(options.team, WriteTeam::Stories | WriteTeam::Defer);
    if changes_code && session.settings.models.main().is_some() {
        working_branch.checkout.check_can_commit().await?;
        session.settings.create_data_dir()?;
        branch::note_uncommitted("Uncommitted changes are left out, but for those to plans and the backlog.")
            .await?;
    }

    let work = async |context: &RunContext<'_>| {
        let (policy, sandbox) = (&settings.policy, &session.settings.sandbox);
        let input = edit_session::WriteInput {
            context,
            working_branch: &working_branch,
            options: &options,
            policy,
            lessons: &[],
            sandbox,
            issue: None,
            deferred: &deferred,
        };
        super::write(input).await
    };
    let mut report = session.with_context(work).await.map_err(crate::terminal::of_team)?;
    let patches = Box::pin(save_leftovers(&working_branch, &mut report)).await?;
    flags.format.print(&report)?;
    for sentence in patches {
        eprintln!("\n{}", escape::visible(&sentence));
    }
    if let Some((question, details)) = report.question.as_ref().filter(|_| !session.can_ask) {
        eprintln!("\n{details}\n\n{}\n\nTo answer, run this in a terminal.", question.list());
    }
    Ok(if report.status == Status::Complete { Exit::Done } else { Exit::Incomplete })
}

/// Saves uncommitted edits as patches, and returns a sentence for each that says how to apply it.
async fn save_leftovers(
    working_branch: &CheckoutBranch<'_>,
    report: &mut WritingReport,
) -> anyhow::Result<Vec<String>> {
    let (tree, mut sentences) = (branch::head().await?, Vec::new());
    for leftover in &report.leftovers {
        // Edits to a document that git does not track apply to no commit, so they are skipped.
        if let Ok(revision) = tree.at(&leftover.base).await?.revise(&leftover.edits).await {
            let command = working_branch.checkout.save(&revision.patch).await?;
            sentences.push(format!("To take what was not committed for {}, run: {command}", leftover.name));
        }
    }
    if working_branch.has_uncommitted_documents() {
        report.note("What is updated is in your work tree, not committed.");
    }
    Ok(sentences)
}
