//! `conclave eval`.

mod scorecard;

use std::cell::Cell;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::Args;

use super::{Changes, Evaluation, Folder, Imported, Reviewer, Source, benchmark};
use crate::commands::eval;
use crate::config::{SettingScope, Settings, Sources, flags};
use crate::github::Client;
use crate::teams::Background;
use crate::terminal::session::{PlainFormat as Format, Session};
use crate::terminal::{Exit, Subcommands, config, print, pull, usage};
use crate::util::escape;
use crate::util::text::count;

#[derive(clap::Subcommand)]
pub(super) enum Cli {
    /// Score the review, or another tool's findings, on a benchmark
    Eval(Arguments),
}

impl Subcommands for Cli {
    async fn run(self, sources: &Sources) -> anyhow::Result<Exit> {
        let Self::Eval(arguments) = self;
        Box::pin(run(&arguments, sources)).await
    }

    fn with_settings(subcommand: clap::Command) -> clap::Command {
        subcommand.args(flags(SettingScope::Eval))
    }
}

#[derive(Args)]
pub(crate) struct Arguments {
    /// AACR-Bench's samples or Martian's golden comments: JSON files, or folders of them
    #[arg(value_name = "BENCHMARK", required = true)]
    benchmarks: Vec<PathBuf>,
    /// Where reviews and transcripts are kept, and a stopped run is resumed from
    #[arg(long, value_name = "DIR", default_value = "conclave-eval")]
    out: PathBuf,
    /// A folder of clones to read, as OWNER/NAME or NAME; what they lack is fetched from GitHub
    #[arg(long, value_name = "DIR")]
    repos: Vec<PathBuf>,
    /// Take only the first N pull requests
    #[arg(long, value_name = "N")]
    limit: Option<NonZeroUsize>,
    /// Score one reviewer; the default is this and --team
    #[arg(long)]
    solo: bool,
    /// Score the team
    #[arg(long)]
    team: bool,
    /// Score the findings in this file or folder; nothing is reviewed then without --solo or --team
    #[arg(long, value_name = "FILE")]
    findings: Vec<PathBuf>,
    /// Review nothing, and score the reviews that are stored
    #[arg(long, conflicts_with = "settings")]
    rescore: bool,
    /// A conclave.yml to review with, in place of the defaults
    #[arg(long, value_name = "FILE")]
    settings: Option<PathBuf>,
    /// Lines by which a finding may miss its label
    #[arg(long, value_name = "LINES", default_value_t = 2)]
    slack: u32,
    /// Pull requests to work on at once
    #[arg(long, value_name = "N", default_value = "1")]
    jobs: NonZeroUsize,
    /// How to print the result
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    format: Format,
}

async fn run(arguments: &Arguments, sources: &Sources) -> anyhow::Result<Exit> {
    let Session { settings, client, .. } = &Session::new(sources, true, false)?;
    let judge = crate::config::judge(sources, &settings.models)?;
    let mut cases = benchmark::read(&arguments.benchmarks)?;
    let mut files = Vec::new();
    for path in &arguments.findings {
        files.push(Source::File(Imported::read(path, &cases)?));
    }
    cases.truncate(arguments.limit.map_or(usize::MAX, NonZeroUsize::get));
    let placeless =
        cases.iter().find(|case| case.labels.iter().chain(&case.rejected).any(|it| it.place.is_none()));
    if let Some(case) = placeless.filter(|_| judge.is_none()) {
        return Err(usage(format!(
            "labels of {} name no file, so only a judge can match them; set --judge-model PROVIDER/MODEL",
            case.subject.pull
        )));
    }
    if let Some(missing) = arguments.repos.iter().find(|folder| !folder.is_dir()) {
        return Err(usage(format!("--repos: there is no folder {}", missing.display())));
    }
    let policy = arguments.settings.as_deref().map(config::in_file).transpose()?.unwrap_or_default();
    let background = Background { settings: policy, ..Background::default() };
    let reviewers = arguments.reviewers(settings)?;

    let folder = Folder::open(&arguments.out)?;
    let mut changes = None;
    if !arguments.rescore && !reviewers.is_empty() {
        folder.claim(settings, &background.settings.policy)?;
        let github = match pull::token(&settings.github, true, sources).await {
            Ok(token) => Ok(Client::for_person(settings.github.clone(), token, settings.write_interval)?),
            Err(advice) => Err(advice.to_string()),
        };
        changes = Some(Changes { settings, clones: &arguments.repos, github });
        if let Some(model) = settings.models.main() {
            let (reviews, out) = (count(cases.len() * reviewers.len(), "review"), arguments.out.display());
            let line =
                format!("{reviews} by {}. If stopped, the same command goes on from {out}.", model.id());
            eprintln!("{}", escape::visible(&line));
        }
    }
    let evaluation = Evaluation {
        settings,
        client,
        folder: &folder,
        sources: &Vec::from_iter(reviewers.into_iter().map(Source::Conclave).chain(files)),
        background: &background,
        changes,
        judge: judge.as_ref(),
        slack: arguments.slack,
        jobs: arguments.jobs.get(),
        paid: Cell::default(),
    };
    let card = evaluation.run(&cases).await?;
    print(&match arguments.format {
        Format::Text => scorecard::text(&card),
        Format::Markdown => scorecard::markdown(&card),
        Format::Json => format!("{:#}\n", eval::json::render(&card)),
    })?;
    Ok(if card.is_complete() { Exit::Done } else { Exit::Incomplete })
}

impl Arguments {
    fn reviewers(&self, settings: &Settings) -> anyhow::Result<Vec<Reviewer>> {
        let asked = [self.solo.then_some(Reviewer::Solo), self.team.then_some(Reviewer::Team)];
        let asked = Vec::from_iter(asked.into_iter().flatten());
        if self.rescore {
            let (stored, out) = (Folder::reviewers(&self.out), self.out.display());
            return match asked.iter().find(|reviewer| !stored.contains(reviewer)) {
                _ if stored.is_empty() => {
                    Err(usage(format!("{out} holds no reviews to score; name their folder with --out")))
                }
                Some(absent) => Err(usage(format!("{out} holds no {} reviews", absent.name()))),
                None => Ok(if asked.is_empty() { stored } else { asked }),
            };
        }
        match (settings.models.main(), asked.is_empty()) {
            (_, true) if !self.findings.is_empty() => Ok(asked),
            (Some(_), true) => Ok(vec![Reviewer::Solo, Reviewer::Team]),
            (Some(_), false) => Ok(asked),
            (None, true) if !settings.models.is_missing() => Ok(vec![Reviewer::Checks]),
            (None, true) => Err(usage(
                "no model is set: set ANTHROPIC_API_KEY, OPENAI_API_KEY, GEMINI_API_KEY or CONCLAVE_MODEL, \
                 or score the checks alone with --model none",
            )),
            (None, false) => Err(usage("--solo and --team need a model, and none is set")),
        }
    }
}
