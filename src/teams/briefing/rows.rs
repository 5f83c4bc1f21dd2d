//! A file's diff as rows, each behind a margin: all of it, what is new since a review, or the parts
//! around some places.

use std::collections::BTreeMap;

use crate::finding::Span;
use crate::repo::ChangedFile;
use crate::repo::diff::{self, Line};
use crate::text::margin_width;

/// Around what is new since the last review.
const NEW_CONTEXT: usize = 12;
const GAP: &str = "...";

#[derive(Default)]
pub(crate) struct Rows {
    pub rows: Vec<String>,
    /// How many of them are added or deleted lines.
    pub changed: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Show {
    No,
    /// It was reviewed before, so it reads as part of the unchanged file.
    AsContext,
    AsChange,
}

pub(super) fn whole(file: &ChangedFile) -> Rows {
    render(file, |_, _| Show::AsChange, &BTreeMap::new())
}

/// With no span, that is the start of the diff.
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

/// Compares the two diffs rather than the two files, so what a rebase or a merge brought in is not new.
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
    let width = margin_width(file.lines().flat_map(|line| [line.old, line.new]).flatten().max().unwrap_or(0));
    let gone = |at| taken_out.get(&at).into_iter().flatten().map(|text| format!("{:width$}~ {text}", ""));
    let (mut at, mut broken) = (0, false);
    for hunk in &file.hunks {
        for line in &hunk.lines {
            let show = show(at, line);
            if show != Show::No && std::mem::take(&mut broken) && !rows.rows.is_empty() {
                rows.rows.push(GAP.into());
            }
            rows.rows.extend(gone(at));
            rows.rows.extend(match (show, line.old, line.new) {
                (Show::AsChange, Some(old), None) => Some(format!("{old:width$}- {}", line.text)),
                (Show::AsChange, None, Some(new)) => Some(format!("{new:width$}+ {}", line.text)),
                (Show::No, ..) | (_, _, None) => None,
                (_, _, Some(new)) => Some(format!("{new:width$}  {}", line.text)),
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::repo::fixture::Fixture;

    async fn new_rows([base, head]: [&str; 2], [later_base, later_head]: [&str; 2]) -> Vec<String> {
        let then = Fixture::new(&[("a", base)]).change(&[("a", head)]).await;
        let now = Fixture::new(&[("a", later_base)]).change(&[("a", later_head)]).await;
        since(&now.files[0], &then.files[0]).rows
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
