//! The working branch on GitHub. Its first commit opens a draft pull request, and a question parks the run.

use std::sync::{Mutex, PoisonError};

use futures::FutureExt;
use futures::future::BoxFuture;

use super::WriteRun;
use super::home::BranchTarget;
use crate::commands::write::edit_session::{Landed, WorkingBranch};
use crate::commands::write::report::posts;
use crate::documents::Document;
use crate::github::{BRANCH_FOLDER, Branch, Landing, Proposal, Proposed, TokenScope};
use crate::repo::{Edits, Revision, Sha, Tree};
use crate::report::UserReply;
use crate::report::question::Checkpoint;
use crate::runs::{Attempt, RunError};
use crate::teams::asking::{InteractiveError, TeamFuture, UserInput};
use crate::teams::editing::bounds::{can_be_a_file, is_protected};

// Each of these completes "they could not be committed, because".
const REFUSED: &str = "GitHub refused the commit";
const MOVED: &str = "the branch has changed meanwhile";
const CLOSED: &str = "the pull request is closed";

pub(super) struct GitHubBranch<'a> {
    run: &'a WriteRun<'a>,
    home: &'a BranchTarget,
    /// The branch's state. A resumed run rebuilds it from the journal.
    standing: Mutex<BranchState>,
}

#[derive(Clone)]
struct BranchState {
    /// The name of Conclave's own branch and how it was proposed, or `None` until there is one.
    branch: Option<(String, Proposed)>,
    commit: Sha,
    has_committed: bool,
}

impl<'a> GitHubBranch<'a> {
    pub(super) fn new(run: &'a WriteRun<'a>, home: &'a BranchTarget) -> Self {
        let branch = home.draft.map(|number| (home.start.branch.clone(), Proposed::Pull(number)));
        Self {
            run,
            home,
            standing: Mutex::new(BranchState {
                branch,
                commit: home.start.commit.clone(),
                has_committed: false,
            }),
        }
    }

    fn standing(&self) -> BranchState {
        self.standing.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// Returns where this run's commits are, or `None` if there are none or the command was given there.
    pub(super) fn commit_location(&self) -> Option<Proposed> {
        let (standing, here) = (self.standing(), self.run.attempt.target.pull.number);
        let (_, proposed) = standing.branch.filter(|_| standing.has_committed)?;
        (!matches!(proposed, Proposed::Pull(number) if number == here)).then_some(proposed)
    }

    async fn move_to(&self, standing: BranchState) -> Result<Tree, RunError> {
        let tree = self.run.attempt.code_at(&self.run.github, &standing.commit).await?.tree;
        *self.standing.lock().unwrap_or_else(PoisonError::into_inner) = standing;
        Ok(tree)
    }

    async fn catch_up(&self, key: &str) -> Result<Tree, RunError> {
        let (Attempt { journal, target, .. }, standing) = (self.run.attempt, self.standing());
        let Some((branch, _)) = &standing.branch else { return self.move_to(standing).await };
        let read = async { Ok::<_, RunError>(self.run.github.tip_of(&target.pull, branch).await?) };
        let commit = journal.once(&format!("tip/{key}"), read).await?.unwrap_or(standing.commit);
        self.move_to(BranchState { commit, ..standing }).await
    }

    async fn land(&self, key: &str, revision: &Revision, message: &str) -> Result<Landed, RunError> {
        let (attempt, standing) = (self.run.attempt, self.standing());
        let (journal, pull, github) =
            (&attempt.journal, &attempt.target.pull, attempt.client(TokenScope::Propose).await?);
        let create = async {
            attempt.check_stop().await?;
            if let Some((_, Proposed::Pull(number))) = standing.branch
                && !github.pull_request(&attempt.target.with_number(number).pull).await?.is_open()
            {
                return Ok(Err(CLOSED.to_owned()));
            }
            let commits = github.create_commits(pull, &[(revision, message.to_owned())]).await?;
            Ok::<_, RunError>(commits.and_then(|mut commits| commits.pop()).ok_or(REFUSED.to_owned()))
        };
        let commit: Sha = match journal.once(&format!("commit/{key}"), create).await? {
            Ok(commit) => commit,
            Err(why) => return Ok(Err(why)),
        };
        let publish = async {
            let Some((name, proposed)) = standing.branch else {
                let BranchTarget { start, name, title, .. } = self.home;
                let body = &posts::description(self.run.job.options.team, pull.number);
                return Ok(
                    match github
                        .propose(pull, &Proposal { name, commit: &commit, base: &start.branch, title, body })
                        .await?
                    {
                        Proposed::Refused => Err(REFUSED.to_owned()),
                        proposed => Ok((format!("{BRANCH_FOLDER}{name}"), proposed)),
                    },
                );
            };
            let branch = Branch {
                repository: &github.repository_node(pull).await?,
                name: &name,
                tip: &standing.commit,
            };
            Ok::<_, RunError>(match github.advance_branch(pull, &branch, &commit).await? {
                Landing::Landed => Ok((name, proposed)),
                Landing::Moved => Err(MOVED.to_owned()),
                Landing::Refused => Err(REFUSED.to_owned()),
            })
        };
        Ok(match journal.once(&format!("landing/{key}"), publish).await? {
            Ok(branch) => {
                Ok(self.move_to(BranchState { branch: Some(branch), commit, has_committed: true }).await?)
            }
            Err(why) => Err(why),
        })
    }
}

impl WorkingBranch for GitHubBranch<'_> {
    fn tip<'a>(&'a self, key: &'a str) -> TeamFuture<'a, Tree> {
        async move { Ok(self.catch_up(key).await?) }.boxed()
    }

