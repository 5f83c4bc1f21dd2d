//! Asking a person on GitHub. The run is parked until `/answer`.

use serde::{Deserialize, Serialize};

use super::{Attempt, RunError};
use crate::report::Question;

/// The journal's key.
const ANSWER: &str = "answer";

/// As it is stored.
#[derive(Serialize, Deserialize)]
pub(super) struct Asked {
    /// Makes the question this run's alone.
    run: i64,
    pub question: Question,
}

impl Asked {
    pub(super) async fn answer(&self, attempt: &Attempt<'_>, option: usize) -> Result<(), RunError> {
        Ok(attempt.service.store.answer(&serde_json::to_string(self)?, &option.to_string()).await?)
    }
}

impl Attempt<'_> {
    /// The position of the option that was chosen. `put` must do no harm if it is awaited again.
    pub(super) async fn ask(
        &self,
        question: &Question,
        put: impl Future<Output = Result<(), RunError>>,
    ) -> Result<usize, RunError> {
        let ask = async {
            self.check_stop().await?;
            let asked = serde_json::to_string(&Asked { run: self.id.0, question: question.clone() })?;
            match self.service.store.set_question(self.lease, Some(&asked)).await? {
                Some(answer) => Ok(serde_json::from_str(&answer)?),
                None => put.await.and(Err(RunError::Waiting)),
            }
        };
        self.journal.once(ANSWER, ask).await
    }

    /// The latest question on the pull request that has no answer yet.
    pub(super) async fn open_question(&self) -> Result<Option<Asked>, RunError> {
        let unanswered =
            self.runs_in(&super::Lane::ALL).await?.into_iter().filter(|run| run.answer.is_none());
        Ok(unanswered.rev().find_map(|run| serde_json::from_str(&run.question?).ok()))
    }
}
