//! Renders a file's diff as rows with a line-number margin: all of it, what is new since a review, or the
//! parts around some places.

use std::collections::{BTreeMap, BTreeSet};

use crate::finding::Span;
use crate::repo::ChangedFile;
use crate::repo::diff::{self, Line};
use crate::repo::outline::Lines;
use crate::util::text::{self, margin_width};

/// Lines of context around what is new since the last review.
const NEW_CONTEXT: usize = 12;

#[derive(Clone)]
pub(crate) struct Row {
    /// The line, including its margin.
    pub text: String,
    kind: Kind,
}

/// What a row shows. Line numbers are those of the new file.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Gap,
    Unchanged(u32),
    Added(u32),
    Gone,
}

impl Row {
    pub(super) fn gap() -> Self {
        Self { text: "...".into(), kind: Kind::Gap }
    }

    fn unchanged(number: u32, text: &str, width: usize) -> Self {
        Self { text: format!("{number:width$}  {text}"), kind: Kind::Unchanged(number) }
    }

    pub(super) fn line(&self) -> Option<u32> {
        if let Kind::Unchanged(line) | Kind::Added(line) = self.kind { Some(line) } else { None }
    }

    pub(super) fn added_line(&self) -> Option<u32> {
        if let Kind::Added(line) = self.kind { Some(line) } else { None }
    }

    pub(super) fn is_gone(&self) -> bool {
        self.kind == Kind::Gone
    }

    pub(super) fn clipped(&self, most: usize) -> Self {
        Self { text: text::clip(&self.text, most), kind: self.kind }
    }
}

pub(super) fn text(rows: &[Row]) -> String {
    rows.iter().flat_map(|row| [&row.text, "\n"]).collect()
}

#[derive(Default)]
pub(crate) struct Rows {
    pub rows: Vec<Row>,
    /// How many of the rows are added or deleted lines.
    pub changed: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Show {
    No,
    /// The line was reviewed before, so it is shown as unchanged.
    AsContext,
    AsChange,
}

pub(super) fn whole(file: &ChangedFile) -> Rows {
    render(file, |_, _| Show::AsChange, &BTreeMap::new())
}

/// Renders the diff within `context` lines of the spans. A `None` span stands for the start of the diff.
pub(super) fn around(file: &ChangedFile, spans: &[Option<Span>], context: u32) -> Rows {
    let is_near = |at: usize, line: &Line, span: &Option<Span>| match span {
        Some(span) => line.number(span.side).or(line.new).or(line.old).is_some_and(|number| {
            (span.start.saturating_sub(context)..=span.end + context).contains(&number)
        }),
        None => at < 2 * context as usize,
    };
    let show = |at, line: &Line| {
        if spans.iter().any(|span| is_near(at, line, span)) { Show::AsChange } else { Show::No }
    };
    render(file, show, &BTreeMap::new())
}

/// Renders what is new since `reviewed`. It compares the two diffs rather than the two files, so what a
/// rebase or a merge brought in is not new.
pub(super) fn since(file: &ChangedFile, reviewed: &ChangedFile) -> Rows {
    let (old, new) = (reviewed.outline(), file.outline());
    let length = file.lines().count();
    let mut shown = vec![Show::No; length];
    let mut taken_out: BTreeMap<usize, Vec<&str>> = BTreeMap::new();
    for edit in diff::edits(old.iter().map(gist), new.iter().map(gist)) {
        let fresh = &new[edit.after.start as usize..edit.after.end as usize];
        let first = new.get(edit.after.start as usize).map_or(length, |(at, _)| *at);
        let end = fresh.last().map_or(first, |(at, _)| at + 1);
        for show in &mut shown[first.saturating_sub(NEW_CONTEXT)..length.min(end + NEW_CONTEXT)] {
            *show = if *show == Show::No { Show::AsContext } else { *show };
        }
        for (at, _) in fresh {
            shown[*at] = Show::AsChange;
        }
        let gone = old[edit.before.start as usize..edit.before.end as usize]
            .iter()
            .filter(|(_, line)| line.is_added());
        taken_out.entry(first).or_default().extend(gone.map(|(_, line)| line.text.as_str()));
    }
    render(file, |at, _| shown[at], &taken_out)
}

fn gist<'a>((_, line): &(usize, &'a Line)) -> (&'static str, &'a str) {
    (line.sign(), &line.text)
}

