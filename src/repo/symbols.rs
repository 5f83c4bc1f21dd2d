//! Where a name is defined and where it is used, by syntax tree where a grammar is compiled in.

use std::collections::{BTreeMap, HashSet};
use std::ops::ControlFlow;

use regex::Regex;

use super::outline::Outline;
use super::search::any_word;
use super::{GitError, Hit, Tree};
use crate::secrets::{self, MASK};

const MAX_FILES: usize = 200;

#[derive(Debug, Default)]
pub(crate) struct Symbol {
    pub definitions: Vec<Hit>,
    pub uses: Vec<Hit>,
    /// Whole-word matches in files that have no grammar.
    pub mentions: Vec<Hit>,
    /// Whether files were left unread because the name is so common.
    pub cut_short: bool,
}

/// A file's masked text, and its outline.
pub(crate) struct Parsed {
    pub text: String,
    pub outline: Outline,
}

impl Tree {
    pub(crate) async fn symbol(&self, name: &str) -> Result<Symbol, GitError> {
        let (word, name) = (any_word(&[name])?, name.to_owned());
        let examine = move |path: &str, text: &str| {
            word.is_match(text).then(|| Symbol::in_file(&name, &word, path, &secrets::mask(text)))
        };
        let (mut symbol, mut files) = (Symbol::default(), 0);
        let visit = |_, found: Symbol| {
            symbol.definitions.extend(found.definitions);
            symbol.uses.extend(found.uses);
            symbol.mentions.extend(found.mentions);
            files += 1;
            if files < MAX_FILES { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        self.scan(|_| true, examine, visit).await?;
        Ok(Symbol { cut_short: files == MAX_FILES, ..symbol })
    }

    /// Parses those of `paths` that have a grammar. Each outline keeps only the uses of `names`.
    pub(crate) async fn parse(
        &self,
        paths: &HashSet<&str>,
        names: HashSet<String>,
    ) -> Result<BTreeMap<&str, Parsed>, GitError> {
        let examine = move |path: &str, text: &str| {
            let text = secrets::mask(text);
            Some(Parsed { outline: Outline::of(path, &text, |name| names.contains(name))?, text })
        };
        let mut files = BTreeMap::new();
        let visit = |path, parsed| {
            files.insert(path, parsed);
            ControlFlow::Continue(())
        };
        self.scan(|path| paths.contains(path), examine, visit).await?;
        Ok(files)
    }
}

impl Symbol {
    fn in_file(name: &str, word: &Regex, path: &str, text: &str) -> Self {
        let lines: Vec<&str> = text.lines().collect();
        let hits = |mut numbers: Vec<u32>| {
            numbers.dedup();
            let text = |line: u32| lines.get(line as usize - 1).copied().unwrap_or_default().to_owned();
            numbers.into_iter().map(|line| Hit { path: path.to_owned(), line, text: text(line) }).collect()
        };
        let Some(outline) = Outline::of(path, text, |used| used == name) else {
            let found = lines.iter().zip(1..).filter(|(line, _)| word.is_match(line) && !line.contains(MASK));
            return Self { mentions: hits(found.map(|(_, number)| number).collect()), ..Self::default() };
        };
        let definitions = outline.definitions.iter().filter(|definition| definition.name == name);
        Self {
            definitions: hits(definitions.map(|definition| definition.line).collect()),
            uses: hits(outline.uses.iter().map(|used| used.line).collect()),
            ..Self::default()
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::repo::fixture::Fixture;

    #[tokio::test]
    async fn tells_definitions_from_uses_and_comments_in_every_grammar() {
        let files = [
            ("a.c", "int total(void) { return 1; }\nint b(void) { return total(); }\n// total\n"),
            ("a.go", "package a; func total() {}\nfunc b() { total() }\n// total\n"),
            ("a.java", "class A { void total() {}\nvoid b() { total(); } }\n// total\n"),
            ("a.js", "const total = () => 1;\ntotal();\n// total\n"),
            ("a.py", "def total(): pass\ntotal()\n# total\n"),
            ("a.rb", "def total; end\ntotal()\n# total\n"),
            ("a.rs", "fn total() {}\nfn b() { total(); subtotal() }\n// total\n"),
            ("a.ts", "function total(): void {}\ntotal();\n// total\n"),
            ("a.tsx", "function total() { return <b/> }\ntotal();\n// total\n"),
            ("no-grammar.swift", "func subtotal() {}\nfunc total() {}\n"),
        ];
        let repo = Fixture::new(&[]);
        let symbol = repo.change(&files).await.tree.symbol("total").await.unwrap();

        let places =
            |hits: &[super::Hit]| hits.iter().map(|hit| (hit.path.clone(), hit.line)).collect::<Vec<_>>();
        let on_line = |line| files[..9].iter().map(|(path, _)| (path.to_string(), line)).collect::<Vec<_>>();
        assert_eq!(places(&symbol.definitions), on_line(1));
        assert_eq!(places(&symbol.uses), on_line(2));
        assert_eq!(places(&symbol.mentions), [("no-grammar.swift".to_owned(), 2)]);
    }
}
