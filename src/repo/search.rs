//! Searching the text of a commit.

use std::ops::ControlFlow;

use regex::Regex;

use super::encoding::decode;
use super::objects::Blobs;
use super::tree::LARGEST_READ_BYTES;
use super::{GitError, Hit, Tree};
use crate::secrets::{self, MASK};

impl Tree {
    /// The first `limit` lines that match, in the files that `wanted` accepts. The pattern must be
    /// in multi-line mode.
    pub(crate) async fn search(
        &self,
        pattern: &Regex,
        wanted: impl Fn(&str) -> bool,
        limit: usize,
    ) -> Result<Vec<Hit>, GitError> {
        let mut hits = Vec::new();
        self.visit_matching(pattern, wanted, |path, text| {
            // Whether a masked line is found must not depend on what the mask hides.
            let found =
                text.lines().zip(1..).filter(|(text, _)| pattern.is_match(text) && !text.contains(MASK));
            let found = found.map(|(text, line)| Hit { path: path.to_owned(), line, text: text.to_owned() });
            hits.extend(found.take(limit - hits.len()));
            if hits.len() < limit { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })
        .await?;
        Ok(hits)
    }

    /// Hands `visit` the path and masked text of each wanted file that holds a match, in path order.
    pub(super) async fn visit_matching(
        &self,
        pattern: &Regex,
        wanted: impl Fn(&str) -> bool,
        mut visit: impl FnMut(&str, String) -> ControlFlow<()>,
    ) -> Result<(), GitError> {
        let files: Vec<_> = self
            .blobs
            .iter()
            .filter(|(path, blob)| blob.size <= LARGEST_READ_BYTES && wanted(path))
            .collect();
        let mut blobs = Blobs::request(&self.git, files.iter().map(|(_, blob)| blob.id.as_str()))?;
        for (path, _) in files {
            let blob = blobs.next().await?;
            if let Some(text) = decode(&blob).filter(|text| pattern.is_match(text))
                && visit(path, secrets::mask(&text)).is_break()
            {
                break;
            }
        }
        Ok(())
    }
}
