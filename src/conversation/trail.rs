//! Follows a place from the commit in which it was named to the head, through renames, shifted lines
//! and edits.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use super::Thread;
use crate::finding::evidence::{self, Claim};
use crate::finding::{MAX_QUOTE_LEN, Place, Span};
use crate::repo::diff::{self, Edit, Side};
use crate::repo::{GitError, Sha, Snapshot};
use crate::util::text::clip;

pub(crate) struct PlaceTracker<'a> {
    snapshot: &'a Snapshot,
    renames: HashMap<Sha, HashMap<String, String>>,
    /// Old versions of files, by commit and old path. `None` if that version is unavailable.
    versions: HashMap<(Sha, String), Option<Version>>,
}

struct Version {
    text: String,
    /// The edits from this version to the head.
    edits: Vec<Edit>,
}

impl<'a> PlaceTracker<'a> {
    pub(crate) fn new(snapshot: &'a Snapshot) -> Self {
        Self { snapshot, renames: HashMap::new(), versions: HashMap::new() }
    }

    /// Returns where a thread is now, and the lines that it was started on. The lines come from git, as
    /// GitHub's excerpt can show part of a private key without the header that masking needs.
    pub(crate) async fn follow_thread(
        &mut self,
        thread: &Thread,
    ) -> Result<(Place, Option<String>), GitError> {
        let Thread { place, commit, span_now, .. } = thread;
        let path = self.path(commit.as_ref(), &place.path).await?;
        if let (Some(commit), Some(span @ Span { side: Side::New, .. })) = (commit, place.span)
            && let Some(version) = self.version(commit, &place.path, &path).await?
        {
            let lines =
                version.text.lines().take(span.end as usize).skip((span.start as usize).saturating_sub(1));
            let quote = clip(&lines.collect::<Vec<_>>().join("\n"), MAX_QUOTE_LEN);
            return Ok((self.follow(commit, place, Some(&quote)).await?, Some(quote)));
        }
        Ok((Place { path, span: *span_now }, None))
    }

    /// Returns where the place is at the head, or the whole file if its lines cannot be found.
    pub(crate) async fn follow(
        &mut self,
        commit: &Sha,
        place: &Place,
        quote: Option<&str>,
    ) -> Result<Place, GitError> {
        if *commit == self.snapshot.commits.head {
            return Ok(place.clone());
        }
        let (snapshot, path) = (self.snapshot, self.path(Some(commit), &place.path).await?);
        let Some(span) = place.span else { return Ok(Place { path, span: None }) };
        let edits = match span.side {
            Side::New => self.version(commit, &place.path, &path).await?.map(|version| &*version.edits),
            Side::Old => None,
        };
        let mapped = edits.and_then(|edits| map(span, edits));
        if let Some((span, Fate::Untouched)) = mapped {
            return Ok(Place { path, span: Some(span) });
        }
        // The lines may have moved unchanged. After a force-push, the quote may be all that is left.
        let guess = mapped.map_or(span, |(span, _)| span);
        let claim = Claim { path: &path, line: Some(guess.start), quote, replacement: None };
        let quoted = evidence::check(snapshot, claim).await?.ok().and_then(|evidence| evidence.place.span);
        let quoted = quoted.filter(|found| found.side == span.side && !is_old_twin(*found, edits));
        Ok(Place { path, span: quoted.or(mapped.map(|(span, _)| span)) })
    }

    async fn path(&mut self, commit: Option<&Sha>, old: &str) -> Result<String, GitError> {
        let Snapshot { tree, files, .. } = self.snapshot;
        let mut renamed = None;
        if !tree.contains(old) {
            renamed = files
                .iter()
                .find(|file| file.renamed_from.as_deref() == Some(old))
                .map(|file| file.path.clone());
            if let (None, Some(commit)) = (&renamed, commit) {
                let renames = match self.renames.entry(commit.clone()) {
                    Entry::Occupied(known) => known.into_mut(),
                    Entry::Vacant(unknown) => unknown.insert(tree.renames_since(commit).await?),
                };
                renamed = renames.get(old).cloned();
            }
        }
        Ok(renamed.unwrap_or_else(|| old.to_owned()))
    }

