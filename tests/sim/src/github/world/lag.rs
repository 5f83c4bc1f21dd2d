//! Eventual consistency. Writes go to the true state, and a client reads the state as it was a while ago.

use std::collections::BTreeMap;

use jiff::Timestamp;

use super::World;
use super::checks::CheckRun;
use super::comments::Comment;
use super::pulls::{Issue, Key, PullRequest};
use super::reviews::StoredReview;
use super::threads::ReviewComment;
use crate::github::switches::Lag;

/// The changes that clients cannot see yet, oldest first.
#[derive(Default)]
pub struct Backlog(Vec<Delayed>);

struct Delayed {
    at: Timestamp,
    kind: Lag,
    earlier: Earlier,
}

/// What a change replaced. `None` means that the change made the object.
enum Earlier {
    Issue(Key, Option<Issue>),
    Pull(Key, Option<PullRequest>),
    Comment(u64, Option<Comment>),
    Review(u64, Option<StoredReview>),
    ReviewComment(u64, Option<ReviewComment>),
    CheckRun(u64, Option<CheckRun>),
    Ref { repo: u64, name: String, commit: Option<String> },
    GitObject { repo: u64, id: String },
}

/// Each key whose row differs, with the row as it was `before`.
fn differences<K: Copy + Ord, V: PartialEq>(
    mut before: BTreeMap<K, V>,
    now: &BTreeMap<K, V>,
) -> Vec<(K, Option<V>)> {
    let rows = now.iter().map(|(key, row)| (*key, before.remove(key), row));
    let mut changed: Vec<_> =
        rows.filter(|(_, old, row)| old.as_ref() != Some(row)).map(|(key, old, _)| (key, old)).collect();
    changed.extend(before.into_iter().map(|(key, old)| (key, Some(old))));
    changed
}

fn swap<K: Copy + Ord, V>(table: &mut BTreeMap<K, V>, key: K, row: &mut Option<V>) {
    *row = match row.take() {
        Some(row) => table.insert(key, row),
        None => table.remove(&key),
    };
}

impl World {
    /// Runs `action`, and keeps what it replaces for as long as its changes lag.
    pub fn record_changes<T>(&mut self, action: impl FnOnce(&mut Self) -> T) -> T {
        if !self.switches.has_lag() {
            return action(self);
        }
        let (issues, pulls, comments) = (self.issues.clone(), self.pulls.clone(), self.comments.clone());
        let (reviews, review_comments) = (self.reviews.clone(), self.review_comments.clone());
        let check_runs = self.check_runs.clone();
        let result = action(self);

        let kind = |is_new| if is_new { Lag::Pulls } else { Lag::Heads };
        for (key, old) in differences(issues, &self.issues) {
            self.delay(kind(old.is_none()), Earlier::Issue(key, old));
        }
        for (key, old) in differences(pulls, &self.pulls) {
            self.delay(kind(old.is_none()), Earlier::Pull(key, old));
        }
        for (id, old) in differences(comments, &self.comments) {
            self.delay(Lag::Comments, Earlier::Comment(id, old));
        }
        for (id, old) in differences(reviews, &self.reviews) {
            self.delay(Lag::Reviews, Earlier::Review(id, old));
        }
        for (id, old) in differences(review_comments, &self.review_comments) {
            self.delay(Lag::Reviews, Earlier::ReviewComment(id, old));
        }
        for (id, old) in differences(check_runs, &self.check_runs) {
            self.delay(Lag::CheckRuns, Earlier::CheckRun(id, old));
        }
        result
    }

    /// Notes that a ref has moved from `commit`, or with `None` that it is new.
    pub fn delay_ref(&mut self, kind: Lag, repo: u64, name: String, commit: Option<String>) {
        self.delay(kind, Earlier::Ref { repo, name, commit });
    }

    pub fn delay_git_object(&mut self, kind: Lag, repo: u64, id: &str) {
        self.delay(kind, Earlier::GitObject { repo, id: id.into() });
    }

    fn delay(&mut self, kind: Lag, earlier: Earlier) {
        if self.switches.lag_of(kind) > 0 {
            self.backlog.0.push(Delayed { at: Timestamp::now() + self.time_skipped, kind, earlier });
        }
    }

