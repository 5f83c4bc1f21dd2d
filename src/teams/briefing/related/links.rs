//! Finds the files that define or use a name.
//!
//! Imports are not resolved. Two files count as linked if they share a folder or one names the other's
//! module. A name is followed to unlinked files only if it is unusual and has one definition.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};

use super::Changed;
use crate::repo::outline::{Family, Outline, Use};
use crate::repo::{GitError, Mentions, Tree};
use crate::teams::briefing::groups::{is_test, split};

/// An index of which files contain which words.
pub(super) struct Index<'a> {
    words: HashMap<&'a str, usize>,
    files: Vec<(&'a str, Option<Family>, Mentions)>,
}

/// A name that a changed file defines.
pub(super) struct Export<'a> {
    pub name: &'a str,
    pub home: &'a str,
    /// Whether the name is unusual and defined only here, so that every use refers to this definition.
    pub is_unique: bool,
    /// The files that may use it, the likeliest first.
    pub users: Vec<&'a str>,
}

impl<'a> Index<'a> {
    /// Indexes `names`, and the module names of the files in which they occur.
    pub(super) async fn build(
        tree: &'a Tree,
        names: impl Iterator<Item = (&'a str, &'a Changed<'a>)>,
        wanted: impl Fn(&str) -> bool,
    ) -> Result<Self, GitError> {
        let (mut words, mut families) = (Vec::new(), HashSet::new());
        for (name, file) in names {
            words
                .extend([name, module(file.path)].into_iter().filter(|word| (1..=255).contains(&word.len())));
            families.insert(Family::of(file.path));
        }
        words.sort_unstable();
        words.dedup();
        let files =
            tree.mentions(&words, |path| families.contains(&Family::of(path)) && wanted(path)).await?;
        Ok(Self {
            files: files.into_iter().map(|(path, mentions)| (path, Family::of(path), mentions)).collect(),
            words: words.into_iter().zip(0..).collect(),
        })
    }

    /// Returns the files in `from`'s language that contain the word, each with whether it seems to define it.
    /// Tests named after `from` come first, then the nearest files.
    fn holding(&self, word: &str, from: &str) -> Vec<(&'a str, bool)> {
        let (word, family) = (self.words[word], Family::of(from));
        let kin = self.files.iter().filter(|file| file.1 == family);
        let mut files = Vec::from_iter(kin.filter_map(|(path, _, words)| Some((*path, *words.get(&word)?))));
        let shared = |path: &str| path.split('/').zip(from.split('/')).take_while(|(a, b)| a == b).count();
        files.sort_by_cached_key(|(path, _)| {
            Reverse((is_test(path) && split(path).1 == split(from).1, shared(path)))
        });
        files
    }

    fn holds(&self, path: &str, word: &str) -> bool {
        let file = self.files.binary_search_by_key(&path, |file| file.0).ok();
        file.zip(self.words.get(word)).is_some_and(|(at, word)| self.files[at].2.contains_key(word))
    }

    /// Returns the files that may define a name that `file` uses.
    pub(super) fn definers(&self, name: &str, file: &Changed<'a>) -> Vec<&'a str> {
        let uses = file.outline.iter().flat_map(|outline| &outline.uses).filter(|it| it.name == name);
        let owners = HashSet::<_>::from_iter(uses.map(|it| it.owner.as_deref()));
        // A common name on some object, as in `stream.close()`, could belong to any type.
        let is_telling = is_unusual(name) || owners.contains(&None);
        if is_telling && file.outline.iter().flat_map(Outline::public).any(|it| it.name == name) {
            return vec![file.path];
        }
        let definers =
            self.holding(name, file.path).into_iter().filter(|(_, defines)| *defines).map(|it| it.0);
        let mut paths = Vec::from_iter(definers.filter(|path| is_test(file.path) || !is_test(path)));
        if paths.len() > 1 || !is_unusual(name) {
            let is_owner =
                |path| owners.iter().flatten().any(|owner| owner.eq_ignore_ascii_case(module(path)));
            let is_in_sight = |path| match is_go(path) {
                true => is_beside(path, file.path),
                false => is_beside(path, file.path) && is_unusual(name) || has_word(file.text, module(path)),
            };
            paths.retain(|path| *path != file.path && (is_owner(path) || is_telling && is_in_sight(path)));
            paths.truncate(if paths.len() > 2 { usize::from(is_unusual(name)) } else { 2 });
        }
        paths
    }

    pub(super) fn export(&self, name: &'a str, home: &'a str) -> Export<'a> {
        let all = self.holding(name, home);
        let is_unique = is_unusual(name) && all.iter().all(|(path, defines)| *path == home || !defines);
        let is_linked = |&(path, defines): &(&str, bool)| {
            is_unique || path == home || !defines && (is_beside(path, home) || self.holds(path, module(home)))
        };
        Export { name, home, is_unique, users: all.into_iter().filter(is_linked).map(|it| it.0).collect() }
    }
}

impl Export<'_> {
    pub(super) fn is_meant_by(&self, path: &str, used: &Use) -> bool {
        used.name == self.name
            && (self.is_unique
                || match &used.owner {
                    None => !is_go(path) || is_beside(path, self.home),
                    Some(owner) if owner.eq_ignore_ascii_case(module(self.home)) => true,
                    Some(_) => is_unusual(self.name) && split(path).1 == split(self.home).1,
                })
    }
}

/// Whether the name has two or more words, so that a library is unlikely to define it too.
pub(super) fn is_unusual(name: &str) -> bool {
    let inner = name.trim_matches('_');
    !name.starts_with("__")
        && inner.len() > 6
        && inner.chars().skip(1).any(|letter| letter == '_' || letter.is_uppercase())
}

/// Returns the word by which other files import this file.
fn module(path: &str) -> &str {
    let mut names = path.rsplit('/');
    let stem = names.next().and_then(|name| name.split('.').next()).unwrap_or_default();
    let is_its_folder = ["mod", "lib", "index", "__init__"].contains(&stem) || is_go(path);
    if is_its_folder { names.find(|folder| *folder != "src").unwrap_or(stem) } else { stem }
}

fn is_beside(path: &str, other: &str) -> bool {
    split(path).0 == split(other).0
}

/// Go is special: the files of a folder share one namespace, and all other files must name the folder.
fn is_go(path: &str) -> bool {
    path.ends_with(".go")
}

fn has_word(text: &str, word: &str) -> bool {
    let is_letter = |letter: char| letter.is_alphanumeric() || letter == '_';
    let is_complete =
        |at: usize| !text[..at].ends_with(is_letter) && !text[at + word.len()..].starts_with(is_letter);
    !word.is_empty() && text.match_indices(word).any(|(at, _)| is_complete(at))
}
