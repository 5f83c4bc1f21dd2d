//! Path patterns in the syntax of `.gitignore` and `.gitattributes`.

use globset::{GlobBuilder, GlobMatcher};

#[derive(Debug, Clone)]
pub(crate) struct Pattern {
    matcher: GlobMatcher,
    /// Whether the pattern ended in a slash, and so matches only folders.
    is_for_folders: bool,
}

impl Pattern {
    /// A pattern with a slash before its end is anchored at the root. Any other matches at every depth.
    pub(crate) fn new(pattern: &str) -> Result<Self, globset::Error> {
        let (is_for_folders, pattern) = (pattern.ends_with('/'), pattern.trim_end_matches('/'));
        let glob = match pattern.strip_prefix("./").or(pattern.strip_prefix('/')) {
            Some(anchored) => anchored.to_owned(),
            None if pattern.contains('/') => pattern.to_owned(),
            None => format!("**/{pattern}"),
        };
        Ok(Self {
            matcher: GlobBuilder::new(&glob).literal_separator(true).build()?.compile_matcher(),
            is_for_folders,
        })
    }

    pub(crate) fn matches(&self, path: &str) -> bool {
        !self.is_for_folders && self.matcher.is_match(path)
    }

    /// Whether the pattern matches the path or one of its parent folders.
    pub(crate) fn covers(&self, path: &str) -> bool {
        self.matches(path)
            || folders(path).skip(1).any(|folder| self.matcher.is_match(folder.trim_end_matches('/')))
    }
}

/// The folders that hold a path, outermost first: `""`, `"a/"` and `"a/b/"` for `a/b/c`.
pub(crate) fn folders(path: &str) -> impl Iterator<Item = &str> {
    std::iter::once("").chain(path.match_indices('/').map(|(at, _)| &path[..=at]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn covers_what_gitignore_would() {
        for (pattern, inside, outside) in [
            ("*.snap", "a/b/c.snap", "a/snap"),
            ("docs", "web/docs/a.md", "docs.md"),
            ("build/", "web/build/a.js", "scripts/build"),
            ("/docs/", "docs/a/b.md", "web/docs/a.md"),
            ("./src/*.rs", "src/a.rs", "src/a/b.rs"),
            ("src/**/*.{c,h}", "src/a/b.h", "lib/src/b.h"),
        ] {
            let pattern = Pattern::new(pattern).unwrap();
            assert!(pattern.covers(inside) && !pattern.covers(outside), "{inside}, {outside}");
        }
    }
}
