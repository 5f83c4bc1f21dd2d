//! The trait through which a writing team reaches its branch, its documents and the user, at either door.

use crate::documents::Document;
use crate::repo::{Edits, Revision, Tree};
use crate::teams::asking::{TeamFuture, UserInput};

/// The branch's tree with the edits, or a clause that completes "they could not be committed, because".
pub(crate) type Landed = Result<Tree, String>;

/// The branch that a team works on. `tree` is the team's current view of it. Each `key` is unique in the run:
/// a resumed run that repeats a key gets the same result, with no side effects.
pub(crate) trait WorkingBranch: UserInput {
    fn tip<'a>(&'a self, key: &'a str) -> TeamFuture<'a, Tree>;

    /// Lists the documents in a folder. In a checkout they are the files on disk, which may be untracked.
    fn documents<'a>(&'a self, tree: &'a Tree, folder: &'a str) -> TeamFuture<'a, Vec<Document>>;

    /// Returns the document with secrets masked, or `None` if it is missing.
    fn read<'a>(&'a self, tree: &'a Tree, path: &'a str) -> TeamFuture<'a, Option<String>>;

    fn commit<'a>(&'a self, key: &'a str, revision: &'a Revision, message: &'a str)
    -> TeamFuture<'a, Landed>;

    /// Saves edits to documents. The edits are relative to the text that [`read`](Self::read) returns.
    fn keep<'a>(
        &'a self,
        key: &'a str,
        tree: &'a Tree,
        edits: &'a Edits,
        message: &'a str,
    ) -> TeamFuture<'a, Landed>;
}
