//! What a door gives a team that writes: a branch, the papers on it, and a person.

use futures::future::BoxFuture;
use serde::{Deserialize, Serialize};

use super::Error;
use crate::repo::{Edits, Revision, Tree};
use crate::report::Reply;
use crate::report::writing::Checkpoint;

pub(crate) type Pending<'a, T> = BoxFuture<'a, Result<T, Error>>;

/// The branch with the edits on it, or the end of "they could not be committed, because".
pub(crate) type Landed = Result<Tree, String>;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Paper {
    pub path: String,
    /// In seconds since 1970.
    pub changed_at: i64,
}

impl Paper {
    pub(crate) fn is_named(name: &str) -> bool {
        name.rsplit_once('.')
            .is_some_and(|(_, ending)| ["md", "markdown"].iter().any(|it| ending.eq_ignore_ascii_case(it)))
    }

    /// Its name without the folder and the ending.
    pub(crate) fn slug(&self) -> &str {
        let name = self.path.rsplit('/').next().unwrap_or_default();
        name.rsplit_once('.').map_or(name, |(slug, _)| slug)
    }
}

/// The person for whom a team works.
pub(crate) trait Counterpart: Sync {
    /// `None` if there is nobody to ask, or they give no answer.
    fn ask<'a>(&'a self, key: &'a str, checkpoint: &'a Checkpoint) -> Pending<'a, Option<Reply>>;

    /// Ends when the run has to.
    fn interruption(&self) -> BoxFuture<'_, Error>;
}

/// A `key` is one of a kind in its run. Called with it again, a resumed run gets the same and causes nothing.
/// `tree` is where the team has the branch.
pub(crate) trait Desk: Counterpart {
    fn tip<'a>(&'a self, key: &'a str) -> Pending<'a, Tree>;

    /// In a checkout, papers are the person's own files, which git need not track.
    fn papers<'a>(&'a self, tree: &'a Tree, folder: &'a str) -> Pending<'a, Vec<Paper>>;

    /// Masked.
    fn read<'a>(&'a self, tree: &'a Tree, path: &'a str) -> Pending<'a, Option<String>>;

    fn commit<'a>(&'a self, key: &'a str, revision: &'a Revision, message: &'a str) -> Pending<'a, Landed>;

    /// Makes edits to papers, as [`read`](Self::read) has them.
    fn keep<'a>(
        &'a self,
        key: &'a str,
        tree: &'a Tree,
        edits: &'a Edits,
        message: &'a str,
    ) -> Pending<'a, Landed>;
}
