//! The fault test: people work on pull requests while processes, the database, GitHub and the model fail,
//! and GitHub lags.
//!
//! The seed (`CONCLAVE_TEST_SEED`) fixes what is done and broken, and in which order. It cannot fix where
//! each run has got to by then.

mod audit;
mod faults;
mod people;

use std::sync::Mutex;
use std::time::{Duration, Instant};

use conclave_sim::github::{Lag, Level};
use conclave_sim::model::{Reply, Request};
use fastrand::Rng;
use faults::{Fleet, Trouble};
use people::People;

use crate::support::{Mind, Postgres, Scene};

const SETTINGS: [(&str, &str); 7] = [
    ("LOG_FORMAT", "json"),
    ("LEASE_SECONDS", "3"),
    ("REDELIVERY_SECONDS", "2"),
    ("MODEL_RETRIES", "8"),
    ("MAX_HOURLY_COMMANDS", "1000"),
    ("MAX_DAILY_COST", "1000"),
    ("DRAIN_SECONDS", "2"),
];

fn unreliable(mind: &Mind, seed: u64) -> impl crate::support::script::Script + use<> {
    let (script, dice) = (mind.script(), Mutex::new(Rng::with_seed(seed)));
    move |request: &Request| {
        let mut dice = dice.lock().unwrap();
        match dice.u8(..40) {
            0 => Reply::overloaded(),
            1 => Reply::rate_limited(1),
            2 => script(request).broken_off(),
            3 => script(request).then_error_event(),
            _ => script(request).end_after(Duration::from_millis(dice.u64(..600))),
        }
    }
}

async fn turmoil(postgres: Option<Postgres>, deliveries: usize) {
    let seed = std::env::var("CONCLAVE_TEST_SEED").map_or(1, |seed| seed.parse().unwrap());
    let (started, mut dice) = (Instant::now(), Rng::with_seed(seed));
    let database = postgres.as_ref().map(|server| ("DATABASE_URL", server.url.as_str()));
    let mut scene =
        Scene::with(&[&SETTINGS[..], database.as_slice()].concat(), unreliable(&Mind::usual(), seed)).await;
    scene.service.kill().await;
    scene.github.grant_permission("checks", Level::Write);
    scene.github.configure(|switches| {
        // Hours of work go into minutes here. The limit on points a minute still holds.
        (switches.creations_per_minute, switches.creations_per_hour, switches.points_per_hour) =
            (1 << 20, 1 << 20, 1 << 20);
        switches.webhook_timeout_millis = 2000;
        switches.lag_millis = 1000;
        // These outlast the pause before a lost write is looked for, and the next push.
        switches.lag_millis_by_kind =
            [Lag::Heads, Lag::PullRefs, Lag::Comments, Lag::CheckRuns].map(|kind| (kind, 2000)).into();
    });
    let mut fleet = Fleet::start(&scene, if postgres.is_some() { 3 } else { 1 }, postgres).await;
    let mut people = People::new(&scene);

    let mut faults = faults::schedule(&mut dice, deliveries);
    while !faults.is_empty() || fleet.owes_trouble() {
        assert!(people.deliveries.len() < deliveries * 4, "some trouble finds nobody to strike");
        fleet.pick_receiver(&scene, &mut dice);
        people.act(&scene, &mut dice).await;
        fleet.suffer(faults.pop().unwrap_or(Trouble::Calm), &scene, &mut dice).await;
        fleet.heal_what_is_due(&scene).await;
        tokio::time::sleep(Duration::from_millis(dice.u64(..300))).await;
    }
    fleet.heal_all(&scene).await;
    println!("The faults ended after {:.0?}", started.elapsed());
    audit::wait_for_calm(&scene, &people).await;
    let figures = audit::audit(&scene, &people).await;
    println!("Seed {seed}, {:.0?}: {}; {figures}", started.elapsed(), fleet.tally());
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
#[ignore = "slow"]
async fn short_on_sqlite() {
    turmoil(None, 50).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
#[ignore = "slow, and needs PostgreSQL"]
async fn short_on_postgres() {
    turmoil(Some(Postgres::start()), 50).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
#[ignore = "it takes minutes"]
async fn long_on_sqlite() {
    turmoil(None, 500).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
#[ignore = "it takes minutes, and PostgreSQL's programs"]
async fn long_on_postgres() {
    turmoil(Some(Postgres::start()), 500).await;
}
