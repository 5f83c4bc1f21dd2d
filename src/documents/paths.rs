//! Extracts file paths from text that people wrote.

use std::sync::LazyLock;

use regex::Regex;

use super::markdown::pattern;
use crate::repo::Tree;

/// Matches a remark in parentheses, or a link's target.
static REMARK: LazyLock<Regex> = LazyLock::new(|| pattern(r"(?:^|\s)\([^)]*\)(?:[\s,;.]|$)|\]\([^)]*\)"));
static DESCRIPTION: LazyLock<Regex> = LazyLock::new(|| pattern(r"\s[-–—#]+\s|[—|]|:\s"));
static WORD: LazyLock<Regex> = LazyLock::new(|| pattern(r"`([^`]+)`|((?:\{[^}\s]*\}|[^\s,;`])+)"));
static LINE_NUMBER: LazyLock<Regex> = LazyLock::new(|| pattern(r"(?::|#L)\d[\dL:,–-]*$|::.*"));
static FILE_NAME: LazyLock<Regex> = LazyLock::new(|| {
    pattern(r"/|\.[\w*{]|^(?i:(?:make|docker|just|gem|rake|proc)file|readme|licen[sc]e|changelog)$")
});
static LINK: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"\[`?([^\]`]+)`?\]\((?:\.{1,2}/)*([^)#\s]+)[^)]*\)"));
/// Matches the rest of a line from where it starts to name files that must not be edited.
static EXCLUSION: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r"(?i)(?:^|[\s*])(?:(?:except|but not|do not|don['’]t)[\s:*]|(?:for )?reference\W*:|read[- ]only\W*:).*",
    )
});
static ONLY_TO_READ: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r"(?i)(?:`[^`]+`|[^\s,]+)\s*\((?:read[- ]only|(?:for )?reference(?: only)?|unchanged)(?:[,;:][^)]*)?\)(?:\s*[-–—:]\s.*)?",
    )
});
/// Matches the start of an absolute path on someone's machine, after its leading slash is removed.
static MACHINE: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"^(?:[A-Za-z]:|home|Users|root|tmp|var|mnt|opt|srv|work(?:spaces?)?)/"));
const NOTHING: [&str; 9] = ["none", "n/a", "tbd", "nothing", "e.g", "i.e", "and/or", "file", "path"];

/// Returns the files, folders and globs listed in the value of a field such as `Files:`.
pub(super) fn listed(value: &str) -> Vec<String> {
    // A link's text may be only the end of its path.
    let value = LINK.replace_all(value, |parts: &regex::Captures<'_>| {
        let (words, target) = (tidy(&parts[1]), &parts[2]);
        format!(
            "`{}`",
            if !target.contains("://") && (target.ends_with(&words) || !FILE_NAME.is_match(&words)) {
                target
            } else {
                &words
            }
        )
    });
    let items = value.split(';').enumerate().filter(|(at, item)| *at == 0 || starts_with_one(item));
    items.flat_map(|(_, item)| first_listed(&ONLY_TO_READ.replace_all(item, ""))).collect()
}

/// Whether the first or second word of a text looks like a path, as in an item of a file list.
pub(super) fn starts_with_one(text: &str) -> bool {
    text.split_whitespace().take(2).any(|word| FILE_NAME.is_match(&tidy(word)) || word.starts_with('`'))
}

/// Makes `path` relative to the repository, if `text` gives it as an absolute path on its author's machine.
pub(crate) fn within<'a>(tree: &Tree, path: &'a str, text: &str) -> &'a str {
    let is_absolute = path.contains(':')
        || text.match_indices(&format!("/{path}")).any(|(at, _)| !text[..at].ends_with('.'));
    let is_in_tree = |path: &&str| {
        path.split('/').next().is_some_and(|first| tree.contains(first) || !tree.list(first).is_empty())
    };
    let mut ends = path.match_indices('/').map(|(at, _)| &path[at + 1..]).filter(|end| !end.is_empty());
    if is_absolute && MACHINE.is_match(path) && !is_in_tree(&path) {
        ends.find(is_in_tree).unwrap_or(path)
    } else {
        path
    }
}

fn first_listed(value: &str) -> Vec<String> {
    let value = REMARK.replace_all(value, ", ");
    let (value, mut paths) = (EXCLUSION.replace(&value, ""), Vec::new());
    // Text after a path and a dash is a description. Text before the path may be a label such as "Create:".
    for part in DESCRIPTION.split(&value) {
        let words = Vec::from_iter(WORD.captures_iter(part));
        let is_quoted = words.iter().any(|word| word.get(1).is_some());
        let is_list = part.split([',', ';']).all(|item| item.split_whitespace().count() <= 1);
        let is_last = value.ends_with(part);
        for word in words {
            let path = tidy(word.get(1).or(word.get(2)).map_or("", |it| it.as_str()));
            let is_path = FILE_NAME.is_match(&path) || (is_list && (is_quoted || is_last));
            if is_path
                && path.contains(|it: char| it.is_alphanumeric() || it == '*')
                && !NOTHING.contains(&path.to_lowercase().as_str())
            {
                paths.push(path);
            }
        }
        if !paths.is_empty() {
            break;
        }
    }
    paths
}

