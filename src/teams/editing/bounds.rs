//! Where a fix may edit, and the rules that each edit must pass.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::LazyLock;

use regex::Regex;

use crate::repo::splice::{self, Splice};
use crate::repo::{ChangeKind, ChangedFile, Content, Edits, GitError, Snapshot, Tree};
use crate::secrets::{self, MASK};

/// How many lines from an edit a formatter may change, where there is no diff to set the bounds.
const NEARBY_LINES: usize = 3;
const MAX_PATH_LEN: usize = 250;

/// Path prefixes that are never edited: workflows can read secrets, and settings control Conclave.
const PROTECTED: &[&str] = &[".github/workflows/", ".github/actions/", ".github/conclave"];
const PROTECTED_NAME: &str = "conclave.toml";

static IMPORT: LazyLock<Regex> = LazyLock::new(|| {
    let forms = [
        r"(use|using|import) [\w.:{}*, ]+;?",
        r"from [\w.]+ import [\w, ]+",
        r#"import [\w{}*, $]*["'][^"';]+["'];?"#,
        r#"(const|let|var) [\w{}, $]+ = require\(["'][^"';]+["']\);?"#,
        r#"require(_relative)? ["'][\w./-]+["']"#,
        r#"#include [<"][\w./-]+[>"]"#,
        // An entry of Go's import list.
        r#""[\w./-]+""#,
    ];
    Regex::new(&format!(r"^\s*({})?\s*$", forms.join("|"))).expect("fixed and valid")
});

/// An exact replacement, as a model or a finding gives it.
#[derive(Clone, Copy)]
pub(crate) struct Replacement<'a> {
    pub path: &'a str,
    pub line: Option<u32>,
    pub old: &'a str,
    pub new: &'a str,
}

/// Why an edit was refused. Each message is worded to follow "an edit was refused:".
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("Conclave never edits workflows or its own settings")]
    Protected,
    #[error("it is not to a text file that this fix may edit")]
    File,
    #[error("the text to replace is not in the file")]
    Missing,
    #[error("the text to replace stands in several places, and at none of them on the given line")]
    Ambiguous,
    #[error("it changes nothing")]
    Idle,
    #[error("it is outside the code that the change touched")]
    Outside,
    #[error("it changes the same lines as another edit")]
    Collides,
    #[error("the lines hold a credential")]
    Secret,
    #[error("the file's encoding cannot hold the new text")]
    Encoding,
}

/// The files that may be edited.
pub(crate) struct Bounds(BTreeMap<String, EditableFile>);

pub(super) struct EditableFile {
    /// The file's text, with secrets masked.
    pub text: String,
    /// The stored bytes, if they are not UTF-8.
    pub legacy: Option<Vec<u8>>,
    /// The ranges within which an edit must stay, as zero-based positions between lines.
    open: Vec<RangeInclusive<usize>>,
}

impl Bounds {
    /// Allows edits within the hunks of a change.
    pub(crate) async fn of_change(snapshot: &Snapshot) -> Result<Self, GitError> {
        let mut pages = BTreeMap::new();
        let is_text = |file: &&ChangedFile| {
            file.content == Content::Text && file.kind != ChangeKind::Deleted && !file.hunks.is_empty()
        };
        for file in snapshot.files.iter().filter(is_text) {
            let open = file.hunks.iter().filter_map(|hunk| {
                let numbers = || hunk.lines.iter().filter_map(|line| Some(line.new? as usize));
                Some(numbers().next()? - 1..=numbers().next_back()?)
            });
            let legacy = if file.is_utf8 { None } else { Some(snapshot.tree.unmasked(&file.path).await?) };
            pages.insert(
                file.path.clone(),
                EditableFile { text: file.after.text.clone(), legacy, open: open.collect() },
            );
        }
        Ok(Self(pages))
    }

    /// Allows edits anywhere in those of the files that exist.
    pub(crate) async fn of_files(tree: &Tree, paths: &[String]) -> Result<Self, GitError> {
        Self::of_paths(tree, Vec::from_iter(paths.iter().filter(|path| tree.contains(path)))).await
    }

    /// Allows edits anywhere in the files, including those that do not exist yet.
    pub(crate) async fn of_paths(tree: &Tree, paths: Vec<&String>) -> Result<Self, GitError> {
        Self::read(tree, paths.into_iter().map(|path| (path, vec![0..=usize::MAX])).collect()).await
    }

