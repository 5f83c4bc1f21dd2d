//! Repairs a mirror in the middle of a read: it is discarded, and what its reader needs is fetched again.

use std::fs::File;
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::cache::{Change, LOCK_FILE, Mirror, is_same_file};
use super::damage::{self, Symptom};
use super::{Git, GitError};

/// The repair state shared by one [`Mirror`] value and all reads made through it.
#[derive(Debug, Default)]
pub(super) struct Reader {
    state: Mutex<State>,
    /// Held during a repair, so that this reader's other failed reads wait for it.
    repair: tokio::sync::Mutex<()>,
}

#[derive(Debug, Default)]
struct State {
    /// The lock file of the folder that was read. Discarding the folder replaces it.
    lock_file: Option<File>,
    /// The changes that a repair fetches again.
    changes: Vec<Change>,
    /// How often the folder has been replaced since it was first read.
    replacements: u32,
    has_discarded: bool,
    /// Whether the data being read is gone for good. All further reads must then fail.
    is_lost: bool,
    /// Why the refetched copy was discarded too. All further reads then fail.
    second_damage: Option<String>,
}

impl Reader {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Records which folder is being read, and counts a replacement if it has changed.
    pub(super) fn note_folder(&self, mirror: &Path) {
        let (is_replaced, mut state) = (self.is_replaced(mirror), self.state());
        state.replacements += u32::from(is_replaced);
        state.lock_file = File::open(mirror.join(LOCK_FILE)).ok();
    }

    pub(super) fn note_change(&self, change: Change) {
        let changes = &mut self.state().changes;
        changes.retain(|known| !known.has_same_commits(&change));
        changes.push(change);
    }

    /// Records a discard. Fails on this reader's second one, since fetching again has not helped.
    pub(super) fn note_discard(&self, why: String) -> Result<(), GitError> {
        let mut state = self.state();
        if !std::mem::replace(&mut state.has_discarded, true) {
            return Ok(());
        }
        Err(GitError::Damaged(state.second_damage.insert(why).clone()))
    }

    fn is_replaced(&self, mirror: &Path) -> bool {
        self.state().lock_file.as_ref().is_some_and(|file| !is_same_file(file, &mirror.join(LOCK_FILE)))
    }

    fn give_up(&self) -> GitError {
        self.state().is_lost = true;
        GitError::Discarded
    }
}

impl Git {
    /// Awaits `read`. If it fails because the mirror is damaged, repairs the mirror and retries.
    pub(super) async fn repairing<T, F: Future<Output = Result<T, GitError>>>(
        &self,
        read: impl Fn() -> F,
    ) -> Result<T, GitError> {
        loop {
            let replacements = self.replacements()?;
            match read().await {
                Err(error) => Box::pin(self.repair(replacements, error)).await?,
                output => return output,
            }
        }
    }

    /// Returns how often the mirror was replaced. Call it before a read, for [`repair`](Self::repair).
    pub(super) fn replacements(&self) -> Result<u32, GitError> {
        let Some(state) = self.reader().map(Reader::state) else { return Ok(0) };
        match &state.second_damage {
            Some(why) => Err(GitError::Damaged(why.clone())),
            None if state.is_lost => Err(GitError::Discarded),
            None => Ok(state.replacements),
        }
    }

    /// Repairs the mirror if needed. Returns `Ok` if the read that failed with `error` is worth retrying.
    pub(super) async fn repair(&self, replacements: u32, error: GitError) -> Result<(), GitError> {
        let (Some(reader), Some(mirror)) = (self.reader(), Mirror::of(self)) else { return Err(error) };
        if error.is_out_of_space() {
            return Err(GitError::NoSpace);
        }
        if !matches!(error, GitError::Failed(_) | GitError::Io(_)) {
            return Err(error);
        }
        let _repair = reader.repair.lock().await;
        if self.replacements()? != replacements {
            return Ok(());
        }
        if !reader.is_replaced(&mirror.directory) {
            // The new folder lacks objects that this reader had created, or had found in the old one.
            if replacements > 0 && matches!(error.symptom(), Some(Symptom::Incomplete | Symptom::Unknown)) {
                return Err(reader.give_up());
            }
            mirror.discard_if_damaged(reader, error).await?;
        }
        let changes = reader.state().changes.clone();
        // A mirror that was deleted outright, as after an uninstall, must not come back.
        if changes.is_empty() || !mirror.exists() {
            return Err(reader.give_up());
        }
        for change in &changes {
            match mirror.fetch(change).await {
                Ok(_) => {}
                Err(error @ GitError::Damaged(_)) => return Err(error),
                Err(error) => {
                    tracing::warn!("could not fill the discarded cache again: {error}");
                    return Err(reader.give_up());
                }
            }
        }
        Ok(())
    }
}

impl Mirror {
    /// Discards the mirror if it is damaged, and returns `error` if it is intact.
    async fn discard_if_damaged(&self, reader: &Reader, error: GitError) -> Result<(), GitError> {
        let is_silent = matches!(&error, GitError::Failed(message) if message.is_empty());
        // Most failures are just a missing file or commit, and those must not wait for the lock.
        if is_silent || self.damage(&error).await.is_none() {
            // The mirror may be intact only because another reader has repaired it since the read failed.
            return if reader.is_replaced(&self.directory) { Ok(()) } else { Err(error) };
        }
        let lock = self.lock().await?;
        if reader.is_replaced(&self.directory) {
            return Ok(());
        }
        match self.damage(&error).await {
            Some(why) => lock.discard(why).await,
            None => Err(error),
        }
    }

    /// Describes the damage that caused `error`, if there is any.
    pub(super) async fn damage(&self, error: &GitError) -> Option<String> {
        if error.reports_damage() { Some(error.to_string()) } else { damage::inspect(&self.directory).await }
    }
}
