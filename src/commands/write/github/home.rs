//! Chooses where a team writes: always a branch of Conclave's own, which later commands on the same issue or
//! pull request reuse.

use serde::{Deserialize, Serialize};

use super::WriteRun;
use crate::commands::write::report::{WriteTeam, posts};
use crate::github::{BRANCH_FOLDER, Tip, TokenScope};
use crate::runs::RunError;
use crate::secrets;
use crate::util::escape;
use crate::util::text::digest;

#[derive(Serialize, Deserialize)]
pub(super) struct BranchTarget {
    /// The branch to start from, which is the base of a new draft.
    pub start: Tip,
    /// The open pull request for `start`, if that branch is Conclave's own.
    pub draft: Option<u64>,
    /// The name for a new branch, below `conclave/`.
    pub name: String,
    /// The title for a new draft pull request.
    pub title: String,
    /// The issue's title and text.
    pub issue: Option<String>,
}

impl WriteRun<'_> {
    /// Returns where to write, or a message that tells the person why the command is declined.
    pub(super) async fn find_home(&self) -> Result<Result<BranchTarget, String>, RunError> {
        let (target, options) = (self.attempt.target, &self.job.options);
        let (pull, number, writer) =
            (&target.pull, target.pull.number, self.attempt.client(TokenScope::Propose).await?);
        let may_write = writer.is_granted().await?;
        if !may_write && !options.dry_run {
            return Ok(Err(posts::READ_ONLY.into()));
        }
        let (mut draft, mut issue) = (None, None);
        let (stem, title, mut start) = if options.team == WriteTeam::Defer {
            (
                "backlog-".to_owned(),
                "Add deferred findings to the backlog".to_owned(),
                self.github.default_tip(pull).await?,
            )
        } else if target.is_issue {
            let found = self.github.issue(pull, number).await?;
            let title = secrets::mask(&found.title);
            issue = Some(secrets::mask(&found.text()));
            (format!("issue-{number}-"), title, self.github.default_tip(pull).await?)
        } else {
            let request = self.github.pull_request(pull).await?;
            match request {
                _ if !request.is_open() => return Ok(Err(posts::CLOSED.into())),
                _ if request.is_from_fork() => return Ok(Err(posts::FROM_A_FORK.into())),
                _ => draft = request.head.branch.starts_with(BRANCH_FOLDER).then_some(number),
            }
            let title = format!("More for {}", request.description().title);
            (format!("pull-{number}-"), title, Tip { branch: request.head.branch, commit: request.head.sha })
        };
        if draft.is_none()
            && may_write
            && let Some((number, branch)) = writer.find_open_proposal(pull, &stem).await?
        {
            draft = Some(number);
            start.branch = branch;
        }
        // A pull request's head can lag behind its branch.
        if draft.is_some() {
            start.commit =
                self.github.tip_of(pull, &start.branch).await?.ok_or(crate::github::Error::Overtaken)?;
        }
        let title = Some(escape::subject(&title))
            .filter(|title| !title.is_empty())
            .unwrap_or_else(|| format!("Work on {number}"));
        Ok(Ok(BranchTarget {
            start,
            draft,
            name: format!("{stem}{}", &digest([self.attempt.key])[..6]),
            title,
            issue,
        }))
    }
}
