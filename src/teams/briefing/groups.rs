//! Splits a change that is too large for one context window into groups of related files, riskiest first.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};

use super::Part;

const PROSE_ENDINGS: &[&str] = &[".md", ".mdx", ".rst", ".adoc"];
const TEST_WORDS: &[&str] = &["test", "tests", "spec", "specs", "testdata", "fixtures"];
/// Words in a path that mark code where a small mistake is costly.
const SENSITIVE_WORDS: &[&str] = &[
    "auth",
    "authentication",
    "authorization",
    "oauth",
    "login",
    "password",
    "permissions",
    "security",
    "crypto",
    "payment",
    "payments",
    "billing",
    "migration",
    "migrations",
    "workflows",
];

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Risk {
    Prose,
    Test,
    Code,
    /// Holds the word of the path that marks it as sensitive.
    Sensitive(&'static str),
}

impl Risk {
    pub(crate) fn of(path: &str) -> Self {
        if PROSE_ENDINGS.iter().any(|ending| path.ends_with(ending)) {
            return Self::Prose;
        }
        let test_or_code = || word_among(path, TEST_WORDS).map_or(Self::Code, |_| Self::Test);
        word_among(path, SENSITIVE_WORDS).map_or_else(test_or_code, Self::Sensitive)
    }
}

fn words(path: &str) -> impl Iterator<Item = &str> {
    path.split(|character: char| !character.is_alphanumeric())
}

pub(super) fn is_test(path: &str) -> bool {
    word_among(path, TEST_WORDS).is_some()
}

/// Returns a file's folder, and the words of its name except those that mark a test.
pub(super) fn split(path: &str) -> (&str, Vec<&str>) {
    let (folder, name) = path.rsplit_once('/').unwrap_or(("", path));
    (folder, words(name).filter(|word| !TEST_WORDS.contains(word)).collect())
}

fn word_among(path: &str, known: &[&'static str]) -> Option<&'static str> {
    words(path).find_map(|word| known.iter().copied().find(|known| known.eq_ignore_ascii_case(word)))
}

/// Packs the parts into groups of at most `room` bytes. Each part must fit in `room` by itself.
pub(super) fn pack<'a>(parts: Vec<Part<'a>>, room: usize) -> Vec<Vec<Part<'a>>> {
    let size = |parts: &[Part<'_>]| parts.iter().map(Part::length).sum::<usize>();
    if size(&parts) <= room {
        return Vec::from_iter((!parts.is_empty()).then_some(parts));
    }
    let (mut groups, mut free): (Vec<Vec<Part<'a>>>, usize) = (Vec::new(), 0);
    let (last, first) = parts.into_iter().partition(|part| part.goes_last);
    for family in [first, last].into_iter().flat_map(families) {
        // Keeping related files together is worth leaving up to half of a group's room empty.
        if size(&family) > free && size(&family) <= room && free < room / 2 {
            free = 0;
        }
        for part in family {
            if part.length() > free {
                groups.push(Vec::new());
                free = room;
            }
            free = free.saturating_sub(part.length());
            groups.last_mut().expect("there is no room until a group is added").push(part);
        }
    }
    groups
}

/// Groups the parts by folder, riskiest first. A test goes with the code that it is named after.
fn families(parts: Vec<Part<'_>>) -> Vec<Vec<Part<'_>>> {
    let code = parts.iter().map(|part| part.file.path.as_str()).filter(|path| !is_test(path));
    let homes: HashMap<Vec<&str>, &str> = code.map(split).map(|(folder, name)| (name, folder)).collect();

    let mut families: BTreeMap<&str, Vec<Part<'_>>> = BTreeMap::new();
    for part in parts {
        let path = part.file.path.as_str();
        let (folder, name) = split(path);
        families.entry(homes.get(&name).filter(|_| is_test(path)).unwrap_or(&folder)).or_default().push(part);
    }
    let mut families: Vec<_> = families.into_values().collect();
    families.sort_by_cached_key(|family| Reverse(family.iter().map(|part| Risk::of(&part.file.path)).max()));
    families
}
