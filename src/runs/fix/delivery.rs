//! What becomes of the fixes: a commit, suggestions, a patch, or a question.

use super::FixRun;
use crate::github::{self, Landing, PullRequest, Reaction, Scope};
use crate::repo::{Revision, Sha, Snapshot};
use crate::report::fix::posts::{self, Barrier};
use crate::report::fix::{Choice, FixReport};
use crate::report::posts::replies;
use crate::runs::{Attempt, Lane, RunError};
use crate::store::Ending;

/// The journal's key.
const COMMIT: &str = "commit";
/// Names the last post.
const RESULT: &str = "result";

impl FixRun<'_> {
    pub(super) async fn deliver(
        &self,
        pull: &PullRequest,
        snapshot: &Snapshot,
        report: &FixReport,
    ) -> Result<Ending, RunError> {
        let Attempt { journal, target, .. } = self.attempt;
        if report.edits.is_empty() {
            self.note_tried(report).await?;
            return self.refuse(&posts::nothing_fixed(report)).await;
        }
        let revision = snapshot.tree.revise(&report.edits).await?;
        let barrier = journal.once("barrier", self.barrier(pull)).await?;
        if let Some(obstacle) = report.obstacle(self.is_asked()) {
            let question = report.question(if barrier.is_some() {
                "post them as suggestions"
            } else {
                "commit them as they are"
            });
            let put = async {
                self.note_tried(report).await?;
                self.say("question", &posts::held_back(report, obstacle, &question, &revision)).await
            };
            match Choice::ALL
                [self.attempt.ask((Lane::Fix, "fixes"), self.comment(), &question, put).await?.option]
            {
                Choice::Proceed => {}
                Choice::Discard => return self.say(RESULT, posts::DISCARDED).await.and(Ok(Ending::Stopped)),
                Choice::Patch => {
                    return self
                        .say(RESULT, &posts::patch_only(report, &revision))
                        .await
                        .and(Ok(Ending::Done));
                }
            }
        }

        // A question can stand for days. Once there is a commit, it may be on the branch already.
        let mut has_moved = false;
        if !journal.has(COMMIT) {
            self.attempt.check_stop().await?;
            let now = self.github.pull_request(&target.pull).await?;
            if !now.is_open() {
                return self.refuse(replies::CLOSED_TO_FIXES).await;
            }
            has_moved = now.head.sha != pull.head.sha;
        }
        let landing = match barrier {
            _ if has_moved => (Landing::Moved, None),
            Some(_) => (Landing::Refused, None),
            None => journal.once("landing", self.land(pull, snapshot, &revision, report)).await?,
        };
        match landing {
            (Landing::Landed, Some(commit)) => self.say(RESULT, &posts::committed(report, &commit)).await?,
            (Landing::Moved, _) => return self.refuse(&posts::head_moved(report, &revision)).await,
            _ => self.suggest(snapshot, &revision, report, barrier.unwrap_or(Barrier::Refused)).await?,
        }
        self.note_tried(report).await?;
        self.react(Reaction::ThumbsUp).await?;
        Ok(Ending::Done)
    }

    /// So that the next push does not bring the same offer again.
    async fn note_tried(&self, report: &FixReport) -> Result<(), RunError> {
        let findings = report.fixed.iter().chain(report.left.iter().map(|left| &left.finding));
        self.attempt.memory().add_autofixed(findings.map(|finding| finding.number)).await
    }

    async fn barrier(&self, pull: &PullRequest) -> Result<Option<Barrier>, RunError> {
        Ok(if pull.is_from_fork() {
            Some(Barrier::Fork)
        } else if !self.attempt.client(Scope::Commit).await?.is_granted().await? {
            Some(Barrier::ReadOnly)
        } else {
            self.github
                .is_protected(&self.attempt.target.pull, &pull.head.branch)
                .await?
                .then_some(Barrier::Protected)
        })
    }

    async fn land(
        &self,
        pull: &PullRequest,
        snapshot: &Snapshot,
        revision: &Revision,
        report: &FixReport,
    ) -> Result<(Landing, Option<Sha>), RunError> {
        let Attempt { journal, target, .. } = self.attempt;
        let github = self.attempt.client(Scope::Commit).await?;
        let create = async {
            Ok(github
                .create_commit(&target.pull, revision, &snapshot.tree.id().await?, &report.commit_message())
                .await?)
        };
        match journal.once(COMMIT, create).await {
            Ok(commit) => Ok((github.advance_branch(&target.pull, pull, &commit).await?, Some(commit))),
            Err(RunError::GitHub(error @ github::Error::Refused { status: 403 | 404 | 422, .. })) => {
                tracing::warn!("no commit was made: {error}");
                Ok((Landing::Refused, None))
            }
            Err(error) => Err(error),
        }
    }

    async fn suggest(
        &self,
        snapshot: &Snapshot,
        revision: &Revision,
        report: &FixReport,
        barrier: Barrier,
    ) -> Result<(), RunError> {
        let body = |counts| posts::suggested(report, barrier, counts, revision);
        if !self
            .github
            .suggest(&self.attempt.target.pull, snapshot, report, &self.marker(RESULT), body)
            .await?
        {
            self.say(RESULT, &body([0, 0])).await?;
        }
        Ok(())
    }
}
