//! What a team's input costs under Anthropic's cache rules, which the model's server applies.

use std::time::Duration;

use anyhow::{Result, ensure};
use conclave_sim::model::Usage;

use crate::model::ToolUse;
use crate::stage::{NO_GATE, NO_PAUSES, Stage};
use crate::table::{Row, count};
use crate::{Options, code};

const WRITE_PRICE: f64 = 1.25;
const READ_PRICE: f64 = 0.1;
/// Long enough that a request which does not wait for another's first token misses the cache.
const CALL_TIME: Duration = Duration::from_secs(1);

/// In tokens at the price of plain input.
struct Bill {
    cached: f64,
    uncached: f64,
}

pub async fn measure(options: &Options) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    // Each turn reads the cache again and so betters the ratio. With no tool turn it is at its worst.
    for (what, tool_use) in [
        ("Billed input of a team review of 1,000 lines, to the same uncached", ToolUse::OneTurn),
        ("The same if no reviewer uses a tool", ToolUse::None),
    ] {
        let (team, solo) = (bill(options, "team", &tool_use).await?, bill(options, "solo", &tool_use).await?);
        let [billed, uncached, alone] =
            [team.cached, team.uncached, solo.cached].map(|it| count(it as usize));
        let share = team.cached / team.uncached;
        rows.extend([
            Row::new(what, format!("{share:.3} ({billed} to {uncached} tokens)"))
                .target("at most 0.3", share <= 0.3),
            Row::new(
                "That to `--solo`'s",
                format!("{:.2} times ({billed} to {alone})", team.cached / solo.cached),
            ),
        ]);
    }
    Ok(rows)
}

/// On a stage of its own, so that the prompt cache starts empty.
async fn bill(options: &Options, mode: &str, tool_use: &ToolUse) -> Result<Bill> {
    let stage = Stage::start(options, &[NO_PAUSES]).await?;
    stage.model.habits().call_time = CALL_TIME;
    stage.model.habits().tool_use = tool_use.clone();
    let repo = stage.repo("acme/shop", &code::project(1000), NO_GATE)?;
    let proposal = stage.ask(&repo, code::edits(500..520, 50, 4), &format!("/review --{mode}")).await?;
    let reviewed = stage.review(&proposal).await?;
    ensure!(reviewed.record["plan"]["mode"] == mode, "it was no {mode} review");

    let sum =
        |part: fn(&Usage) -> usize| reviewed.calls.iter().map(|call| part(&call.usage) as f64).sum::<f64>();
    Ok(Bill {
        cached: sum(|it| it.input)
            + WRITE_PRICE * sum(|it| it.cache_write)
            + READ_PRICE * sum(|it| it.cache_read),
        uncached: sum(Usage::prompt),
    })
}
