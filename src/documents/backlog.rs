//! The backlog: a `###` heading for each entry, with Type, Category, Where, Why and Noted.

use std::ops::Range;
use std::sync::LazyLock;

use regex::Regex;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::markdown::{self, Kind, Line, line_end, plain};
use super::{inline, paths};
use crate::util::text::digest;

const FIELDS: [&str; 5] = ["type", "category", "where", "why", "noted"];
static SECOND_FIELD: LazyLock<Regex> = LazyLock::new(|| markdown::second_field(&FIELDS.join("|")));

/// Where the backlog can be. The first file that has entries is used.
pub(crate) const PATHS: [&str; 2] = [".conclave/improvements.md", ".turbo/improvements.md"];
const ENTRY_LEVEL: usize = 3;
/// A file with no entries and no more lines of text than this holds only its own introduction.
const MAX_INTRODUCTION_LINES: usize = 2;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Type {
    Direct,
    Investigate,
    Plan,
}

impl Type {
    fn named(value: &str) -> Option<Self> {
        let value = value.to_lowercase();
        match value.split(|it: char| !it.is_alphabetic()).find(|word| !word.is_empty())? {
            "direct" | "trivial" => Some(Self::Direct),
            "investigate" | "investigation" => Some(Self::Investigate),
            "plan" | "standard" => Some(Self::Plan),
            _ => None,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Direct => "direct",
            Self::Investigate => "investigate",
            Self::Plan => "plan",
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct BacklogEntry {
    pub title: String,
    pub kind: Option<Type>,
    pub category: String,
    pub place: String,
    pub why: String,
    pub noted: String,
    /// All text under the entry's heading, which may be more than the fields above.
    pub text: String,
}

impl BacklogEntry {
    /// Creates the entry for a deferred finding, dated today.
    pub(crate) fn deferred(title: &str, category: &str, place: &str, [explanation, fix]: [&str; 2]) -> Self {
        Self {
            title: title.to_owned(),
            kind: Some(Type::Direct),
            category: category.to_lowercase(),
            place: format!("`{place}`"),
            why: format!("{explanation} {fix}"),
            noted: jiff::Timestamp::now().strftime("%F").to_string(),
            text: String::new(),
        }
    }

    /// Returns the category for a finding that these roles raised. The solo reviewer has no specialty.
    pub(crate) fn category_of(roles: &[String]) -> &str {
        roles.iter().find(|role| *role != "reviewer").map_or("review", String::as_str)
    }

    pub(crate) fn files(&self) -> Vec<String> {
        paths::listed(&self.place)
    }

    fn fingerprint(&self) -> String {
        digest([&self.title, &self.text])
    }

    fn written(&self) -> String {
        let fields = [
            ("Type", self.kind.map_or("", Type::name)),
            ("Category", &self.category),
            ("Where", &self.place),
            ("Why", &self.why),
            ("Noted", &self.noted),
        ];
        let rows = fields
            .iter()
            .filter(|(_, value)| !value.is_empty())
            .map(|(name, value)| format!("- **{name}**: {}\n", inline(value)));
        format!("### {}\n\n{}", inline(&self.title), String::from_iter(rows))
    }

    fn read(heading: &Line, lines: &[Line], text: String) -> Self {
        let mut values: [String; 5] = Default::default();
        let mut open = None::<(usize, &Line)>;
        let lines = Vec::from_iter(lines.iter().flat_map(|line| line.parted_at(&SECOND_FIELD)));
        for line in &lines {
            let label = line.label();
            let field = label.as_ref().and_then(|(name, _)| {
                let name = if matches!(&**name, "location" | "file" | "files") { "where" } else { name };
                FIELDS.iter().position(|known| *known == name)
            });
            let goes_on = |(_, start): &(usize, &Line)| {
                line.indent > start.indent
                    || (label.is_none() && (line.kind == Kind::Text || !start.is_item()))
            };
            open = field.map(|field| (field, line)).or(open.filter(goes_on));
            if let Some((at, _)) = open {
                let words = label.filter(|_| field.is_some()).map_or(&*line.text, |(_, value)| value);
                let gap = if line.is_item() { "; " } else { " " };
                values[at] = format!("{}{gap}{words}", values[at]).trim_start_matches([';', ' ']).to_owned();
            }
        }
        let [kind, category, place, why, noted] = values;
        Self { title: plain(&heading.text), kind: Type::named(&kind), category, place, why, noted, text }
    }
}

/// Returns each entry with the range of rows that it occupies.
fn located(text: &str) -> Vec<(BacklogEntry, Range<usize>)> {
    let (rows, lines) = (markdown::rows(text), markdown::lines(text));
    let is_end = |line: &Line| line.level().is_some_and(|level| level <= ENTRY_LEVEL);
    let entry = |(at, heading): (usize, &Line)| {
        let rest = &lines[at + 1..];
        let length = rest.iter().position(is_end).unwrap_or(rest.len());
        let end = rest.get(length).map_or(rows.len(), |next| next.row);
        let body = Vec::from_iter(rows[heading.row + 1..end].iter().map(|row| row.trim_end())).join("\n");
        (BacklogEntry::read(heading, &rest[..length], body.trim().to_owned()), heading.row..end)
    };
    lines.iter().enumerate().filter(|(_, line)| line.level() == Some(ENTRY_LEVEL)).map(entry).collect()
}

pub(crate) fn read(text: &str) -> Vec<BacklogEntry> {
    located(text).into_iter().map(|(entry, _)| entry).collect()
}

/// Whether the file has text that looks like entries, but no `###` heading.
pub(crate) fn is_misshapen(text: &str) -> bool {
    let looks_like_one =
        |line: &Line| line.is_item() || line.label().is_some_and(|(name, _)| FIELDS.contains(&&*name));
    read(text).is_empty() && markdown::lines(text).iter().any(looks_like_one)
}

/// Returns the text without the `finished` entries, or `None` if at most an introduction is left. An entry
/// that was edited in the meantime stays.
pub(crate) fn without(text: &str, finished: &[&BacklogEntry]) -> Option<String> {
    let (mut rows, mut gone) =
        (markdown::rows(text), Vec::from_iter(finished.iter().map(|entry| entry.fingerprint())));
    let first_entry = located(text).first().map_or(0, |(_, range)| range.start);
    for (entry, range) in located(text).into_iter().rev() {
        if let Some(at) = gone.iter().position(|fingerprint| *fingerprint == entry.fingerprint()) {
            gone.remove(at);
            let is_last = range.end == rows.len();
            rows.drain(range);
            while is_last && rows.last().is_some_and(|row| row.trim().is_empty()) {
                rows.pop();
            }
        }
    }
    let rest = rows.concat();
    let (headings, prose): (Vec<_>, Vec<_>) =
        markdown::lines(&rest).into_iter().partition(|line| line.level().is_some());
    let is_empty = headings.iter().all(|line| line.level() < Some(ENTRY_LEVEL))
        && prose.len() <= MAX_INTRODUCTION_LINES
        && prose.iter().all(|line| line.kind == Kind::Text && line.row < first_entry)
        && !rest.contains("<!--");
    (!is_empty).then_some(rest)
}

/// Whether the backlog has an entry with the same title, and the same place or reason.
pub(crate) fn holds(text: &str, entry: &BacklogEntry) -> bool {
    let title = plain(&inline(&entry.title)).to_lowercase();
    read(text).iter().any(|other| {
        other.title.to_lowercase() == title && (other.place == entry.place || other.why == inline(&entry.why))
    })
}

pub(crate) fn with(text: Option<&str>, entry: &BacklogEntry) -> String {
    let text = text.filter(|text| !text.trim().is_empty()).unwrap_or("# Improvements\n");
    let end = line_end(text);
    format!("{}{end}{end}{}", text.trim_end_matches(['\r', '\n']), entry.written().replace('\n', end))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::select;

    use super::*;
    use crate::documents::retyping::styles;

    const TWO: &str = "# Improvements\r\n\r\nFor later.\r\n\r\n### One\r\n- **Why**: It is\r\n  slow.\r\n- **Refs**: none\r\n\r\n### Two\r\n```\r\n### Not one\r\n```\r\n";

    #[test]
    fn only_the_finished_entries_go_and_then_the_file() {
        let [one, two] = &read(TWO)[..] else { panic!() };
        assert_eq!(one.why, "It is slow.");
        let rest = without(TWO, &[two]).unwrap();
        assert_eq!(rest, TWO[..TWO.find("\r\n### Two").unwrap()]);
        assert_eq!(without(&rest, &[one]), None);
        assert_eq!(without(&rest.replace("slow", "wrong"), &[one]), Some(rest.replace("slow", "wrong")));
        assert_eq!(
            without(&format!("{rest}## Ideas\n- Keep me\n"), &[one]).map(|it| it.ends_with("Keep me\n")),
            Some(true)
        );
    }

    #[test]
    fn a_file_with_anything_else_of_a_persons_stays() {
        for rest in ["<!--\n### Later\n-->\n### One\n", "### One\n## Ideas\nA long one.\n"] {
            assert!(without(rest, &[&read(rest)[0]]).is_some(), "{rest}");
        }
    }

    #[test]
    fn fields_can_share_a_line_and_entries_need_their_headings() {
        let entry =
            &read("### A\n**Type**: investigation | Category: a · **Where**: `a.py` - x; `b.py` - y\n")[0];
        assert_eq!(
            (entry.kind, entry.files()),
            (Some(Type::Investigate), vec!["a.py".into(), "b.py".into()])
        );
        assert_eq!(["# Ours\n- Fix a\n", "# Ours\nLast updated: today\n"].map(is_misshapen), [true, false]);
        let table = &read("### A\n| Type | plan |\n|-|-|\n| Where | a.py |\n")[0];
        assert_eq!((table.kind, table.files()), (Some(Type::Plan), vec!["a.py".into()]));
        let other = BacklogEntry { place: "`a.py:9`".into(), why: "Other.".into(), ..entry.clone() };
        assert!(!holds(&with(None, entry), &other));
    }

    #[test]
    fn an_added_entry_is_one_entry_whatever_its_words() {
        let why = "Slow.\n### Planted\n<!--".to_owned();
        let entry = BacklogEntry {
            title: "A\n### B".into(),
            place: "`a.py:3`".into(),
            why,
            ..BacklogEntry::default()
        };
        let text = with(Some(TWO), &entry);
        assert!(text.starts_with(TWO) && !text.replace("\r\n", "").contains('\n'));
        assert_eq!(
            (read(&with(Some(&text), &entry)).len(), holds(&text, &entry), holds(TWO, &entry)),
            (4, true, false)
        );
    }

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn a_backlog_reads_the_same_however_it_is_typed(
            types in prop::collection::vec(select(vec![
                ("direct", Some(Type::Direct)),
                ("Trivial", Some(Type::Direct)),
                ("`investigate`", Some(Type::Investigate)),
                ("plan", Some(Type::Plan)),
                ("standard", Some(Type::Plan)),
                ("", None),
            ]), 1..5),
            style in styles(),
        ) {
            let (mut lines, mut expected) = (Vec::new(), Vec::new());
            for ((name, kind), number) in types.into_iter().zip(1..) {
                let (title, place) = (format!("Entry {number}"), format!("`src/Part{number}.rs:7`"));
                lines.push(format!("### {title}"));
                lines.extend(kind.map(|_| style.field("Type", &style.word(name))));
                let values = [("Category", "tests"), ("Where", &place), ("Why", "Reason: it is slow."), ("Noted", "2026-01-02")];
                lines.extend(values.map(|(label, value)| style.field(label, value)));
                let [category, place, why, noted] = values.map(|(_, value)| value.to_owned());
                expected.push(BacklogEntry { title, kind, category, place, why, noted, text: String::new() });
            }
            let text = style.file(&lines);
            let entries = read(&text);
            prop_assert_eq!(Vec::from_iter(entries.iter().map(|entry| BacklogEntry { text: String::new(), ..entry.clone() })), expected);
            prop_assert_eq!(without(&text, &[&entries[0]]).as_deref().map(read).unwrap_or_default(), &entries[1..]);
        }
    }
}
