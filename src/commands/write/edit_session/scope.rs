//! Which files an implementer may edit. An entry is a file, a folder or a glob.

use globset::GlobBuilder;

use crate::teams::editing::bounds::is_protected;
use crate::util::text::{clip, one_line};

/// `[` is not a wildcard here, because frameworks use it in file names.
const WILDCARDS: [char; 3] = ['*', '?', '{'];

#[derive(Debug, Clone, Default)]
pub(crate) struct EditScope {
    /// The entries that the implementer may edit. An empty list allows any file.
    pub own: Vec<String>,
    /// Files that the implementer may only ask the lead to edit.
    pub shared: Vec<String>,
    /// Read-only files: the plan or the backlog.
    pub closed: Vec<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum EditRight {
    Edit,
    Request,
}

impl EditScope {
    /// Returns the implementer's right to `path`, or a message for the model that says why it has none.
    pub(crate) fn right_to(&self, path: &str) -> Result<EditRight, String> {
        let name = clip(&one_line(path), 200);
        match path {
            _ if is_protected(path) => {
                Err(format!("{name} is a workflow or a setting, which Conclave never edits."))
            }
            _ if self.closed.iter().any(|it| it.eq_ignore_ascii_case(path)) => {
                Err(format!("{name} is read-only."))
            }
            _ if self.shared.iter().any(|it| it == path) => Ok(EditRight::Request),
            _ if self.own.is_empty() || self.own.iter().any(|entry| covers(entry, path)) => {
                Ok(EditRight::Edit)
            }
            _ => Err(format!(
                "{name} is outside your scope. If the work cannot be done without it, say so in `obstacle`."
            )),
        }
    }
}

pub(crate) fn covers(entry: &str, path: &str) -> bool {
    let folder = entry.trim_end_matches('/');
    if path.strip_prefix(folder).is_some_and(|rest| rest.is_empty() || rest.starts_with('/')) {
        return true;
    }
    let glob = if entry.ends_with('/') { format!("{entry}**") } else { entry.to_owned() };
    entry.contains(WILDCARDS)
        && GlobBuilder::new(&glob)
            .literal_separator(true)
            .build()
            .is_ok_and(|it| it.compile_matcher().is_match(path))
}

/// Whether a file could match both entries, also on a case-insensitive file system. True if in doubt.
pub(crate) fn overlap(one: &str, other: &str) -> bool {
    let (one, other) = (one.to_lowercase(), other.to_lowercase());
    // The prefix of every path that an entry covers.
    let start = |entry: &str| match entry.find(WILDCARDS) {
        Some(at) => entry[..at].to_owned(),
        None => format!("{}/", entry.trim_end_matches('/')),
    };
    let is_file = |entry: &str| {
        !entry.contains(WILDCARDS) && entry.rsplit('/').next().is_some_and(|name| name.contains('.'))
    };
    let is_missed = |glob: &str, file: &str| {
        // A name with a dot may be a folder, but only a glob that goes deeper could match inside it.
        let may_enter = glob.contains("**")
            || glob.contains('{')
            || glob.matches('/').count() > file.matches('/').count();
        glob.contains(WILDCARDS) && is_file(file) && !may_enter && !covers(glob, file)
    };
    let (first, second) = (start(&one), start(&other));
    (first.starts_with(&second) || second.starts_with(&first))
        && !is_missed(&one, &other)
        && !is_missed(&other, &one)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_scope_has_its_files_folders_and_globs_and_never_a_workflow_or_the_plan() {
        let own = ["src/a.rs", "docs", "app/[id].tsx", "tests/*.rs", ".github/"].map(String::from).into();
        let scope =
            EditScope { own, shared: vec!["docs/index.js".into()], closed: vec!["docs/plan.md".into()] };
        for path in ["src/a.rs", "docs/a/b.md", "app/[id].tsx", "tests/a.rs"] {
            assert_eq!(scope.right_to(path), Ok(EditRight::Edit), "{path}");
        }
        for path in [
            "src/a.rs2",
            "docs2/a.md",
            "app/i.tsx",
            "tests/a/b.rs",
            "docs/PLAN.md",
            ".github/workflows/a.yml",
        ] {
            assert!(scope.right_to(path).is_err(), "{path}");
        }
        assert_eq!(scope.right_to("docs/index.js"), Ok(EditRight::Request));
    }

    #[test]
    fn entries_overlap_unless_they_cannot() {
        for (one, other) in
            [("src/A.rs", "src/a.rs"), ("src", "src/a.rs"), ("src/*.rs", "src/a.rs"), ("**/*.rs", "src/")]
        {
            assert!(overlap(one, other) && overlap(other, one), "{one}, {other}");
        }
        for (one, other) in
            [("src/a.rs", "src/a.rs2"), ("src", "src2/a"), ("src/*.rs", "src/a.md"), ("a/*", "b/*")]
        {
            assert!(!overlap(one, other) && !overlap(other, one), "{one}, {other}");
        }
    }
}
