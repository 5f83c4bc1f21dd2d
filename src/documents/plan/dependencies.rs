//! Resolves the dependencies that a phase states in words to the numbers of other phases.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use regex::Regex;

use super::headings::{ID, STORY_ID, canonical, is_within};
use super::{Fault, Phase};
use crate::documents::markdown::pattern;

static REMARK: LazyLock<Regex> = LazyLock::new(|| {
    let others = r"[,;.|]\s*(?:but |and |it |so )*(?:can|may|runs?|in parallel|parallel|independent|not|blocks|unblocks|enables|required by)\b.*";
    pattern(&format!(r"\([^)]*\)|\s[-–—]\s+\D.*|—\D.*|(?:→|->).*|\b(?:because|since|so that)\b.*|{others}"))
});
static ADDITION: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r"\((?:and|also|plus) ((?:phases? ?)?\d[^)]*)\)|(?:→|->) ?(phase|\d)|^\W*(?:none|nothing) (?:except|but|beyond|other than)\b",
    )
});
static NOTHING: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"^\W*(?:$|(?:none|nothing|no|n/?a|nil|independent)\b)"));
static EARLIER: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r"^(?:(all|both|every\w*)(?: (?:of )?(?:the )?(?:previous|prior|earlier|above|others?|phases?|else))*|(?:the )?(?:previous|prior|last)(?: phase)?)$",
    )
});
static SEPARATOR: LazyLock<Regex> = LazyLock::new(|| pattern(r"[,;&+/→]|->|\band\b|\.\s"));
static RANGE: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"^(?:phases? ?)?(\d{1,3}) ?(?:[-–—]|\.\.|to|through) ?(?:phase )?(\d{1,3})$"));
static OF_A_STORY: LazyLock<Regex> =
    LazyLock::new(|| pattern(&format!(r"\b(?:{STORY_ID}|(?:epic-\d+\.)?f-\d+|epic-\d+)\b")));
static OF_A_PHASE: LazyLock<Regex> = LazyLock::new(|| {
    pattern(&format!(
        r"\b(?:phase|stage|milestone|part|task|step|sprint|wave|pr)s?(?: ?#?(\d+(?:\.\d+)*[a-z]?)| ({ID}))\b|^(?:#|p)?({ID})(?:$|:)"
    ))
});
/// Matches a reference such as "step 2" or "PR 12", which names a phase only if the headings use that word.
static OF_SOMETHING_ELSE: LazyLock<Regex> = LazyLock::new(|| pattern(r"^(step|sprint|wave|pr)s? ?#?\d"));
static NUMBERS: LazyLock<Regex> = LazyLock::new(|| pattern(r"(\d) +(\d|phase)"));

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    Strict,
    /// Under a label such as "Requires", words that name no phase may name a library.
    Loose,
    /// The text could also be a step, so it counts only if it is a phase's whole title.
    Title,
}

#[derive(Clone)]
pub(super) struct Dependency {
    pub words: String,
    pub form: Form,
    /// Whether a subtask of the phase states the dependency, in which case it may name another subtask.
    pub is_of_a_part: bool,
}

impl Dependency {
    pub(super) fn loose(words: &str) -> Self {
        Self { words: words.to_owned(), form: Form::Loose, is_of_a_part: false }
    }
}

/// Fills in each phase's `depends_on`, and returns the ids that belong to other epics.
pub(super) fn resolve(phases: &mut [Phase], needs: &[Vec<Dependency>]) -> Result<BTreeSet<String>, Fault> {
    let mut outside = BTreeSet::new();
    for (at, needs) in needs.iter().enumerate() {
        let mut numbers = BTreeSet::new();
        for Dependency { words, form, is_of_a_part } in needs {
            if *form == Form::Title {
                let titled = phases.iter().filter(|phase| phase.title.eq_ignore_ascii_case(words));
                numbers.extend(titled.map(|phase| phase.number).filter(|it| *it != phases[at].number));
                continue;
            }
            for piece in pieces(words, phases) {
                match named(&piece, phases, at) {
                    _ if *is_of_a_part && !piece.contains("phase") && !piece.contains('.') => {}
                    Named::Phases(named) => numbers
                        .extend(named.into_iter().filter(|it| !*is_of_a_part || *it != phases[at].number)),
                    Named::OtherEpic(id) => drop(outside.insert(id)),
                    Named::Nothing if *form == Form::Loose => {}
                    Named::Nothing | Named::Missing => {
                        return Err(Fault::UnknownDependency { phase: phases[at].id.clone(), on: piece });
                    }
                }
            }
        }
        phases[at].depends_on = numbers.into_iter().collect();
    }
    cycle(phases).map_or(Ok(outside), |ids| Err(Fault::Cycle(ids)))
}

