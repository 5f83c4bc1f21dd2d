//! Code fences in a model's answer. Models put them where they do not belong: around a field that
//! should be bare code, and in prose for a suggestion that has a field of its own.

use std::ops::Range;

use pulldown_cmark::{CodeBlockKind, Event, Parser, Tag, TagEnd};

struct Block {
    source: Range<usize>,
    language: String,
    code: String,
}

fn blocks(markdown: &str) -> Vec<Block> {
    let (mut blocks, mut open) = (Vec::new(), None);
    for (event, source) in Parser::new(markdown).into_offset_iter() {
        match (event, &mut open) {
            (Event::Start(Tag::CodeBlock(CodeBlockKind::Fenced(language))), _) => {
                open = Some(Block { source, language: language.into_string(), code: String::new() });
            }
            (Event::Text(text), Some(block)) => block.code += &text,
            (Event::End(TagEnd::CodeBlock), _) => blocks.extend(open.take()),
            _ => {}
        }
    }
    blocks
}

/// The code in `text`, if `text` is one fenced block and nothing else.
pub(crate) fn unwrapped(text: &str) -> Option<String> {
    let text = text.trim();
    blocks(text).pop().filter(|block| block.source == (0..text.len())).map(|block| block.code)
}

/// The code of the `suggestion` block in some prose, if there is just one.
pub(crate) fn sole_suggestion(prose: &[&str]) -> Option<String> {
    let mut found = prose.iter().flat_map(|text| blocks(text)).filter(|block| block.language == "suggestion");
    found.next().filter(|_| found.next().is_none()).map(|block| block.code)
}

/// The prose without any block that only repeats `code`.
pub(crate) fn without(prose: &str, code: &str) -> String {
    let mut rest = prose.to_owned();
    for block in blocks(prose).into_iter().rev().filter(|block| block.code.trim() == code.trim()) {
        rest.replace_range(block.source, "");
    }
    rest.trim().to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    const BLOCK: &str = "```suggestion\n\tlet a = 1;\n```";

    #[test]
    fn only_a_whole_field_is_unwrapped() {
        assert_eq!(unwrapped(&format!("\n{BLOCK}\n")).as_deref(), Some("\tlet a = 1;\n"));
        assert_eq!(unwrapped(&format!("Say:\n{BLOCK}")), None);
        assert_eq!(unwrapped("let a = 1;"), None);
    }

    #[test]
    fn a_choice_of_suggestions_is_no_suggestion() {
        assert_eq!(sole_suggestion(&["```\nold\n```", BLOCK]).as_deref(), Some("\tlet a = 1;\n"));
        assert_eq!(sole_suggestion(&[BLOCK, BLOCK]), None);
    }

    #[test]
    fn other_code_stays_in_the_prose() {
        assert_eq!(without(&format!("```\nold\n```\nSay:\n{BLOCK}"), "let a = 1;"), "```\nold\n```\nSay:");
    }
}
