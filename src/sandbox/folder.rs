//! Creating and removing a workspace's folder.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

/// The subfolders that are mounted in the sandbox.
pub(super) const PARTS: [&str; 3] = ["work", "home", "tmp"];
/// A folder is locked only just after it is created, so a younger one without a lock may be in use.
const ABANDONED_AFTER: Duration = Duration::from_secs(60);

pub(super) struct Folder {
    path: PathBuf,
    _lock: File,
}

impl Folder {
    /// Creates a locked folder in `parent`, and removes any that killed processes have left there.
    pub(super) async fn create(parent: &Path) -> io::Result<Self> {
        let parent = parent.to_owned();
        let create = move || {
            fs::DirBuilder::new().recursive(true).mode(0o700).create(&parent)?;
            for entry in fs::read_dir(&parent)?.flatten().filter(|entry| is_abandoned(&entry.path())) {
                remove(&entry.path());
            }
            let path = tempfile::tempdir_in(&parent)?.keep();
            let lock = File::open(&path)?;
            lock.lock()?;
            PARTS.iter().try_for_each(|part| fs::create_dir(path.join(part)))?;
            Ok(Self { path, _lock: lock })
        };
        tokio::task::spawn_blocking(create).await?
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        let path = std::mem::take(&mut self.path);
        // The runtime waits for this before the process ends.
        tokio::task::spawn_blocking(move || remove(&path));
    }
}

fn is_abandoned(path: &Path) -> bool {
    let age = |folder: &File| folder.metadata().ok()?.modified().ok()?.elapsed().ok();
    File::open(path).is_ok_and(|folder| age(&folder) > Some(ABANDONED_AFTER) && folder.try_lock().is_ok())
}

/// Removes the folder. Neither the removal nor `chmod` follows symbolic links.
fn remove(path: &Path) {
    let removed = fs::remove_dir_all(path).or_else(|_| {
        // Go's module cache, for one, is made read-only.
        Command::new("chmod").args(["-R", "u+rwX"]).arg(path).stderr(Stdio::null()).status()?;
        fs::remove_dir_all(path)
    });
    if let Some(error) = removed.err().filter(|error| error.kind() != io::ErrorKind::NotFound) {
        tracing::warn!("cannot remove {}: {error}", path.display());
    }
}
