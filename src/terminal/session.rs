//! What each team's subcommand works with: the settings, the model, and the person.

use std::io::{BufRead, IsTerminal};

use clap::{Args, ValueEnum};
use futures::future::BoxFuture;

use super::progress::Progress;
use crate::agent::{Event, RunContext};
use crate::config::{Settings, Sources};
use crate::finding::Finding;
use crate::journal::Journal;
use crate::model;
use crate::report::question::Checkpoint;
use crate::report::{Question, Render, UserReply};
use crate::teams::asking::{self, TeamFuture, UserInput};
use crate::util::escape;
use crate::util::selection::Selection;
use crate::util::text::{listed, one_line};

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub(crate) enum Format {
    #[default]
    Text,
    Markdown,
    Json,
    Sarif,
}

/// For a result that is no list of findings.
#[derive(Clone, Copy, Default, ValueEnum)]
pub(crate) enum PlainFormat {
    #[default]
    Text,
    Markdown,
    Json,
}

pub(crate) struct Session {
    pub settings: Settings,
    pub client: model::Client,
    is_headless: bool,
    pub can_ask: bool,
}

impl Session {
    /// With `asks_a_pipe`, questions are asked even if there is no terminal.
    pub(crate) fn new(sources: &Sources, is_headless: bool, asks_a_pipe: bool) -> anyhow::Result<Self> {
        let can_ask = !is_headless && (asks_a_pipe || has_terminal());
        Ok(Self { settings: Settings::read(sources)?, client: model::Client::new()?, is_headless, can_ask })
    }

    /// Runs a team, with a budget of its own and its progress on stderr.
    pub(crate) async fn with_context<T>(&self, team: impl AsyncFnOnce(&RunContext<'_>) -> T) -> T {
        let (journal, progress) = (Journal::default(), Progress::new(self.is_headless));
        let show = |event: Event<'_>| progress.show(&event);
        let context =
            RunContext::new(&self.settings.models, self.settings.limits, &self.client, &journal, &show);
        let outcome = Box::pin(team(&context)).await;
        progress.end();
        outcome
    }

    /// Lets the person choose among findings. Enter picks the `recommended` numbers, which are also used if
    /// nobody can be asked. The end of the input picks none.
    pub(crate) async fn pick(
        &self,
        question: &str,
        mut offered: Vec<Finding>,
        recommended: Vec<usize>,
    ) -> anyhow::Result<Vec<Finding>> {
        let mut picked = recommended.clone();
        if self.can_ask && !offered.is_empty() {
            let rows =
                offered.iter().map(|finding| format!("\n  {}. {}", finding.number, one_line(&finding.title)));
            eprintln!("{}", escape::visible(&String::from_iter(rows)));
            let default =
                if recommended.is_empty() { "none".to_owned() } else { listed(&recommended, "and") };
            let numbers = Vec::from_iter(offered.iter().map(|finding| finding.number));
            let read = move |line: &str| {
                if line.trim().is_empty() {
                    return Ok(recommended.clone());
                }
                line.parse::<Selection>()?
                    .among(&numbers)
                    .map_err(|number| format!("{number} is not on the list."))
            };
            let question = format!("{question} (1,3,5 or 2-4, all, none) [{default}]");
            picked = read_answer(question, read).await?.unwrap_or_default();
        }
        offered.retain(|finding| picked.contains(&finding.number));
        Ok(offered)
    }

    /// Asks a question that only a person can settle. `None` if nobody can be asked, or they give no answer.
    pub(crate) async fn ask(&self, question: Question) -> anyhow::Result<Option<UserReply>> {
        if !self.can_ask {
            return Ok(None);
        }
        eprintln!("\n{}", question.list());
        prompt("Which?".into(), move |line| question.read(line)).await
    }

    /// Asks a routine question, at which Enter takes the recommended option. `None` at the end of the input.
    pub(crate) async fn confirm(question: Question) -> anyhow::Result<Option<UserReply>> {
        eprintln!("\n{}", question.list());
        let default = question.options[question.recommended].0.clone();
        read_answer(format!("Which? [{default}]"), move |line| {
            question.read(if line.trim().is_empty() { &default } else { line })
        })
        .await
    }
}

impl UserInput for Session {
    fn ask<'a>(&'a self, _: &'a str, checkpoint: &'a Checkpoint) -> TeamFuture<'a, Option<UserReply>> {
        Box::pin(async move {
            if self.can_ask {
                eprintln!("\n{}", checkpoint.text());
            }
            let question = checkpoint.question.clone();
            let reply =
                if checkpoint.is_routine { Self::confirm(question).await } else { self.ask(question).await };
            reply.map_err(|error| asking::InteractiveError::Door(error.into()))
        })
    }

    fn interruption(&self) -> BoxFuture<'_, asking::InteractiveError> {
        Box::pin(std::future::pending())
    }
}

impl PlainFormat {
    pub(crate) fn print(self, result: &impl Render) -> anyhow::Result<()> {
        super::print(&match self {
            Self::Text => result.text(),
            Self::Markdown => result.markdown(),
            Self::Json => format!("{:#}\n", result.json()),
        })
    }
}

/// The flags of a subcommand whose result is no list of findings.
#[derive(Args)]
#[group(skip)]
pub(crate) struct OutputFlags {
    /// Behave as without a terminal: take the recommended option at routine checkpoints, and show progress as plain lines
    #[arg(long)]
    pub headless: bool,
    /// How to print the result
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    pub format: PlainFormat,
}

pub(crate) fn has_terminal() -> bool {
    std::io::stdin().is_terminal() && std::io::stderr().is_terminal()
}

/// Asks until `read` accepts the answer. Returns `None` for an empty answer or at the end of the input.
pub(crate) async fn prompt<T: Send + 'static>(
    question: String,
    read: impl Fn(&str) -> Result<T, String> + Send + 'static,
) -> anyhow::Result<Option<T>> {
    let read = move |line: &str| (!line.trim().is_empty()).then(|| read(line)).transpose();
    Ok(read_answer(question, read).await?.flatten())
}

/// Asks until `read` accepts the line. Returns `None` at the end of the input.
async fn read_answer<T: Send + 'static>(
    question: String,
    read: impl Fn(&str) -> Result<T, String> + Send + 'static,
) -> anyhow::Result<Option<T>> {
    let ask = move || loop {
        eprint!("\n{question} ");
        let line = std::io::stdin().lock().lines().next().transpose()?;
        match line.map(|line| read(&line)).transpose() {
            Ok(answer) => return Ok(answer),
            Err(mistake) => eprintln!("{}", escape::visible(&mistake)),
        }
    };
    tokio::task::spawn_blocking(ask).await?
}