    /// Lets clients see the changes whose lag is over. It is called as a request starts.
    pub fn catch_up(&mut self) {
        let (now, switches) = (Timestamp::now() + self.time_skipped, &self.switches);
        self.backlog.0.retain(|it| now.duration_since(it.at).as_millis() < switches.lag_of(it.kind).into());
    }

    /// Runs `read` on the state that clients see. `None` if that is the true state.
    pub fn read_stale<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> Option<T> {
        if self.backlog.0.is_empty() {
            return None;
        }
        let changes = 0..self.backlog.0.len();
        changes.clone().rev().for_each(|index| self.swap_row(index));
        self.reads_stale = true;
        let result = read(self);
        self.reads_stale = false;
        changes.for_each(|index| self.swap_row(index));
        Some(result)
    }

    fn swap_row(&mut self, index: usize) {
        match &mut self.backlog.0[index].earlier {
            Earlier::Issue(key, row) => swap(&mut self.issues, *key, row),
            Earlier::Pull(key, row) => swap(&mut self.pulls, *key, row),
            Earlier::Comment(id, row) => swap(&mut self.comments, *id, row),
            Earlier::Review(id, row) => swap(&mut self.reviews, *id, row),
            Earlier::ReviewComment(id, row) => swap(&mut self.review_comments, *id, row),
            Earlier::CheckRun(id, row) => swap(&mut self.check_runs, *id, row),
            Earlier::Ref { .. } | Earlier::GitObject { .. } => {}
        }
    }

    /// Each lagging ref of this kind, with the commit that clients see it at.
    pub fn stale_refs(&self, kind: Lag, repo: u64) -> BTreeMap<&str, Option<&str>> {
        let changes = self.backlog.0.iter().rev().filter(|it| it.kind == kind);
        let refs = changes.filter_map(|it| match &it.earlier {
            Earlier::Ref { repo: own, name, commit } if *own == repo => Some((&**name, commit.as_deref())),
            _ => None,
        });
        refs.collect()
    }

    /// Where a read through the API finds a ref.
    pub fn shown_ref(&self, repo: u64, name: &str) -> Option<String> {
        let stale = [Lag::Branches, Lag::PullRefs]
            .into_iter()
            .find_map(|kind| self.stale_refs(kind, repo).remove(name));
        match stale.filter(|_| self.reads_stale) {
            Some(commit) => commit.map(str::to_owned),
            None => self.repos[&repo].git.resolve(name),
        }
    }

    /// Whether the request in hand must act as if an object that exists did not. That marks it as lagged.
    fn hides(&self, is_new: impl Fn(Lag, &Earlier) -> bool) -> bool {
        let is_hidden = self.backlog.0.iter().any(|it| is_new(it.kind, &it.earlier));
        self.side_effects.lagged.set(self.side_effects.lagged.get() || is_hidden);
        is_hidden
    }

    pub fn hides_git_object(&self, kinds: &[Lag], repo: u64, object: &str) -> bool {
        self.hides(|kind, earlier| {
            kinds.contains(&kind)
                && matches!(earlier, Earlier::GitObject { repo: own, id } if *own == repo && id == object)
        })
    }

    pub fn hides_branch(&self, repo: u64, branch: &str) -> bool {
        let full_name = format!("refs/heads/{branch}");
        self.hides(|_, earlier| {
            matches!(earlier, Earlier::Ref { repo: own, name, commit: None } if *own == repo && *name == full_name)
        })
    }

    pub fn hides_issue(&self, key: Key) -> bool {
        if self.reads_stale {
            return !self.issues.contains_key(&key);
        }
        self.hides(|_, earlier| matches!(earlier, Earlier::Issue(new, None) if *new == key))
    }

    /// For a comment, a review, a review's comment or a check run. Ids are unique across them. A stale
    /// read does not come upon such an object at all.
    pub fn hides_id(&self, id: u64) -> bool {
        !self.reads_stale
            && self.hides(|_, earlier| match earlier {
                Earlier::Comment(new, None)
                | Earlier::Review(new, None)
                | Earlier::ReviewComment(new, None)
                | Earlier::CheckRun(new, None) => *new == id,
                _ => false,
            })
    }
}
