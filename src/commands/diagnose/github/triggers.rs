//! The deliveries and commands that lead to a diagnosis.

use super::DiagnoseOrder;
use crate::commands::diagnose::options::DiagnoseOptions;
use crate::commands::diagnose::report::Method;
use crate::github::{Reaction, Scope};
use crate::repo::Sha;
use crate::runs::{Attempt, Intake, Lane, Order, RunError, Work};

impl Intake<'_> {
    /// The model reads a pull request unasked only where a review would.
    pub(crate) async fn checks_failed(&self, head: &Sha, app: Option<&str>) -> Result<bool, RunError> {
        let Attempt { target, journal, service, .. } = self.attempt;
        if service.settings.models.main().is_none()
            || app == Some(&self.attempt.slug(Vec::from_iter(app)).await?)
        {
            return Ok(false);
        }
        let policy = self.attempt.settings(&self.attempt.client(Scope::Review).await?).await?.policy;
        if !policy.diagnose.on_ci_failure {
            return Ok(false);
        }
        for number in self.github.pulls_at(&target.pull, head).await? {
            let target = target.with_number(number);
            let attempt = Attempt { target: &target, journal: journal.clone(), ..*self.attempt };
            let pull = self.github.pull_request(&target.pull).await?;
            let is_trusted = match (pull.author(), pull.opener()) {
                (Some(person), _) => self.may_write(person).await?,
                (None, bot) => bot.is_some_and(|bot| policy.gate.has_bot(bot)),
            };
            if is_trusted && !pull.draft && !attempt.memory().is_paused().await? {
                let options = DiagnoseOptions {
                    method: Method::Pair,
                    problem: String::new(),
                    prove: None,
                    is_headless: true,
                };
                let order = DiagnoseOrder { options, comment: None, head: Some(head.clone()) };
                // A key that is known queues nothing, so this is once for each head.
                attempt
                    .submit(Work::Diagnose(order), &format!("{}:{number}:{head}", target.repository_id))
                    .await?;
            }
        }
        Ok(true)
    }
}

impl Order<'_> {
    pub(crate) async fn diagnose(&self, options: DiagnoseOptions) -> Result<(), RunError> {
        self.react(Reaction::Eyes).await?;
        let order = DiagnoseOrder { options, comment: Some(self.comment), head: None };
        self.intake.take_place_of_waiting(Lane::Diagnose, Work::Diagnose(order), &self.key).await
    }
}
