//! The webhook deliveries and slash commands that start a diagnosis.

use futures::future::BoxFuture;

use super::DiagnoseJob;
use crate::commands::diagnose::options::DiagnoseOptions;
use crate::commands::diagnose::report::Method;
use crate::github::TokenScope;
use crate::repo::Sha;
use crate::runs::{Attempt, CommandContext, Intake, RunError, SlashCommand};

/// Queues an automatic diagnosis of failed checks, only on pull requests that would get an automatic review.
pub(crate) async fn checks_failed(
    intake: &Intake<'_>,
    head: &Sha,
    app: Option<&str>,
) -> Result<bool, RunError> {
    let Attempt { target, journal, service, .. } = intake.attempt;
    if service.settings.models.main().is_none()
        || app == Some(&intake.attempt.slug(Vec::from_iter(app)).await?)
    {
        return Ok(false);
    }
    let policy = intake.attempt.settings(&intake.attempt.client(TokenScope::Review).await?).await?.policy;
    if !policy.diagnose.on_ci_failure {
        return Ok(false);
    }
    for number in intake.github.pulls_at(&target.pull, head).await? {
        let target = target.with_number(number);
        let attempt = Attempt { target: &target, journal: journal.clone(), ..*intake.attempt };
        let pull = intake.github.pull_request(&target.pull).await?;
        let is_trusted = match (pull.author(), pull.opener()) {
            (Some(person), _) => intake.may_write(person).await?,
            (None, bot) => bot.is_some_and(|bot| policy.gate.has_bot(bot)),
        };
        if is_trusted && !pull.draft && !attempt.memory().is_paused().await? {
            let options = DiagnoseOptions {
                method: Method::Pair,
                problem: String::new(),
                prove: None,
                is_headless: true,
            };
            let job = DiagnoseJob { options, comment: None, head: Some(head.clone()) };
            // A repeated key queues nothing, so each head is diagnosed once.
            attempt.submit(job, &format!("{}:{number}:{head}", target.repository_id)).await?;
        }
    }
    Ok(true)
}

impl SlashCommand for DiagnoseOptions {
    fn handle<'a>(&'a self, context: &'a CommandContext<'a>) -> BoxFuture<'a, Result<(), RunError>> {
        Box::pin(context.replace_waiting(
            super::LANE,
            DiagnoseJob { options: self.clone(), comment: Some(context.comment), head: None },
        ))
    }

    fn works_on_issues(&self) -> bool {
        true
    }
}