fn render(
    file: &ChangedFile,
    show: impl Fn(usize, &Line) -> Show,
    taken_out: &BTreeMap<usize, Vec<&str>>,
) -> Rows {
    let mut rows = Rows::default();
    let width = width_for(file);
    let taken = |text| Row { text: format!("{:width$}~ {text}", ""), kind: Kind::Gone };
    let gone = |at| taken_out.get(&at).into_iter().flatten().map(taken);
    let (mut at, mut broken) = (0, false);
    for hunk in &file.hunks {
        for line in &hunk.lines {
            let show = show(at, line);
            if show != Show::No && std::mem::take(&mut broken) && !rows.rows.is_empty() {
                rows.rows.push(Row::gap());
            }
            rows.rows.extend(gone(at));
            let signed = |number: u32, kind| Row {
                text: format!("{number:width$}{} {}", line.sign(), line.text),
                kind,
            };
            rows.rows.extend(match (show, line.old, line.new) {
                (Show::AsChange, Some(old), None) => Some(signed(old, Kind::Gone)),
                (Show::AsChange, None, Some(new)) => Some(signed(new, Kind::Added(new))),
                (Show::No, ..) | (_, _, None) => None,
                (_, _, Some(new)) => Some(Row::unchanged(new, &line.text, width)),
            });
            rows.changed += usize::from(show == Show::AsChange && (line.is_added() || line.is_deleted()));
            broken |= show == Show::No;
            at += 1;
        }
        broken = true;
    }
    rows.rows.extend(gone(at));
    rows.changed += taken_out.values().map(Vec::len).sum::<usize>();
    rows
}

fn width_for(file: &ChangedFile) -> usize {
    let last_old = file.lines().filter_map(|line| line.old).last().unwrap_or(0);
    margin_width(last_old.max(file.after.text.lines().count() as u32))
}

/// Returns each added line, and for each deletion the two lines around it.
pub(super) fn touched(rows: &[Row]) -> Vec<Lines> {
    let stretches = rows.windows(2).filter_map(|pair| match (pair[0].kind, pair[1].kind) {
        (Kind::Unchanged(before), Kind::Gone) => Some(before..=before + 1),
        _ => None,
    });
    rows.iter().filter_map(Row::added_line).map(|line| line..=line).chain(stretches).collect()
}

/// Returns the rows of a file's diff, with the lines numbered in `more` merged in.
pub(super) fn widened(file: &ChangedFile, rows: &[Row], more: &BTreeSet<u32>) -> Vec<Row> {
    among(rows, &file.after.text, more, width_for(file))
}

/// Renders the given lines of a text as unchanged rows.
pub(super) fn excerpt(text: &str, lines: &BTreeSet<u32>) -> Vec<Row> {
    among(&[], text, lines, margin_width(lines.last().copied().unwrap_or(0)))
}