    /// Checks that these splices, taken as all of the file's edits, are allowed.
    pub(crate) fn check(&self, path: &str, splices: &[Splice]) -> Result<(), Refusal> {
        let page = self.page(path)?;
        splices.iter().try_for_each(|splice| page.check(splice))?;
        if page.legacy.as_ref().is_some_and(|bytes| splice::apply(bytes, splices).is_none()) {
            return Err(Refusal::Encoding);
        }
        Ok(())
    }

    /// Allows edits at and near the lines of existing edits.
    pub(crate) async fn around(tree: &Tree, edits: &Edits) -> Result<Self, GitError> {
        let around = |splice: &Splice| {
            splice.range.start.saturating_sub(NEARBY_LINES)..=splice.range.end + NEARBY_LINES
        };
        Self::read(
            tree,
            edits.iter().map(|(path, splices)| (path, splices.iter().map(around).collect())).collect(),
        )
        .await
    }

    async fn read(tree: &Tree, files: Vec<(&String, Vec<RangeInclusive<usize>>)>) -> Result<Self, GitError> {
        let mut pages = BTreeMap::new();
        for (path, open) in files.into_iter().filter(|(path, _)| !tree.is_link(path)) {
            let text = if tree.contains(path) { tree.text_if_any(path).await? } else { Some(String::new()) };
            let Some(text) = text else { continue };
            let legacy = Some(tree.unmasked(path).await?).filter(|bytes| str::from_utf8(bytes).is_err());
            pages.insert(path.clone(), EditableFile { text, legacy, open });
        }
        Ok(Self(pages))
    }

    pub(super) fn page(&self, path: &str) -> Result<&EditableFile, Refusal> {
        if is_protected(path) {
            return Err(Refusal::Protected);
        }
        // A backslash in a path may be the escape of bytes that are not UTF-8.
        self.0.get(path).filter(|_| !path.contains('\\')).ok_or(Refusal::File)
    }

