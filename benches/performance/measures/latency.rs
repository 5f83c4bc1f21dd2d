//! From the webhook of an opened pull request to its posted team review, against the model's own time.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use conclave_sim::model::Exchange;

use crate::stage::{NO_GATE, NO_PAUSES, Stage, between};
use crate::table::{Row, median, time};
use crate::{Options, code};

const CALL_TIME: Duration = Duration::from_secs(2);
const REVIEWS: usize = 3;
/// Of 50 changed lines each.
const FILES: usize = 20;

pub async fn measure(options: &Options) -> Result<Vec<Row>> {
    let mut samples = Vec::new();
    for _ in 0..REVIEWS {
        samples.push(sample(options, &[], "").await?);
    }
    let (usual, bare) = (median(samples), sample(options, &[NO_PAUSES], NO_GATE).await?);
    let figure = |(review, model): (Duration, Duration)| {
        format!(
            "{:.2} times the model's ({} to {})",
            review.div_duration_f64(model),
            time(review),
            time(model)
        )
    };
    Ok(vec![
        Row::new("Webhook to posted team review, model calls of 2 s", figure(usual))
            .target("at most 1.15 times", usual.0 <= usual.1.mul_f64(1.15)),
        Row::new("The same with no gate and no pause between writes", figure(bare)),
    ])
}

/// The review's time, and the model's.
async fn sample(options: &Options, settings: &[(&str, &str)], yaml: &str) -> Result<(Duration, Duration)> {
    let stage = Stage::start(options, settings).await?;
    let repo = stage.repo("acme/shop", &code::project(1000), yaml)?;
    // An earlier review leaves the repository in the cache.
    stage.review(&stage.ask(&repo, code::edits(0..1, 20, 1), "/review").await?).await?;
    let proposal = stage.propose(&repo, code::edits(500..500 + FILES, 50, 4)).await?;
    // So that none of its writes holds up the first of the next.
    tokio::time::sleep(Duration::from_secs(1)).await;

    stage.model.habits().call_time = CALL_TIME;
    let hurry_the_gate = async {
        while proposal.check_posted().is_err() {
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
        stage.model.habits().call_time = Duration::ZERO;
        std::future::pending().await
    };
    let reviewed = tokio::select! {
        reviewed = stage.review(&proposal) => reviewed?,
        never = hurry_the_gate => never,
    };
    ensure!(reviewed.record["plan"]["mode"] == "team", "it was no team review");
    let first =
        reviewed.calls.iter().map(|call| call.arrived_at).min().context("the model was not called")?;
    let last = reviewed.calls.iter().filter_map(|call| call.ended_at).max().context("no call has ended")?;
    let [before, after] =
        [between(reviewed.began, first), between(last, reviewed.began + reviewed.time)].map(time);
    eprintln!("  {before} before the first model call, {after} after the last");
    Ok((reviewed.time, critical_path(&reviewed.calls)?))
}

/// The longest chain of calls of which each needs the one before, counting only the time inside the model's
/// server. A call needs its own agent's earlier turns, and the calls of an earlier rank that had ended when
/// it came. So whatever Conclave waits for without need, the first token that fills the prompt cache
/// included, counts against it.
fn critical_path(calls: &[Exchange]) -> Result<Duration> {
    let rank =
        |call: &Exchange| ["senior-lead", "challenger"].iter().position(|role| *role == call.request.role);
    let mut chains: Vec<Duration> = Vec::new();
    for call in calls {
        let is_needed = |earlier: &Exchange| {
            earlier.ended_at.is_some_and(|end| end <= call.arrived_at)
                && (earlier.request.task == call.request.task || rank(earlier) < rank(call))
        };
        let before =
            calls.iter().zip(&chains).filter(|(earlier, _)| is_needed(earlier)).map(|(_, chain)| *chain);
        let own = between(call.arrived_at, call.ended_at.context("a call has not ended")?);
        chains.push(before.max().unwrap_or_default() + own);
    }
    chains.into_iter().max().context("the model was not called")
}
