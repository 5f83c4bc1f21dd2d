//! `/review --dry-run`. It only replies to the command, and changes neither the summary nor stored findings.

use super::{ReviewRequest, ReviewRun};
use crate::commands::review::{self, Occasion, Proving, ReviewInput};
use crate::github::PullRequest;
use crate::runs::{RunError, RunOutcome};
use crate::store::Ending;

impl ReviewRun<'_> {
    pub(super) fn dry_run(&self) -> Option<&ReviewRequest> {
        self.request().filter(|request| request.options.dry_run)
    }

    pub(super) async fn forecast(
        &self,
        pull: &PullRequest,
        request: &ReviewRequest,
    ) -> Result<RunOutcome, RunError> {
        let (attempt, occasion) = (self.attempt, Occasion::Asked);
        let forecast = async {
            let snapshot = attempt.snapshot(&self.github, pull).await?;
            let pinned_input = self.gather(&self.github, None, pull, &snapshot, occasion).await?;
            let reviewed = match &pinned_input.baseline {
                Some(baseline) => baseline.covered.read(&snapshot).await?,
                None => None,
            };
            let proof = request
                .options
                .prove
                .as_ref()
                .map(|_| Proving { sandbox: Err("it is a dry run"), takes_earlier: false });
            let input = ReviewInput {
                snapshot: &snapshot,
                background: &pinned_input.background,
                reviewed: reviewed.as_ref(),
                mode: request.options.mode,
                occasion,
                proof,
            };
            Ok(review::forecast(&attempt.context(), &input).await?)
        };
        let forecast = attempt.unless_stopped(forecast).await?;
        attempt.reply(request.comment, attempt.key, forecast.markdown().trim_end()).await?;
        Ok(Ending::Done.into())
    }
}
