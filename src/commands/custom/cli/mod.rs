//! `conclave run`.

pub(crate) mod agent;
mod new;

use std::io::Read;

use clap::Args;

use super::{Assignment, Errand};
use crate::commands::custom;
use crate::config::{Door, Sources, flags, upstream_flags};
use crate::repo::encoding;
use crate::report::Status;
use crate::teams::Background;
use crate::terminal::session::{Manner, Session};
use crate::terminal::{Exit, Subcommands, branch, config, library, usage};

#[derive(clap::Subcommand)]
pub(super) enum Cli {
    /// Run one of the repository's own agents
    Run(Arguments),
    /// Write, list and check the repository's own agents
    Agent(agent::Arguments),
}

impl Subcommands for Cli {
    async fn run(self, sources: &Sources) -> anyhow::Result<Exit> {
        match self {
            Self::Run(arguments) => Box::pin(run(&arguments, sources)).await,
            Self::Agent(arguments) => Box::pin(agent::run(arguments, sources)).await,
        }
    }

    fn with_settings(subcommand: clap::Command) -> clap::Command {
        match subcommand.get_name() {
            "agent" => subcommand.args(upstream_flags()),
            _ => subcommand.args(flags(Door::Both)),
        }
    }
}

#[derive(Args)]
pub(crate) struct Arguments {
    /// An agent or a skill, as `conclave agent list` has it
    name: String,
    /// Words, JSON or field=value pairs, as its input schema asks; or - to read that from standard input
    input: Vec<String>,
    #[command(flatten)]
    manner: Manner,
}

pub(crate) async fn run(arguments: &Arguments, sources: &Sources) -> anyhow::Result<Exit> {
    let session = Session::new(sources, arguments.manner.headless, false)?;
    let (reading, settings) = (config::in_effect().await?, &session.settings);
    let mut words = arguments.input.join(" ");
    if words == "-" {
        let mut bytes = Vec::new();
        std::io::stdin().read_to_end(&mut bytes)?;
        words = encoding::decode(&bytes).ok_or_else(|| usage("standard input is not text"))?.into_owned();
    }
    let library = library::with_upstream(
        &library::shelf().await?,
        reading.policy.extends.as_deref(),
        settings,
        sources,
    )
    .await?;
    let errand = Errand::new(&library, &arguments.name, &words).map_err(usage)?;
    if settings.models.main().is_none() {
        return Err(usage("an agent takes a model; see docs/settings.md"));
    }
    settings.create_data_dir()?;
    let assignment = Assignment {
        snapshot: &branch::as_it_stands(true).await?.0,
        background: &Background { settings: reading, ..Background::default() },
        library: &library,
        sandbox: Ok(&settings.sandbox),
        step_time: settings.agent_step_time,
        issue: None,
    };
    let report =
        session.with_context(async |context| custom::run(context, &assignment, &errand).await).await?;
    arguments.manner.format.print(&report)?;
    Ok(if report.status == Status::Complete { Exit::Done } else { Exit::Incomplete })
}
