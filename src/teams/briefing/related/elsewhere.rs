//! Follows the names of a change through the repository.
//!
//! No import is resolved. Two files count as linked if they share a folder or one names the other's module, and a
//! name is followed past that only if it is unusual and has one definition.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::{Changed, Excerpt, around, in_turn, length};
use crate::repo::outline::{Definition, Family, Lines, Outline};
use crate::repo::{GitError, Mentions, Parsed, Tree};
use crate::teams::briefing::Scope;
use crate::teams::briefing::groups::{is_test, split};
use crate::text::one_line;

/// Of those that the change uses, and as many of those that it defines.
const MOST_NAMES: usize = 80;
const MOST_PARSED_BYTES: u64 = 1 << 20;
const LARGEST_PARSED_BYTES: u64 = 256 << 10;
/// For each name: the files with its callers, those with its tests, and its uses in each.
const MOST_OF_A_KIND: usize = 3;
const MOST_LISTED_USERS: usize = 5;
// In lines.
const LONGEST_DEFINITION: u32 = 60;
const OPENING: u32 = 20;
const LONGEST_COMMENT: usize = 6;
const LONGEST_CALLER: u32 = 35;
const REACH: u32 = 6;

/// A name of the change, and the files in which to look for it, the likeliest first.
struct Lead<'a> {
    name: &'a str,
    paths: Vec<&'a str>,
}

#[derive(Default)]
pub(super) struct Elsewhere<'a> {
    definitions: Vec<Lead<'a>>,
    callers: Vec<Lead<'a>>,
    tests: Vec<Lead<'a>>,
    /// Test files that are named after a changed file.
    namesakes: Vec<&'a str>,
    /// All that name it, for each name that is unusual enough for that to mean something.
    users: Vec<Lead<'a>>,
    parsed: BTreeMap<&'a str, Parsed>,
}

/// Which files hold which words.
struct Index<'a> {
    words: HashMap<&'a str, usize>,
    files: Vec<(&'a str, Option<Family>, Mentions)>,
}

impl<'a> Index<'a> {
    /// The files of `from`'s language that hold the word, nearest first, each with whether it seems to define it.
    fn holding(&self, word: &str, from: &str) -> Vec<(&'a str, bool)> {
        let (word, family) = (self.words[word], Family::of(from));
        let kin = self.files.iter().filter(|file| file.1 == family);
        let mut files = Vec::from_iter(kin.filter_map(|(path, _, words)| Some((*path, *words.get(&word)?))));
        let shared = |path: &str| path.split('/').zip(from.split('/')).take_while(|(a, b)| a == b).count();
        files.sort_by_cached_key(|(path, _)| std::cmp::Reverse(shared(path)));
        files
    }

    fn holds(&self, path: &str, word: &str) -> bool {
        let file = self.files.binary_search_by_key(&path, |file| file.0).ok();
        file.zip(self.words.get(word)).is_some_and(|(at, word)| self.files[at].2.contains_key(word))
    }
}

