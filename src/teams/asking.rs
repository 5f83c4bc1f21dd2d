//! Asking a person at a checkpoint, and the defaults that apply when nobody can be asked.

use futures::future::BoxFuture;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::agent::RunContext;
use crate::journal::JournalError;
use crate::repo::GitError;
use crate::report::UserReply;
use crate::report::document::paragraph;
use crate::report::question::Checkpoint;
use crate::secrets;

#[derive(Debug, thiserror::Error)]
pub(crate) enum InteractiveError {
    /// A problem that the person can fix. The message may contain repository text, and has no full stop.
    #[error("{0}")]
    Refused(String),
    #[error(transparent)]
    Team(#[from] super::Error),
    /// An error or stop request from the door (the App or the terminal), passed back to it unchanged.
    #[error(transparent)]
    Door(Box<dyn std::error::Error + Send + Sync>),
}

impl From<GitError> for InteractiveError {
    fn from(error: GitError) -> Self {
        Self::Team(error.into())
    }
}

impl From<JournalError> for InteractiveError {
    fn from(error: JournalError) -> Self {
        Self::Team(error.into())
    }
}

pub(crate) fn refuse<T>(why: impl Into<String>) -> Result<T, InteractiveError> {
    Err(InteractiveError::Refused(why.into()))
}

pub(crate) type TeamFuture<'a, T> = BoxFuture<'a, Result<T, InteractiveError>>;

/// The person for whom a team works.
pub(crate) trait UserInput: Sync {
    /// Asks the checkpoint's question. Returns `None` if there is nobody to ask, or they give no answer.
    fn ask<'a>(&'a self, key: &'a str, checkpoint: &'a Checkpoint) -> TeamFuture<'a, Option<UserReply>>;

    /// Resolves when the run has to stop.
    fn interruption(&self) -> BoxFuture<'_, InteractiveError>;
}

/// Returns the reply's option if its other words are only courtesies. "Proceed without the third" must not
/// count as "proceed".
pub(crate) fn bare_option(reply: &UserReply) -> Result<usize, String> {
    const COURTESIES: &str = "please thanks thank you ok okay yes sure fine good great lgtm looks sounds to me go ahead on it them this that all now";
    let words = reply.words.to_lowercase();
    let mut words = words.split(|it: char| !it.is_alphanumeric()).filter(|word| !word.is_empty());
    match words.all(|word| COURTESIES.split_whitespace().any(|courtesy| courtesy == word)) {
        true => Ok(reply.option),
        false => Err("That option takes no further words, so nothing was done yet.".into()),
    }
}

/// Asks questions on behalf of a run.
#[derive(Clone, Copy)]
pub(crate) struct Prompter<'a> {
    pub context: &'a RunContext<'a>,
    pub person: &'a dyn UserInput,
    pub is_headless: bool,
}

impl Prompter<'_> {
    pub(crate) fn need_model(self) -> Result<(), InteractiveError> {
        match self.context.models.main() {
            Some(_) => Ok(()),
            None => refuse("no model is set, and this takes one; set `CONCLAVE_MODEL`"),
        }
    }

    /// Asks until `read` can use the reply. `None` if nobody answers.
    pub(crate) async fn ask<T>(
        self,
        key: &str,
        checkpoint: &mut Checkpoint,
        read: impl Fn(&UserReply) -> Result<T, String>,
    ) -> Result<Option<T>, InteractiveError> {
        let recommended = UserReply { option: checkpoint.question.recommended, words: String::new() };
        let is_assumed = checkpoint.is_routine && self.is_headless;
        for number in 1.. {
            let reply = match is_assumed {
                true => Some(recommended.clone()),
                false => self.context.wait(self.person.ask(&format!("{key}/{number}"), checkpoint)).await?,
            };
            let Some(reply) = reply else { break };
            match read(&UserReply { words: secrets::mask(&reply.words), ..reply }) {
                Ok(answer) => return Ok(Some(answer)),
                Err(_) if is_assumed => break,
                Err(mistake) => checkpoint.blocks = Vec::from_iter(paragraph("", &mistake)),
            }
        }
        Ok(None)
    }

    /// Runs `work` as a milestone. It must write nothing, as a request to stop can cancel it.
    pub(crate) fn milestone<T: Serialize + DeserializeOwned>(
        self,
        key: &str,
        work: impl Future<Output = Result<T, InteractiveError>>,
    ) -> impl Future<Output = Result<T, InteractiveError>> {
        let work = Box::pin(work);
        self.context.milestone(key, async move {
            tokio::select! {
                biased;
                why = self.person.interruption() => Err(why),
                outcome = work => outcome,
            }
        })
    }
}
