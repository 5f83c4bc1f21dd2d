//! Building blocks of a report, rendered as Markdown or plain text. Text may come from a model or an author,
//! and is escaped here. Labels and headings are not escaped, so they must be Conclave's own.

use url::Url;

use super::fit::{fit, folded};
use super::terminal::wrap;
use super::{Table, markdown};
use crate::finding::Place;
use crate::util::escape;
use crate::util::text::one_line;

pub(crate) enum Block {
    Heading(String),
    Paragraph(Row),
    List(Vec<Row>),
    Numbered(Vec<String>),
    /// Markdown of several paragraphs.
    Prose(String),
    Code(String),
    /// A link's text, and a URL that Conclave itself has built.
    Link(&'static str, String),
    Table(Table),
    /// A labelled section, which a GitHub comment shows collapsed.
    Folded(String, Vec<Block>),
}

#[derive(Default)]
pub(crate) struct Row {
    pub label: String,
    pub places: Vec<Place>,
    pub text: String,
}

impl Row {
    pub(crate) fn new(label: &str, text: &str) -> Self {
        Self { label: label.to_owned(), places: Vec::new(), text: text.to_owned() }
    }

    pub(crate) fn at<'a>(self, paths: impl IntoIterator<Item = &'a String>) -> Self {
        Self {
            places: paths.into_iter().map(|path| Place { path: path.clone(), span: None }).collect(),
            ..self
        }
    }

    fn markdown(&self, files: Option<&Url>) -> String {
        let places = self.places.iter().map(|place| {
            markdown::link(&markdown::place(place), files.map(|files| link_to(files, place)).as_deref())
        });
        self.join(&format!("**{}**", self.label), places, escape::line(&self.text))
    }

    fn text(&self) -> String {
        self.join(
            &self.label,
            self.places.iter().map(|place| one_line(&place.to_string())),
            one_line(&self.text),
        )
    }

    fn join(&self, label: &str, places: impl Iterator<Item = String>, text: String) -> String {
        let mut places = Vec::from_iter(places).join(", ");
        places.extend((!places.is_empty() && !text.is_empty()).then_some(':'));
        let parts = [if self.label.is_empty() { "" } else { label }, &places, &text];
        Vec::from_iter(parts.into_iter().filter(|part| !part.is_empty())).join(" ")
    }
}

/// Returns a paragraph, or `None` if `text` is empty.
pub(crate) fn paragraph(label: &str, text: &str) -> Option<Block> {
    (!text.is_empty()).then(|| Block::Paragraph(Row::new(label, text)))
}

pub(crate) fn list(rows: impl IntoIterator<Item = Row>) -> Option<Block> {
    Some(Vec::from_iter(rows)).filter(|rows| !rows.is_empty()).map(Block::List)
}

fn link_to(files: &Url, place: &Place) -> String {
    let mut url = files.clone();
    if let Ok(mut segments) = url.path_segments_mut() {
        segments.extend(place.path.split('/'));
    }
    let lines = place.span.map(|span| match span.end > span.start {
        true => format!("#L{}-L{}", span.start, span.end),
        false => format!("#L{}", span.start),
    });
    format!("{url}{}", lines.unwrap_or_default()).replace('(', "%28").replace(')', "%29")
}

/// Renders Markdown of at most about `room` bytes. `files` is the URL of the commit's root, for line links.
pub(crate) fn markdown(blocks: &[Block], files: Option<&Url>, room: usize) -> String {
    let write = |block: &Block| match block {
        Block::Heading(heading) => format!("### {heading}"),
        Block::Paragraph(row) => row.markdown(files),
        Block::List(rows) => {
            fit(rows.iter().map(|row| format!("- {}", row.markdown(files))).collect(), "\n", room / 2)
        }
        Block::Numbered(items) => fit(
            items.iter().zip(1..).map(|(item, number)| format!("{number}. {}", escape::line(item))).collect(),
            "\n",
            room / 2,
        ),
        Block::Prose(prose) => escape::block(prose),
        Block::Code(code) => escape::code_block("", code),
        Block::Link(words, url) => markdown::link(words, Some(url)),
        Block::Table(table) => fit(table.markdown().lines().map(str::to_owned).collect(), "\n", room / 2),
        Block::Folded(label, blocks) => folded(label, &markdown(blocks, files, room / 3)),
    };
    fit(blocks.iter().map(write).collect(), "\n\n", room)
}

pub(crate) fn text(blocks: &[Block]) -> String {
    let write = |block: &Block| match block {
        Block::Heading(heading) => heading.to_uppercase(),
        Block::Paragraph(row) => wrap(&row.text(), ""),
        Block::List(rows) => {
            Vec::from_iter(rows.iter().map(|row| wrap(&row.text(), "    ").replacen("    ", "  - ", 1)))
                .join("\n")
        }
        Block::Numbered(items) => Vec::from_iter(items.iter().zip(1..).map(|(item, number)| {
            wrap(&one_line(item), "     ").replacen("     ", &format!("{number:>3}. "), 1)
        }))
        .join("\n"),
        Block::Prose(prose) => prose.trim().to_owned(),
        Block::Code(code) => {
            Vec::from_iter(code.lines().map(|line| format!("  | {line}").trim_end().to_owned())).join("\n")
        }
        Block::Link(words, url) => format!("{words}: {url}"),
        Block::Table(table) => table.text().trim_end().to_owned(),
        Block::Folded(label, blocks) => format!("{}\n\n{}", label.to_uppercase(), text(blocks)),
    };
    escape::visible(&Vec::from_iter(blocks.iter().map(write)).join("\n\n"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::finding::Span;

    #[test]
    fn a_path_cannot_break_out_of_its_link() {
        let place = Place { path: "a b/x).md#?".into(), span: Some(Span::new_line(3)) };
        let url = link_to(&"https://github.com/o/r/blob/abc".parse().unwrap(), &place);
        assert_eq!(url, "https://github.com/o/r/blob/abc/a%20b/x%29.md%23%3F#L3");
    }
}
