//! The requests of one review that count against GitHub's limits on creating content.

use anyhow::{Result, ensure};

use crate::stage::{NO_GATE, NO_PAUSES, Stage};
use crate::table::Row;
use crate::{Options, code};

const FINDINGS: usize = 30;

pub async fn measure(options: &Options) -> Result<Vec<Row>> {
    let stage = Stage::start(options, &[NO_PAUSES]).await?;
    // All go inline, and a command costs a reaction more than an automatic review.
    let yaml = format!("review:\n  max_comments: {FINDINGS}\n{NO_GATE}");
    let repo = stage.repo("acme/shop", &code::project(200), &yaml)?;
    let proposal = stage.ask(&repo, code::edits(100..100 + FINDINGS, 20, 1), "/review").await?;
    let requests = stage.review(&proposal).await?.requests;
    ensure!(proposal.pull.threads().len() == FINDINGS, "not every finding has a thread");

    let creations: u64 = requests.iter().map(|request| request.creations).sum();
    let edits =
        requests.iter().filter(|it| it.writes && it.creations == 0 && !it.path.ends_with("/access_tokens"));
    // GitHub does not say whether an edit creates content, so it counts here.
    let all = creations + edits.count() as u64;
    let figure = format!("{all} ({} of them edits), among {} requests", all - creations, requests.len());
    let what = format!("Content-creating GitHub calls for a review with {FINDINGS} findings");
    Ok(vec![Row::new(what, figure).target("at most 6", all <= 6)])
}