/// Splits a dependency text into parts, each of which should name a phase or a range of phases.
fn pieces(words: &str, phases: &[Phase]) -> Vec<String> {
    let mut words = words.to_lowercase().replace(['*', '`', '"', '[', ']'], "");
    // A title can hold a comma or an "and", or read like a remark.
    let misleads = |title: &str| SEPARATOR.is_match(title) || REMARK.is_match(&format!(", {title}"));
    for phase in phases.iter().filter(|phase| misleads(&phase.title.to_lowercase())) {
        words = words.replace(&phase.title.to_lowercase(), &format!("phase {}", phase.id.to_lowercase()));
    }
    let words = ADDITION.replace_all(&words, ", $1$2");
    let words = REMARK.replace_all(&words, "");
    if NOTHING.is_match(&words) {
        return Vec::new();
    }
    // Replace twice, since a number between two others both ends one match and starts the next.
    let words = NUMBERS.replace_all(&NUMBERS.replace_all(&words, "$1,$2"), "$1,$2").into_owned();
    let pieces = SEPARATOR.split(&words).map(|piece| piece.trim().trim_end_matches('.').to_owned());
    pieces.filter(|piece| !piece.is_empty()).collect()
}

enum Named {
    Phases(Vec<u32>),
    OtherEpic(String),
    /// The text looks like a reference to a phase, but no such phase exists.
    Missing,
    Nothing,
}

/// Resolves one reference to phases. `at` is the index of the phase that states it.
fn named(piece: &str, phases: &[Phase], at: usize) -> Named {
    let all = |is_meant: &dyn Fn(&Phase) -> bool| {
        let numbers = Vec::from_iter(phases.iter().filter(|phase| is_meant(phase)).map(|phase| phase.number));
        Some(numbers).filter(|numbers| !numbers.is_empty())
    };
    let with_id = |id: &str| {
        all(&|phase| phase.id == id)
            .or_else(|| all(&|phase| is_within(&phase.id, id) || is_within(id, &phase.id)))
    };
    let heading = phases[at].text.lines().next().unwrap_or_default().to_lowercase();
    let heading = heading.split(|it: char| it.is_ascii_digit()).next().unwrap_or_default();
    let numbers = if let Some(numbers) = all(&|phase| {
        [piece, piece.trim_start_matches("the ").trim_end_matches(" phase")]
            .contains(&&*phase.title.to_lowercase())
    }) {
        Some(numbers)
    } else if let Some(parts) = EARLIER.captures(piece) {
        let first = if parts.get(1).is_some() { 0 } else { at.saturating_sub(1) };
        Some(phases[first..at].iter().map(|phase| phase.number).collect())
    } else if let Some(parts) = RANGE.captures(piece) {
        let [first, last] = [1, 2].map(|end| parts[end].parse::<u32>().unwrap_or_default());
        let each: Option<Vec<_>> = (first..=last).map(|number| with_id(&number.to_string())).collect();
        each.map(|each| each.concat()).filter(|numbers| !numbers.is_empty())
    } else if let Some(id) = OF_A_STORY.find(piece).map(|id| id.as_str().to_uppercase()) {
        // Complete a short id such as `T-01` with the prefix of the phase's own id.
        let own = &phases[at].id;
        let whole = format!("{}{id}", &own[..own.find(&id[..2]).unwrap_or(0)]);
        let short = id.split_once('.').filter(|_| id.starts_with("EPIC") && !own.starts_with("EPIC"));
        let found = all(&|phase| phase.id == whole || is_within(&phase.id, &whole));
        match found.or_else(|| all(&|phase| short.is_some_and(|(_, short)| phase.id == short))) {
            None if id.starts_with("EPIC") && id.split('.').next() != own.split('.').next() => {
                return Named::OtherEpic(id);
            }
            found => found,
        }
    } else if let Some(word) = OF_SOMETHING_ELSE.captures(piece).filter(|word| !heading.contains(&word[1])) {
        return if &word[1] == "step" { Named::Phases(Vec::new()) } else { Named::Nothing };
    } else if let Some(id) =
        OF_A_PHASE.captures(piece).and_then(|parts| parts.iter().skip(1).flatten().next())
    {
        with_id(&canonical(id.as_str()))
    } else {
        return Named::Nothing;
    };
    numbers.map_or(Named::Missing, Named::Phases)
}

/// Returns the phase ids along a dependency cycle, if there is one, with the first repeated at the end.
fn cycle(phases: &[Phase]) -> Option<Vec<String>> {
    let mut left = Vec::from_iter(phases);
    while let Some(free) =
        left.iter().position(|phase| left.iter().all(|other| !phase.depends_on.contains(&other.number)))
    {
        left.remove(free);
    }
    // Every remaining phase depends on another, so following the dependencies must reach a cycle.
    let mut path = vec![*left.first()?];
    loop {
        let next = *left
            .iter()
            .find(|other| path.last().is_some_and(|last| last.depends_on.contains(&other.number)))?;
        if let Some(start) = path.iter().position(|phase| phase.number == next.number) {
            return Some(path[start..].iter().chain([&next]).map(|phase| phase.id.clone()).collect());
        }
        path.push(next);
    }
}
