//! Teams of agents. A team is an async function from a snapshot and a run context to a report; it
//! knows nothing of HTTP, GitHub or SQL, so the terminal and the App share it whole.

pub(crate) mod asking;
pub(crate) mod briefing;
pub(crate) mod editing;
pub(crate) mod excerpts;
pub(crate) mod panel;
pub(crate) mod proof;
pub(crate) mod statements;

use std::collections::BTreeMap;

pub(crate) use briefing::{Reviewed, quoted};
use serde::{Deserialize, Serialize};

use crate::conversation::{Conversation, ThreadCheck, TrackedFinding};
use crate::journal::JournalError;
use crate::policy;
use crate::repo::GitError;
use crate::tracker::Ticket;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error(transparent)]
    Journal(#[from] JournalError),
    #[error(transparent)]
    Git(#[from] GitError),
}

/// What a team knows besides the change. A run stores it, so that its prompts are the same after a restart.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Background {
    pub settings: policy::LoadedPolicy,
    pub lessons: Vec<String>,
    pub conversation: Conversation,
    /// The earlier findings, except those in a draft that was discarded or is not visible.
    pub known: Vec<TrackedFinding>,
    /// The highest number that any finding has had, whether or not it was posted.
    pub last_number: usize,
    pub looks: BTreeMap<String, ThreadCheck>,
    pub tickets: Vec<Ticket>,
}
