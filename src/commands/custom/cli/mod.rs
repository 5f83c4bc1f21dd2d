//! `conclave run`, and the dispatch to `conclave agent`.

mod agent;
mod new;

use std::io::Read;

use clap::Args;

use super::{AgentCall, AgentInput};
use crate::commands::custom;
use crate::config::{SettingScope, Sources, flags, upstream_flags};
use crate::repo::encoding;
use crate::report::Status;
use crate::teams::Background;
use crate::terminal::session::{OutputFlags, Session};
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
            _ => subcommand.args(flags(SettingScope::Both)),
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
    output_flags: OutputFlags,
}

async fn run(arguments: &Arguments, sources: &Sources) -> anyhow::Result<Exit> {
    let session = Session::new(sources, arguments.output_flags.headless, false)?;
    let (reading, settings) = (config::in_effect().await?, &session.settings);
    let mut words = arguments.input.join(" ");
    if words == "-" {
        let mut bytes = Vec::new();
        std::io::stdin().read_to_end(&mut bytes)?;
        words = encoding::decode(&bytes).ok_or_else(|| usage("standard input is not text"))?.into_owned();
    }
    let library = library::with_upstream(
        &library::library_files().await?,
        reading.policy.extends.as_deref(),
        settings,
        sources,
    )
    .await?;
    let agent_call = AgentCall::new(&library, &arguments.name, &words).map_err(usage)?;
    if settings.models.main().is_none() {
        return Err(usage("an agent takes a model; see docs/settings.md"));
    }
    settings.create_data_dir()?;
    let agent_input = AgentInput {
        snapshot: &branch::working_snapshot(true).await?.0,
        background: &Background { settings: reading, ..Background::default() },
        library: &library,
        sandbox: Ok(&settings.sandbox),
        step_time: settings.agent_step_time,
        issue: None,
    };
    let report =
        session.with_context(async |context| custom::run(context, &agent_input, &agent_call).await).await?;
    arguments.output_flags.format.print(&report)?;
    Ok(if report.status == Status::Complete { Exit::Done } else { Exit::Incomplete })
}
