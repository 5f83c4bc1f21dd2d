//! The search tools in a large repository, against ripgrep on a checkout of it.
//!
//! A tool's time is the gap between the end of the model's call for it and the request that brings its
//! result, so it includes storing that turn. No query is asked twice, and each must read every file.

use std::collections::BTreeSet;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use conclave_sim::model::ToolCall;
use serde_json::json;
use tempfile::TempDir;
use tokio::process::Command;

use crate::model::ToolUse;
use crate::stage::{NO_GATE, NO_PAUSES, Stage, between};
use crate::table::{Row, count, median, time};
use crate::{Options, code, machine};

const FILES: usize = 20_000;
const QUERIES_EACH: usize = 5;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// It also pays for whatever a run does once.
    First,
    Literal,
    Pattern,
    Symbol,
}

struct Query {
    kind: Kind,
    text: String,
    /// Of the definition that it must find.
    path: String,
}

impl Query {
    fn new(kind: Kind, module: usize) -> Self {
        let name = code::function_name(module, 0);
        let text = match kind {
            Kind::Pattern => format!(r"(?i)def \w+_{}\(\w+,", name.split_once('_').unwrap_or_default().1),
            _ => name,
        };
        Self { kind, text, path: code::path(module) }
    }

    fn call(&self) -> ToolCall {
        match self.kind {
            Kind::Symbol => ToolCall::new("find_symbol", json!({ "name": self.text })),
            _ => ToolCall::new("search", json!({ "pattern": self.text })),
        }
    }

    async fn ripgrep(&self, checkout: &Path) -> Result<(Duration, String)> {
        let mut command = Command::new("rg");
        command
            .args(["--no-config", "--line-number"])
            .args((self.kind == Kind::Symbol).then_some("--word-regexp"));
        command.args([&self.text, "shop"]).current_dir(checkout).kill_on_drop(true);
        let began = Instant::now();
        let output = command.output().await?;
        Ok((began.elapsed(), String::from_utf8(output.stdout)?))
    }
}

pub async fn measure(options: &Options) -> Result<Vec<Row>> {
    let stage = Stage::start(options, &[NO_PAUSES, ("MAX_TURNS", "32"), ("RELATED_TOKENS", "0")]).await?;
    let project = code::project(FILES);
    let repo = stage.repo("acme/shop", &project, NO_GATE)?;
    // An earlier review, which looks up a symbol, warms what can be warmed.
    stage.review(&stage.ask(&repo, code::edits(100..101, 20, 1), "/review --solo").await?).await?;

    let kinds =
        [Kind::First].into_iter().chain([Kind::Literal, Kind::Pattern, Kind::Symbol].repeat(QUERIES_EACH));
    let queries =
        Vec::from_iter(kinds.zip((10_000..).step_by(613)).map(|(kind, module)| Query::new(kind, module)));
    stage.model.habits().tool_use = ToolUse::Turns(queries.iter().map(Query::call).collect());
    let proposal = stage.ask(&repo, code::edits(200..201, 20, 1), "/review --solo").await?;
    let mut turns = stage.review(&proposal).await?.calls;
    turns.retain(|call| call.request.role == "reviewer");
    ensure!(turns.len() == queries.len() + 1, "the reviewer took {} turns", turns.len());

    let edited = proposal.edits.iter().map(|edit| (code::path(edit.module), edit.text()));
    let checkout =
        machine::version("rg").map(|_| check_out(project.iter().cloned().chain(edited))).transpose()?;
    let mut samples = Vec::new();
    for (query, pair) in queries.iter().zip(turns.windows(2)) {
        let ours = between(pair[0].ended_at.context("a call has not ended")?, pair[1].arrived_at);
        let found = &pair[1].request.tool_results.first().context("a tool gave no result")?.content;
        ensure!(found.contains(&query.path), "{} was not found in {}", query.text, query.path);
        let mut theirs = None;
        if let Some(checkout) = &checkout {
            // The better of two, so that its files are warm too.
            let (time, lines) =
                query.ripgrep(checkout.path()).await?.min(query.ripgrep(checkout.path()).await?);
            ensure!(places(found) == places(&lines), "ripgrep finds other lines for {}", query.text);
            theirs = Some(time);
        }
        samples.push((query.kind, ours, theirs));
    }

    let bytes: usize = project.iter().map(|(_, text)| text.len()).sum();
    let rows = [
        (Kind::Literal, format!("Search for a name in {} files of {} MB", count(FILES), bytes / 1_000_000)),
        (Kind::Pattern, "Search for a pattern, in any letter case".into()),
        (Kind::Symbol, "Symbol look-up".into()),
        (Kind::First, "A run's first search".into()),
    ];
    let rows = rows.map(|(kind, what)| {
        let samples = || samples.iter().filter(|sample| sample.0 == kind);
        let ours = median(samples().map(|sample| sample.1));
        let theirs = samples().map(|sample| sample.2).collect::<Option<Vec<_>>>().map(median);
        Row::new(what, time(ours)).against("twice ripgrep's", theirs.map(|it| (time(it), ours <= it * 2)))
    });
    Ok(rows.into())
}

fn check_out(files: impl Iterator<Item = (String, String)>) -> Result<TempDir> {
    let folder = TempDir::new()?;
    for (path, text) in files {
        let path = folder.path().join(path);
        std::fs::create_dir_all(path.parent().context("a file has no folder")?)?;
        std::fs::write(path, text)?;
    }
    Ok(folder)
}

/// Each `PATH:LINE` that starts a line.
fn places(hits: &str) -> BTreeSet<(&str, u32)> {
    let place = |hit| {
        let mut fields = str::split(hit, ':');
        Some((fields.next()?, fields.next()?.parse().ok()?))
    };
    hits.lines().filter_map(place).collect()
}
