//! `conclave contribute`.

use clap::Args;
use futures::FutureExt;

use super::{ContributeInput, Identity, UpstreamAccess};
use crate::agent::RunContext;
use crate::commands::contribute;
use crate::config::Sources;
use crate::github::contribution::{OutgoingChange, SendResult};
use crate::github::{self, Route, Upstream};
use crate::journal::Journal;
use crate::policy::Mode;
use crate::repo::{Git, Tree};
use crate::report::Status;
use crate::teams::asking::{InteractiveError, Prompter, TeamFuture};
use crate::terminal::session::{OutputFlags, Session};
use crate::terminal::{Exit, Subcommands, branch, config, library, usage};

#[derive(clap::Subcommand)]
pub(super) enum Cli {
    /// Send local improvements of agents and skills to the repository that this one extends
    Contribute(Arguments),
}

impl Subcommands for Cli {
    async fn run(self, sources: &Sources) -> anyhow::Result<Exit> {
        let Self::Contribute(arguments) = self;
        Box::pin(run(&arguments, sources)).await
    }
}

/// The key in the checkout's git config that holds the last commit pushed upstream.
const RECORDED_HEAD: &str = "conclave.upstreamHead";

#[derive(Args)]
pub(crate) struct Arguments {
    /// fork opens a pull request for each change; source pushes to upstream's default branch
    ///
    /// The default is `contribute.mode` in the repository's settings, else fork.
    #[arg(long, value_enum, ignore_case = true)]
    mode: Option<Mode>,
    #[command(flatten)]
    output_flags: OutputFlags,
}

struct PersonalUpstream {
    upstream: Upstream,
    route: Option<Route>,
    git: Git,
}

async fn run(arguments: &Arguments, sources: &Sources) -> anyhow::Result<Exit> {
    let session = Session::new(sources, arguments.output_flags.headless, false)?;
    let (policy, tree) = (config::in_effect().await?.policy, branch::head().await?);
    let name = policy.extends.as_deref().ok_or_else(|| usage(contribute::NO_UPSTREAM))?;
    let upstream = library::upstream(name, &session.settings, sources).await?;
    let upstream = upstream.map_err(|why| usage(format!("`{name}` cannot be read: {why}")))?;
    let mode = arguments.mode.unwrap_or(policy.contribute.mode);
    let (top, local) = (config::top().await?, library::library_files().await?);
    let door = PersonalUpstream { route: upstream.route(mode).await?, upstream, git: Git::checkout(&top) };

    let (git, mut identity) = (&door.git, Identity::of(&tree, &policy.contribute).await?);
    identity.names.extend(top.file_name().map(|name| name.to_string_lossy().into_owned()));
    identity.names.extend(own_names(git).await);
    if let Ok(recorded) = git.text(&["config", RECORDED_HEAD]).await
        && recorded != door.upstream.tip().await?.as_str()
    {
        eprintln!("{name} has moved on since your last push to it.");
    }
    let obstacle = door.route.is_none().then(|| contribute::how_to_fork(name));
    let work = async |context: &RunContext<'_>| {
        let prompter = Prompter { context, person: &session, is_headless: !session.can_ask };
        let (obstacle, local, identity) = (obstacle.as_deref(), &local, &identity);
        contribute::contribute(&ContributeInput {
            prompter,
            access: &door,
            upstream: name,
            mode,
            obstacle,
            local,
            identity,
        })
        .await
    };
    let report = session.with_context(work).await.map_err(crate::terminal::of_team)?;
    arguments.output_flags.format.print(&report)?;
    if let Some(question) = report.question.as_ref().filter(|_| !session.can_ask) {
        eprintln!("\n{}\n\nTo answer, run this in a terminal.", question.list());
    }
    Ok(if report.status == Status::Complete { Exit::Done } else { Exit::Incomplete })
}

/// Returns the git user's name and e-mail address, and the owner and repository in each remote's URL.
async fn own_names(git: &Git) -> Vec<String> {
    let settings = git
        .text(&["config", "--get-regexp", r"^(user\.(name|email)|remote\..*\.url)$"])
        .await
        .unwrap_or_default();
    let names = settings.lines().filter_map(|line| line.split_once(' ')).flat_map(|(key, value)| {
        match key.starts_with("user.") {
            true => vec![value],
            false => {
                value.trim_end_matches('/').trim_end_matches(".git").rsplit(['/', ':']).take(2).collect()
            }
        }
    });
    names.map(str::to_owned).collect()
}

fn from_door(error: github::Error) -> InteractiveError {
    InteractiveError::Door(error.into())
}

impl UpstreamAccess for PersonalUpstream {
    fn tip<'a>(&'a self, _: &'a str) -> TeamFuture<'a, Tree> {
        async { self.upstream.tree(&self.upstream.tip().await?).await }
            .map(|tree| tree.map_err(from_door))
            .boxed()
    }

    fn earlier<'a>(&'a self, mark: &'a str) -> TeamFuture<'a, Option<SendResult>> {
        self.upstream.earlier(mark).map(|fate| fate.map_err(from_door)).boxed()
    }

    /// Prints and records what was sent right away, because a later error would lose the report.
    fn send<'a>(&'a self, key: &'a str, outgoing: &'a OutgoingChange<'a>) -> TeamFuture<'a, SendResult> {
        Box::pin(async move {
            let Some(route) = &self.route else {
                return Ok(SendResult::Refused("you can only read upstream".into()));
            };
            let fate =
                self.upstream.send(route, outgoing, &Journal::default(), key).await.map_err(from_door)?;
            if fate.is_sent() {
                eprintln!("{}", fate.words().1);
            }
            if let SendResult::Pushed(head) = &fate {
                self.git.as_user(&["config", "--local", RECORDED_HEAD, head.as_str()], b"").await?;
            }
            Ok(fate)
        })
    }
}
