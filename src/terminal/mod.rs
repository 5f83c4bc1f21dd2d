//! What subcommands share: the person's checkout and settings, questions, progress and exit statuses.

pub(crate) mod branch;
pub(crate) mod checkout;
pub(crate) mod config;
pub(crate) mod library;
mod progress;
pub(crate) mod pull;
pub(crate) mod session;

use std::io::{ErrorKind, Write};

use crate::config::{SettingScope, Sources, flags};
use crate::teams::asking;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Exit {
    Done = 0,
    /// A critical finding, a blocked gate, or a failure in `conclave doctor` or a browser test.
    CriticalFinding = 1,
    WrongUsage = 2,
    Incomplete = 3,
}

/// A mistake that the person can fix by running the command differently.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct UsageError(String);

pub(crate) fn usage(message: impl Into<String>) -> anyhow::Error {
    UsageError(message.into()).into()
}

pub(crate) fn of_team(error: asking::InteractiveError) -> anyhow::Error {
    match error {
        asking::InteractiveError::Refused(why) => usage(why),
        error => error.into(),
    }
}

/// Writes to stdout. A broken pipe is not an error, as a reader such as `head` may exit early.
pub(crate) fn print(text: &str) -> anyhow::Result<()> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

/// A command's subcommands, as an enum that derives [`clap::Subcommand`].
pub(crate) trait Subcommands: clap::Subcommand + 'static {
    async fn run(self, sources: &Sources) -> anyhow::Result<Exit>;

    /// Adds to a subcommand the flags of the settings that it reads.
    fn with_settings(subcommand: clap::Command) -> clap::Command {
        subcommand.args(flags(SettingScope::Both))
    }
}
