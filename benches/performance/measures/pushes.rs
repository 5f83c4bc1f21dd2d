//! The tokens that a small push and a rebase cost, cached ones and output included.

use anyhow::{Result, ensure};
use conclave_sim::github::{Change, Conclusion, Pull, Role};
use jiff::Timestamp;

use crate::stage::{self, NO_GATE, NO_PAUSES, Stage};
use crate::support::PullExt;
use crate::table::{Row, count};
use crate::{Options, code, model};

#[derive(Clone, Copy)]
enum Team {
    /// It runs on each push by default.
    Gate,
    Review,
}

pub async fn measure(options: &Options) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for (team, name) in [(Team::Gate, "the gate"), (Team::Review, "the review, with `on_push`")] {
        let [first, push, rebase] = tokens(options, team).await?;
        let share = 100.0 * push as f64 / first as f64;
        rows.extend([
            Row::new(
                format!("Tokens for a push to one file of fifty: {name}"),
                format!("{share:.1}% of the first run's ({} of {})", count(push), count(first)),
            )
            .target("at most 15%", share <= 15.0),
            Row::new(format!("Tokens for a rebase: {name}"), count(rebase)).target("none", rebase == 0),
        ]);
    }
    Ok(rows)
}

/// Of the first run, the push and the rebase.
async fn tokens(options: &Options, team: Team) -> Result<[usize; 3]> {
    let stage = Stage::start(options, &[NO_PAUSES, ("GATE_DELAY_MS", "0")]).await?;
    let yaml = match team {
        Team::Gate => "review:\n  on_open: false\n".to_owned(),
        Team::Review => format!("review:\n  on_push: true\n{NO_GATE}"),
    };
    let repo = stage.repo("acme/shop", &code::project(1000), &yaml)?;
    // Its five findings stay open, and the gate looks at each again after the push.
    let mut proposal = stage.propose(&repo, code::edits(500..550, 20, 10)).await?;
    let began = stage.deliver(&[&proposal.delivery]).await?;
    let first = spent(&stage, team, &proposal.pull, began).await?;

    let (pushed, began) = (&mut proposal.edits[25], Timestamp::now());
    pushed.new_functions += 1;
    let path = code::path(pushed.module);
    proposal.pull.push("Add a function", &code::changes(&[*pushed])).await?;
    let push = spent(&stage, team, &proposal.pull, began).await?;
    let calls = stage.server.requests_since(began);
    ensure!(
        calls.iter().flat_map(|call| model::shown(&call.request)).any(|it| it == path),
        "no model read the push"
    );

    // The simulator makes these pushes in her name, and no model reads an outsider's.
    repo.add_user("alice", Role::Write);
    let began = Timestamp::now();
    repo.commit("main", "Add a module", &[Change::write(&code::path(1000), code::text(1000))])?;
    let rebased = repo.commit("rebased", "Rebase", &code::changes(&proposal.edits))?;
    repo.force_push(&stage::branch(&proposal.edits), &rebased)?;
    let rebase = spent(&stage, team, &proposal.pull, began).await?;
    ensure!(proposal.pull.head_sha() == rebased, "the pull request was not rebased");
    if let Team::Review = team {
        proposal.check_posted()?;
    }
    Ok([first, push, rebase])
}

/// Once the team has dealt with the pull request's head.
async fn spent(stage: &Stage, team: Team, pull: &Pull, since: Timestamp) -> Result<usize> {
    stage.settle().await?;
    let is_done = match team {
        Team::Gate => pull.conclusion() == Some(Conclusion::Failure) && pull.check().annotations.len() == 5,
        Team::Review => {
            let heads = "SELECT head FROM runs WHERE key LIKE 'review/%' AND head IS NOT NULL";
            stage.database.column(heads).await.contains(&pull.head_sha())
        }
    };
    ensure!(is_done, "the head has no result\n{:#?}", pull.check_runs());
    Ok(stage.server.requests_since(since).iter().map(|call| call.usage.prompt() + call.usage.output).sum())
}