    /// Returns `edits` with all of the replacements added.
    pub(crate) fn place(&self, edits: &Edits, replacements: &[Replacement<'_>]) -> Result<Edits, Refusal> {
        let mut edits = edits.clone();
        for replacement in replacements {
            let path = replacement.path.trim_start_matches("./");
            let (page, made) = (self.page(path)?, edits.entry(path.to_owned()).or_default());
            for splice in splices(page, replacement)? {
                match made.iter().find(|other| other.collides_with(&splice)) {
                    Some(other) if *other == splice => {}
                    Some(_) => return Err(Refusal::Collides),
                    None => made.push(splice),
                }
            }
            self.check(path, made)?;
        }
        Ok(edits)
    }
}

pub(crate) fn is_protected(path: &str) -> bool {
    let path = path.to_lowercase();
    PROTECTED.iter().any(|start| path.starts_with(start)) || path.rsplit('/').next() == Some(PROTECTED_NAME)
}

/// Whether git could store a regular file at `path`, and check it out on any system.
pub(crate) fn can_be_a_file(tree: &Tree, path: &str) -> bool {
    let is_name = |name: &str| {
        let bare = name.trim_end_matches(['.', ' ']).to_lowercase();
        !matches!(bare.as_str(), "" | ".git" | "git~1" | ".gitmodules")
            && !name.contains(|it: char| it.is_control() || it == '\\')
    };
    let is_taken =
        !tree.list(path).is_empty() || path.match_indices('/').any(|(at, _)| tree.contains(&path[..at]));
    path.len() <= MAX_PATH_LEN && path.split('/').all(is_name) && !is_taken && !tree.is_link(path)
}

/// Turns a replacement into splices of only the lines that differ, so that the others keep their bytes.
fn splices(
    page: &EditableFile,
    Replacement { line, old, new, .. }: &Replacement<'_>,
) -> Result<Vec<Splice>, Refusal> {
    let text = String::from_iter(page.text.lines().flat_map(|line| [line, "\n"]));
    let [old, new] = [old, new].map(|code| code.replace("\r\n", "\n").trim_end_matches('\n').to_owned());
    let line_at = |offset: usize| text[..offset].matches('\n').count();
    let found = Vec::from_iter(text.match_indices(&old).map(|(at, _)| at).filter(|_| !old.trim().is_empty()));
    let start = match found[..] {
        [] => return Err(Refusal::Missing),
        [only] => only,
        _ => match Vec::from_iter(found.iter().filter(|at| Some(line_at(**at) as u32 + 1) == *line))[..] {
            [only] => *only,
            _ => return Err(Refusal::Ambiguous),
        },
    };
    let end = start + old.len();
    let before = text[..start].rsplit('\n').next().unwrap_or_default();
    let after = text[end..].split('\n').next().unwrap_or_default();
    let (old, replaced) = (format!("{before}{old}{after}"), format!("{before}{new}{after}"));
    let is_deletion = new.is_empty() && replaced.trim().is_empty();
    let new_lines = if is_deletion { Vec::new() } else { Vec::from_iter(replaced.split('\n')) };
    let splices = Splice::between(&Vec::from_iter(old.split('\n')), &new_lines, line_at(start));
    splices.iter().try_for_each(|splice| page.check(splice))?;
    if splices.is_empty() { Err(Refusal::Idle) } else { Ok(splices) }
}

impl EditableFile {
    /// Checks that a fix may make this splice.
    pub(super) fn check(&self, Splice { range, lines }: &Splice) -> Result<(), Refusal> {
        let (new, mut old) = (lines.join("\n"), self.text.lines().take(range.end).skip(range.start));
        if new.contains(MASK) || secrets::mask(&new) != new || old.any(|line| line.contains(MASK)) {
            return Err(Refusal::Secret);
        }
        if new.contains(char::REPLACEMENT_CHARACTER) {
            return Err(Refusal::Encoding);
        }
        let is_open = self.open.iter().any(|open| open.contains(&range.start) && open.contains(&range.end));
        let adds_import =
            range.is_empty() && !new.trim().is_empty() && lines.iter().all(|line| IMPORT.is_match(line));
        if is_open || adds_import { Ok(()) } else { Err(Refusal::Outside) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::repo::fixture::Fixture;
    use crate::secrets::tests::github_token;

    const OLD: &str = "import a\nTOP = 1\n\n\n\n\ndef f():\n    pass\n";

    async fn edited(edits: &[(&str, u32, &str, &str)]) -> Result<String, Refusal> {
        let new = format!("{OLD}    log(x)\n    run(x)\n    log(x)\n    key = '{}'\n", github_token());
        let files =
            [("a.py", &*new), (".github/workflows/ci.yml", "on: push\n"), ("ops/conclave.toml", "a = 1\n")];
        let repo = Fixture::new(&[("a.py", OLD), ("b.py", "pass\n")]);
        let snapshot = repo.change(&files).await;
        let (bounds, mut made) = (Bounds::of_change(&snapshot).await.unwrap(), Edits::new());
        for &(path, line, old, new) in edits {
            made = bounds.place(&made, &[Replacement { path, line: Some(line), old, new }])?;
        }
        let revision = snapshot.tree.revise(&made).await.unwrap();
        let changed = revision.snapshot.files[0].lines().filter(|line| line.sign() != " ");
        Ok(changed
            .map(|line| format!("{}{}{};", line.new.or(line.old).unwrap(), line.sign(), line.text))
            .collect())
    }

    #[tokio::test]
    async fn makes_exact_edits() {
        for (edits, expected) in [
            (&[("a.py", 1, "run(x)", "run(y)")][..], "10-    run(x);10+    run(y);"),
            (&[("./a.py", 11, "log(x)", "")], "11-    log(x);"),
            (&[("a.py", 1, "import a", "import a\r\nfrom b import c\r\n")], "2+from b import c;"),
            (
                &[("a.py", 10, "run", "go"), ("a.py", 9, "log(x)\n    run", "log(x)\n    go")],
                "10-    run(x);10+    go(x);",
            ),
        ] {
            assert_eq!(edited(edits).await.as_deref(), Ok(expected));
        }
    }

    #[tokio::test]
    async fn refuses_every_other() {
        for (edits, refusal) in [
            (&[(".github/workflows/ci.yml", 1, "push", "pull")][..], Refusal::Protected),
            (&[(".github/conclave.yml", 1, "a", "b")], Refusal::Protected),
            (&[("ops/conclave.toml", 1, "1", "2")], Refusal::Protected),
            (&[("b.py", 1, "pass", "fail")], Refusal::File),
            (&[("a.py", 10, "walk(x)", "go(x)")], Refusal::Missing),
            (&[("a.py", 10, "", "go(x)")], Refusal::Missing),
            (&[("a.py", 10, "log(x)", "go(x)")], Refusal::Ambiguous),
            (&[("a.py", 10, "run", "run")], Refusal::Idle),
            (&[("a.py", 2, "TOP = 1", "TOP = 2")], Refusal::Outside),
            (&[("a.py", 1, "import a", "import a\nimport os; os.abort()")], Refusal::Outside),
            (&[("a.py", 10, "run", "go"), ("a.py", 10, "run(x)", "run(y)")], Refusal::Collides),
            (&[("a.py", 12, "key =", "token =")], Refusal::Secret),
        ] {
            assert_eq!(edited(edits).await, Err(refusal), "{edits:?}");
        }
    }
}
