//! Generates the different ways in which people and editors format the same file, for property tests.

use proptest::prelude::*;
use proptest::sample::select;

use crate::repo::encoding;

#[derive(Debug, Clone)]
pub(super) struct Style {
    has_mark: bool,
    line_end: &'static str,
    case: fn(&str) -> String,
    /// The format of a label, with `L` as the placeholder for its name.
    label: &'static str,
    bullet: &'static str,
    /// Whether each field is an item of a list.
    lists_fields: bool,
    has_blank_lines: bool,
}

pub(super) fn styles() -> impl Strategy<Value = Style> {
    let cases: Vec<fn(&str) -> String> = vec![str::to_owned, str::to_lowercase, str::to_uppercase];
    let parts = (
        any::<[bool; 3]>(),
        select(vec!["\n", "\r\n", "\r", "  \n"]),
        select(cases),
        select(vec!["L:", "**L:**", "**L**:", "__L:__", "*L*:", "L :"]),
        select(vec!["-", "*", "+", "•", "–", "- [ ]"]),
    );
    parts.prop_map(|([has_mark, lists_fields, has_blank_lines], line_end, case, label, bullet)| Style {
        has_mark,
        line_end,
        case,
        label,
        bullet,
        lists_fields,
        has_blank_lines,
    })
}

impl Style {
    /// Applies the style's letter case to a case-insensitive word.
    pub(super) fn word(&self, word: &str) -> String {
        (self.case)(word)
    }

    pub(super) fn field(&self, label: &str, value: &str) -> String {
        let label = self.label.replace('L', &self.word(label));
        if self.lists_fields {
            format!("{} {label} {value}", self.bullet)
        } else {
            format!("{label} {value}")
        }
    }

    /// Formats an item of the list under a field.
    pub(super) fn item(&self, text: &str) -> String {
        format!("{}{} {text}", if self.lists_fields { "  " } else { "" }, self.bullet)
    }

    /// Joins the lines into a file, and decodes it as if it had been saved and read back.
    pub(super) fn file(&self, lines: &[String]) -> String {
        let gap = self.line_end.repeat(1 + usize::from(self.has_blank_lines));
        let saved =
            format!("{}{}{}", if self.has_mark { "\u{feff}" } else { "" }, lines.join(&gap), self.line_end);
        encoding::decode(saved.as_bytes()).unwrap().into_owned()
    }
}
