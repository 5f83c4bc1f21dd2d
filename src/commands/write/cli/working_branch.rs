//! The working branch in the user's checkout. Code is committed on their branch. Documents are read from
//! disk, and committed only if that would include none of the user's uncommitted changes.

use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Component, Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use futures::future::BoxFuture;

use crate::commands::write::edit_session::{Landed, WorkingBranch};
use crate::commands::write::options::WriteOptions;
use crate::commands::write::report::WriteTeam;
use crate::documents::Document;
use crate::repo::{DELETION, Edits, GitError, Revision, Tree, encoding, splice};
use crate::report::UserReply;
use crate::report::question::Checkpoint;
use crate::secrets;
use crate::teams::asking::{InteractiveError, TeamFuture, UserInput};
use crate::terminal::branch;
use crate::terminal::checkout::Checkout;
use crate::terminal::session::Session;

const MAX_DOCUMENT_MB: u64 = 2;

pub(super) struct CheckoutBranch<'a> {
    session: &'a Session,
    pub checkout: Checkout,
    /// The file named on the command line, relative to the work tree's root if it is inside the work tree.
    named: Option<String>,
    /// False for `defer`, since a deferred finding must not join the change that is under review.
    commits_documents: bool,
    has_uncommitted_documents: AtomicBool,
}

impl<'a> CheckoutBranch<'a> {
    pub(super) fn new(session: &'a Session, checkout: Checkout, options: &WriteOptions) -> Self {
        let file = Path::new(&options.subject).canonicalize().ok().filter(|path| path.is_file());
        let named = file
            .map(|path| path.strip_prefix(checkout.top()).unwrap_or(&path).to_string_lossy().into_owned());
        Self {
            session,
            checkout,
            named,
            commits_documents: options.team != WriteTeam::Defer,
            has_uncommitted_documents: AtomicBool::new(false),
        }
    }

    pub(super) fn named(&self) -> Option<&str> {
        self.named.as_deref()
    }

    pub(super) fn has_uncommitted_documents(&self) -> bool {
        self.has_uncommitted_documents.load(Ordering::Relaxed)
    }

    /// Resolves `path` on disk. A symlink must not let a read or a write escape the work tree.
    fn locate(&self, path: &str) -> io::Result<PathBuf> {
        let (top, whole) = (self.checkout.top(), self.checkout.top().join(path));
        if self.named() == Some(path) {
            return Ok(whole);
        }
        let existing = whole.ancestors().find(|it| it.symlink_metadata().is_ok()).unwrap_or(top);
        let rest = whole.strip_prefix(existing).unwrap_or(&whole).components();
        let real = PathBuf::from_iter(existing.canonicalize()?.components().chain(rest));
        let is_plain = |part: Component<'_>| matches!(part, Component::Normal(name) if name != ".git");
        match real.strip_prefix(top) {
            Ok(within) if within.components().all(is_plain) => Ok(real),
            _ => Err(io::Error::other("it leads out of the work tree")),
        }
    }

    fn bytes(&self, path: &str) -> io::Result<Option<Vec<u8>>> {
        match self.checkout.top().join(path).metadata() {
            Err(error) if error.kind() == ErrorKind::PermissionDenied => Err(error),
            Ok(file) if file.len() > MAX_DOCUMENT_MB << 20 => {
                Err(io::Error::other(format!("it is larger than {MAX_DOCUMENT_MB} MB")))
            }
            Ok(file) if file.is_file() => std::fs::read(self.locate(path)?).map(Some),
            _ => Ok(None),
        }
    }

    /// Applies the splices to a file atomically.
    fn save(&self, path: &str, splices: &[splice::Splice]) -> io::Result<()> {
        let target = self.locate(path)?;
        if splices == DELETION {
            return std::fs::remove_file(target);
        }
        let bytes = splice::apply(&self.bytes(path)?.unwrap_or_default(), splices);
        let bytes = bytes
            .ok_or_else(|| io::Error::other("its encoding cannot hold the new text; save it as UTF-8"))?;
        let folder = target.parent().unwrap_or(self.checkout.top());
        std::fs::create_dir_all(folder)?;
        let permissions =
            target.metadata().map_or(PermissionsExt::from_mode(0o666), |file| file.permissions());
        let mut file = tempfile::Builder::new().permissions(permissions).tempfile_in(folder)?;
        file.write_all(&bytes)?;
        file.persist(target).map(drop).map_err(|error| error.error)
    }