    fn documents<'a>(&'a self, tree: &'a Tree, folder: &'a str) -> TeamFuture<'a, Vec<Document>> {
        Box::pin(async move {
            let mut documents = Vec::new();
            for name in tree.list(folder) {
                if Document::is_named(name) {
                    let path = format!("{folder}/{name}");
                    documents.push(Document { changed_at: tree.changed_at(&path).await?, path });
                }
            }
            Ok(documents)
        })
    }

    fn read<'a>(&'a self, tree: &'a Tree, path: &'a str) -> TeamFuture<'a, Option<String>> {
        Box::pin(async move {
            match tree.text_if_any(path).await? {
                None if tree.contains(path) => {
                    Err(InteractiveError::Refused(format!("`{path}` is not text, or is too large")))
                }
                text => Ok(text),
            }
        })
    }

    fn commit<'a>(
        &'a self,
        key: &'a str,
        revision: &'a Revision,
        message: &'a str,
    ) -> TeamFuture<'a, Landed> {
        async move { Ok(self.land(key, revision, message).await?) }.boxed()
    }

    fn keep<'a>(
        &'a self,
        key: &'a str,
        tree: &'a Tree,
        edits: &'a Edits,
        message: &'a str,
    ) -> TeamFuture<'a, Landed> {
        Box::pin(async move {
            match edits.keys().find(|path| is_protected(path) || !can_be_a_file(tree, path)) {
                Some(path) => Ok(Err(format!("`{path}` is a link or a protected file"))),
                None => Ok(self.land(key, &tree.revise(edits).await?, message).await?),
            }
        })
    }
}

impl UserInput for GitHubBranch<'_> {
    fn ask<'a>(&'a self, key: &'a str, checkpoint: &'a Checkpoint) -> TeamFuture<'a, Option<UserReply>> {
        Box::pin(async move {
            let WriteRun { attempt, job, .. } = self.run;
            // A dry run must not ask, since its question would replace that of a real run.
            if job.options.dry_run {
                return Err(InteractiveError::Refused("several plans could be meant, so name one".into()));
            }
            let text = posts::checkpoint(job.options.team, checkpoint, self.commit_location().as_ref());
            let put = self.run.say(key, &text);
            Ok(Some(attempt.ask((super::LANE, key), Some(job.comment), &checkpoint.question, put).await?))
        })
    }

    fn interruption(&self) -> BoxFuture<'_, InteractiveError> {
        self.run.attempt.stopped().map(InteractiveError::from).boxed()
    }
}
