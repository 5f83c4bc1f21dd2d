//! Sorts phases into waves: each phase follows its dependencies, and no two in a wave own the same file.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use crate::commands::write::edit_session::is_manifest;
use crate::commands::write::edit_session::scope::{EditScope, overlap};
use crate::documents::plan::Phase;

/// Files that mostly list what a folder holds.
const REGISTRATION_FILES: &str = "mod.rs lib.rs __init__.py index.js index.jsx index.mjs index.cjs index.ts index.tsx \
    CMakeLists.txt settings.gradle settings.gradle.kts module-info.java";
/// The most `[files, steps]` that a small phase and a medium phase can have.
const SMALL: [usize; 2] = [2, 4];
const MEDIUM: [usize; 2] = [6, 10];

pub(super) struct Schedule<'a> {
    /// The waves in order, each sorted by phase number.
    pub waves: Vec<Vec<&'a Phase>>,
    /// The shared files, which only the lead edits.
    pub shared: Vec<String>,
}

impl<'a> Schedule<'a> {
    /// Schedules `phases`, which must have no cycle. A dependency that is not among them counts as done.
    pub(super) fn of(phases: &[&'a Phase]) -> Self {
        let is_common = |path: &&String| phases.iter().filter(|phase| phase.files.contains(path)).count() > 1;
        let files = phases
            .iter()
            .flat_map(|phase| &phase.files)
            .filter(|path| is_list_of_parts(path))
            .filter(is_common);
        let mut schedule =
            Self { waves: Vec::new(), shared: BTreeSet::from_iter(files.cloned()).into_iter().collect() };

        let (mut left, mut put_off) = (phases.to_vec(), BTreeSet::new());
        loop {
            let is_ready =
                |phase: &&Phase| left.iter().all(|other| !phase.depends_on.contains(&other.number));
            let mut ready = Vec::from_iter(left.iter().copied().filter(is_ready));
            ready.sort_by_cached_key(|phase| {
                (Reverse(dependents(phase, phases)), put_off.contains(&phase.number), phase.number)
            });
            let mut wave = Vec::<&Phase>::new();
            for phase in ready {
                if wave.iter().any(|other| schedule.collide(phase, other)) {
                    put_off.insert(phase.number);
                } else {
                    wave.push(phase);
                }
            }
            if wave.is_empty() {
                return schedule;
            }
            left.retain(|phase| wave.iter().all(|other| other.number != phase.number));
            wave.sort_by_key(|phase| phase.number);
            schedule.waves.push(wave);
        }
    }

    fn own<'p>(&self, phase: &'p Phase) -> impl Iterator<Item = &'p String> {
        phase.files.iter().filter(|path| !self.shared.contains(path))
    }

    /// Whether a phase needs a wave to itself: it lists no files and so may edit any, or lists only shared
    /// files and so would have nothing to edit.
    fn works_alone(&self, phase: &Phase) -> bool {
        self.own(phase).next().is_none()
    }

    fn collide(&self, one: &Phase, other: &Phase) -> bool {
        self.works_alone(one)
            || self.works_alone(other)
            || self.own(one).any(|path| self.own(other).any(|it| overlap(path, it)))
    }

    pub(super) fn scope(&self, phase: &Phase) -> EditScope {
        match self.works_alone(phase) {
            true => EditScope { own: phase.files.clone(), ..EditScope::default() },
            false => EditScope {
                own: self.own(phase).cloned().collect(),
                shared: self.shared.clone(),
                closed: Vec::new(),
            },
        }
    }
}

fn is_list_of_parts(path: &str) -> bool {
    let name = path.rsplit('/').next().unwrap_or_default();
    !path.contains(['*', '?', '{'])
        && (is_manifest(path) || REGISTRATION_FILES.split_whitespace().any(|it| it == name))
}

/// Counts the phases that depend on `phase`, directly or indirectly.
fn dependents(phase: &Phase, phases: &[&Phase]) -> usize {
    let (mut found, mut unvisited) = (BTreeSet::new(), vec![phase.number]);
    while let Some(number) = unvisited.pop() {
        let waiting = phases.iter().filter(|other| other.depends_on.contains(&number));
        unvisited.extend(waiting.map(|other| other.number).filter(|number| found.insert(*number)));
    }
    found.len()
}

