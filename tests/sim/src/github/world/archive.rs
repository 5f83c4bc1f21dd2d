//! What people can see on this GitHub, in a form that can be saved and restored with the same ids and commits.
//!
//! Credentials, deliveries, forks, deployments, merge queues and times are left out. Archives are kept as
//! fixtures, so a new field needs `serde(default)`.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result, ensure};
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::World;
use super::access::{Permissions, Role};
use super::accounts::Kind;
use super::actions::Job;
use super::anchors::Place;
use super::check_input::{Annotation, Button, CheckStatus, Conclusion};
use super::checks::CheckRun;
use super::comments::{Comment, Reaction};
use super::pulls::{Issue, Key, PullRequest};
use super::repos::{Repository, Visibility};
use super::reviews::{ReviewState, StoredReview};
use super::suites::{Reporter, Suite};
use super::threads::ReviewComment;
use crate::github::git::{Git, Side};

#[derive(Serialize, Deserialize)]
pub struct Archive {
    /// The address of the simulator that it was taken from.
    pub url: String,
    last_id: u64,
    permissions: Permissions,
    organizations: BTreeMap<String, u64>,
    accounts: BTreeMap<String, u64>,
    repositories: Vec<SavedRepository>,
    reactions: Vec<SavedReaction>,
    jobs: Vec<SavedJob>,
    /// The id of each workflow run, by that of its check suite.
    workflow_runs: BTreeMap<u64, u64>,
}

#[derive(Serialize, Deserialize)]
struct SavedRepository {
    id: u64,
    owner: String,
    name: String,
    is_private: bool,
    installation: Option<u64>,
    roles: BTreeMap<String, Role>,
    refs: Vec<String>,
    /// The lines of `git fast-export`.
    history: Vec<String>,
    issues: Vec<Conversation>,
    suites: Vec<SavedSuite>,
}

#[derive(Serialize, Deserialize)]
struct Conversation {
    number: u64,
    is_open: bool,
    issue: SavedIssue,
    pull: Option<SavedPull>,
    comments: Vec<SavedComment>,
    reviews: Vec<SavedReview>,
    review_comments: Vec<(SavedReviewComment, SavedPlace)>,
}

#[derive(Serialize, Deserialize)]
struct SavedSuite {
    id: u64,
    head_sha: String,
    head_branch: Option<String>,
    is_from_actions: bool,
    runs: Vec<SavedCheck>,
}

/// Declares the saved form of a type: the fields that are kept, and how `restore` fills in the others.
macro_rules! saved {
    (
        $name:ident: $real:ident { $($field:ident: $type:ty),* $(,)? }
        restore($($argument:ident: $argument_type:ty),*) { $($other:ident: $value:expr),* $(,)? }
    ) => {
        #[derive(Serialize, Deserialize)]
        struct $name {
            $($field: $type),*
        }

        impl $name {
            fn of(real: &$real) -> Self {
                Self { $($field: Clone::clone(&real.$field)),* }
            }

            fn restore(self, $($argument: $argument_type),*) -> $real {
                $real { $($field: self.$field,)* $($other: $value),* }
            }
        }
    };
}

saved! {
    SavedIssue: Issue { id: u64, title: String, body: Option<String>, author: String, labels: BTreeSet<String> }
    restore(is_open: bool, at: Timestamp) {
        assignees: BTreeSet::new(), created_at: at, closed_at: (!is_open).then_some(at),
    }
}

saved! {
    SavedPull: PullRequest {
        id: u64, draft: bool, base_ref: String, base_sha: String, head_repo: u64, head_ref: String,
        head_sha: String, commits: Vec<String>, merged_as: Option<String>,
    }
    restore() { maintainer_can_modify: false, requested_reviewers: BTreeSet::new(), merge_group: None }
}

saved! {
    SavedComment: Comment { id: u64, author: String, body: String, minimized: Option<String> }
    restore(key: Key, at: Timestamp) { earlier_bodies: Vec::new(), created_at: at, updated_at: at, issue: key }
}