fn among(rows: &[Row], text: &str, more: &BTreeSet<u32>, width: usize) -> Vec<Row> {
    let shown = BTreeSet::from_iter(rows.iter().filter_map(Row::line));
    let more = text.lines().zip(1..).filter(|(_, line)| more.contains(line) && !shown.contains(line));
    let mut more = more.map(|(text, line)| Row::unchanged(line, text, width)).peekable();
    let (mut all, mut last) = (Vec::new(), None);
    let mut add = |stretch: &[Row]| {
        let first = stretch.iter().find_map(Row::line);
        if !all.is_empty() && (first.is_none() || first != last.map(|last| last + 1)) {
            all.push(Row::gap());
        }
        all.extend_from_slice(stretch);
        last = stretch.iter().rev().find_map(Row::line);
    };
    for stretch in rows.split(|row| row.kind == Kind::Gap).filter(|stretch| !stretch.is_empty()) {
        let first = stretch.iter().find_map(Row::line);
        while let Some(row) = more.next_if(|row| row.line() < first) {
            add(&[row]);
        }
        add(stretch);
    }
    more.for_each(|row| add(&[row]));
    all
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::repo::fixture::Fixture;

    async fn new_rows([base, head]: [&str; 2], [later_base, later_head]: [&str; 2]) -> Vec<String> {
        let then = Fixture::new(&[("a", base)]).change(&[("a", head)]).await;
        let now = Fixture::new(&[("a", later_base)]).change(&[("a", later_head)]).await;
        since(&now.files[0], &then.files[0]).rows.into_iter().map(|row| row.text).collect()
    }

    proptest! {
        #![proptest_config(crate::seeded(25))]

        #[test]
        fn widening_keeps_the_diff_and_marks_just_the_gaps(
            edits in prop::collection::btree_map(1..60u32, any::<bool>(), 1..4),
            more in prop::collection::btree_set(1..70u32, 0..40),
        ) {
            let old = String::from_iter((1..60).map(|line| format!("{line}\n")));
            let new = String::from_iter((1..60).map(|line| match edits.get(&line) {
                Some(true) => format!("{line}\nnew\n"),
                Some(false) => String::new(),
                None => format!("{line}\n"),
            }));
            let runtime = tokio::runtime::Runtime::new().unwrap();
            let snapshot = runtime.block_on(Fixture::new(&[("a", &old)]).change(&[("a", &new)]));
            let diff = whole(&snapshot.files[0]).rows;
            let wide = widened(&snapshot.files[0], &diff, &more);

            let signed = |rows: &[Row]| Vec::from_iter(text(rows).lines().filter(|row| row.contains(['+', '-'])).map(String::from));
            prop_assert_eq!(signed(&wide), signed(&diff));
            let lines = Vec::from_iter(new.lines());
            let wanted = more.iter().copied().filter(|line| *line as usize <= lines.len());
            let wanted = BTreeSet::from_iter(wanted.chain(diff.iter().filter_map(Row::line)));
            prop_assert_eq!(Vec::from_iter(wide.iter().filter_map(Row::line)), Vec::from_iter(wanted.clone()));
            for (row, line) in wide.iter().filter_map(|row| Some((row, row.line()?))) {
                prop_assert_eq!(&row.text[4..], lines[line as usize - 1]);
            }
            let jumps = wanted.iter().skip(1).filter(|line| !wanted.contains(&(*line - 1))).count();
            prop_assert_eq!(wide.iter().filter(|row| row.kind == Kind::Gap).count(), jumps);
        }
    }

    #[tokio::test]
    async fn what_the_base_brought_in_is_not_new() {
        let rows = new_rows(["a\nb\nc\n", "a\nb\nX\nc\n"], ["top\nA\nb\nc\n", "top\nA\nb\nX\nc\n"]).await;
        assert_eq!(rows, [""; 0]);
    }

    #[tokio::test]
    async fn an_edit_a_removal_and_a_move_are() {
        assert_eq!(new_rows(["", "a\nb\nc\n"], ["", "a\nB\nc\n"]).await, ["1  a", " ~ b", "2+ B", "3  c"]);
        assert_eq!(new_rows(["", "a\nguard\n"], ["", "a\n"]).await, ["1  a", " ~ guard"]);
        assert!(!new_rows(["a\nb\nc\n", "a\nX\nb\nc\n"], ["a\nb\nc\n", "a\nb\nX\nc\n"]).await.is_empty());
    }
}
