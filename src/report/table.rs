//! Rows and columns, as text or Markdown.

use crate::util::escape;
use crate::util::text::one_line;

pub(crate) struct Table {
    head: Vec<&'static str>,
    rows: Vec<Vec<String>>,
}

impl Table {
    pub(crate) fn new<const COLUMNS: usize>(
        head: [&'static str; COLUMNS],
        rows: impl IntoIterator<Item = [String; COLUMNS]>,
    ) -> Self {
        Self { head: head.into(), rows: rows.into_iter().map(Vec::from).collect() }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub(crate) fn without_empty_columns(mut self) -> Self {
        for column in (0..self.head.len()).rev() {
            if self.rows.iter().all(|row| row[column].is_empty()) {
                self.head.remove(column);
                self.rows.iter_mut().for_each(|row| drop(row.remove(column)));
            }
        }
        self
    }

    pub(crate) fn text(&self) -> String {
        let rows =
            self.rows.iter().map(|row| row.iter().map(|cell| escape::visible(&one_line(cell))).collect());
        let head = Vec::from_iter(self.head.iter().map(|name| name.to_uppercase()));
        let rows = Vec::from_iter([head].into_iter().chain(rows));
        let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
        let widths = Vec::from_iter((0..self.head.len()).map(width));
        let line = |row: &Vec<String>| {
            let cells = row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}  "));
            String::from_iter(cells).trim_end().to_owned() + "\n"
        };
        rows.iter().map(line).collect()
    }

    pub(crate) fn markdown(&self) -> String {
        // A cell never starts a line, so drop the zero-width space before a number, which would spoil a copy.
        let cell = |text: &String| {
            escape::line(text).trim_start_matches('\u{200B}').replace("\\|", "|").replace('|', "\\|")
        };
        let rows = self.rows.iter().map(|row| Vec::from_iter(row.iter().map(cell)).join(" | "));
        let head = [self.head.join(" | "), vec!["---"; self.head.len()].join(" | ")];
        head.into_iter().chain(rows).map(|row| format!("| {row} |\n")).collect()
    }
}
