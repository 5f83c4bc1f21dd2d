//! The edits so far, and the rules that the program holds each to.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use regex::Regex;

use crate::checks;
use crate::finding::Finding;
use crate::repo::splice::{self, Splice};
use crate::repo::{ChangeKind, ChangedFile, Content, Edits, GitError, Snapshot};
use crate::report::fix::{FixReport, Left};
use crate::secrets::{self, MASK};

/// Workflows run beside the repository's secrets, and settings decide what Conclave does.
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
pub(super) struct Replacement<'a> {
    pub path: &'a str,
    pub line: Option<u32>,
    pub old: &'a str,
    pub new: &'a str,
}

/// Each reads as the end of "an edit was refused:".
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(super) enum Refusal {
    #[error("Conclave never edits workflows or its own settings")]
    Protected,
    #[error("the file is not a text file that the change adds or edits")]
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

#[derive(Clone)]
pub(super) struct Draft<'a> {
    pub snapshot: &'a Snapshot,
    pub edits: Edits,
    fixed: Vec<Finding>,
    left: Vec<Left>,
    /// The stored bytes of files that are not UTF-8.
    legacy: BTreeMap<&'a str, Vec<u8>>,
}

impl<'a> Draft<'a> {
    pub(super) fn new(snapshot: &'a Snapshot) -> Self {
        Self { snapshot, edits: Edits::new(), fixed: Vec::new(), left: Vec::new(), legacy: BTreeMap::new() }
    }

    pub(super) fn leave(&mut self, finding: &Finding, reason: &str) {
        self.left.push(Left { finding: finding.clone(), reason: reason.to_owned() });
    }

    /// Makes the edits that the findings bring with them. Returns those that need theirs written.
    pub(super) async fn take_replacements<'f>(
        &mut self,
        findings: &'f [Finding],
    ) -> Result<Vec<&'f Finding>, GitError> {
        for file in self.snapshot.files.iter().filter(|file| !file.is_utf8 && editable(file).is_ok()) {
            self.legacy.insert(&file.path, self.snapshot.tree.unmasked(&file.path).await?);
        }
        let mut unwritten = Vec::new();
        for finding in findings {
            let place = &finding.place;
            let is_alone = findings.iter().filter(|other| other.place.overlaps(place)).count() == 1;
            if is_protected(&place.path) {
                self.leave(finding, &format!("{}.", Refusal::Protected));
            } else if checks::is_leak(finding) {
                self.leave(
                    finding,
                    "A credential has to be revoked; taking it out of the file would only hide it.",
                );
            } else if !is_alone
                || self.own_replacement(finding).is_none_or(|own| self.add(finding, &[own]).is_err())
            {
                unwritten.push(finding);
            }
        }
        Ok(unwritten)
    }

    /// If its lines are still just as they were quoted.
    fn own_replacement<'f>(&self, finding: &'f Finding) -> Option<Replacement<'f>> {
        let (path, span, old) = (&finding.place.path, finding.place.span?, finding.quote.as_deref()?);
        let lines = self
            .snapshot
            .file(path)?
            .after
            .text
            .lines()
            .take(span.end as usize)
            .skip(span.start as usize - 1);
        lines.eq(old.lines()).then_some(Replacement {
            path,
            line: Some(span.start),
            old,
            new: finding.replacement.as_deref()?,
        })
    }

    /// Makes all of a finding's edits, or none.
    pub(super) fn add(&mut self, finding: &Finding, replacements: &[Replacement<'_>]) -> Result<(), Refusal> {
        let mut edits = self.edits.clone();
        for replacement in replacements {
            let path = replacement.path.trim_start_matches("./");
            let file = self.snapshot.file(path).ok_or(if is_protected(path) {
                Refusal::Protected
            } else {
                Refusal::File
            })?;
            let made = edits.entry(file.path.clone()).or_default();
            for splice in splices(editable(file)?, replacement)? {
                match made.iter().find(|other| other.collides_with(&splice)) {
                    Some(other) if *other == splice => {}
                    Some(_) => return Err(Refusal::Collides),
                    None => made.push(splice),
                }
            }
            if self.legacy.get(path).is_some_and(|bytes| splice::apply(bytes, made).is_none()) {
                return Err(Refusal::Encoding);
            }
        }
        self.edits = edits;
        self.fixed.push(finding.clone());
        Ok(())
    }

    pub(super) fn into_report(mut self) -> FixReport {
        self.fixed.sort_by_key(|finding| finding.number);
        self.left.sort_by_key(|left| left.finding.number);
        FixReport::new(self.snapshot.commits.head.clone(), self.fixed, self.left, self.edits)
    }
}

