//! How a team review's time and memory grow with ten times the input. The model answers at once and writes
//! do not pause, since either wait would hide the growth.

use std::time::Duration;

use anyhow::{Result, ensure};
use conclave_sim::github::Repo;

use crate::memory::Watch;
use crate::stage::{NO_GATE, NO_PAUSES, Proposal, Stage};
use crate::table::{Row, count, median, megabytes, time};
use crate::{Options, code};

pub const COMMAND: &str = "/review --team";
const REVIEWS: usize = 3;

#[derive(Clone, Copy)]
pub struct Cost {
    pub time: Duration,
    /// At its peak, with git's.
    pub memory: u64,
}

impl Cost {
    pub async fn of(stage: &Stage, proposal: &Proposal) -> Result<Self> {
        let watch = Watch::start(stage.service.id())?;
        let time = stage.review(proposal).await?.time;
        Ok(Self { time, memory: watch.end()?.with_git })
    }

    pub fn median(costs: &[Self]) -> Self {
        Self {
            time: median(costs.iter().map(|it| it.time)),
            memory: median(costs.iter().map(|it| it.memory)),
        }
    }
}

/// The larger cost is to be at most `most` times the smaller, in time and in memory.
pub fn row(what: &str, sizes: [usize; 2], [small, large]: [Cost; 2], most: f64) -> Row {
    let (slower, larger) =
        (large.time.div_duration_f64(small.time), large.memory as f64 / small.memory as f64);
    let figure = format!(
        "{slower:.2} times the time ({} to {}), {larger:.2} times the memory ({} to {})",
        time(small.time),
        time(large.time),
        megabytes(small.memory),
        megabytes(large.memory)
    );
    Row::new(format!("From {} to {} {what}", count(sizes[0]), count(sizes[1])), figure)
        .target(format!("at most {most} times"), slower <= most && larger <= most)
}

/// With a project of this many files, and no ceiling or rate limit that could cut a review short.
pub async fn stage(options: &Options, files: usize) -> Result<(Stage, Repo)> {
    let ceilings = ["MAX_RUN_COST", "MAX_RUN_TOKENS", "MAX_DAILY_COST", "MAX_DAILY_TOKENS"];
    let settings = Vec::from_iter(ceilings.map(|name| (name, "1000000000")).into_iter().chain([NO_PAUSES]));
    let stage = Stage::start(options, &settings).await?;
    stage.github.configure(|switches| switches.creations_per_minute = switches.creations_per_hour);
    let repo = stage.repo("acme/shop", &code::project(files), NO_GATE)?;
    Ok((stage, repo))
}

/// A first review, which leaves the repository in the cache.
pub async fn warm_up(stage: &Stage, repo: &Repo) -> Result<Cost> {
    Cost::of(stage, &stage.ask(repo, code::edits(100..110, 20, 5), COMMAND).await?).await
}

pub async fn diff(options: &Options) -> Result<Vec<Row>> {
    let cost = async |lines: usize| {
        let ((stage, repo), files) = (stage(options, 2000).await?, lines / 50);
        warm_up(&stage, &repo).await?;
        let mut costs = Vec::new();
        for first in (200..).step_by(files).take(REVIEWS) {
            // The findings grow with it.
            let proposal = stage.ask(&repo, code::edits(first..first + files, 50, 4), COMMAND).await?;
            costs.push(Cost::of(&stage, &proposal).await?);
        }
        anyhow::Ok(Cost::median(&costs))
    };
    let sizes = [2000, 20_000];
    Ok(vec![row("changed lines", sizes, [cost(sizes[0]).await?, cost(sizes[1]).await?], 10.0)])
}

pub async fn repository(options: &Options) -> Result<Vec<Row>> {
    let cost = async |files: usize| {
        let (stage, repo) = stage(options, files).await?;
        let (cold, mut costs) = (warm_up(&stage, &repo).await?, Vec::new());
        for first in (1000..).step_by(10).take(REVIEWS) {
            let proposal = stage.ask(&repo, code::edits(first..first + 10, 20, 5), COMMAND).await?;
            costs.push(Cost::of(&stage, &proposal).await?);
        }
        anyhow::Ok((cold, Cost::median(&costs)))
    };
    let sizes = [2000, 20_000];
    let (small, large) = (cost(sizes[0]).await?, cost(sizes[1]).await?);
    Ok(vec![
        row("files, with the first fetch", sizes, [small.0, large.0], 10.0),
        row("files, cached", sizes, [small.1, large.1], 10.0),
    ])
}

pub async fn threads(options: &Options) -> Result<Vec<Row>> {
    const POINT: &str =
        "What happens here when the list is empty? The old code returned early, and callers rely on that.";
    let cost = async |threads: usize| {
        let (stage, repo) = stage(options, 1000).await?;
        warm_up(&stage, &repo).await?;
        let mut costs = Vec::new();
        for first in (500..).step_by(20).take(REVIEWS) {
            let proposal = stage.ask(&repo, code::edits(first..first + 20, 50, 4), COMMAND).await?;
            for (number, edit) in proposal.edits.iter().cycle().take(threads).enumerate() {
                let line = edit.lines_of_new_functions().end - 1 - number / proposal.edits.len();
                let (path, text) = (code::path(edit.module), format!("Point {number}. {POINT}"));
                proposal.pull.comment_on_line("ann", &path, line.try_into()?, &text).await?;
            }
            costs.push(Cost::of(&stage, &proposal).await?);
            let judged = stage.last_record().await?["assessments"].as_array().map_or(0, Vec::len);
            ensure!(judged == threads, "{judged} of {threads} threads were judged");
        }
        anyhow::Ok(Cost::median(&costs))
    };
    let sizes = [50, 500];
    Ok(vec![row("open threads", sizes, [cost(sizes[0]).await?, cost(sizes[1]).await?], 10.0)])
}