/// Returns the default number of parallel implementers, which is lower for larger phases.
pub(super) fn at_once(phases: &[&Phase]) -> usize {
    let all_within = |[files, steps]: [usize; 2]| {
        phases.iter().all(|phase| phase.files.len() <= files && phase.steps.len() <= steps)
    };
    match (all_within(SMALL), all_within(MEDIUM)) {
        (true, _) => 5,
        (_, true) => 4,
        _ => 3,
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::subsequence;

    use super::*;
    use crate::commands::write::edit_session::scope::EditRight;

    fn phases(sketch: &[(&str, &[u32])]) -> Vec<Phase> {
        let phase = |((files, needs), number): (&(&str, &[u32]), u32)| Phase {
            number,
            files: files.split_whitespace().map(String::from).collect(),
            depends_on: needs.to_vec(),
            ..Phase::default()
        };
        sketch.iter().zip(1..).map(phase).collect()
    }

    fn waves(sketch: &[(&str, &[u32])]) -> Vec<Vec<u32>> {
        let phases = phases(sketch);
        let waves = Schedule::of(&Vec::from_iter(&phases)).waves;
        waves.iter().map(|wave| wave.iter().map(|phase| phase.number).collect()).collect()
    }

    #[test]
    fn of_two_that_share_a_file_the_one_with_more_dependents_goes_first() {
        assert_eq!(waves(&[("a", &[]), ("a", &[]), ("b", &[2])]), [vec![2], vec![1, 3]]);
        assert_eq!(
            waves(&[("a", &[]), ("a", &[]), ("a", &[2]), ("b", &[3])]),
            [vec![2], vec![3], vec![1, 4]]
        );
    }

    #[test]
    fn the_leads_files_part_no_phases_but_a_phase_without_files_works_alone() {
        assert_eq!(waves(&[("a src/mod.rs Cargo.toml", &[]), ("b src/mod.rs Cargo.toml", &[])]), [[1, 2]]);
        assert_eq!(waves(&[("a", &[]), ("", &[]), ("b", &[])]), [vec![1, 3], vec![2]]);
    }

    #[test]
    fn fewer_work_at_once_on_larger_phases() {
        let most = |files| at_once(&Vec::from_iter(&phases(&[("a", &[]), (files, &[])])));
        assert_eq!([most("a b"), most("a b c"), most("a b c d e f g")], [5, 4, 3]);
    }

    const FILES: [&str; 7] =
        ["a.rs", "A.rs", "src/b.rs", "src/c.md", "src/mod.rs", "src/x/d.rs", "Cargo.toml"];
    const OTHER_ENTRIES: [&str; 6] = ["src", "src/x/", "src/*.rs", "**/*.md", "src/{b,e}.rs", "*"];

    /// Generates shuffled phases, each of which depends only on phases with lower numbers.
    fn plans() -> impl Strategy<Value = Vec<Phase>> {
        let parts = (
            subsequence([&FILES[..], &FILES, &OTHER_ENTRIES].concat(), 0..3),
            prop::collection::vec(1..10u32, 0..3),
        );
        let phase = |((files, needs), number): ((Vec<&str>, Vec<u32>), u32)| Phase {
            number,
            files: files.into_iter().map(String::from).collect(),
            depends_on: needs.into_iter().filter(|need| *need < number).collect(),
            ..Phase::default()
        };
        prop::collection::vec(parts, 1..10)
            .prop_map(move |parts| Vec::from_iter(parts.into_iter().zip(1..).map(phase)))
            .prop_shuffle()
    }

    proptest! {
        #![proptest_config(crate::seeded(300))]

        #[test]
        fn each_phase_comes_once_and_after_all_that_it_depends_on(phases in plans()) {
            let mut done = Vec::new();
            for wave in Schedule::of(&Vec::from_iter(&phases)).waves {
                prop_assert!(wave.iter().flat_map(|phase| &phase.depends_on).all(|need| done.contains(need)));
                done.extend(wave.iter().map(|phase| phase.number));
            }
            done.sort_unstable();
            prop_assert_eq!(done, Vec::from_iter((1..).take(phases.len())));
        }

        /// Uses the same check as the edit tools, independently of how the scheduler finds collisions.
        #[test]
        fn no_two_phases_of_a_wave_own_one_file(phases in plans()) {
            let schedule = Schedule::of(&Vec::from_iter(&phases));
            for (wave, file) in schedule.waves.iter().flat_map(|wave| FILES.map(|file| (wave, file))) {
                let rights = Vec::from_iter(wave.iter().flat_map(|phase| schedule.scope(phase).right_to(file)));
                prop_assert!(rights.len() < 2 || !rights.contains(&EditRight::Edit), "{file}: {rights:?}");
            }
        }

        #[test]
        fn a_phase_is_put_off_only_for_a_reason(phases in plans()) {
            let schedule = Schedule::of(&Vec::from_iter(&phases));
            for [earlier, later] in schedule.waves.array_windows() {
                for phase in later {
                    let is_reason = |other: &&Phase| phase.depends_on.contains(&other.number) || schedule.collide(phase, other);
                    prop_assert!(earlier.iter().any(is_reason));
                }
            }
        }
    }
}
