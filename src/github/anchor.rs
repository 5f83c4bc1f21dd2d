//! Finds the diff lines to which GitHub will attach a comment. A bad anchor can fail a whole review or be
//! dropped silently, so each is checked against the hunks first.

use crate::finding::Span;
use crate::repo::diff::{Hunk, Line, Side};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Anchor {
    pub span: Span,
    /// Whether a suggestion here would replace just the finding's lines.
    pub exact: bool,
}

/// Anchors to the whole span if one hunk contains it, or else to its longest part within a single hunk.
pub(crate) fn find(wanted: Span, hunks: &[Hunk]) -> Option<Anchor> {
    let anchors = hunks.iter().filter_map(|hunk| within(wanted, hunk));
    anchors.max_by_key(|anchor| anchor.span.end - anchor.span.start)
}

fn within(wanted: Span, hunk: &Hunk) -> Option<Anchor> {
    // Context lines are addressed on the new side, so only deleted lines can bound an old range.
    let number = |line: &Line| {
        let number = line.number(wanted.side).filter(|_| wanted.side == Side::New || line.is_deleted());
        number.filter(|number| (wanted.start..=wanted.end).contains(number))
    };
    let usable = |line: &Line| number(line).is_some();
    let (first, last) = (hunk.lines.iter().position(usable)?, hunk.lines.iter().rposition(usable)?);
    let span = Span { start: number(&hunk.lines[first])?, end: number(&hunk.lines[last])?, ..wanted };
    Some(Anchor { span, exact: span == wanted && !hunk.lines[first..=last].iter().any(Line::is_deleted) })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::repo::diff::hunks;

    #[test]
    fn fits_a_span_to_the_hunks() {
        let hunks = hunks("@@ -1,3 +1,4 @@\n a\n-b\n+B\n+C\n c\n@@ -20,1 +21,2 @@\n x\n+y");
        for (side, wanted, expected) in [
            (Side::New, (2, 4), Some((2, 4, true))),
            (Side::New, (1, 2), Some((1, 2, false))),
            (Side::New, (4, 22), Some((21, 22, false))),
            (Side::New, (5, 20), None),
            (Side::Old, (1, 3), Some((2, 2, false))),
            (Side::Old, (20, 20), None),
        ] {
            let anchor = find(Span { side, start: wanted.0, end: wanted.1 }, &hunks);
            assert_eq!(
                anchor.map(|Anchor { span, exact }| (span.start, span.end, exact)),
                expected,
                "{wanted:?}"
            );
        }
    }

    proptest! {
        #![proptest_config(crate::seeded(500))]

        #[test]
        fn an_anchor_lies_in_one_hunk_and_within_the_finding(
            bodies in prop::collection::vec("([-+ ]\n){1,8}", 1..4),
            side in prop::sample::select(vec![Side::New, Side::Old]),
            start in 1..35u32,
            length in 0..15u32,
        ) {
            let patch = bodies.iter().zip(0..).map(|(body, at)| format!("@@ -{0} +{0} @@\n{body}", at * 10 + 1));
            let hunks = hunks(&patch.collect::<String>());
            let wanted = Span { side, start, end: start + length };
            let usable = |hunk: &Hunk, number| {
                hunk.lines.iter().any(|line| line.number(side) == Some(number) && (side == Side::New || line.is_deleted()))
            };
            match find(wanted, &hunks) {
                Some(Anchor { span, exact }) => {
                    prop_assert!(wanted.start <= span.start && span.start <= span.end && span.end <= wanted.end);
                    prop_assert!(hunks.iter().any(|hunk| usable(hunk, span.start) && usable(hunk, span.end)));
                    prop_assert!(!exact || (span == wanted && side == Side::New));
                }
                None => prop_assert!(!hunks.iter().any(|hunk| (wanted.start..=wanted.end).any(|line| usable(hunk, line)))),
            }
        }
    }
}