saved! {
    SavedReaction: Reaction { id: u64, comment: u64, author: String, content: String }
    restore(at: Timestamp) { created_at: at }
}

saved! {
    SavedReview: StoredReview {
        id: u64, author: String, state: ReviewState, commit: String, body: String, minimized: Option<String>,
        implicit: bool,
    }
    restore(key: Key, at: Timestamp, submitted: Option<Timestamp>) {
        pull: key, created_at: at, submitted_at: submitted,
    }
}

saved! {
    SavedReviewComment: ReviewComment {
        id: u64, review: u64, author: String, body: String, commit: String, path: String, line: Option<u32>,
        side: Side, start_line: Option<u32>, start_side: Option<Side>, in_reply_to: Option<u64>,
        minimized: Option<String>, resolved_by: Option<String>,
    }
    restore(key: Key, anchor: Place, at: Timestamp) { created_at: at, pull: key, place: anchor, doomed: None }
}

saved! {
    SavedPlace: Place { position: usize, diff_hunk: String }
    restore() {}
}

saved! {
    SavedCheck: CheckRun {
        id: u64, name: String, head_sha: String, status: CheckStatus, conclusion: Option<Conclusion>,
        title: Option<String>, summary: Option<String>, text: Option<String>, annotations: Vec<Annotation>,
        buttons: Vec<Button>, external_id: Option<String>, details_url: Option<String>, suite: u64,
    }
    restore(at: Timestamp, completed: Option<Timestamp>) { started_at: at, completed_at: completed }
}

saved! {
    SavedJob: Job { id: u64, run: u64, check_run: u64, log: String }
    restore() {}
}

fn refs_of(git: &Git) -> Result<Vec<String>> {
    Ok(git.run(&["for-each-ref", "--format=%(objectname) %(refname)"])?.lines().map(str::to_owned).collect())
}

impl World {
    pub fn archive(&self) -> Result<Archive> {
        let ids = |of_organizations: bool| {
            let all = self.accounts.values().filter(|it| (it.kind == Kind::Organization) == of_organizations);
            all.map(|account| (account.login.clone(), account.id)).collect()
        };
        Ok(Archive {
            url: self.url.clone(),
            last_id: self.ids,
            permissions: self.app.settings.permissions.clone(),
            organizations: ids(true),
            accounts: ids(false),
            repositories: self.repos.values().map(|it| self.save_repository(it)).collect::<Result<_>>()?,
            reactions: self.reactions.iter().map(SavedReaction::of).collect(),
            jobs: self.actions.jobs.iter().map(SavedJob::of).collect(),
            workflow_runs: self.actions.runs.clone().into_iter().collect(),
        })
    }

    fn save_repository(&self, repo: &Repository) -> Result<SavedRepository> {
        ensure!(repo.parent.is_none(), "{} is a fork, which an archive cannot hold", repo.full_name());
        let history = String::from_utf8(repo.git.pipe(&["fast-export", "--all"], b"")?)
            .context("an archive holds only text files")?;
        let issues = self.issues.iter().filter(|(key, _)| key.repo == repo.id);
        let issues = issues.map(|(&key, issue)| Conversation {
            number: key.number,
            is_open: issue.is_open(),
            issue: SavedIssue::of(issue),
            pull: self.pulls.get(&key).map(SavedPull::of),
            comments: self.comments_on(key).map(SavedComment::of).collect(),
            reviews: self.reviews_of(key).map(SavedReview::of).collect(),
            review_comments: self
                .review_comments_on(key)
                .map(|comment| (SavedReviewComment::of(comment), SavedPlace::of(&comment.place)))
                .collect(),
        });
        let suites = self.suites.values().filter(|suite| suite.repo == repo.id).map(|suite| SavedSuite {
            id: suite.id,
            head_sha: suite.head_sha.clone(),
            head_branch: suite.head_branch.clone(),
            is_from_actions: suite.reporter == Reporter::Actions,
            runs: self.runs_of(suite.id).map(SavedCheck::of).collect(),
        });
        Ok(SavedRepository {
            id: repo.id,
            owner: repo.owner.clone(),
            name: repo.name.clone(),
            is_private: repo.is_private(),
            installation: repo.installation,
            roles: repo.roles.clone(),
            refs: refs_of(&repo.git)?,
            history: history.split('\n').map(str::to_owned).collect(),
            issues: issues.collect(),
            suites: suites.collect(),
        })
    }

