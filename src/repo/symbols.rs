//! Where a name is defined and where it is used, by syntax tree where a grammar is compiled in.

use std::ops::ControlFlow;

use ast_grep_core::tree_sitter::LanguageExt;
use ast_grep_core::{Doc, Language, Node};
use ast_grep_language::SupportLang;
use regex::Regex;

use super::{GitError, Hit, Tree};
use crate::secrets::MASK;

/// Parsing with any other grammar panics. Keep in step with the features in `Cargo.toml`.
const GRAMMARS: &[SupportLang] = &[
    SupportLang::C,
    SupportLang::Go,
    SupportLang::Java,
    SupportLang::JavaScript,
    SupportLang::Python,
    SupportLang::Ruby,
    SupportLang::Rust,
    SupportLang::Tsx,
    SupportLang::TypeScript,
];
const MOST_FILES: usize = 200;

#[derive(Debug, Default)]
pub(crate) struct Symbol {
    pub definitions: Vec<Hit>,
    pub uses: Vec<Hit>,
    /// Whole-word matches in files that no grammar reads.
    pub mentions: Vec<Hit>,
    /// Whether files were left unread because the name is so common.
    pub cut_short: bool,
}

impl Tree {
    pub(crate) async fn symbol(&self, name: &str) -> Result<Symbol, GitError> {
        let word = Regex::new(&format!(r"(?-u:\b{{start-half}}){}(?-u:\b{{end-half}})", regex::escape(name)))
            .map_err(|error| GitError::Unexpected(error.to_string()))?;
        let mut files = Vec::new();
        self.visit_matching(
            &word,
            |_| true,
            |path, text| {
                files.push((path.to_owned(), text));
                if files.len() < MOST_FILES { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            },
        )
        .await?;

        let name = name.to_owned();
        let parse = move || {
            let mut symbol = Symbol { cut_short: files.len() == MOST_FILES, ..Symbol::default() };
            for (path, text) in &files {
                symbol.add_file(&name, &word, path, text);
            }
            symbol
        };
        tokio::task::spawn_blocking(parse).await.map_err(|error| GitError::Unexpected(error.to_string()))
    }
}

impl Symbol {
    fn add_file(&mut self, name: &str, word: &Regex, path: &str, text: &str) {
        let lines: Vec<&str> = text.lines().collect();
        let add = |hits: &mut Vec<Hit>, index: usize| {
            let text = lines.get(index).copied().unwrap_or_default();
            let hit = Hit { path: path.to_owned(), line: index as u32 + 1, text: text.to_owned() };
            if hits.last() != Some(&hit) {
                hits.push(hit);
            }
        };
        let Some(language) = SupportLang::from_path(path).filter(|language| GRAMMARS.contains(language))
        else {
            for (index, line) in lines.iter().enumerate() {
                if word.is_match(line) && !line.contains(MASK) {
                    add(&mut self.mentions, index);
                }
            }
            return;
        };
        let tree = language.ast_grep(text);
        for node in tree.root().dfs().filter(|node| is_name(node) && node.text() == name) {
            let hits = if is_defined_here(&node) { &mut self.definitions } else { &mut self.uses };
            add(hits, node.start_pos().line());
        }
    }
}

fn is_name<D: Doc>(node: &Node<'_, D>) -> bool {
    node.is_leaf() && (node.kind().ends_with("identifier") || node.kind() == "constant")
}

/// The grammars agree on enough of their vocabulary for one rule to serve them all.
fn is_defined_here<D: Doc>(node: &Node<'_, D>) -> bool {
    const ENDINGS: &[&str] =
        &["_item", "_definition", "_declaration", "_declarator", "_spec", "_signature", "_def", "_elem"];
    const KINDS: &[&str] = &["class", "module", "method", "singleton_method", "enum_variant", "enumerator"];

    let Some(parent) = node.parent() else { return false };
    let fills = |field| parent.field_children(field).any(|child| child.node_id() == node.node_id());
    let kind = parent.kind();
    match &*kind {
        "assignment" => fills("left"),
        "struct_specifier" | "enum_specifier" | "union_specifier" => parent.field("body").is_some(),
        _ => {
            (ENDINGS.iter().any(|ending| kind.ends_with(ending)) || KINDS.contains(&&*kind))
                && (fills("name") || fills("declarator"))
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
