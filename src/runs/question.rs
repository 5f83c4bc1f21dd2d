//! Asking a person on GitHub. The run is parked until `/answer`.

use serde::{Deserialize, Serialize};

use super::{Attempt, Lane, RunError, StopReason};
use crate::github::CommentRef;
use crate::report::{Question, UserReply};
use crate::store::Run;

/// A question that a run has asked, in its stored form.
#[derive(Serialize, Deserialize)]
pub(crate) struct Asked {
    /// The run's id. Together with `key`, it identifies the question.
    run: i64,
    key: String,
    /// The id of the first comment of the thread in which the question was asked, if any.
    pub thread: Option<u64>,
    pub question: Question,
}

impl Asked {
    /// Returns the questions that these runs still wait on, the last run's first.
    pub(crate) fn open_in(runs: Vec<Run>) -> Vec<Self> {
        let unanswered = runs.into_iter().filter(|run| run.answer.is_none());
        unanswered.rev().filter_map(|run| serde_json::from_str(&run.question?).ok()).collect()
    }

    pub(crate) async fn answer(&self, attempt: &Attempt<'_>, reply: &UserReply) -> Result<(), RunError> {
        Ok(attempt
            .service
            .store
            .answer(&serde_json::to_string(self)?, &serde_json::to_string(reply)?)
            .await?)
    }
}

impl Attempt<'_> {
    /// Returns the answer, or parks the run until it comes. `put` posts the question, and must be idempotent.
    /// If a `comment` led to the question, it replaces any other from `lane` that is open in the same place.
    pub(crate) async fn ask(
        &self,
        (lane, key): (Lane, &str),
        comment: Option<CommentRef>,
        question: &Question,
        put: impl Future<Output = Result<(), RunError>>,
    ) -> Result<UserReply, RunError> {
        let ask = async {
            self.check_stop().await?;
            let thread = comment.and_then(CommentRef::thread);
            let asked = Asked { run: self.id.0, key: key.to_owned(), thread, question: question.clone() };
            if let Some(answer) =
                self.service.store.set_question(self.lease, Some(&serde_json::to_string(&asked)?)).await?
            {
                return Ok(serde_json::from_str(&answer)?);
            }
            let rivals = Asked::open_in(self.runs_in(&[lane]).await?)
                .into_iter()
                .filter(|other| comment.is_some() && other.thread == thread);
            self.stop_runs(rivals.map(|other| other.run).collect(), &StopReason::Overtaken).await?;
            put.await.and(Err(RunError::Waiting))
        };
        self.journal.once(&format!("answer/{key}"), ask).await
    }
}
