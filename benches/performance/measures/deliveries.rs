//! How fast deliveries are acknowledged.
//!
//! They are a bot's pushes to its pull requests. Conclave stores each, and works on them while the load
//! lasts. The peer drops a bot's events once it has answered, so this is its best case.

use std::collections::HashSet;

use anyhow::{Result, ensure};
use conclave_sim::github::{Change, Role};
use serde_json::{Value, json};

use crate::load::{self, CONNECTIONS, Outcome};
use crate::peer::Peer;
use crate::stage::{self, Stage};
use crate::table::{Row, count, time};
use crate::{Options, code};

const PULLS: usize = 64;
const BOT: &str = "updater[bot]";
const EVENT: &str = "pull_request";
/// The median of GitHub's published examples of this event.
const PAYLOAD_BYTES: usize = 24_000;

pub async fn measure(options: &Options) -> Result<Vec<Row>> {
    let mut stage = Stage::start(options, &[]).await?;
    let (payloads, secret) = (payloads(&stage).await?, stage.github.webhook_secret());
    let ours = load::send(&stage.webhook_url(), &secret, EVENT, &payloads).await?;
    stage.service.kill().await;
    let keys = stage.database.column("SELECT key FROM runs WHERE key LIKE 'delivery/%'").await;
    let stored = HashSet::<&str>::from_iter(keys.iter().filter_map(|key| key.strip_prefix("delivery/")));
    let lost = ours.acknowledged.iter().filter(|id| !stored.contains(id.as_str())).count();
    ensure!(lost == 0, "{lost} acknowledged deliveries are not in the database");

    let mut theirs = None;
    if let Some(venv) = &options.peer {
        let peer = Peer::start(venv, &stage.github, &stage.server).await?;
        let outcome = load::send(&peer.webhook_url, &secret, EVENT, &payloads).await?;
        ensure!(outcome.refused == 0, "the peer refused {} deliveries\n{}", outcome.refused, peer.log());
        theirs = Some(outcome);
    }

    let rate = |outcome: &Outcome| count(outcome.rate.round() as usize);
    let figure = format!("{} ({} stored, {} refused)", rate(&ours), count(stored.len()), count(ours.refused));
    Ok(vec![
        Row::new(format!("Deliveries acknowledged a second, {CONNECTIONS} connections"), figure).against(
            "30 times the peer's",
            theirs.as_ref().map(|it| (rate(it), ours.refused == 0 && ours.rate >= 30.0 * it.rate)),
        ),
        Row::new("Their p99", time(ours.p99))
            .against("under a tenth of the peer's", theirs.map(|it| (time(it.p99), ours.p99 < it.p99 / 10))),
    ])
}

async fn payloads(stage: &Stage) -> Result<Vec<String>> {
    let repo = stage.repo("acme/shop", &code::project(200), "")?;
    repo.add_user(BOT, Role::Write);
    let mut payloads = Vec::new();
    for number in 0..PULLS {
        let pin = |version| [Change::write("requirements.txt", format!("package-{number}=={version}\n"))];
        let (pull, _) = stage::open(&repo, BOT, &format!("update-{number}"), &pin("1.1")).await?;
        payloads.push(filled_out(pull.push("Update again", &pin("1.2")).await?.delivery.payload));
    }
    Ok(payloads)
}

/// The simulator leaves out most of a repository's links, which are the bulk of a real payload. Many short
/// fields take longer to parse than one long one.
fn filled_out(mut payload: Value) -> String {
    let places = ["/repository", "/pull_request/head/repo", "/pull_request/base/repo"];
    let url = payload["repository"]["url"].as_str().unwrap_or_default().to_owned();
    for number in 0.. {
        if payload.to_string().len() >= PAYLOAD_BYTES {
            break;
        }
        for place in places {
            let repository = payload.pointer_mut(place).expect("the event names three repositories");
            repository[format!("link_{number}_url")] = json!(format!("{url}/link/{number}{{/id}}"));
        }
    }
    payload.to_string()
}
