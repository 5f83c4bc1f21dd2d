//! Has the lead compare the tracks, sorts them accordingly, and lets a person drop or merge some.

use std::collections::HashMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::tracks::Track;
use crate::agent::{Answer, Briefing, lenient};
use crate::commands::write::edit_session::{EditSession, LEAD, STOPPED};
use crate::commands::write::report::ItemProgress;
use crate::finding::citation::ConfidenceLevel;
use crate::report::document::{Block, Row, list, paragraph};
use crate::report::question::Checkpoint;
use crate::report::{Question, UserReply};
use crate::teams::asking::{InteractiveError, bare_option};
use crate::teams::statements::points;
use crate::util::selection::Selection;
use crate::util::text::listed;

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Risk {
    Low,
    #[default]
    Medium,
    High,
}

#[derive(Default, Serialize, Deserialize, JsonSchema)]
pub(super) struct Comparison {
    tracks: Vec<Rating>,
    /// Where two approaches get in each other's way, and what to do about it. One sentence each.
    #[serde(default, deserialize_with = "lenient::or_default")]
    conflicts: Vec<String>,
    /// What else changes for callers, users or data. One sentence each.
    #[serde(default, deserialize_with = "lenient::or_default")]
    ripple_effects: Vec<String>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(super) struct Rating {
    /// Its number.
    track: u32,
    /// The numbers of the tracks without which it cannot be done.
    #[serde(default, deserialize_with = "lenient::or_default")]
    depends_on: Vec<u32>,
    /// Of its breaking something.
    #[serde(deserialize_with = "lenient::any_case")]
    risk: Risk,
}

impl Answer for Comparison {
    const TOOL: &str = "submit_comparison";
    const DESCRIPTION: &str = "For the lead: end your task by handing in how the tracks bear on each other.";
    const LIST: &str = "tracks";
    type Item = Rating;

    fn items(&mut self) -> &mut Vec<Rating> {
        &mut self.tracks
    }

