//! `/fix` after a diagnosis: commits on a pull request's branch, or a draft pull request for an issue.

use super::delivery::{CommitResult, RESULT};
use super::{FixRun, REPAIR};
use crate::commands::diagnose::github::Diagnosed;
use crate::commands::diagnose::report::repair::Repair;
use crate::commands::diagnose::{self, DiagnoseInput};
use crate::commands::fix::options::Wanted;
use crate::commands::fix::report::posts::CommitBlocker;
use crate::commands::fix::report::repair_posts as posts;
use crate::github::{Proposal, Proposed, Reaction, Tip, TokenScope};
use crate::repo::Revision;
use crate::runs::pin::RunSubject;
use crate::runs::{Attempt, RunError};
use crate::store::Ending;
use crate::util::text::digest;

impl FixRun<'_> {
    /// Returns the stored diagnosis if this command refers to it. A bare `/fix` does so on an issue, or in
    /// the thread or conversation where the diagnosis was posted, until the next push.
    pub(super) async fn diagnosis(&self) -> Result<Option<Diagnosed>, RunError> {
        let (target, Some(comment)) = (self.attempt.target, self.comment()) else { return Ok(None) };
        let Some(diagnosed) = diagnose::github::diagnosis(&self.attempt.memory()).await? else {
            return Ok(None);
        };
        let is_meant = match self.job.wanted {
            Wanted::Diagnosis => true,
            Wanted::Fixes if target.is_issue => true,
            Wanted::Fixes if comment.thread() == diagnosed.thread => {
                self.github.pull_request(&target.pull).await?.head.sha == diagnosed.diagnosis.commit
            }
            _ => false,
        };
        Ok(is_meant.then_some(diagnosed))
    }

    pub(super) async fn repair(&self, mut diagnosed: Diagnosed) -> Result<Ending, RunError> {
        let attempt = self.attempt;
        let subject = attempt.subject(&self.github).await?;
        if let Some(why) = self.refusal(subject.pull()).await? {
            return self.refuse(&why).await;
        }
        let snapshot = attempt.code_of(&self.github, &subject).await?;
        let run_repair = async {
            let (_permit, settings) =
                (attempt.acquire_worker().await?, attempt.settings(&self.github).await?);
            let sandbox = attempt.sandbox(subject.pull(), self.approved(), "/fix");
            let sandbox = sandbox.as_ref().copied().map_err(String::as_str);
            let input = DiagnoseInput {
                snapshot: &snapshot,
                policy: &settings.policy,
                sandbox,
                proves: true,
                confirms: false,
            };
            Ok(diagnose::repair(&attempt.context(), &input, &diagnosed.diagnosis).await?)
        };
        let repair: Repair = attempt.journal.once(REPAIR, attempt.unless_stopped(run_repair)).await?;
        let revisions = repair.revisions(&snapshot.tree).await?;
        let fixed = revisions.iter().filter(|(step, _)| step.obstacle.is_none());
        let fixed = Vec::from_iter(fixed.map(|(step, revision)| (revision, step.commit_message())));
        if fixed.is_empty() {
            return self.refuse(&posts::nothing_fixed(&repair, &revisions)).await;
        }

        let landed = match &subject {
            RunSubject::Pull(pull) => match self
                .land(pull, attempt.journal.once("barrier", self.barrier(pull)).await?, &fixed)
                .await?
            {
                CommitResult::Committed(commits) => Ok(posts::committed(&repair, &commits, &revisions)),
                CommitResult::Barred(barrier) => Err(Some(barrier)),
                CommitResult::Moved => Err(None),
                CommitResult::Closed => return self.refuse(super::replies::CLOSED_TO_FIXES).await,
            },
            RunSubject::Issue(tip) => match self.propose(tip, &repair, &fixed).await? {
                Some(Proposed::Pull(number)) => Ok(posts::in_draft(&repair, number, &revisions)),
                Some(Proposed::Branch(branch)) => Ok(posts::on_branch(&repair, &branch, &revisions)),
                Some(Proposed::Refused) => Err(Some(CommitBlocker::Refused)),
                None => Err(Some(CommitBlocker::ReadOnly)),
            },
        };
        // Update the stored diagnosis, unless a later one has replaced it meanwhile.
        if landed.is_ok()
            && diagnose::github::diagnosis(&attempt.memory())
                .await?
                .is_some_and(|kept| kept.run == diagnosed.run)
        {
            // Keep no causes for an issue: further fixes belong on its draft, not on the default branch.
            let mut is_left = repair
                .steps
                .iter()
                .map(|step| step.obstacle.is_some() && !step.is_gone && subject.pull().is_some());
            diagnosed.diagnosis.causes.retain(|_| is_left.next() == Some(true));
            attempt
                .journal
                .once("kept", diagnose::github::set_diagnosis(&attempt.memory(), &diagnosed))
                .await?;
        }
        self.say(RESULT, &landed.unwrap_or_else(|barrier| posts::as_patches(&repair, barrier, &revisions)))
            .await?;
        self.react(if repair.is_complete() { Reaction::ThumbsUp } else { Reaction::Confused }).await?;
        Ok(Ending::Done)
    }

    /// Opens a draft pull request with the fixes. Returns `None` if the installation may not write.
    async fn propose(
        &self,
        tip: &Tip,
        repair: &Repair,
        fixed: &[(&Revision, String)],
    ) -> Result<Option<Proposed>, RunError> {
        let Attempt { target, journal, key, .. } = self.attempt;
        let propose = async {
            let github = self.attempt.client(TokenScope::Propose).await?;
            if !github.is_granted().await? {
                return Ok::<_, RunError>(None);
            }
            let Some(commit) = self.create_commits(fixed).await?.and_then(|mut commits| commits.pop()) else {
                return Ok(Some(Proposed::Refused));
            };
            let number = target.pull.number;
            let (title, body) = posts::proposal(repair, number);
            let name = format!("fix-{number}-{}", &digest([key])[..6]);
            let proposal =
                Proposal { name: &name, commit: &commit, base: &tip.branch, title: &title, body: &body };
            Ok(Some(github.propose(&target.pull, &proposal).await?))
        };
        journal.once("proposal", propose).await
    }
}
