//! Delivers fixes as a commit, suggestions or a patch, and asks first if they are held back.

use super::FixRun;
use crate::commands::fix::report::posts::{self, CommitBlocker};
use crate::commands::fix::report::{FixReport, HeldFixChoice};
use crate::conversation::Marker;
use crate::github::{Landing, PullRequest, Reaction, TokenScope};
use crate::repo::{Revision, Sha, Snapshot};
use crate::runs::{Attempt, RunError};
use crate::store::Ending;

/// The journal key for the commits that were created.
const COMMITS: &str = "commits";
/// The part of a marker's key that identifies the run's final comment or review.
pub(super) const RESULT: &str = "result";

pub(super) enum CommitResult {
    Committed(Vec<Sha>),
    Barred(CommitBlocker),
    Moved,
    Closed,
}

impl FixRun<'_> {
    pub(super) async fn deliver(
        &self,
        pull: &PullRequest,
        snapshot: &Snapshot,
        report: &FixReport,
    ) -> Result<Ending, RunError> {
        if report.edits.is_empty() {
            self.note_tried(report).await?;
            return self.refuse(&posts::nothing_fixed(report)).await;
        }
        let revision = snapshot.tree.revise(&report.edits).await?;
        let barrier = self.attempt.journal.once("barrier", self.barrier(pull)).await?;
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
            match HeldFixChoice::ALL
                [self.attempt.ask((super::LANE, "fixes"), self.comment(), &question, put).await?.option]
            {
                HeldFixChoice::Proceed => {}
                HeldFixChoice::Discard => {
                    return self.say(RESULT, posts::DISCARDED).await.and(Ok(Ending::Stopped));
                }
                HeldFixChoice::Patch => {
                    return self
                        .say(RESULT, &posts::patch_only(report, &revision))
                        .await
                        .and(Ok(Ending::Done));
                }
            }
        }

        match self.land(pull, barrier, &[(&revision, report.commit_message())]).await? {
            CommitResult::Committed(commits) => {
                self.say(RESULT, &posts::committed(report, &commits[0])).await?;
            }
            CommitResult::Closed => return self.refuse(super::replies::CLOSED_TO_FIXES).await,
            CommitResult::Moved => return self.refuse(&posts::head_moved(report, &revision)).await,
            CommitResult::Barred(barrier) => self.suggest(snapshot, &revision, report, barrier).await?,
        }
        self.note_tried(report).await?;
        self.react(Reaction::ThumbsUp).await?;
        Ok(Ending::Done)
    }

    /// Records the findings as tried, so that `gate.autofix` does not offer them again on the next push.
    async fn note_tried(&self, report: &FixReport) -> Result<(), RunError> {
        let findings = report.fixed.iter().chain(report.left.iter().map(|left| &left.finding));
        self.attempt.memory().add_autofixed(findings.map(|finding| finding.number)).await
    }

    pub(super) async fn barrier(&self, pull: &PullRequest) -> Result<Option<CommitBlocker>, RunError> {
        Ok(if pull.is_from_fork() {
            Some(CommitBlocker::Fork)
        } else if !self.attempt.client(TokenScope::Commit).await?.is_granted().await? {
            Some(CommitBlocker::ReadOnly)
        } else {
            self.github
                .is_protected(&self.attempt.target.pull, &pull.head.branch)
                .await?
                .then_some(CommitBlocker::Protected)
        })
    }

    /// Puts a commit for each of the `revisions` onto the branch, all or none.
    pub(super) async fn land(
        &self,
        pull: &PullRequest,
        barrier: Option<CommitBlocker>,
        revisions: &[(&Revision, String)],
    ) -> Result<CommitResult, RunError> {
        let Attempt { journal, target, .. } = self.attempt;
        // The pull request may have changed while a question waited for days. Skip the check once the commits
        // exist, as they may be on the branch already.
        if !journal.has(COMMITS) {
            self.attempt.check_stop().await?;
            match self.github.pull_request(&target.pull).await? {
                now if !now.is_open() => return Ok(CommitResult::Closed),
                now if now.head.sha != pull.head.sha => return Ok(CommitResult::Moved),
                _ => {}
            }
        }
        if let Some(barrier) = barrier {
            return Ok(CommitResult::Barred(barrier));
        }
        let Some(commits) = self.create_commits(revisions).await? else {
            return Ok(CommitResult::Barred(CommitBlocker::Refused));
        };
        let advance = async {
            let last = commits.last().unwrap_or(&pull.head.sha);
            Ok::<_, RunError>(
                self.attempt
                    .client(TokenScope::Commit)
                    .await?
                    .advance_branch(&target.pull, &pull.branch(), last)
                    .await?,
            )
        };
        Ok(match journal.once("landing", advance).await? {
            Landing::Landed => CommitResult::Committed(commits),
            Landing::Moved => CommitResult::Moved,
            Landing::Refused => CommitResult::Barred(CommitBlocker::Refused),
        })
    }

    pub(super) async fn create_commits(
        &self,
        revisions: &[(&Revision, String)],
    ) -> Result<Option<Vec<Sha>>, RunError> {
        let Attempt { journal, target, .. } = self.attempt;
        let create = async {
            Ok(self.attempt.client(TokenScope::Commit).await?.create_commits(&target.pull, revisions).await?)
        };
        journal.once(COMMITS, create).await
    }

    async fn suggest(
        &self,
        snapshot: &Snapshot,
        revision: &Revision,
        report: &FixReport,
        barrier: CommitBlocker,
    ) -> Result<(), RunError> {
        let body = |counts| posts::suggested(report, barrier, counts, revision);
        if !self
            .github
            .suggest(&self.attempt.target.pull, snapshot, report, &Marker::Reply(self.key(RESULT)), body)
            .await?
        {
            self.say(RESULT, &body([0, 0])).await?;
        }
        Ok(())
    }
}
