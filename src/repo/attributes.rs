//! A commit's `.gitattributes`. Git itself reads them from a commit only since 2.40, and would mix in
//! the user's own.

use super::{GitError, Tree};
use crate::util::glob::Pattern;

/// The rules of the `.gitattributes` files, in order: later rules override earlier ones.
pub(crate) struct Attributes(Vec<Rule>);

struct Rule {
    folder: String,
    pattern: Pattern,
    /// Each attribute's name and state. `None` (`!name`) resets what an earlier rule set.
    states: Vec<(String, Option<bool>)>,
}

impl Attributes {
    /// Reads the `.gitattributes` files that can apply to `paths`.
    pub(crate) async fn read(tree: &Tree, paths: impl Iterator<Item = &str>) -> Result<Self, GitError> {
        let mut rules = Vec::new();
        for (folder, name) in tree.above(paths, &[".gitattributes"]) {
            let text = tree.text_if_any(&format!("{folder}{name}")).await?.unwrap_or_default();
            rules.extend(text.lines().filter_map(|line| Rule::read(folder, line.trim())));
        }
        Ok(Self(rules))
    }

    /// Whether the attribute is set or unset for the path, if any rule says.
    pub(crate) fn get(&self, path: &str, name: &str) -> Option<bool> {
        self.0.iter().rev().find_map(|rule| {
            let (_, state) = rule.states.iter().rfind(|(known, _)| known == name)?;
            rule.pattern.matches(path.strip_prefix(&rule.folder)?).then_some(*state)
        })?
    }
}

impl Rule {
    fn read(folder: &str, line: &str) -> Option<Self> {
        let (pattern, states) = match line.strip_prefix('"') {
            Some(quoted) => quoted.split_once('"')?,
            None if line.starts_with(['#', '!']) => return None,
            None => line.split_once(char::is_whitespace)?,
        };
        let states =
            states.split_whitespace().map(|word| match (word.split_at_checked(1), word.split_once('=')) {
                (Some(("-", name)), _) => (name.to_owned(), Some(false)),
                (Some(("!", name)), _) => (name.to_owned(), None),
                (_, Some((name, value))) => (name.to_owned(), Some(value != "false")),
                _ => (word.to_owned(), Some(true)),
            });
        Some(Self {
            folder: folder.to_owned(),
            pattern: Pattern::new(pattern).ok()?,
            states: states.collect(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::repo::fixture::Fixture;

    #[tokio::test]
    async fn agrees_with_git() {
        let repo = Fixture::new(&[
            (
                ".gitattributes",
                "# * made\r\n*.pb.go made\napi/** made=true\n\"a b.txt\" made\napi/own.go -made\nlib made\n",
            ),
            ("api/v2/.gitattributes", "*.md !made\n/top.go made=false\n"),
        ]);
        let paths = [
            "x/a.pb.go",
            "api/a.go",
            "api/own.go",
            "api/v2/a.md",
            "api/v2/top.go",
            "api/v2/x/top.go",
            "a b.txt",
            "lib/a.go",
        ];
        let attributes = Attributes::read(&repo.change(&[]).await.tree, paths.into_iter()).await.unwrap();
        for path in paths {
            let expected = match repo.git(&["check-attr", "made", "--", path]).rsplit(' ').next() {
                Some("set" | "true") => Some(true),
                Some("unset" | "false") => Some(false),
                _ => None,
            };
            assert_eq!(attributes.get(path, "made"), expected, "{path}");
        }
    }
}
