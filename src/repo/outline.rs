//! Extracts the names that a file defines and uses from its syntax tree.

use std::ops::RangeInclusive;

use ast_grep_core::tree_sitter::LanguageExt;
use ast_grep_core::{Doc, Language, Node};
use ast_grep_language::SupportLang;

pub(crate) type Lines = RangeInclusive<u32>;

/// A group of languages whose files can use each other's names, such as JavaScript and TypeScript.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Family(SupportLang);

impl Family {
    /// Returns `None` if the grammar is not compiled in (see `Cargo.toml`'s features), as parsing would
    /// panic.
    pub(crate) fn of(path: &str) -> Option<Self> {
        use SupportLang::{C, Go, Java, JavaScript, Python, Ruby, Rust, Tsx, TypeScript};
        match SupportLang::from_path(path)? {
            JavaScript | TypeScript | Tsx => Some(Self(JavaScript)),
            language @ (C | Go | Java | Python | Ruby | Rust) => Some(Self(language)),
            _ => None,
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Outline {
    pub definitions: Vec<Definition>,
    pub uses: Vec<Use>,
    /// The line ranges of all functions, including anonymous ones. Outer functions come first.
    pub functions: Vec<Lines>,
}

#[derive(Debug)]
pub(crate) struct Definition {
    pub name: String,
    /// The line that holds the name.
    pub line: u32,
    pub lines: Lines,
    pub is_function: bool,
    /// Whether it is defined inside a function.
    pub is_local: bool,
}

#[derive(Debug)]
pub(crate) struct Use {
    pub name: String,
    pub line: u32,
    /// Whether it is a call, a type or a constant, as opposed to what is likely a variable.
    pub is_notable: bool,
    /// The qualifier before `.`, `::` or `->`; empty after a call. `None` if absent, `self` or `this`.
    pub owner: Option<String>,
}

impl Outline {
    /// Parses a file, keeping only the uses of wanted names. Returns `None` if it has no grammar.
    pub(crate) fn of(path: &str, text: &str, is_wanted: impl Fn(&str) -> bool) -> Option<Self> {
        let syntax = Family::of(path).and(SupportLang::from_path(path))?.ast_grep(text);
        let mut outline = Self::default();
        // The current node's ancestors, each with whether it is a function. Asking for a parent is slow.
        let mut above: Vec<(Node<'_, _>, bool)> = Vec::new();
        for node in syntax.root().dfs().filter(Node::is_named) {
            while above.pop_if(|(outer, _)| outer.range().end <= node.range().start).is_some() {}
            if !node.is_leaf() {
                let is_function = is_function(&node);
                outline.functions.extend(is_function.then(|| lines_of(&node)));
                above.push((node, is_function));
            } else if node.kind().ends_with("identifier") || node.kind() == "constant" {
                let (name, line) = (&text[node.range()], node.start_pos().line() as u32 + 1);
                if above.last().is_some_and(|(parent, _)| defines(parent, &node)) {
                    outline.definitions.push(definition(name, line, &above));
                } else if is_wanted(name) {
                    let is_notable = text[node.range().end..].starts_with(['(', '!'])
                        || name.starts_with(char::is_uppercase)
                        || node.kind() == "type_identifier";
                    outline.uses.push(Use {
                        name: name.to_owned(),
                        line,
                        is_notable,
                        owner: owner(&text[..node.range().start]),
                    });
                }
            }
        }
        Some(outline)
    }

    pub(crate) fn public(&self) -> impl Iterator<Item = &Definition> {
        self.definitions.iter().filter(|definition| !definition.is_local)
    }
}

fn definition<D: Doc>(name: &str, line: u32, above: &[(Node<'_, D>, bool)]) -> Definition {
    // C wraps a name in declarators, and a JavaScript declarator is only part of its statement.
    let at = above.iter().rposition(|(node, _)| !node.kind().ends_with("_declarator")).unwrap_or(0);
    let (whole, has_body) = &above[at];
    let is_given_one = || above[above.len() - 1].0.field("value").is_some_and(|value| is_function(&value));
    Definition {
        name: name.to_owned(),
        line,
        lines: lines_of(whole),
        is_function: *has_body || is_given_one(),
        is_local: above[..at].iter().any(|(_, is_function)| *is_function),
    }
}

fn owner(before: &str) -> Option<String> {
    let before = [".", "::", "->"].iter().find_map(|joint| before.strip_suffix(joint))?;
    let word = before.rsplit(|letter: char| !letter.is_alphanumeric() && letter != '_').next()?;
    (!["self", "Self", "this", "cls"].contains(&word)).then(|| word.to_owned())
}

fn lines_of<D: Doc>(node: &Node<'_, D>) -> Lines {
    node.start_pos().line() as u32 + 1..=node.end_pos().line() as u32 + 1
}

fn is_function<D: Doc>(node: &Node<'_, D>) -> bool {
    let kind = node.kind();
    ["func", "method", "constructor", "do_block"].iter().any(|word| kind.contains(word))
        && node.field("body").is_some()
}

/// Whether `parent` defines `name`. The grammars share enough node kinds for one rule to cover them all.
fn defines<D: Doc>(parent: &Node<'_, D>, name: &Node<'_, D>) -> bool {
    const ENDINGS: &[&str] =
        &["_item", "_definition", "_declaration", "_declarator", "_spec", "_signature", "_def", "_elem"];
    const KINDS: &[&str] = &["class", "module", "method", "singleton_method", "enum_variant", "enumerator"];

    let fills = |field| parent.field_children(field).any(|child| child.node_id() == name.node_id());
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
    use super::*;

    #[test]
    fn finds_a_function_its_extent_and_its_calls_in_every_grammar() {
        for (path, text) in [
            ("a.c", "\nint *total(int n) {\n  return add(n);\n}\n"),
            ("a.go", "package a\nfunc (c *Cart) total(n int) {\n  c.add(n)\n}\n"),
            ("a.java", "class Cart {\nint total(int n) {\n  return add(n);\n}\n}\n"),
            ("a.js", "\nconst total = (n) => {\n  const m = add(n);\n};\n"),
            ("a.py", "class Cart:\n  def total(n):\n    m = add(n)\n    return m\n"),
            ("a.rb", "class Cart\ndef total(n)\n  add(n)\nend\nend\n"),
            ("a.rs", "impl Cart {\nfn total(n: u8) {\n  add(n)\n}\n}\n"),
            ("a.ts", "class Cart {\ntotal(n: number) {\n  this.add(n);\n}\n}\n"),
        ] {
            let outline = Outline::of(path, text, |name| name != "Cart").unwrap();
            let public = outline.public().filter(|it| it.name != "Cart");
            let public = Vec::from_iter(public.map(|it| (&*it.name, it.lines.clone(), it.is_function)));
            assert_eq!(public, [("total", 2..=4, true)], "{path}");
            assert_eq!(outline.functions, [2..=4], "{path}");
            let notable = outline.uses.iter().filter(|it| it.is_notable && it.line == 3).map(|it| &it.name);
            assert_eq!(Vec::from_iter(notable), ["add"], "{path}");
        }
    }
}
