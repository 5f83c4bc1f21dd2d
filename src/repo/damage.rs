//! Distinguishes a damaged mirror or a full disk from git's other failures.
//!
//! `git fsck` is not used: it takes minutes on a large repository, and rejects many usable histories.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::LazyLock;

use regex::Regex;

use super::git::READ_TIMEOUT;
use super::{Git, GitError};

/// What git's message says of the objects that it read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Symptom {
    /// An object cannot be unpacked.
    Corrupt,
    /// An object is missing, although another refers to it.
    Incomplete,
    /// An object that was asked for is missing. It may never have been fetched.
    Unknown,
}

/// Each pattern is anchored to a line's start, since the rest can hold a path or a server's message.
static SYMPTOMS: LazyLock<[(Symptom, Regex); 3]> = LazyLock::new(|| {
    const CORRUPT: &str = "inflate: |(packed|loose) object \\w+ .*is corrupt|object file \\S+ is empty\
        |corrupt loose object|unable to unpack |failed to (read|validate|apply) delta|bad object header\
        |unknown object type \\d+ at offset|packfile \\S+ |(hash|sha1) mismatch |SHA1 COLLISION\
        |cannot read existing object|offset (beyond|before) end of ";
    const INCOMPLETE: &str = "(unable to|[Cc]ould not) read (tree |blob |source tree )?\\(?[0-9a-f]{40}\
        |git cat-file [0-9a-f]+: bad file|bad tree object |missing (blob|tree) object \
        |pack has \\d+ unresolved delta|\\S+ did not send all necessary objects";
    const UNKNOWN: &str = "bad object |not a tree object|invalid object \\d|Invalid revision range\
        |failed to unpack tree object";
    [(Symptom::Corrupt, CORRUPT), (Symptom::Incomplete, INCOMPLETE), (Symptom::Unknown, UNKNOWN)].map(
        |(symptom, words)| {
            (symptom, Regex::new(&format!("(?m)^(error|fatal): ({words})")).expect("it is valid"))
        },
    )
});

impl GitError {
    /// Builds git's usual error for a missing object, for commands that only print `missing` or `BAD`.
    pub(super) fn missing_object(id: &str) -> Self {
        Self::Failed(format!("fatal: unable to read {id}"))
    }

    pub(super) fn symptom(&self) -> Option<Symptom> {
        let (Self::Failed(message) | Self::Fetch(message)) = self else { return None };
        SYMPTOMS.iter().find(|(_, pattern)| pattern.is_match(message)).map(|(symptom, _)| *symptom)
    }

    /// Whether git says that the mirror's objects are damaged.
    pub(super) fn reports_damage(&self) -> bool {
        matches!(self.symptom(), Some(Symptom::Corrupt | Symptom::Incomplete))
    }

    pub(super) fn is_out_of_space(&self) -> bool {
        const ENDINGS: [&str; 3] = [": No space left on device", ": Disk quota exceeded", "Out of diskspace"];
        match self {
            Self::Failed(message) | Self::Fetch(message) => {
                let mut own = message.lines().filter(|line| !line.starts_with("remote:"));
                own.any(|line| ENDINGS.iter().any(|ending| line.ends_with(ending)))
            }
            error => matches!(error, Self::NoSpace | Self::DiskFull),
        }
    }
}

/// Describes any damage to the mirror's config, refs or pack files. It reads few objects, so it is quick. A
/// mirror that is being written can seem damaged.
pub(super) async fn inspect(mirror: &Path) -> Option<String> {
    if let Some(pack) = mismatched_pack(mirror) {
        return Some(format!("{pack} is truncated, or does not match its index"));
    }
    let mut refs = Git::objects_in(mirror).command(&["for-each-ref", "--format=%(objecttype)"]);
    // A mistake in the machine's own git settings is no damage to the mirror.
    refs.envs([("GIT_CONFIG_GLOBAL", "/dev/null"), ("GIT_CONFIG_NOSYSTEM", "1")]);
    let output = tokio::time::timeout(READ_TIMEOUT, refs.output()).await.ok()?.ok()?;
    // Git only warns about a broken ref, so stderr is checked and not the exit code.
    let message = String::from_utf8_lossy(&output.stderr);
    let is_complaint = |line: &&str| {
        (line.starts_with("fatal: ") && !line.contains("Out of memory"))
            || line.starts_with("warning: ignoring broken ref")
    };
    message.lines().find(is_complaint).filter(|_| output.status.code().is_some()).map(str::to_owned)
}

/// Finds a pack whose final checksum differs from the copy in its index, just before the index's own.
fn mismatched_pack(mirror: &Path) -> Option<String> {
    const CHECKSUM_BYTES: usize = 20;
    let checksum = |path: &Path, from_end: u64| -> io::Result<[u8; CHECKSUM_BYTES]> {
        let (file, mut bytes) = (File::open(path)?, [0; CHECKSUM_BYTES]);
        let start = file.metadata()?.len().checked_sub(from_end * CHECKSUM_BYTES as u64);
        file.read_exact_at(&mut bytes, start.ok_or(ErrorKind::UnexpectedEof)?)?;
        Ok(bytes)
    };
    let is_mismatched = |index: &Path| match [checksum(index, 2), checksum(&index.with_extension("pack"), 1)]
    {
        [Ok(named), Ok(own)] => named != own,
        // Other errors, such as running out of file descriptors, are not damage.
        [Err(error), _] | [_, Err(error)] => {
            matches!(error.kind(), ErrorKind::UnexpectedEof | ErrorKind::NotFound)
        }
    };
    let files = std::fs::read_dir(mirror.join("objects/pack")).ok()?.flatten().map(|entry| entry.path());
    let index =
        files.filter(|path| path.extension().is_some_and(|it| it == "idx")).find(|it| is_mismatched(it))?;
    Some(index.with_extension("pack").file_name()?.display().to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_or_a_servers_words_are_not_taken_for_a_fault_of_ours() {
        let id = "a".repeat(40);
        for (message, is_damage, is_space) in [
            (
                &*format!("fatal: packed object {id} (stored in ./objects/pack/a.pack) is corrupt"),
                true,
                false,
            ),
            (&format!("fatal: unable to read tree ({id})"), true, false),
            ("fatal: write error: No space left on device\nfatal: index-pack failed", false, true),
            (&format!("fatal: bad object {id}"), false, false),
            ("fatal: path 'error: inflate: No space left on device' does not exist in 'HEAD'", false, false),
            ("remote: error: inflate: data stream error\nfatal: early EOF", false, false),
            ("remote: fatal: write error: No space left on device", false, false),
        ] {
            let error = GitError::Fetch(message.into());
            assert_eq!((error.reports_damage(), error.is_out_of_space()), (is_damage, is_space), "{message}");
        }
    }
}
