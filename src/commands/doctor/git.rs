//! Checks that git can reach GitHub with the settings of a review's fetch. Git has its own TLS and proxy
//! settings, so it can fail where the API works.

use super::HealthCheck;
use super::app::{unanswered, with_timeout};
use crate::github::{self, App, Host, Installation};
use crate::repo::GitError;
use crate::util::text::one_line;

pub(super) const NAME: &str = "fetch";
/// The probe is retried, since GitHub may refuse a token that it has just issued.
const RETRIES: u32 = 3;

/// Probes a repository of the first installation that has one, or else only checks that the host answers.
pub(super) async fn examine(app: &App, host: &Host, installations: &[&Installation]) -> HealthCheck {
    for installation in installations {
        let remote = match with_timeout(app.any_remote(installation)).await {
            Ok(Some(remote)) => remote,
            // Other checks report a missing permission.
            Ok(None) | Err(github::Error::Refused { .. }) => continue,
            Err(error) => return unanswered(NAME, &error),
        };
        let mut failures = 0;
        return loop {
            match remote.probe().await {
                Ok(()) => break HealthCheck::ok(NAME, format!("Git can read {}.", remote.url)),
                Err(GitError::Fetch(_)) if failures < RETRIES => {
                    tokio::time::sleep(crate::backoff(failures)).await;
                }
                Err(error) => break failure(&error),
            }
            failures += 1;
        };
    }
    reach(host).await
}

/// Checks that git reaches the host without credentials, for an App that is not installed yet.
pub(crate) async fn reach(host: &Host) -> HealthCheck {
    // What git says when the host asks for credentials, or has no such repository.
    const ANSWERS: [&str; 3] = ["could not read Username", "Authentication failed", "' not found"];
    match host.anonymous_remote().probe().await {
        Err(GitError::Fetch(message)) if ANSWERS.iter().any(|words| message.contains(words)) => {}
        Err(error) => return failure(&error),
        Ok(()) => {}
    }
    HealthCheck::ok(NAME, format!("Git reaches {}. There is no repository to read yet.", host.origin()))
}

fn failure(error: &GitError) -> HealthCheck {
    match error {
        GitError::Io(error) if error.kind() == std::io::ErrorKind::NotFound => {
            HealthCheck::skipped(NAME, "git")
        }
        GitError::Certificate(message) => HealthCheck::failed(
            NAME,
            format!("Git does not trust GitHub's certificate: {}", one_line(message)),
            "Name your CA's certificate in SSL_CERT_FILE. If GIT_SSL_CAINFO is set, git goes by that instead.",
        ),
        error => HealthCheck::failed(
            NAME,
            one_line(&error.to_string()),
            "Check that git can reach GitHub from here. It takes a proxy from HTTPS_PROXY, and ignores ~/.gitconfig.",
        ),
    }
}
