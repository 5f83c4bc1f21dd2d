//! What a door gives a team that writes: a branch, the papers on it, and a person.

use crate::documents::Document;
use crate::repo::{Edits, Revision, Tree};
use crate::teams::asking::{TeamFuture, UserInput};

/// The branch with the edits on it, or the end of "they could not be committed, because".
pub(crate) type Landed = Result<Tree, String>;

/// A `key` is one of a kind in its run. Called with it again, a resumed run gets the same and causes nothing.
/// `tree` is where the team has the branch.
pub(crate) trait WorkingBranch: UserInput {
    fn tip<'a>(&'a self, key: &'a str) -> TeamFuture<'a, Tree>;

    /// In a checkout, papers are the person's own files, which git need not track.
    fn documents<'a>(&'a self, tree: &'a Tree, folder: &'a str) -> TeamFuture<'a, Vec<Document>>;

    /// Masked.
    fn read<'a>(&'a self, tree: &'a Tree, path: &'a str) -> TeamFuture<'a, Option<String>>;

    fn commit<'a>(&'a self, key: &'a str, revision: &'a Revision, message: &'a str)
    -> TeamFuture<'a, Landed>;

    /// Makes edits to papers, as [`read`](Self::read) has them.
    fn keep<'a>(
        &'a self,
        key: &'a str,
        tree: &'a Tree,
        edits: &'a Edits,
        message: &'a str,
    ) -> TeamFuture<'a, Landed>;
}
