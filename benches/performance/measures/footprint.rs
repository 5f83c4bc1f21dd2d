//! The time from starting the process to its first answer, and its memory once it is at rest.

use std::time::Duration;

use anyhow::Result;
use jiff::Timestamp;
use tokio::time::sleep;

use crate::peer::Peer;
use crate::stage::{Stage, between};
use crate::support::browser;
use crate::table::{Row, median, megabytes, time};
use crate::{Options, memory};

const STARTS: usize = 3;
const REST: Duration = Duration::from_secs(2);

pub async fn measure(options: &Options) -> Result<Vec<Row>> {
    let (mut ours, mut theirs, client) = (Vec::new(), Vec::new(), browser::client());
    for _ in 0..STARTS {
        // Each is a first start, which makes the database too.
        let mut stage = Stage::start(options, &[("REDELIVERY_SECONDS", "")]).await?;
        client.get(format!("{}/readyz", stage.service.url)).send().await?.error_for_status()?;
        let time_to_start = between(stage.started_at, Timestamp::now());
        sleep(REST).await;
        ours.push((memory::resident(stage.service.id())?, time_to_start));
        stage.service.kill().await;

        if let Some(venv) = &options.peer {
            let peer = Peer::start(venv, &stage.github, &stage.server).await?;
            sleep(REST).await;
            theirs.push((memory::resident(peer.id()?)?, peer.time_to_start));
        }
    }

    let medians =
        |all: &[(u64, Duration)]| (median(all.iter().map(|it| it.0)), median(all.iter().map(|it| it.1)));
    let ((memory, start), theirs) = (medians(&ours), options.peer.is_some().then(|| medians(&theirs)));
    Ok(vec![
        Row::new("Idle memory", megabytes(memory))
            .against("a sixth of the peer's", theirs.map(|(it, _)| (megabytes(it), memory <= it / 6))),
        Row::new("Time to start", time(start))
            .against("a twentieth of the peer's", theirs.map(|(_, it)| (time(it), start <= it / 20))),
    ])
}