    async fn version(
        &mut self,
        commit: &Sha,
        old_path: &str,
        path: &str,
    ) -> Result<Option<&Version>, GitError> {
        let Snapshot { tree, commits, .. } = self.snapshot;
        let version = match self.versions.entry((commit.clone(), old_path.to_owned())) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(unknown) => {
                let (old, new) =
                    tokio::try_join!(tree.text_at(commit, old_path), tree.text_at(&commits.head, path))?;
                unknown.insert(old.map(|text| {
                    let edits = diff::edits(
                        text.lines().map(str::trim),
                        new.unwrap_or_default().lines().map(str::trim),
                    );
                    Version { text, edits }
                }))
            }
        };
        Ok(version.as_ref())
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Fate {
    Untouched,
    Edited,
}

/// Maps the span through the edits. Returns `None` if all of its lines were deleted.
fn map(span: Span, edits: &[Edit]) -> Option<(Span, Fate)> {
    // Edits use zero-based, half-open ranges.
    let (first, last) = (span.start.saturating_sub(1), span.end.saturating_sub(1));
    let now = |line: u32| match edits.iter().rfind(|edit| edit.before.start <= line) {
        Some(edit) if line < edit.before.end => edit.after.clone(),
        Some(edit) => line - edit.before.end + edit.after.end..line - edit.before.end + edit.after.end + 1,
        None => line..line + 1,
    };
    let (start, end) = (now(first).start + 1, now(last).end);
    let touched = edits.iter().any(|edit| edit.before.start <= last && first < edit.before.end);
    (start <= end)
        .then_some((Span { start, end, ..span }, if touched { Fate::Edited } else { Fate::Untouched }))
}

/// Whether no edit touches these lines, so that they only look like the ones that were edited.
fn is_old_twin(found: Span, edits: Option<&[Edit]>) -> bool {
    edits.is_some_and(|edits| {
        !edits.iter().any(|edit| edit.after.start < found.end && found.start <= edit.after.end)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::repo::fixture::Fixture;

    const CODE: &str = "def a(x):\n    return 1 / x\n\ndef b(y):\n    log(y)\n    return 1 / x\n\ndef c():\n    one()\n    two()\n    three()\n";

    /// Where line 2 of `a.py` is once the file has become `path` with this `code`.
    async fn after(path: &str, code: &str, commit_is_kept: bool) -> String {
        let repo = Fixture::new(&[]);
        let then = repo.change(&[("a.py", CODE)]).await.commits.head;
        repo.git(&["rm", "-q", "a.py"]);
        let now = repo.change(&[(path, code)]).await;
        let then = if commit_is_kept { then } else { "0".repeat(40).try_into().unwrap() };
        let place = Place { path: "a.py".into(), span: Some(Span::new_line(2)) };
        PlaceTracker::new(&now).follow(&then, &place, Some("    return 1 / x")).await.unwrap().to_string()
    }

    #[tokio::test]
    async fn follows_shifts_renames_and_edits() {
        let shifted = format!("import os\nimport re\nimport sys\n\n{CODE}");
        assert_eq!(after("a.py", &shifted, true).await, "a.py:6");
        assert_eq!(after("lib/b.py", &shifted, true).await, "lib/b.py:6");
        assert_eq!(after("lib/b.py", &shifted, false).await, "lib/b.py:6");
        assert_eq!(after("a.py", &CODE.replacen("1 / x", "2 / x", 1), true).await, "a.py:2");
    }

    #[tokio::test]
    async fn a_deleted_line_is_not_taken_for_its_twin() {
        assert_eq!(after("a.py", &CODE.replacen("    return 1 / x\n", "", 1), true).await, "a.py");
    }
}
