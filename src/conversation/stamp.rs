//! Digests of the code at the time of a comment, to tell later whether the code has changed.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::finding::Place;
use crate::repo::Snapshot;
use crate::repo::diff::Side;
use crate::util::text::digest;

/// How many lines around a place count too, as a fix is often a guard just above the faulty line.
const NEAR_LINES: usize = 3;

/// Two digests of the code. Neither covers line numbers, so a rebase changes neither.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Stamp {
    /// The digest of the lines at and around the place.
    pub near: String,
    /// The digest of the whole change.
    pub change: String,
}

impl Stamp {
    pub(crate) fn new(snapshot: &Snapshot, place: &Place) -> Self {
        let near = match (snapshot.file(&place.path).filter(|file| !file.hunks.is_empty()), place.span) {
            (Some(file), Some(span)) if span.side == Side::New => {
                let lines = file.after.text.lines().take(span.end as usize + NEAR_LINES);
                digest(lines.skip((span.start as usize).saturating_sub(NEAR_LINES + 1)).map(str::trim))
            }
            (Some(file), _) => file.digest(),
            (None, _) => digest(snapshot.tree.blob_id(&place.path)),
        };
        Self { near, change: snapshot.digest.clone() }
    }

    pub(super) fn read(text: &str) -> Option<Self> {
        text.split_once('.').map(|(near, change)| Self { near: near.into(), change: change.into() })
    }
}

impl fmt::Display for Stamp {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}.{}", self.near, self.change)
    }
}
