//! Markdown as a list of lines. A strict parser would join a field to the one above it, and miss the bullets
//! that word processors make.

use std::sync::LazyLock;

use regex::Regex;

use super::front_matter;
use crate::util::text;

static HEADING: LazyLock<Regex> = LazyLock::new(|| pattern(r"^(?:(#{1,6})\s+|(#{2,6}))(\S.*?)(?:\s+#+)?$"));
static BULLET: LazyLock<Regex> = LazyLock::new(|| pattern(r"^(?:[-*+–—]\s+|[•◦▪‣·●○■]\s*)(?:\[[ xX]\]\s*)?"));
static NUMBER: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"^\(?(?:\d+(?:\.\d+)*|[a-z])[.)]\s+(?:\[[ xX]\]\s*)?"));
static LABEL: LazyLock<Regex> = LazyLock::new(|| {
    pattern(r"^([*_`]{0,3})(\p{L}[\p{L} /&_-]{0,40}?)\s*(?:\([^)]*\))?([*_`]{0,3})\s*(?:([:：])(.*))?$")
});

/// In the first of a table's two columns, these name a field and not a column.
static FIELD: LazyLock<Regex> = LazyLock::new(|| {
    pattern(r"(?i)^\W*(?:type|category|where|why|noted|objective|goal|files|depends on|exit conditions)\W*$")
});

pub(super) fn pattern(text: &str) -> Regex {
    Regex::new(text).expect("fixed and valid")
}

/// Builds a regex that captures the separator before a further field on a line, given the field names.
pub(super) fn second_field(names: &str) -> Regex {
    pattern(&format!(r"(?i)(\s*[|;·]\s*|[.,]\s+|\s{{2,}}|<br\s*/?>)[*_]{{0,2}}(?:{names})[*_]{{0,2}}:"))
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Heading(usize),
    Bullet,
    Numbered,
    Text,
    Code,
}

#[derive(Debug, Clone)]
pub(super) struct Line {
    /// The line's index in [`rows`].
    pub row: usize,
    pub kind: Kind,
    pub indent: usize,
    /// The line's text without its bullet, number or hashes.
    pub text: String,
}

impl Line {
    pub(super) fn level(&self) -> Option<usize> {
        if let Kind::Heading(level) = self.kind { Some(level) } else { None }
    }

    pub(super) fn is_item(&self) -> bool {
        matches!(self.kind, Kind::Bullet | Kind::Numbered)
    }

    /// Splits a line that holds several fields into one line for each field.
    pub(super) fn parted_at(&self, second_field: &Regex) -> Vec<Self> {
        let gaps = second_field.captures_iter(&self.text).filter_map(|parts| parts.get(1));
        let (mut lines, mut start) = (Vec::new(), 0);
        for gap in gaps.filter(|_| self.label().is_some() && self.level().is_none()) {
            lines.push(Self { text: self.text[start..gap.start()].to_owned(), ..self.clone() });
            start = gap.end();
        }
        lines.push(Self { text: self.text[start..].to_owned(), ..self.clone() });
        lines
    }

    /// Parses `Name: value`, bold or not, into the lowercase name and the value. A heading, or a bold name on
    /// its own, needs no colon.
    pub(super) fn label(&self) -> Option<(String, &str)> {
        let text =
            self.text.trim_start_matches(|it: char| !it.is_ascii() && !it.is_alphabetic()).trim_start();
        let parts = LABEL.captures(text).filter(|_| !matches!(self.kind, Kind::Code | Kind::Numbered))?;
        let (opening, is_closed) = (&parts[1], !parts[3].is_empty());
        if parts.get(4).is_none() && self.level().is_none() && !(is_closed && opening.len() > 1) {
            return None;
        }
        let mut value = parts.get(5).map_or("", |value| value.as_str());
        if !is_closed && !opening.is_empty() {
            value = value.strip_prefix(opening).or(value.strip_suffix(opening)).unwrap_or(value);
        }
        let name = parts[2].to_lowercase().replace(['-', '_'], " ");
        Some((text::collapse_whitespace(&name), value.trim()))
    }
}

/// Splits text into raw lines that keep their line endings (LF, CRLF or CR).
pub(super) fn rows(text: &str) -> Vec<&str> {
    text.split_inclusive(if text.contains('\n') { '\n' } else { '\r' }).collect()
}

pub(super) fn line_end(text: &str) -> &'static str {
    ["\r\n", "\n", "\r"].into_iter().find(|end| text.contains(end)).unwrap_or("\n")
}

/// Returns the text without `**` and without surrounding `*`.
pub(super) fn plain(text: &str) -> String {
    text.replace("**", "").trim().trim_matches('*').trim().to_owned()
}