    /// Puts the archive in place of all repositories and accounts, as if it had all happened an hour ago.
    pub fn restore(&mut self, archive: Archive) -> Result<()> {
        let mut world = Self::new(self.url.clone(), self.storage_url.clone(), self.folder.clone());
        std::mem::swap(&mut world.app, &mut self.app);
        std::mem::swap(&mut world.switches, &mut self.switches);
        world.ids = self.ids.max(archive.last_id);
        world.app.settings.permissions = archive.permissions;
        archive.organizations.keys().for_each(|login| world.organization(login));
        for (login, id) in archive.organizations.into_iter().chain(archive.accounts) {
            world.account(&login).id = id;
        }
        let at = world.now() - SignedDuration::from_hours(1);
        for repo in archive.repositories {
            world.restore_repository(repo, at)?;
        }
        world.reactions.extend(archive.reactions.into_iter().map(|reaction| reaction.restore(at)));
        world.actions.jobs.extend(archive.jobs.into_iter().map(SavedJob::restore));
        world.actions.runs.extend(archive.workflow_runs);
        *self = world;
        Ok(())
    }

    fn restore_repository(&mut self, saved: SavedRepository, at: Timestamp) -> Result<()> {
        let visibility = if saved.is_private { Visibility::Private } else { Visibility::Public };
        let new_id = self.create_repo(&saved.owner, &saved.name, visibility)?.id;
        let mut repo = self.repos.remove(&new_id).context("the repository has just been made")?;
        repo.git.pipe(&["fast-import", "--quiet"], saved.history.join("\n").as_bytes())?;
        ensure!(refs_of(&repo.git)? == saved.refs, "the commits of {} have other ids now", repo.full_name());
        (repo.id, repo.roles) = (saved.id, saved.roles);
        self.repos.insert(saved.id, repo);
        if let Some(id) = saved.installation {
            self.attach(saved.id);
            let new_id = self.repo_mut(saved.id).installation.replace(id);
            let mut installation =
                new_id.and_then(|it| self.installations.remove(&it)).context("the App is not installed")?;
            installation.id = id;
            self.installations.insert(id, installation);
        }
        for conversation in saved.issues {
            self.restore_conversation(saved.id, conversation, at);
        }
        for SavedSuite { id, head_sha, head_branch, is_from_actions, runs } in saved.suites {
            let reporter = if is_from_actions { Reporter::Actions } else { Reporter::App(self.app.id) };
            let suite =
                Suite { id, repo: saved.id, head_sha, head_branch, reporter, reset: false, created_at: at };
            self.suites.insert(id, suite);
            for run in runs {
                let completed = run.conclusion.and(Some(at));
                self.check_runs.insert(run.id, run.restore(at, completed));
            }
        }
        Ok(())
    }

    fn restore_conversation(&mut self, repo: u64, saved: Conversation, at: Timestamp) {
        let key = Key { repo, number: saved.number };
        self.issues.insert(key, saved.issue.restore(saved.is_open, at));
        self.pulls.extend(saved.pull.map(|pull| (key, pull.restore())));
        self.comments.extend(saved.comments.into_iter().map(|it| (it.id, it.restore(key, at))));
        for review in saved.reviews {
            let submitted = (review.state != ReviewState::Pending).then_some(at);
            self.reviews.insert(review.id, review.restore(key, at, submitted));
        }
        for (comment, place) in saved.review_comments {
            self.review_comments.insert(comment.id, comment.restore(key, place.restore(), at));
        }
    }
}