impl<'a> Elsewhere<'a> {
    pub(super) async fn search(
        tree: &'a Tree,
        scope: &Scope<'_>,
        changed: &'a [Changed<'a>],
    ) -> Result<Self, GitError> {
        let names = |of: fn(&'a Changed<'a>) -> Vec<&'a str>, tests_too: bool| {
            let files = changed.iter().filter(|file| tests_too || !is_test(file.path));
            let mut names =
                in_turn(files.map(|file| of(file).into_iter().map(|name| (name, file)).collect()).collect());
            names.sort_by_key(|(name, file)| (is_test(file.path), !is_unusual(name)));
            names.truncate(MOST_NAMES);
            names
        };
        let (used, defined) = (names(Changed::used, true), names(Changed::defined, false));
        let modules = defined.iter().map(|(_, file)| module(file.path)).filter(|module| !module.is_empty());
        let mut words = Vec::from_iter(used.iter().chain(&defined).map(|(name, _)| *name).chain(modules));
        words.sort_unstable();
        words.dedup();
        if words.is_empty() {
            return Ok(Self::default());
        }

        let families = HashSet::<_>::from_iter(changed.iter().filter_map(|file| Family::of(file.path)));
        let is_kin = |path: &str| {
            Family::of(path).is_some_and(|it| families.contains(&it)) && !scope.leaves_out(path, "")
        };
        let files = tree.mentions(&words, is_kin).await?.into_iter();
        let index = Index {
            files: files.map(|(path, mentions)| (path, Family::of(path), mentions)).collect(),
            words: words.iter().copied().zip(0..).collect(),
        };
        let mut found = Self::default();
        used.into_iter().for_each(|(name, file)| found.follow_use(&index, name, file));
        defined.into_iter().for_each(|(name, file)| found.follow_definition(&index, name, file));
        let code = HashSet::<_>::from_iter(
            changed.iter().filter(|file| !is_test(file.path)).map(|file| split(file.path).1),
        );
        let is_namesake = |path: &&str| is_test(path) && code.contains(&split(path).1);
        let tests = found.tests.iter().flat_map(|lead| &lead.paths).copied();
        found.namesakes = Vec::from_iter(std::collections::BTreeSet::from_iter(tests.filter(is_namesake)));

        let names = found.callers.iter().map(|lead| lead.name.to_owned()).collect();
        found.parsed = tree.parse(&found.worth_parsing(tree), names).await?;
        found.parsed.retain(|path, parsed| !scope.leaves_out(path, &parsed.text));
        Ok(found)
    }

    fn follow_use(&mut self, index: &Index<'a>, name: &'a str, file: &Changed<'a>) {
        let definers =
            index.holding(name, file.path).into_iter().filter(|(_, defines)| *defines).map(|it| it.0);
        let mut paths = Vec::from_iter(definers.filter(|path| is_test(file.path) || !is_test(path)));
        let uses = file.outline.iter().flat_map(|outline| &outline.uses).filter(|it| it.name == name);
        let owners = HashSet::<_>::from_iter(uses.map(|it| it.owner.as_deref()));
        // A plain name on some object, as in `stream.close()`, could be anyone's.
        let may_be_any = is_unusual(name) || owners.contains(&None);
        if may_be_any && file.outline.iter().flat_map(Outline::public).any(|it| it.name == name) {
            paths = vec![file.path];
        } else if paths.len() > 1 || !is_unusual(name) {
            let is_owner =
                |path| owners.iter().flatten().any(|owner| owner.eq_ignore_ascii_case(module(path)));
            // In Go a folder's files share their names, and no others do.
            let is_in_sight = |path| match (is_go(file.path), split(path).0 == split(file.path).0) {
                (true, is_beside) => is_beside,
                (false, is_beside) => is_beside && is_unusual(name) || has_word(file.text, module(path)),
            };
            paths.retain(|path| *path != file.path && (is_owner(path) || may_be_any && is_in_sight(path)));
            paths.truncate(if paths.len() > 2 { usize::from(is_unusual(name)) } else { 2 });
        }
        self.definitions.push(Lead { name, paths });
    }

    fn follow_definition(&mut self, index: &Index<'a>, name: &'a str, file: &Changed<'a>) {
        let all = index.holding(name, file.path);
        let others = || all.iter().filter(|(path, _)| *path != file.path);
        let is_unique = is_unusual(name) && others().all(|(_, defines)| !defines);
        if is_unique {
            self.users.push(Lead { name, paths: others().map(|it| it.0).collect() });
        }
        let is_linked = |path: &str, defines: bool| {
            let is_beside = split(path).0 == split(file.path).0;
            let is_importer = index.holds(path, module(file.path));
            path == file.path
                || !defines
                    && if is_unusual(name) {
                        is_beside || is_importer && !is_go(path)
                    } else {
                        is_beside && is_importer
                    }
        };
        let users =
            all.iter().filter(|(path, defines)| is_unique || is_linked(path, *defines)).map(|it| it.0);
        let (tests, callers): (Vec<_>, Vec<_>) = users.partition(|path| is_test(path));
        let lead =
            |paths: Vec<&'a str>| Lead { name, paths: paths.into_iter().take(MOST_OF_A_KIND).collect() };
        self.callers.push(lead(callers));
        self.tests.push(lead(tests));
    }

    fn worth_parsing(&self, tree: &Tree) -> HashSet<&'a str> {
        let paths = |leads: &[Lead<'a>]| in_turn(leads.iter().map(|lead| lead.paths.clone()).collect());
        let (mut chosen, mut bytes) = (HashSet::new(), 0);
        for path in in_turn(vec![paths(&self.definitions), paths(&self.callers), paths(&self.tests)]) {
            let size = tree
                .size(path)
                .filter(|size| *size <= LARGEST_PARSED_BYTES && bytes + size <= MOST_PARSED_BYTES);
            bytes += size.filter(|_| chosen.insert(path)).unwrap_or(0);
        }
        chosen
    }

    pub(super) fn texts(&self) -> impl Iterator<Item = (&str, &str)> {
        self.parsed.iter().map(|(path, parsed)| (*path, parsed.text.as_str()))
    }

    /// The best excerpt for each name, then the second best, and so on.
    fn excerpts(
        &self,
        leads: &[Lead<'a>],
        find: impl Fn(&Parsed, &str) -> Vec<Vec<Lines>>,
    ) -> Vec<Excerpt<'a>> {
        let in_file = |path: &'a str, name| {
            let found = self.parsed.get(path).map(|parsed| find(parsed, name)).unwrap_or_default();
            found.into_iter().take(MOST_OF_A_KIND).map(|lines| Excerpt { path, lines }).collect()
        };
        let of_lead =
            |lead: &Lead<'a>| in_turn(lead.paths.iter().map(|path| in_file(path, lead.name)).collect());
        in_turn(leads.iter().map(of_lead).collect())
    }

    pub(super) fn definitions(&self) -> Vec<Excerpt<'a>> {
        self.excerpts(&self.definitions, |parsed, name| {
            let found = Vec::from_iter(parsed.outline.public().filter(|it| it.name == name));
            // Of many methods with one name, any is likely the wrong one.
            if found.len() > 2 {
                Vec::new()
            } else {
                found.into_iter().map(|it| vec![opening(&parsed.text, it)]).collect()
            }
        })
    }

    pub(super) fn callers(&self) -> Vec<Excerpt<'a>> {
        self.excerpts(&self.callers, uses)
    }

    /// Those that name what is changed, and the first line of each in a file that is named after a changed one.
    pub(super) fn tests(&self) -> Vec<Excerpt<'a>> {
        let contents = self.namesakes.iter().filter_map(|path| {
            let functions = self.parsed.get(path)?.outline.public().filter(|it| it.is_function);
            Some(Excerpt { path, lines: functions.map(|it| it.line..=it.line).collect() })
        });
        in_turn(vec![self.excerpts(&self.tests, uses), contents.collect()])
    }

    /// It tells reviewers whether they have seen every caller. In at most `room` bytes.
    pub(super) fn list_of_users(&self, mut room: usize) -> String {
        let row = |Lead { name, paths }: &Lead<'_>| {
            let listed = paths[..paths.len().min(MOST_LISTED_USERS)].join(", ");
            let listed = match paths.len().saturating_sub(MOST_LISTED_USERS) {
                0 if paths.is_empty() => "none".to_owned(),
                0 => listed,
                more => format!("{listed}, and {more} more"),
            };
            format!("> {name}: {}\n", one_line(&listed))
        };
        self.users
            .iter()
            .map(row)
            .filter(|row| room.checked_sub(row.len()).map(|left| room = left).is_some())
            .collect()
    }
}