    async fn is_committed(&self, tree: &Tree, edits: &Edits) -> Result<bool, GitError> {
        for path in edits.keys() {
            if !tree.contains(path)
                || tree.is_link(path)
                || self.bytes(path).ok().flatten() != Some(tree.unmasked(path).await?)
            {
                return Ok(false);
            }
        }
        Ok(self.checkout.check_can_commit().await.is_ok())
    }
}

fn from_door(error: anyhow::Error) -> InteractiveError {
    InteractiveError::Door(error.into())
}

impl WorkingBranch for CheckoutBranch<'_> {
    fn tip<'a>(&'a self, _: &'a str) -> TeamFuture<'a, Tree> {
        Box::pin(async { branch::head().await.map_err(from_door) })
    }

    fn documents<'a>(&'a self, _: &'a Tree, folder: &'a str) -> TeamFuture<'a, Vec<Document>> {
        let document = |entry: std::fs::DirEntry| {
            let name = entry
                .file_name()
                .into_string()
                .ok()
                .filter(|name| Document::is_named(name) && !name.starts_with('.'))?;
            let file = entry.path().metadata().ok().filter(std::fs::Metadata::is_file)?;
            Some(Document { path: format!("{folder}/{name}"), changed_at: file.mtime() })
        };
        let entries = std::fs::read_dir(self.checkout.top().join(folder)).into_iter().flatten().flatten();
        Box::pin(std::future::ready(Ok(entries.filter_map(document).collect())))
    }

    fn read<'a>(&'a self, _: &'a Tree, path: &'a str) -> TeamFuture<'a, Option<String>> {
        let decode = |bytes: Vec<u8>| {
            encoding::decode(&bytes)
                .map(|text| secrets::mask(&text))
                .ok_or(io::Error::other("it is not text"))
        };
        let text = self.bytes(path).and_then(|bytes| bytes.map(decode).transpose());
        Box::pin(std::future::ready(
            text.map_err(|error| InteractiveError::Refused(format!("cannot read `{path}`: {error}"))),
        ))
    }

    fn commit<'a>(&'a self, _: &'a str, revision: &'a Revision, message: &'a str) -> TeamFuture<'a, Landed> {
        Box::pin(async move {
            match self.checkout.commit(revision, message).await {
                Ok(commit) => Ok(Ok(revision.snapshot.tree.at(&commit).await?)),
                Err(GitError::Failed(why)) => Ok(Err(format!("git says: {why}"))),
                Err(error) => Err(error.into()),
            }
        })
    }

    fn keep<'a>(
        &'a self,
        key: &'a str,
        tree: &'a Tree,
        edits: &'a Edits,
        message: &'a str,
    ) -> TeamFuture<'a, Landed> {
        Box::pin(async move {
            if self.commits_documents && self.is_committed(tree, edits).await? {
                return self.commit(key, &tree.revise(edits).await?, message).await;
            }
            // Write new files first, so that a failure cannot lose text that moves out of an old file.
            let mut documents = Vec::from_iter(edits);
            documents.sort_by_key(|(path, _)| self.checkout.top().join(path).exists());
            for (path, splices) in documents {
                if let Err(error) = self.save(path, splices) {
                    return Ok(Err(format!("`{path}` cannot be written: {error}")));
                }
                self.has_uncommitted_documents.store(true, Ordering::Relaxed);
            }
            Ok(Ok(tree.at(tree.commit()).await?))
        })
    }
}

impl UserInput for CheckoutBranch<'_> {
    fn ask<'a>(&'a self, key: &'a str, checkpoint: &'a Checkpoint) -> TeamFuture<'a, Option<UserReply>> {
        UserInput::ask(self.session, key, checkpoint)
    }

    fn interruption(&self) -> BoxFuture<'_, InteractiveError> {
        self.session.interruption()
    }
}
