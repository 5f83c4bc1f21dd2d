//! Matches findings to labels one to one, so a repeated finding earns nothing.

use super::input::Comment;
use crate::finding::{Place, Span};

/// For each finding, the labels that it could be paired with.
pub(super) type Links = Vec<Vec<usize>>;

/// Links findings to labels by file and line. A label with no place links to all, for a judge to decide.
pub(super) fn by_place(findings: &[&Comment], labels: &[&Comment], slack: u32) -> Links {
    let links = findings.iter().map(|finding| {
        let fits = |at: &usize| match (&finding.place, &labels[*at].place) {
            (_, None) => true,
            (Some(found), Some(labelled)) => widened(labelled, slack).overlaps(found),
            (None, Some(_)) => false,
        };
        (0..labels.len()).filter(fits).collect()
    });
    links.collect()
}

fn widened(place: &Place, slack: u32) -> Place {
    let widen = |span: Span| Span {
        start: span.start.saturating_sub(slack),
        end: span.end.saturating_add(slack),
        ..span
    };
    Place { path: place.path.clone(), span: place.span.map(widen) }
}

/// Returns each finding's label in a maximum bipartite matching. Taking the first free label would make the
/// count depend on the order.
pub(super) fn pair(links: &Links) -> Vec<Option<usize>> {
    let labels = links.iter().flatten().max().map_or(0, |last| last + 1);
    let mut holders = vec![None; labels];
    for finding in 0..links.len() {
        assign_label(finding, links, &mut holders, &mut vec![false; labels]);
    }
    (0..links.len()).map(|finding| holders.iter().position(|holder| *holder == Some(finding))).collect()
}

/// Assigns the finding a label, reassigning other findings if that frees one. Returns whether it could.
fn assign_label(finding: usize, links: &Links, holders: &mut [Option<usize>], tried: &mut [bool]) -> bool {
    for &label in &links[finding] {
        if !std::mem::replace(&mut tried[label], true)
            && holders[label].is_none_or(|holder| assign_label(holder, links, holders, tried))
        {
            holders[label] = Some(finding);
            return true;
        }
    }
    false
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::repo::diff::Side;

    fn at(path: &str, side: Side, lines: Option<(u32, u32)>) -> Comment {
        let span = lines.map(|(start, end)| Span { side, start, end });
        Comment { place: Some(Place { path: path.into(), span }), text: String::new() }
    }

    #[test]
    fn a_place_matches_within_the_slack_on_the_same_side_of_the_same_file() {
        let label = at("a", Side::New, Some((10, 12)));
        for (finding, slack, matches) in [
            (at("a", Side::New, Some((12, 20))), 0, true),
            (at("a", Side::New, Some((13, 20))), 0, false),
            (at("a", Side::New, Some((14, 14))), 2, true),
            (at("a", Side::New, Some((15, 15))), 2, false),
            (at("a", Side::New, Some((1, 8))), 2, true),
            (at("a", Side::New, Some((1, 7))), 2, false),
            (at("a", Side::New, Some((1, 1))), u32::MAX, true),
            (at("a", Side::Old, Some((10, 12))), 2, false),
            (at("b", Side::New, Some((10, 12))), 2, false),
            (at("a", Side::New, None), 2, false),
            (Comment { place: None, text: String::new() }, 2, false),
        ] {
            assert_eq!(by_place(&[&finding], &[&label], slack)[0] == [0], matches, "{finding:?}");
        }
    }

    #[test]
    fn a_wide_finding_gives_way_to_a_narrow_one_and_a_repeat_gets_nothing() {
        assert_eq!(pair(&vec![vec![0, 1], vec![0], vec![0], vec![]]), [Some(1), Some(0), None, None]);
    }

    fn most_by_trying_all(links: &[Vec<usize>], taken: u32) -> usize {
        let Some((first, rest)) = links.split_first() else { return 0 };
        let free = first.iter().filter(|label| taken & (1 << **label) == 0);
        let with = free.map(|label| 1 + most_by_trying_all(rest, taken | (1 << label)));
        with.fold(most_by_trying_all(rest, taken), usize::max)
    }

    proptest! {
        #![proptest_config(crate::seeded(500))]

        #[test]
        fn pairs_are_one_to_one_and_as_many_as_brute_force_finds(links in vec(vec(0..6usize, 0..4), 0..8)) {
            let pairs = pair(&links);
            for (label, own) in pairs.iter().zip(&links) {
                prop_assert!(label.is_none_or(|label| own.contains(&label)));
            }
            let labels = std::collections::HashSet::<_>::from_iter(pairs.iter().flatten());
            prop_assert_eq!(labels.len(), pairs.iter().flatten().count());
            prop_assert_eq!(labels.len(), most_by_trying_all(&links, 0));
        }
    }
}
