//! What the scenarios share.

pub mod agents;
pub mod browser;
mod checkout;
mod database;
mod disk;
pub mod inquest;
mod jira;
mod mind;
mod postgres;
pub mod sample;
mod scene;
pub mod script;
mod service;
pub mod site;
mod tls;
pub mod workshop;

use std::ffi::OsString;
use std::path::Path;
use std::time::Duration;

pub use checkout::{Checkout, Output};
use conclave_sim::github::CheckRun;
pub use database::Database;
pub use disk::SmallDisk;
pub use jira::Jira;
pub use mind::Mind;
pub use postgres::Postgres;
pub use scene::{MAINTAINER, OUTSIDER, PullExt, Scene, assert_nothing_refused, own_pull_in, sample_repo};
pub use service::Service;
pub use tls::TlsFront;
use tokio::process::Command;

/// Far more than any wait needs, so that a slow machine passes and a hang still ends.
const PATIENCE: Duration = Duration::from_secs(180);

/// A model for each wire protocol.
pub const PROTOCOLS: [&str; 3] =
    ["anthropic/claude-sonnet-5-5", "openai/gpt-6.2-sol", "openai-compatible/local"];

/// The one that was just built, unless `CONCLAVE_TEST_BINARY` names another, such as a release's.
pub fn binary() -> OsString {
    std::env::var_os("CONCLAVE_TEST_BINARY").unwrap_or_else(|| env!("CARGO_BIN_EXE_conclave").into())
}

/// The binary, with none of the developer's settings or keys.
pub fn conclave(home: &Path) -> Command {
    let mut command = Command::new(binary());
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

/// Text with what differs from run to run evened out.
pub fn evened(text: &str) -> String {
    let changing = [
        (r"\(https?://[^)]+\)", "(URL)"),
        (r"[0-9a-f]{8}-[0-9a-f-]{27}", "ID"),
        (r"\b[0-9a-f]{40}\b", "FULL COMMIT"),
        (r"\b[0-9a-f]{12}\b", "HASH"),
        (r"\b[0-9a-f]{7}\b", "COMMIT"),
        (r"[\d,]+ tokens in.*\d", "N tokens in (N cached) and N out, about N"),
    ];
    let even = |text: String, (pattern, even)| {
        regex::Regex::new(pattern).unwrap().replace_all(&text, even).into_owned()
    };
    changing.into_iter().fold(text.to_owned(), even)
}

/// A check as people read it.
pub fn shown(check: &CheckRun) -> String {
    let annotations = check.annotations.iter().map(|it| {
        format!(
            "===== {} at {}:{}-{}\n{}\n{}",
            it.annotation_level,
            it.path,
            it.start_line,
            it.end_line,
            it.title.as_ref().unwrap(),
            it.message
        )
    });
    let buttons = Vec::from_iter(check.buttons.iter().map(|button| &button.label));
    let heading = format!("{}: {:?}, {buttons:?}", check.name, check.conclusion);
    let texts = [&check.title, &check.summary, &check.text].into_iter().flatten().cloned();
    evened(&Vec::from_iter([heading].into_iter().chain(texts).chain(annotations)).join("\n\n"))
}

/// One field of each item of a JSON list.
pub fn each(list: &serde_json::Value, field: &str) -> serde_json::Value {
    list.as_array().unwrap().iter().map(|item| item[field].clone()).collect()
}
