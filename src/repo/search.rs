//! Searches the text of a commit's files.

use std::collections::{HashMap, VecDeque};
use std::fs::File;
use std::io;
use std::ops::ControlFlow;
use std::sync::{Arc, LazyLock};

use regex::Regex;
use tokio::task::spawn_blocking;

use super::encoding::decode;
use super::objects::Blobs;
use super::texts::Extent;
use super::tree::MAX_READ_BYTES;
use super::{GitError, Hit, Tree};
use crate::secrets::{self, MASK};

const BATCH_BYTES: u64 = 256 << 10;
static BATCHES_AT_ONCE: LazyLock<usize> =
    LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from).min(4) * 2);

enum Source {
    Kept(Extent),
    Blob(Vec<u8>),
}

enum Examined<T> {
    Found(T),
    /// The file's cached text is damaged.
    Unreadable,
}

/// Maps the index of each searched word that a file contains to whether some line seems to define it.
pub(crate) type Mentions = HashMap<usize, bool>;

impl Tree {
    /// The first `limit` lines that match, in the files that `wanted` accepts. The pattern must be
    /// in multi-line mode.
    pub(crate) async fn search(
        &self,
        pattern: &Regex,
        wanted: impl Fn(&str) -> bool,
        limit: usize,
    ) -> Result<Vec<Hit>, GitError> {
        let (mut hits, in_file) = (Vec::new(), pattern.clone());
        let examine = move |_: &str, text: &str| in_file.is_match(text).then(|| text.to_owned());
        let visit = |path: &str, text: String| {
            let text = secrets::mask(&text);
            // Whether a masked line is found must not depend on what the mask hides.
            let found =
                text.lines().zip(1..).filter(|(text, _)| pattern.is_match(text) && !text.contains(MASK));
            let found = found.map(|(text, line)| Hit { path: path.to_owned(), line, text: text.to_owned() });
            hits.extend(found.take(limit - hits.len()));
            if hits.len() < limit { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        self.scan(wanted, examine, visit).await?;
        Ok(hits)
    }

    /// The wanted files that hold any of these whole words.
    pub(crate) async fn mentions(
        &self,
        words: &[&str],
        wanted: impl Fn(&str) -> bool,
    ) -> Result<Vec<(&str, Mentions)>, GitError> {
        let pattern = any_word(words)?;
        let indices: HashMap<String, usize> = words.iter().map(ToString::to_string).zip(0..).collect();
        let examine = move |path: &str, text: &str| {
            let mut mentions = Mentions::new();
            for found in pattern.find_iter(text) {
                let is_defined = mentions.entry(*indices.get(found.as_str())?).or_default();
                *is_defined =
                    *is_defined || seems_defined(path, &text[..found.start()], &text[found.end()..]);
            }
            (!mentions.is_empty()).then_some(mentions)
        };
        let mut files = Vec::new();
        let visit = |path, mentions| {
            files.push((path, mentions));
            ControlFlow::Continue(())
        };
        self.scan(wanted, examine, visit).await?;
        Ok(files)
    }

    /// Runs `examine` on the path and unmasked text of each wanted file on other threads, and passes the
    /// results to `visit` in path order.
    pub(super) async fn scan<'a, T: Send + 'static>(
        &'a self,
        wanted: impl Fn(&str) -> bool,
        examine: impl Fn(&str, &str) -> Option<T> + Send + Sync + 'static,
        mut visit: impl FnMut(&'a str, T) -> ControlFlow<()>,
    ) -> Result<(), GitError> {
        let (texts, examine) = (self.texts().await, Arc::new(examine));
        let mut files = Vec::new();
        for (at, (path, blob)) in self.blobs.iter().enumerate() {
            if blob.size <= MAX_READ_BYTES && wanted(path) {
                files.push((path.as_str(), blob, texts.and_then(|texts| texts.extents[at])));
            }
        }
        let lacking = Vec::from_iter(files.iter().filter(|it| it.2.is_none()).map(|it| it.1.id.as_str()));
        let mut blobs = Blobs::request(&self.git, lacking);

        let (mut next, mut under_way) = (0, VecDeque::new());
        loop {
            while next < files.len() && under_way.len() < *BATCHES_AT_ONCE {
                let (mut batch, mut bytes) = (Vec::new(), 0);
                while let Some(&(path, blob, extent)) = files.get(next).filter(|_| bytes < BATCH_BYTES) {
                    let source = match extent {
                        Some(extent) => Source::Kept(extent),
                        None => Source::Blob(blobs.next().await?),
                    };
                    batch.push((next, path.to_owned(), source));
                    (next, bytes) = (next + 1, bytes + blob.size);
                }
                let (file, examine) = (texts.map(|texts| texts.file.clone()), examine.clone());
                under_way.push_back(spawn_blocking(move || examine_all(batch, file.as_deref(), &*examine)));
            }
            let Some(batch) = under_way.pop_front() else { return Ok(()) };
            for (at, found) in batch.await.map_err(io::Error::from)? {
                let (path, blob, _) = files[at];
                let found = match found {
                    Examined::Found(found) => Some(found),
                    Examined::Unreadable => examine(path, &self.text_from_git(blob).await?),
                };
                if found.is_some_and(|found| visit(path, found).is_break()) {
                    return Ok(());
                }
            }
        }
    }
}

fn examine_all<T>(
    batch: Vec<(usize, String, Source)>,
    file: Option<&File>,
    examine: impl Fn(&str, &str) -> Option<T>,
) -> Vec<(usize, Examined<T>)> {
    let (mut found, mut buffer) = (Vec::new(), Vec::new());
    for (at, path, source) in batch {
        let outcome = match source {
            Source::Kept(extent) => match extent.read(file.expect("it is in one"), &mut buffer) {
                Some(text) => examine(&path, text).map(Examined::Found),
                None => Some(Examined::Unreadable),
            },
            Source::Blob(bytes) => decode(&bytes).and_then(|text| examine(&path, &text)).map(Examined::Found),
        };
        found.extend(outcome.map(|outcome| (at, outcome)));
    }
    found
}

pub(super) fn any_word(words: &[&str]) -> Result<Regex, GitError> {
    let words = Vec::from_iter(words.iter().map(|word| regex::escape(word))).join("|");
    Regex::new(&format!(r"(?-u:\b{{start-half}})(?:{words})(?-u:\b{{end-half}})"))
        .map_err(|error| GitError::Unexpected(error.to_string()))
}

/// Guesses from the rest of its line whether a word is defined there. It only selects files to parse.
fn seems_defined(path: &str, before: &str, after: &str) -> bool {
    const NEAR: usize = 120;
    const KEYWORDS: &str = "fn def func function class struct enum trait type interface union module record const \
        static var macro_rules! #define";
    const VERBS: &str = "return new await throw yield else case assert typeof => ->";
    let is_among = |words: &str, word| words.split(' ').any(|known| known == word);
    let before = before[before.ceil_char_boundary(before.len().saturating_sub(NEAR))..].rsplit('\n').next();
    let after = after[..after.floor_char_boundary(NEAR)].lines().next().unwrap_or_default().trim_start();
    let before = before.unwrap_or_default();
    // These languages put a keyword before every function, where others put its type or nothing.
    let is_plain = [".py", ".rb", ".rs", ".go"].iter().any(|ending| path.ends_with(ending));
    match before.split_whitespace().next_back() {
        None if ["::", "==", "=>"].iter().any(|sign| after.starts_with(sign)) => false,
        None => after.starts_with(['=', ':']) || !is_plain && after.ends_with('{'),
        Some(_) if !before.ends_with([' ', '*']) => false,
        Some(word) if is_among(KEYWORDS, word) => true,
        Some(word) if is_plain => {
            before.starts_with("func (") && word.ends_with(')') && after.starts_with('(')
        }
        Some(word) => {
            after.starts_with('(')
                && !is_among(VERBS, word)
                && word.ends_with(|last: char| last.is_alphanumeric() || "*]>".contains(last))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_definition_is_guessed_from_its_line() {
        for (path, line, is_definition) in [
            ("a.rs", "pub fn total() {", true),
            ("a.go", "func (c *Cart) total() int {", true),
            ("a.c", "  int *total(void)", true),
            ("a.py", "total = 3", true),
            ("a.js", "  total(a) {", true),
            ("a.js", "x = total()", false),
            ("a.js", "return total()", false),
            ("a.js", "cart.total()", false),
            ("a.js", "  total(a);", false),
            ("a.js", "a => total()", false),
            ("a.c", "if (a) total();", false),
            ("a.c", "// the total is", false),
            ("a.py", "assert a and total()", false),
            ("a.rs", "  total::new()", false),
        ] {
            let (before, after) = line.split_once("total").unwrap();
            assert_eq!(seems_defined(path, before, after), is_definition, "{line}");
        }
    }
}