/// A definition with the comments and attributes above it: all of a short one, and the start of a long one.
fn opening(text: &str, Definition { lines, .. }: &Definition) -> Lines {
    let above = Vec::from_iter(text.lines().take(*lines.start() as usize - 1));
    let is_preface = |line: &&&str| line.trim_start().starts_with(['/', '*', '#', '@']);
    let preface = above.iter().rev().take(LONGEST_COMMENT).take_while(is_preface).count() as u32;
    let end = if length(lines) > LONGEST_DEFINITION { lines.start() + OPENING } else { *lines.end() };
    lines.start() - preface..=end
}

/// Each function that uses the name: all of a short one, and of a long one its first line and those around the use.
fn uses(parsed: &Parsed, name: &str) -> Vec<Vec<Lines>> {
    let outline = &parsed.outline;
    let mut found = Vec::from_iter(outline.uses.iter().filter(|it| it.name == name).filter_map(|used| {
        let functions = Vec::from_iter(outline.functions.iter().filter(|lines| lines.contains(&used.line)));
        let near = around(&(used.line..=used.line), REACH);
        // Outside a function it is most often an import.
        let outer = functions.first()?;
        Some(match functions.iter().find(|lines| length(lines) <= LONGEST_CALLER) {
            Some(whole) => vec![*outer.start()..=*outer.start(), (*whole).clone()],
            None => vec![
                *outer.start()..=*outer.start(),
                *near.start().max(outer.start())..=*near.end().min(outer.end()),
            ],
        })
    }));
    found.dedup();
    found
}

/// Of two words or more, which a library is unlikely to have too.
fn is_unusual(name: &str) -> bool {
    let inner = name.trim_matches('_');
    !name.starts_with("__")
        && inner.len() > 6
        && inner.chars().skip(1).any(|letter| letter == '_' || letter.is_uppercase())
}

/// The word by which other files import this one.
fn module(path: &str) -> &str {
    let mut names = path.rsplit('/');
    let stem = names.next().and_then(|name| name.split('.').next()).unwrap_or_default();
    let is_its_folder = ["mod", "lib", "index", "__init__"].contains(&stem) || is_go(path);
    if is_its_folder { names.find(|folder| *folder != "src").unwrap_or(stem) } else { stem }
}

fn is_go(path: &str) -> bool {
    path.ends_with(".go")
}

fn has_word(text: &str, word: &str) -> bool {
    let is_letter = |letter: char| letter.is_alphanumeric() || letter == '_';
    let is_whole =
        |at: usize| !text[..at].ends_with(is_letter) && !text[at + word.len()..].starts_with(is_letter);
    !word.is_empty() && text.match_indices(word).any(|(at, _)| is_whole(at))
}