/// Normalizes a path to git's form, removing quotes, emphasis, line numbers and a leading `./` or `/`.
pub(crate) fn tidy(word: &str) -> String {
    let word = word.trim().trim_matches(['"', '\'', '“', '”', '‘', '’', '`']).trim_end_matches(['.', ':']);
    let word = word
        .strip_prefix("**")
        .and_then(|it| it.strip_suffix("**"))
        .filter(|it| !it.starts_with('/'))
        .unwrap_or(word);
    let word = word.strip_prefix('[').filter(|rest| !rest.contains(']')).unwrap_or(word);
    let path = LINE_NUMBER.replace(word, "").replace("\\_", "_").replace('\\', "/");
    path.trim_start_matches('@').trim_start_matches("./").trim_start_matches('/').to_owned()
}

/// Returns the files in `tree` that a text mentions, in order. A mention may be an absolute path.
pub(crate) fn named(tree: &Tree, text: &str) -> Vec<String> {
    let mut files = Vec::<String>::new();
    for word in text.split(|it: char| it.is_whitespace() || "`,;\"'<>|*".contains(it)) {
        let bare = word.split(['(', ')', '[', ']', ':', '#']);
        for path in [word].into_iter().chain(bare).map(tidy) {
            let ends =
                path.match_indices('/').map(|(at, _)| &path[at + 1..]).filter(|_| word.starts_with('/'));
            let found = [&*path].into_iter().chain(ends).find(|path| tree.contains(path));
            files.extend(found.filter(|path| files.iter().all(|it| it != path)).map(str::to_owned));
        }
    }
    files
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::repo::fixture::Fixture;

    #[test]
    fn a_field_lists_paths_and_not_what_is_said_of_them() {
        for (value, expected) in [
            ("src/a.rs, ./src/b.rs (new); and src\\c.rs.", &["src/a.rs", "src/b.rs", "src/c.rs"][..]),
            ("`src/a.rs:12-20` — add `cart.total`", &["src/a.rs"]),
            ("**Create:** `my docs/a.md` and `Makefile`", &["my docs/a.md", "Makefile"]),
            ("Modify: app/(shop)/[id].tsx - see b.ts", &["app/(shop)/[id].tsx"]),
            ("[a.py](../a.py), **pkg/\\_\\_init\\_\\_.py**", &["a.py", "pkg/__init__.py"]),
            ("src/**/*.{c,h}, tests", &["src/**/*.{c,h}", "tests"]),
            ("[a.py:3](src/a.py#L3), src/b.py::total, @src/c.py", &["src/a.py", "src/b.py", "src/c.py"]),
            ("src/a.py — edit; src/b.py — new; it replaces c.py", &["src/a.py", "src/b.py"]),
            ("src/ except src/b.py", &["src/"]),
            ("Do not modify: src/c.py", &[]),
            ("src/c.py (read-only)", &[]),
            ("exceptions/base.py, src/a.py", &["exceptions/base.py", "src/a.py"]),
            ("src/a.py, src/b.py (read-only)", &["src/a.py"]),
            ("docs/api.md (reference docs)", &["docs/api.md"]),
            ("src/a.py (do not rename it), src/b.py", &["src/a.py", "src/b.py"]),
            ("None", &[]),
            ("—", &[]),
            ("to be decided", &[]),
        ] {
            assert_eq!(listed(value), expected, "{value}");
        }
    }

    #[tokio::test]
    async fn prose_names_the_files_that_exist() {
        let repo = Fixture::new(&[]);
        let tree = repo.change(&[("src/a.py", ""), ("b.py", ""), ("c.py", ""), ("d.py", "")]).await.tree;
        let text = "See (`b.py:3`), then /work/shop/src/a.py. Not e/d.py, but [it](c.py#L2) and b.py.";
        assert_eq!(
            ["/home/me/shop/src/new.py", "lib/src/a.py", "workspace/b.py", "./tmp/b.py"].map(|text| within(
                &tree,
                &tidy(text),
                text
            )
            .to_owned()),
            ["src/new.py", "lib/src/a.py", "workspace/b.py", "tmp/b.py"]
        );
        assert_eq!(named(&tree, text), ["b.py", "src/a.py", "c.py"]);
    }
}