fn is_protected(path: &str) -> bool {
    let path = path.to_lowercase();
    PROTECTED.iter().any(|start| path.starts_with(start)) || path.rsplit('/').next() == Some(PROTECTED_NAME)
}

fn editable(file: &ChangedFile) -> Result<&ChangedFile, Refusal> {
    match file.content {
        _ if is_protected(&file.path) => Err(Refusal::Protected),
        // Such a name may stand for bytes that are not UTF-8.
        _ if file.path.contains('\\') => Err(Refusal::File),
        Content::Text if file.kind != ChangeKind::Deleted && !file.hunks.is_empty() => Ok(file),
        _ => Err(Refusal::File),
    }
}

/// Only the lines that really differ, so that the others keep their bytes.
fn splices(
    file: &ChangedFile,
    Replacement { line, old, new, .. }: &Replacement<'_>,
) -> Result<Vec<Splice>, Refusal> {
    let text = String::from_iter(file.after.text.lines().flat_map(|line| [line, "\n"]));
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
    splices.iter().try_for_each(|splice| check(file, splice))?;
    if splices.is_empty() { Err(Refusal::Idle) } else { Ok(splices) }
}

/// Whether a fix may make this splice.
pub(super) fn check(file: &ChangedFile, Splice { range, lines }: &Splice) -> Result<(), Refusal> {
    let (new, mut old) = (lines.join("\n"), file.after.text.lines().take(range.end).skip(range.start));
    if new.contains(MASK) || secrets::mask(&new) != new || old.any(|line| line.contains(MASK)) {
        return Err(Refusal::Secret);
    }
    if new.contains(char::REPLACEMENT_CHARACTER) {
        return Err(Refusal::Encoding);
    }
    let is_in_hunk = file.hunks.iter().any(|hunk| {
        let numbers = || hunk.lines.iter().filter_map(|line| Some(line.new? as usize));
        numbers()
            .next()
            .zip(numbers().next_back())
            .is_some_and(|(first, last)| first - 1 <= range.start && range.end <= last)
    });
    let adds_import =
        range.is_empty() && !new.trim().is_empty() && lines.iter().all(|line| IMPORT.is_match(line));
    if is_in_hunk || adds_import { Ok(()) } else { Err(Refusal::Outside) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::finding::tests::finding;
    use crate::repo::fixture::Fixture;
    use crate::secrets::tests::github_token;

    const OLD: &str = "import a\nTOP = 1\n\n\n\n\ndef f():\n    pass\n";

    async fn edited(edits: &[(&str, u32, &str, &str)]) -> Result<String, Refusal> {
        let new = format!("{OLD}    log(x)\n    run(x)\n    log(x)\n    key = '{}'\n", github_token());
        let files =
            [("a.py", &*new), (".github/workflows/ci.yml", "on: push\n"), ("ops/conclave.toml", "a = 1\n")];
        let repo = Fixture::new(&[("a.py", OLD), ("b.py", "pass\n")]);
        let snapshot = repo.change(&files).await;
        let mut draft = Draft::new(&snapshot);
        for &(path, line, old, new) in edits {
            draft.add(&finding("", 1, ""), &[Replacement { path, line: Some(line), old, new }])?;
        }
        let revision = snapshot.tree.revise(&draft.edits).await.unwrap();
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