    fn replaces(later: &Rating, earlier: &Rating) -> bool {
        later.track == earlier.track
    }
}

enum Change {
    Drop(Vec<u32>),
    /// Merges the other listed tracks into the first.
    Merge(Vec<u32>),
    None,
    Stop,
}

/// Agrees on the order with a person. Afterwards `tracks` holds the tracks to implement, in that order.
pub(super) async fn agree(
    session: &mut EditSession<'_>,
    briefing: &Briefing,
    tracks: &mut Vec<Track>,
) -> Result<(), InteractiveError> {
    let comparison = compare(session, briefing, tracks).await?;
    let risks = HashMap::from_iter(comparison.tracks.iter().map(|rating| (rating.track, rating.risk)));
    for track in tracks.iter_mut() {
        let ratings = comparison.tracks.iter().filter(|rating| rating.track == track.number);
        track.depends_on = ratings.flat_map(|rating| rating.depends_on.clone()).collect();
    }
    let mut blocks = findings(tracks, &comparison);
    let unstudied = session.report.items.iter().filter(|item| item.progress == ItemProgress::NotDone);
    blocks.extend(
        unstudied.filter_map(|item| paragraph(&format!("Track {} is left out.", item.id), &item.reason)),
    );
    blocks.extend(paragraph("", &session.report.notes.join(" ")));
    let options = [
        ("proceed", "implement them in this order, with a commit each"),
        ("drop", "leave out a track, as in `drop 2`"),
        ("merge", "do two as one, as in `merge 1 into 2`"),
        ("stop", "end here"),
    ];
    for round in 1.. {
        sort(tracks, &risks);
        let step = |track: &Track| match listed(&track.depends_on, "and") {
            needs if needs.is_empty() => format!("track {}", track.number),
            needs => format!("track {} (which needs {needs})", track.number),
        };
        let order = Vec::from_iter(tracks.iter().map(step)).join(", then ");
        blocks.extend(paragraph("Order:", &order));
        let question = Question::new("What should be done?", &options, 0);
        let checkpoint = Checkpoint { blocks: std::mem::take(&mut blocks), question, is_routine: true };
        match session.ask(&format!("order, round {round}"), checkpoint, |reply| read(reply, tracks)).await? {
            Some(Change::None) => break,
            Some(Change::Drop(numbers)) => {
                for track in tracks.extract_if(.., |track| numbers.contains(&track.number)) {
                    session.report.items[track.position()].progress = ItemProgress::Dropped;
                }
            }
            Some(Change::Merge(numbers)) => {
                for track in merge(tracks, &numbers) {
                    let item = &mut session.report.items[track];
                    (item.progress, item.reason) =
                        (ItemProgress::Merged, format!("It is part of track {}.", numbers[0]));
                }
            }
            Some(Change::Stop) | None => session.halt(STOPPED),
        }
        if session.is_halted || tracks.is_empty() {
            break;
        }
    }
    let remarks = points(&comparison.conflicts).join(" ");
    for track in tracks.iter_mut().filter(|_| !remarks.is_empty()) {
        track.problem += &format!("\nWhere the tracks conflict: {remarks}");
    }
    Ok(())
}

async fn compare(
    session: &mut EditSession<'_>,
    briefing: &Briefing,
    tracks: &[Track],
) -> Result<Comparison, InteractiveError> {
    if tracks.len() == 1 {
        return Ok(Comparison::default());
    }
    let task = format!(
        "{}{}",
        include_str!("prompts/comparison.md"),
        String::from_iter(tracks.iter().map(Track::describe))
    );
    let comparison = session
        .milestone("comparison", session.consult(briefing, (LEAD, "comparison"), task, |_| Vec::new()))
        .await?;
    Ok(comparison.unwrap_or_else(|why| {
        session.mark_partial(&format!("The tracks were not compared, because {why}."));
        Comparison::default()
    }))
}

fn findings(tracks: &[Track], comparison: &Comparison) -> Vec<Block> {
    let mut blocks = Vec::new();
    for (track, study) in tracks.iter().flat_map(|track| Some((track, track.study.as_ref()?))) {
        let weak = if study.confidence == ConfidenceLevel::Low {
            " It is weak, so think of dropping or merging it."
        } else {
            ""
        };
        let words = format!(
            "{}, with {} confidence.{weak}",
            track.title.trim_end_matches('.'),
            study.confidence.word()
        );
        blocks
            .extend(paragraph(&format!("Track {}:", track.number), &words).into_iter().chain(study.block()));
    }
    let files = |track: &Track| track.study.as_ref().map(|study| study.files.clone()).unwrap_or_default();
    let pairs = tracks
        .iter()
        .enumerate()
        .flat_map(|(at, one)| tracks[at + 1..].iter().map(move |other| (one, other)));
    let common = pairs.filter_map(|(one, other)| {
        let both = Vec::from_iter(files(one).into_iter().filter(|path| files(other).contains(path)));
        (!both.is_empty())
            .then(|| Row::new(&format!("Tracks {} and {} both edit", one.number, other.number), "").at(&both))
    });
    let rows = |texts| Vec::from_iter(points(texts).iter().map(|text| Row::new("", text)));
    let sections = [
        ("Files in common", common.collect()),
        ("Conflicts", rows(&comparison.conflicts)),
        ("Ripple effects", rows(&comparison.ripple_effects)),
    ];
    for (heading, rows) in sections {
        blocks.extend(list(rows).into_iter().flat_map(|rows| [Block::Heading(heading.into()), rows]));
    }
    blocks
}

fn read(reply: &UserReply, tracks: &[Track]) -> Result<Change, String> {
    let mut offered = Vec::from_iter(tracks.iter().map(|track| track.number as usize));
    offered.sort_unstable();
    let named = |words: &str| {
        let words =
            ["tracks", "track", "with"].iter().fold(words.to_owned(), |words, word| words.replace(word, " "));
        let numbers = words
            .parse::<Selection>()?
            .among(&offered)
            .map_err(|_| format!("The tracks are {}.", listed(&offered, "and")))?;
        Ok::<_, String>(Vec::from_iter(numbers.into_iter().map(|number| number as u32)))
    };
    let words = reply.words.to_lowercase();
    match reply.option {
        0 => bare_option(reply).and(Ok(Change::None)),
        1 => {
            let numbers = named(&words)?;
            let is_stranded = |it: &&Track| {
                !numbers.contains(&it.number) && it.depends_on.iter().any(|need| numbers.contains(need))
            };
            match tracks.iter().find(is_stranded) {
                Some(track) => {
                    Err(format!("Track {} needs that, so drop it too, or merge them.", track.number))
                }
                None => Ok(Change::Drop(numbers)),
            }
        }
        2 => {
            let mut numbers = Vec::new();
            for number in words.rsplit("into").map(named).collect::<Result<Vec<_>, _>>()?.concat() {
                numbers.extend((!numbers.contains(&number)).then_some(number));
            }
            if numbers.len() > 1 {
                Ok(Change::Merge(numbers))
            } else {
                Err("Name two tracks to merge.".into())
            }
        }
        _ => Ok(Change::Stop),
    }
}

/// Merges the numbered tracks into the first of them, and returns the report indexes of the others.
fn merge(tracks: &mut Vec<Track>, numbers: &[u32]) -> Vec<usize> {
    let (first, rest) = (numbers[0], &numbers[1..]);
    let merged = Vec::from_iter(tracks.extract_if(.., |track| rest.contains(&track.number)));
    let positions = merged.iter().map(Track::position).collect();
    if let Some(whole) = tracks.iter_mut().find(|track| track.number == first) {
        for mut part in merged {
            whole.depends_on.append(&mut part.depends_on);
            whole.merged.append(&mut part.merged);
            whole.merged.push(part);
        }
    }
    for need in tracks.iter_mut().flat_map(|track| &mut track.depends_on).filter(|need| rest.contains(need)) {
        *need = first;
    }
    positions
}

/// Sorts by dependencies, then lowest risk first. Drops a dependency that cannot be met, as in a cycle.
fn sort(tracks: &mut Vec<Track>, risks: &HashMap<u32, Risk>) {
    let mut left = std::mem::take(tracks);
    left.sort_by_key(|track| (risks.get(&track.number).copied().unwrap_or_default(), track.number));
    while !left.is_empty() {
        let is_free = |track: &Track| {
            left.iter().all(|other| other.number == track.number || !track.depends_on.contains(&other.number))
        };
        let mut next = left.remove(left.iter().position(is_free).unwrap_or(0));
        next.depends_on = tracks
            .iter()
            .map(|earlier| earlier.number)
            .filter(|number| next.depends_on.contains(number))
            .collect();
        tracks.push(next);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tracks(needs: &[&[u32]]) -> Vec<Track> {
        let track = |(needs, number): (&&[u32], u32)| {
            let (title, problem, merged) = Default::default();
            Track { number, title, problem, study: None, depends_on: needs.to_vec(), merged }
        };
        needs.iter().zip(1..).map(track).collect()
    }

    fn order(mut tracks: Vec<Track>) -> Vec<(u32, Vec<u32>)> {
        sort(&mut tracks, &HashMap::from([(1, Risk::High), (3, Risk::Low)]));
        tracks.into_iter().map(|track| (track.number, track.depends_on)).collect()
    }

    #[test]
    fn dependencies_come_before_risk_and_a_cycle_is_cut() {
        assert_eq!(order(tracks(&[&[], &[], &[]])), [(3, vec![]), (2, vec![]), (1, vec![])]);
        assert_eq!(order(tracks(&[&[], &[2, 9], &[1]])), [(2, vec![]), (1, vec![]), (3, vec![1])]);
        assert_eq!(order(tracks(&[&[2], &[1]])), [(2, vec![]), (1, vec![2])]);
    }

    #[test]
    fn an_answer_is_taken_as_it_is_meant_or_not_at_all() {
        let answer = |option, words: &str| {
            read(&UserReply { option, words: words.into() }, &tracks(&[&[], &[1], &[]]))
        };
        assert!(matches!(answer(2, "track 1 into track 3"), Ok(Change::Merge(numbers)) if numbers == [3, 1]));
        assert!(matches!(answer(1, "1 and 2"), Ok(Change::Drop(numbers)) if numbers == [1, 2]));
        assert!(matches!(answer(0, "looks good, thanks"), Ok(Change::None)));
        for (option, words) in [(0, "without 3"), (1, "1"), (2, "2 into 2")] {
            assert!(answer(option, words).is_err(), "{words}");
        }
    }

    #[test]
    fn what_depended_on_a_merged_track_depends_on_the_whole() {
        let mut tracks = tracks(&[&[], &[1], &[2]]);
        assert_eq!(merge(&mut tracks, &[1, 2]), [1]);
        assert_eq!(order(tracks), [(1, vec![]), (3, vec![1])]);
    }
}
