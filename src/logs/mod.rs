//! Reduces a log of any size to the lines around its errors, in a fixed amount of memory.

pub(crate) mod frames;
mod problem;

use std::collections::VecDeque;
use std::sync::LazyLock;

use encoding_rs::{Decoder, UTF_8};
pub(crate) use problem::Problem;
use regex::Regex;
use serde::{Deserialize, Serialize};

use crate::secrets::{self, MASK};
use crate::util::text::{clip_bytes, count};

const LINES_BEFORE: usize = 8;
/// How many lines are kept after an error: enough for most stack traces.
const LINES_AFTER: u64 = 30;
/// How many final lines are kept. If no error is recognised, they are the whole excerpt.
const LAST_LINES: usize = 40;
/// The excerpt keeps both ends: the first error is often the cause, and the last stopped the job.
const OPENING_BYTES: usize = 8_000;
const CLOSING_BYTES: usize = 16_000;
/// A line is masked at this length and only then cut to `MAX_SHOWN_LEN`, so no partial secret shows.
const MAX_READ_LEN: usize = 8_000;
const MAX_SHOWN_LEN: usize = 1000;
const MAX_KEY_LINES: u64 = 200;
const DECODED_AT_ONCE: usize = 64 << 10;

fn pattern(text: &str) -> Regex {
    Regex::new(text).expect("fixed and valid")
}

// An error word may directly follow a colour code, but must not match inside `-Werror`.
static ERROR: LazyLock<Regex> = LazyLock::new(|| {
    let words = "error|fail|failed|failure|fatal|panic|panicked|exception|traceback|assertion|segmentation fault|not ok|timed out";
    pattern(&format!(
        r"(?-u:(?:\b|\x1b\[[0-9;]*m)(?i:{words})\b|[A-Za-z](?:Error|Exception)\b|_(?:ERROR|FAILED|FAILURE)\b)"
    ))
});
static HARMLESS: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r"(?:^|Z )(?: |\x1b\[[0-9;]*m)*[✓✔]|(?-u:\.\.\. ok$|(?:^|Z ) *ok [0-9]|\bPASSED\b|--- PASS|\b0 failed|-(?:on|no)-(?:error|fail))",
    )
});
static KEY_BODY: LazyLock<Regex> = LazyLock::new(|| pattern(r"[A-Za-z0-9+/]{40}|(?:^|Z )[A-Za-z0-9+/=]+$"));
static TIMESTAMP: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r"^(?:[^\t]*\t[^\t]*\t)?\u{feff}?\[?[0-9]{4}-[0-9-]{5}[T ][0-9:.,]{8,}(?:Z|[+-][0-9:]{4,5})?\]? ?",
    )
});
static ESCAPES: LazyLock<Regex> = LazyLock::new(|| {
    pattern(r"\x1b(?:\[[0-9;:?]*[a-zA-Z]|\][^\x07\x1b]*(?:\x07|\x1b\\)|\([A-Z0-9])|[\x00-\x08\x0e-\x1f]")
});

