//! `/run`: one of the repository's own agents, on an issue or a pull request.

use serde::{Deserialize, Serialize};

use super::options::RunOptions;
use super::{Assignment, Errand};
use crate::commands::custom;
use crate::github::{CommentRef, Reaction, Scope};
use crate::repo::Sha;
use crate::report::Status;
use crate::runs::commanded::Setback;
use crate::runs::pin::Site;
use crate::runs::{Attempt, RunError, job};
use crate::secrets;
use crate::store::Ending;
use crate::teams::Background;

/// The journal's key.
pub(crate) const RAN: &str = "ran";

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct RunOrder {
    pub options: RunOptions,
    pub comment: CommentRef,
    /// The login whose hourly ceiling the run counts towards, once it is known not to be another bot's.
    #[serde(default)]
    pub uncharged: Option<String>,
}

pub(crate) async fn run(
    attempt: &Attempt<'_>,
    RunOrder { options, comment, uncharged }: &RunOrder,
) -> Result<Ending, Setback> {
    let Attempt { journal, target, service, .. } = attempt;
    let github = attempt.client(Scope::Review).await?;
    let settings = attempt.settings(&github).await?;
    let library = journal
        .once("library", attempt.unless_stopped(attempt.library(&github, &settings.policy, None)))
        .await?;
    if library.entries.is_empty() && library.gap.is_none() && options.may_be_anothers() {
        return Ok(Ending::Skipped);
    }
    if let Some(login) = uncharged.as_deref().filter(|_| !job::is_retry(attempt.key))
        && !journal.once("admitted", attempt.admit(login, Some(*comment), attempt.key)).await?
    {
        return Ok(Ending::Skipped);
    }
    attempt.react(*comment, Reaction::Eyes).await?;
    let errand = Errand::new(&library, &options.name, &options.input).map_err(Setback::Refused)?;
    if service.settings.models.main().is_none() {
        return Err(Setback::Refused("no model is set, and this takes one".into()));
    }
    let work = async {
        let _seat = attempt.take_seat().await?;
        let site = attempt.site(&github).await?;
        let read_issue = async {
            let Site::Issue(_) = site else { return Ok(None) };
            let issue = github.issue(&target.pull, target.pull.number).await?;
            Ok::<_, RunError>(Some(secrets::mask(&issue.text())))
        };
        let (issue, lessons) =
            (journal.once("issue", read_issue).await?, journal.once("lessons", attempt.lessons()).await?);
        let command = format!("/run {} --approve", options.name);
        let sandbox = attempt.sandbox(site.pull(), options.approved.as_ref().map(Sha::as_str), &command);
        let assignment = Assignment {
            snapshot: &attempt.code_of(&github, &site).await?,
            background: &Background { settings, lessons, ..Background::default() },
            library: &library,
            sandbox: sandbox.as_ref().copied().map_err(String::as_str),
            step_time: service.settings.agent_step_time,
            issue: issue.as_deref(),
        };
        Ok(custom::run(&attempt.context(), &assignment, &errand).await?)
    };
    let report = journal.once(RAN, attempt.unless_stopped(work)).await?;
    attempt.announce(*comment, &report, report.status == Status::Complete).await?;
    Ok(if report.status == Status::Failed { Ending::Failed } else { Ending::Done })
}
