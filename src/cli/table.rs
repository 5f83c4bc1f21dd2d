//! Rows and columns, as text or Markdown.

use crate::report::inert;
use crate::text::one_line;

pub(super) struct Table<const COLUMNS: usize> {
    pub head: [&'static str; COLUMNS],
    pub rows: Vec<[String; COLUMNS]>,
}

impl<const COLUMNS: usize> Table<COLUMNS> {
    pub(super) fn text(&self) -> String {
        let rows = self.rows.iter().map(|row| row.each_ref().map(|cell| inert::visible(&one_line(cell))));
        let rows = Vec::from_iter([self.head.map(str::to_uppercase)].into_iter().chain(rows));
        let widths: [usize; COLUMNS] = std::array::from_fn(|column| {
            rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0)
        });
        let line = |row: &[String; COLUMNS]| {
            let cells = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  "));
            String::from_iter(cells).trim_end().to_owned() + "\n"
        };
        rows.iter().map(line).collect()
    }

    pub(super) fn markdown(&self) -> String {
        // A cell starts no line, so a number in it needs no invisible guard, which would spoil a copy.
        let cell = |text: &String| {
            inert::line(text).trim_start_matches('\u{200B}').replace("\\|", "|").replace('|', "\\|")
        };
        let rows = self.rows.iter().map(|row| row.each_ref().map(cell));
        let all = [self.head.map(str::to_owned), self.head.map(|_| "---".to_owned())].into_iter().chain(rows);
        all.map(|row| format!("| {} |\n", row.join(" | "))).collect()
    }
}