/// Returns the text without terminal escape codes.
pub(crate) fn plain(text: &str) -> String {
    ESCAPES.replace_all(text, "").into_owned()
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Log {
    pub name: String,
    /// The excerpt, with secrets masked and a note wherever lines were left out.
    pub text: String,
}

/// A line's number, from 1, and its text.
type Line = (u64, String);

pub(crate) struct Excerpter {
    decoder: Decoder,
    /// The part of the current line that has been read so far.
    partial: String,
    lines: u64,
    /// All lines up to this one are kept, as they follow an error.
    keep_until: u64,
    /// Lines up to this one may be part of a private key.
    key_until: u64,
    /// The latest lines that are not kept so far.
    recent: VecDeque<Line>,
    opening: Stretch,
    closing: Stretch,
    /// Every line, or `None` once the log is too long to keep whole.
    whole: Option<Stretch>,
}

#[derive(Default)]
struct Stretch {
    lines: VecDeque<Line>,
    bytes: usize,
}

impl Stretch {
    fn size(line: &str) -> usize {
        line.len().min(MAX_SHOWN_LEN) + 1
    }

    fn push(&mut self, line: Line) {
        self.bytes += Self::size(&line.1);
        self.lines.push_back(line);
    }

    fn keep_last(&mut self, bytes: usize) {
        while self.bytes > bytes
            && let Some((_, line)) = self.lines.pop_front()
        {
            self.bytes -= Self::size(&line);
        }
    }
}

impl Excerpter {
    pub(crate) fn new() -> Self {
        Self {
            // The decoder switches encoding on a byte-order mark, such as PowerShell writes.
            decoder: UTF_8.new_decoder(),
            partial: String::new(),
            lines: 0,
            keep_until: 0,
            key_until: 0,
            recent: VecDeque::new(),
            opening: Stretch::default(),
            closing: Stretch::default(),
            whole: Some(Stretch::default()),
        }
    }

    pub(crate) fn of(name: &str, text: &str) -> Log {
        let mut digest = Self::new();
        digest.feed(text.as_bytes());
        digest.finish(name)
    }

    pub(crate) fn feed(&mut self, mut bytes: &[u8]) {
        let mut text = String::with_capacity(DECODED_AT_ONCE);
        while !bytes.is_empty() {
            text.clear();
            bytes = &bytes[self.decoder.decode_to_string(bytes, &mut text, false).1..];
            let mut pieces = text.split('\n');
            self.append(pieces.next().unwrap_or_default());
            for piece in pieces {
                self.end_line();
                self.append(piece);
            }
        }
    }

    /// Adds text to the current line. A lone carriage return ends it, as in progress bars and on old Macs.
    fn append(&mut self, piece: &str) {
        for (index, piece) in piece.split('\r').enumerate() {
            if index > 0 {
                self.end_line();
            }
            self.partial +=
                &piece[..piece.floor_char_boundary(MAX_READ_LEN.saturating_sub(self.partial.len()))];
        }
    }

    fn end_line(&mut self) {
        let mut line = std::mem::take(&mut self.partial);
        if line.is_empty() {
            return;
        }
        self.lines += 1;
        // Mask a key's body here, as an excerpt can start below the header that identifies it.
        let opens_key = line
            .rsplit("-----END")
            .next()
            .is_some_and(|last| last.contains("-----BEGIN") && last.contains("PRIVATE KEY"));
        let is_in_key = self.lines <= self.key_until;
        if opens_key || line.contains("-----END") {
            self.key_until = if opens_key { self.lines + MAX_KEY_LINES } else { 0 };
        }
        if is_in_key && (line.contains("-----END") || KEY_BODY.is_match(&line)) {
            line = MASK.to_owned();
        }
        if let Some(whole) = &mut self.whole {
            whole.push((self.lines, line.clone()));
            self.whole.take_if(|whole| whole.bytes > OPENING_BYTES + CLOSING_BYTES);
        }
        if ERROR.is_match(&line) && !HARMLESS.is_match(&line) {
            self.keep_until = self.lines + LINES_AFTER;
            self.keep_recent(LINES_BEFORE);
        }
        if self.lines <= self.keep_until {
            self.keep((self.lines, line));
        } else {
            self.recent.drain(..(self.recent.len() + 1).saturating_sub(LAST_LINES));
            self.recent.push_back((self.lines, line));
        }
    }

    fn keep_recent(&mut self, most: usize) {
        let recent = std::mem::take(&mut self.recent);
        let skipped = recent.len().saturating_sub(most);
        recent.into_iter().skip(skipped).for_each(|line| self.keep(line));
    }

    fn keep(&mut self, line: Line) {
        if self.opening.bytes < OPENING_BYTES {
            self.opening.push(line);
        } else {
            self.closing.push(line);
            self.closing.keep_last(CLOSING_BYTES);
        }
    }

    pub(crate) fn finish(mut self, name: &str) -> Log {
        self.end_line();
        let last = std::mem::take(&mut self.recent);
        let lines = match self.whole {
            Some(whole) => Vec::from(whole.lines),
            None => self.opening.lines.into_iter().chain(self.closing.lines).chain(last).collect(),
        };
        let (mut text, mut next) = (String::new(), 1);
        for (number, line) in lines {
            if number > next {
                text += &format!("[{} left out]\n", count((number - next) as usize, "line"));
            }
            next = number + 1;
            let is_cut = line.len() + char::MAX.len_utf8() > MAX_READ_LEN;
            let line = secrets::mask(&TIMESTAMP.replace(&plain(&line), ""));
            if !line.trim().is_empty() {
                let shown =
                    if is_cut { clip_bytes(&line, MAX_SHOWN_LEN) } else { both_ends(line.trim_end()) };
                text.extend([&shown, "\n"]);
            }
        }
        // Mask the whole text again, to catch a secret whose name is on the line before it.
        Log { name: secrets::mask(name), text: secrets::mask(&text) }
    }
}

fn both_ends(line: &str) -> String {
    if line.len() <= MAX_SHOWN_LEN {
        return line.to_owned();
    }
    let (head, tail) = (
        line.floor_char_boundary(MAX_SHOWN_LEN / 2),
        line.ceil_char_boundary(line.len() - MAX_SHOWN_LEN / 2),
    );
    format!("{}…{}", &line[..head], &line[tail..])
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::secrets::tests::github_token;

    fn filler(lines: usize) -> String {
        "2026-01-02T03:04:05.0000000Z test handles_an_error ... ok\n".repeat(lines)
    }

    #[test]
    fn takes_out_times_colours_and_secrets() {
        let log = format!(
            "\u{feff}2026-01-02T03:04:05.0000000Z \x1b[31merror\x1b[0m: no\r\njob\tstep\t2026-01-02T03:04:05Z \x1b[1m{}\n",
            github_token()
        );
        assert_eq!(Excerpter::of("", &log).text, "error: no\n[masked secret]\n");
    }

    #[test]
    fn keeps_the_first_error_the_last_and_the_end() {
        let noise = format!("warning: a fetch failed\n{}", filler(100)).repeat(100);
        let log = format!("{}fatal: first\n{noise}TypeError: last\n{}Done\n", filler(5000), filler(5000));
        let text = Excerpter::of("", &log).text;
        assert!(text.starts_with("[4,992 lines left out]\ntest handles"), "{text}");
        assert!(
            text.contains("fatal: first") && text.contains("TypeError: last") && text.ends_with("Done\n")
        );
        assert!(text.len() < OPENING_BYTES + CLOSING_BYTES, "{}", text.len());
    }

    #[test]
    fn an_excerpt_that_starts_inside_a_key_shows_none_of_it() {
        let body = format!("2026-01-02T03:04:05Z {}\n", "Zm9vQmFy".repeat(8)).repeat(20);
        let key = format!("-----BEGIN {0}-----\n{body}Zm9v==\n-----END {0}-----\n", "PRIVATE KEY");
        let text = Excerpter::of("", &format!("{}{key}error: bad key\n", filler(1000))).text;
        assert!(text.ends_with("error: bad key\n") && !text.contains("Zm9v"), "{text}");
    }

    #[test]
    fn words_that_only_look_like_errors_crowd_out_none() {
        for noise in ["gcc -Werror -c thiserror.c\n", "  ✓ returns an error\n", "ok 7 - reports a failure\n"]
        {
            let log = format!("{0}cart.c:2:5: \x1b[31merror\x1b[0m: the cause\n{0}", noise.repeat(3000));
            assert!(Excerpter::of("", &log).text.contains("error: the cause"), "{noise}");
        }
    }

    #[test]
    fn an_error_is_known_in_each_usual_spelling() {
        for error in ["SQLITE_ERROR: no such table", "BUILD FAILED", "Error: expected ✓ Saved", "IOException"]
        {
            assert!(
                Excerpter::of("", &format!("{0}{error}\n{0}", filler(2000))).text.contains(error),
                "{error}"
            );
        }
    }

    #[test]
    fn a_long_line_keeps_its_end_and_a_secret_is_masked_across_lines() {
        let body = "Zm9vQmFy".repeat(5);
        let log = format!(
            "-----END CERTIFICATE----------BEGIN {0}-----\n{body}\n-----END {0}-----\naws_secret_access_key:\n  {body}\n{1}boom\n",
            "PRIVATE KEY",
            "x ".repeat(2000)
        );
        let text = Excerpter::of("", &log).text;
        assert!(text.ends_with("boom\n") && !text.contains("Zm9v"), "{text}");
    }

    #[test]
    fn a_line_without_end_takes_no_room() {
        let mut digest = Excerpter::new();
        (0..100).for_each(|_| digest.feed(&[b'x'; 100_000]));
        assert_eq!(digest.partial.len(), MAX_READ_LEN);
    }

    proptest! {
        #![proptest_config(crate::seeded(100))]

        #[test]
        fn neither_the_encoding_nor_the_chunks_matter(log in "((error|é|合| |a){0,9}(\n|\r\n|\r)){0,20}", size in 1..9usize) {
            let wide = Vec::from_iter(format!("\u{feff}{log}").encode_utf16().flat_map(u16::to_le_bytes));
            for bytes in [log.as_bytes(), &wide] {
                let mut digest = Excerpter::new();
                bytes.chunks(size).for_each(|chunk| digest.feed(chunk));
                prop_assert_eq!(digest.finish("").text, Excerpter::of("", &log).text);
            }
        }
    }
}
