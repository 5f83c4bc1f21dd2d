//! Conclave: a team of model agents that reviews a change. `docs/architecture.md` is the map.

// The crate offers no library API.
#![warn(unreachable_pub)]

mod agent;
mod browser;
mod checks;
mod cli;
mod commands;
mod config;
mod conversation;
mod documents;
mod finding;
mod github;
mod journal;
#[cfg(test)]
mod layers;
mod library;
mod logs;
mod model;
mod policy;
mod repo;
mod report;
mod runs;
mod sandbox;
mod secrets;
mod server;
mod service;
mod slash;
mod store;
mod teams;
mod telemetry;
mod terminal;
mod tracker;
mod util;

use std::process::ExitCode;
use std::time::Duration;

const USER_AGENT: &str = concat!("conclave/", env!("CARGO_PKG_VERSION"));

#[tokio::main]
async fn main() -> ExitCode {
    cli::run().await
}

/// The pause after `failures` earlier failures in a row: about half a second, doubling up to a minute.
fn backoff(failures: u32) -> Duration {
    let pause = Duration::from_millis(500 << failures.min(7));
    pause.mul_f64(0.75 + fastrand::f64() / 4.0)
}

/// Property tests take the same cases on every run.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
