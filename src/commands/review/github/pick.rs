//! `/review --pick`: the run offers its findings, and waits for `/post`.

use serde::{Deserialize, Serialize};

use super::ReviewRun;
use crate::commands::review::posts;
use crate::conversation::Person;
use crate::github::CommentRef;
use crate::report::Report;
use crate::runs::{Attempt, RunError};

// Journal keys.
pub(super) const OFFERED: &str = "offered";
pub(super) const CHOICE: &str = "choice";

/// The findings on offer, stored as the run's question.
#[derive(Serialize, Deserialize)]
pub(crate) struct Offer {
    /// The run's id, which makes the stored question unique.
    run: i64,
    pub numbers: Vec<usize>,
    pub drafter: Option<Person>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Picked {
    pub comment: CommentRef,
    /// The numbers of the findings to post. `None` posts nothing, not even thread replies.
    pub numbers: Option<Vec<usize>>,
}

impl Offer {
    pub(crate) async fn answer(&self, attempt: &Attempt<'_>, choice: &Picked) -> Result<(), RunError> {
        Ok(attempt
            .service
            .store
            .answer(&serde_json::to_string(self)?, &serde_json::to_string(choice)?)
            .await?)
    }
}

/// Returns the pull request's unanswered offer, if any.
pub(super) async fn waiting(attempt: &Attempt<'_>) -> Result<Option<Offer>, RunError> {
    let unanswered = attempt.runs_in(&[super::LANE]).await?.into_iter().filter(|run| run.answer.is_none());
    Ok(unanswered.rev().find_map(|run| serde_json::from_str(&run.question?).ok()))
}

impl ReviewRun<'_> {
    pub(super) async fn choice(&self, report: &Report, drafter: Option<&Person>) -> Result<Picked, RunError> {
        let Attempt { service, id, lease, journal, .. } = self.attempt;
        let ask = async {
            let offer = serde_json::to_string(&Offer {
                run: id.0,
                numbers: report.numbers(),
                drafter: drafter.cloned(),
            })?;
            if let Some(answer) = service.store.set_question(*lease, Some(&offer)).await? {
                return Ok(serde_json::from_str(&answer)?);
            }
            journal.mark(OFFERED).await?;
            self.summary().set_status(&posts::offer(report, drafter.is_some())).await?;
            Err(RunError::Waiting)
        };
        journal.once(CHOICE, ask).await
    }

    /// Returns the choice that a `/post` command has made for this run, if any.
    pub(super) async fn given_choice(&self) -> Result<Option<Picked>, RunError> {
        let answer = self.attempt.service.store.run(self.attempt.id).await?.and_then(|run| run.answer);
        Ok(self.attempt.journal.recall(CHOICE).or_else(|| serde_json::from_str(&answer?).ok()))
    }
}
