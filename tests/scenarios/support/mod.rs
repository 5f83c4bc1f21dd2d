//! What the scenarios share.

mod checkout;
mod database;
pub mod sample;
mod scene;
pub mod script;
mod service;

use std::path::Path;
use std::time::Duration;

pub use checkout::Checkout;
pub use database::Database;
pub use scene::{MAINTAINER, OUTSIDER, PullExt, Scene};
pub use service::Service;
use tokio::process::Command;

/// Far more than any wait needs, so that a slow machine passes and a hang still ends.
const PATIENCE: Duration = Duration::from_secs(90);

/// The binary, with none of the developer's settings or keys.
pub fn conclave(home: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_conclave"));
    command.env_clear().envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
    command.env("HOME", home).current_dir(home).kill_on_drop(true);
    command
}

pub async fn patiently<T>(what: &str, future: impl Future<Output = T>) -> T {
    tokio::time::timeout(PATIENCE, future).await.unwrap_or_else(|_| panic!("gave up waiting for {what}"))
}

pub async fn until(what: &str, condition: impl AsyncFn() -> bool) {
    let poll = async {
        while !condition().await {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    };
    patiently(what, poll).await;
}

#[track_caller]
pub fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}

#[track_caller]
pub fn assert_lacks(text: &str, part: &str) {
    assert!(!text.contains(part), "{part:?} is in:\n{text}");
}

/// One field of each item of a JSON list.
pub fn each(list: &serde_json::Value, field: &str) -> serde_json::Value {
    list.as_array().unwrap().iter().map(|item| item[field].clone()).collect()
}