/// Parses the text into lines, skipping front matter, comments, horizontal rules and blank lines.
pub(super) fn lines(text: &str) -> Vec<Line> {
    let rows = rows(text);
    let first = front_matter::extent(&rows).map_or(0, |inside| inside.end + 1);
    let (mut lines, mut fence, mut is_in_comment) = (Vec::<Line>::new(), None::<String>, false);
    let mut head = Vec::new();
    for (row, raw) in rows.iter().enumerate().skip(first) {
        let raw =
            raw.replace(['\u{feff}', '\u{200b}'], "").replace('\t', "    ").replace(char::is_whitespace, " ");
        let (indent, mut text) = (raw.len() - raw.trim_start().len(), raw.trim());
        if let Some(opening) = &fence {
            match text.starts_with(opening) && text.trim_matches(['`', '~']).is_empty() {
                true => fence = None,
                false => lines.push(Line { row, kind: Kind::Code, indent, text: text.to_owned() }),
            }
            continue;
        }
        if is_in_comment || text.starts_with("<!--") {
            is_in_comment = !text.contains("-->");
            continue;
        }
        text = text.trim_start_matches(['>', ' ']).trim_end_matches(['\\', ' ']);
        let info = text.trim_start_matches(['`', '~']);
        if text.len() - info.len() >= 3 && !info.contains('`') {
            // Ignore a code fence that is never closed, since it would hide the rest of the file.
            let opening = &text[..text.len() - info.len()];
            fence = rows[row + 1..].iter().any(|row| row.contains(opening)).then(|| opening.to_owned());
        } else if !text.trim_matches(['-', '=', '*', '_', ' ', '|', ':']).is_empty() {
            if !text.starts_with('|') {
                head.clear();
            }
            let (kind, text) =
                if head.len() > 1 { (Kind::Bullet, table_row(&head, text)) } else { classify(text) };
            lines.push(Line { row, kind, indent, text });
        } else if text.contains('|') {
            // The row above is a table's header.
            let is_above =
                |above: &mut Line| above.row + 1 == row && text.contains('-') && is_head(rows[above.row]);
            head = lines.pop_if(is_above).map(|above| cells(rows[above.row])).unwrap_or_default();
        } else if let Some(above) =
            lines.last_mut().filter(|above| above.row + 1 == row && above.kind == Kind::Text)
        {
            underline(above, text);
        }
    }
    lines
}

fn cells(row: &str) -> Vec<String> {
    row.trim().trim_matches('|').split('|').map(|cell| cell.trim().to_owned()).collect()
}

/// Whether a row is a table's header. A table of fields may have none, and start with its first field.
fn is_head(row: &str) -> bool {
    let is_name = |cell: &String| plain(cell).chars().all(|it| it.is_alphabetic() || " #/".contains(it));
    let is_a_field = |name: &str| FIELD.is_match(name) && !plain(name).eq_ignore_ascii_case("files");
    let cells = cells(row);
    row.trim().starts_with('|')
        && cells.iter().all(is_name)
        && !matches!(&cells[..], [name, value] if is_a_field(name) && !FIELD.is_match(value))
}

/// Rewrites a table row as `Column: cell | Column: cell`, or as `Name: value` in a table of fields.
fn table_row(head: &[String], row: &str) -> String {
    let is_general =
        ["", "field", "key", "item", "property", "attribute"].contains(&&*plain(&head[0]).to_lowercase());
    if head.len() == 2 && (is_general || FIELD.is_match(&cells(row)[0])) {
        return classify(row).1;
    }
    Vec::from_iter(
        head.iter()
            .zip(cells(row))
            .map(|(name, cell)| format!("{}: {cell}", plain(name).replace('#', "Phase"))),
    )
    .join(" | ")
}

fn classify(text: &str) -> (Kind, String) {
    if let Some(parts) = HEADING.captures(text) {
        let level = parts.get(1).or(parts.get(2)).map_or(1, |hashes| hashes.len());
        return (Kind::Heading(level), parts[3].to_owned());
    }
    if let Some((name, value)) = text.strip_prefix('|').and_then(|cells| cells.split_once('|')) {
        return (Kind::Bullet, format!("{}: {}", name.trim(), value.trim_matches(['|', ' '])));
    }
    let marked = [(&BULLET, Kind::Bullet), (&NUMBER, Kind::Numbered)]
        .into_iter()
        .find_map(|(mark, kind)| Some((kind, &text[mark.find(text)?.end()..])));
    let (kind, text) = marked.unwrap_or((Kind::Text, text));
    (kind, text.to_owned())
}

/// Makes an underlined line a heading. Dashes under a field only close a section, so the field stays.
fn underline(above: &mut Line, rule: &str) {
    let is_all = |mark| rule.len() > 2 && rule.chars().all(|it| it == mark);
    if is_all('=') {
        above.kind = Kind::Heading(1);
    } else if is_all('-') && above.label().is_none() && !above.text.ends_with('.') {
        above.kind = Kind::Heading(2);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_label_is_found_however_it_is_stressed() {
        for line in [
            "Depends on: __init__.py",
            "- **Depends on:** __init__.py",
            "• **DEPENDS ON**: __init__.py",
            "* __Depends-on__ : __init__.py",
            "**Depends on: __init__.py**",
            "> *Depends on:* __init__.py",
            "| **Depends on** | __init__.py |",
            "#### 🔗 Depends on (hard)： __init__.py",
        ] {
            assert_eq!(lines(line)[0].label(), Some(("depends on".into(), "__init__.py")), "{line}");
        }
    }

    #[test]
    fn code_and_comments_hold_no_headings() {
        let text = "````md\n```\n## A\n````\n<!--\n## B\n-->\nC\n---\nFiles: a\n---\n";
        let headings = lines(text).into_iter().filter(|line| line.level().is_some());
        assert_eq!(Vec::from_iter(headings.map(|line| line.text)), ["C"]);
    }
}
