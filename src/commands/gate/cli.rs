//! `conclave gate`.

use clap::Args;

use super::GateInput;
use super::report::{GateReport, GateVerdict, formats};
use crate::commands::fix::cli::Fixing;
use crate::commands::{fix, gate};
use crate::config::Sources;
use crate::finding::Finding;
use crate::terminal::session::{Format, Session};
use crate::terminal::{Exit, Subcommands, branch, config, library, print};
use crate::util::escape;
use crate::util::text::count;

#[derive(clap::Subcommand)]
pub(super) enum Cli {
    /// Hold the current branch to the quality gate, and fix what it finds
    #[command(alias = "quality-gate")]
    Gate(Arguments),
}

impl Subcommands for Cli {
    async fn run(self, sources: &Sources) -> anyhow::Result<Exit> {
        let Self::Gate(arguments) = self;
        Box::pin(run(&arguments, sources)).await
    }
}

#[derive(Args)]
pub(crate) struct Arguments {
    /// The branch to compare with
    ///
    /// The default is `baseBranch=` in a `.agent` file, else the remote's default branch, main, master
    /// or develop.
    base: Option<String>,
    #[command(flatten)]
    fixing: fix::cli::FixFlags,
    /// Ask which nitpicks to fix, even if the answers come from a pipe
    #[arg(long)]
    pick: bool,
    /// Examine all of the change, as the terminal always does
    #[arg(long)]
    full: bool,
    /// Behave as without a terminal: ask nothing, and show progress as plain lines
    #[arg(long)]
    headless: bool,
    /// How to print the result
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    format: Format,
}

async fn run(arguments: &Arguments, sources: &Sources) -> anyhow::Result<Exit> {
    let session = Session::new(sources, arguments.headless, arguments.pick)?;
    let settings = config::in_effect().await?;
    let custom_reviewers = settings.policy.gate.agents.clone();
    let settings = config::reject_mistakes(
        library::invite(settings, custom_reviewers, library::library_files(), &session.settings, sources)
            .await?,
    )?;
    let step = arguments.fixing.step(&session).await?;
    let (snapshot, name) = branch::snapshot(arguments.base.as_deref()).await?;
    eprintln!("Gating {}: {}", escape::visible(&name), count(snapshot.files.len(), "file"));

    let input = GateInput::afresh(&snapshot, &settings, &[]);
    let mut report = session.with_context(async |context| gate::gate(context, &input).await).await?;
    report.number_items(1);
    let document = match arguments.format {
        Format::Text => print(&formats::text(&report)).and(Ok(None))?,
        Format::Markdown => print(&formats::markdown(&report)).and(Ok(None))?,
        Format::Json => Some(formats::json(&report)),
        Format::Sarif => Some(formats::sarif(&report)),
    };
    let fixing =
        Fixing { session: &session, snapshot: &snapshot, policy: &settings.policy, format: arguments.format };
    let chosen = if step.is_some() { choose(&session, &report).await? } else { Vec::new() };
    let fixed = fixing.run(&chosen, step, document).await?;

    let exit = match report.verdict() {
        _ if fixed.is_unsettled => Exit::Incomplete,
        GateVerdict::Incomplete | GateVerdict::Held => Exit::Incomplete,
        _ if report.blockers().any(|item| !fixed.numbers.contains(&item.finding.number)) => {
            Exit::CriticalFinding
        }
        GateVerdict::Passed | GateVerdict::Blocked => Exit::Done,
    };
    fixed.push_if_due(step, &snapshot, exit).await
}

/// Returns the findings to fix: every FIX item, and the nitpicks that the user picks.
async fn choose(session: &Session, report: &GateReport) -> anyhow::Result<Vec<Finding>> {
    let (mut chosen, nitpicks): (Vec<_>, Vec<_>) =
        report.items.iter().map(|item| item.finding.clone()).partition(Finding::is_fix);
    chosen.extend(session.pick("Which nitpicks should be fixed too?", nitpicks, Vec::new()).await?);
    Ok(chosen)
}
