//! Fits lists and patches within the size limit of a GitHub comment.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use crate::repo::Revision;
use crate::util::escape;

/// How many of the entries fit in `room` bytes.
pub(crate) fn fitting(entries: &[String], separator: &str, room: usize) -> usize {
    let mut length = 0;
    let fitting = entries.iter().take_while(|entry| {
        length += entry.len() + separator.len();
        length <= room
    });
    fitting.count()
}

/// Joins as many entries as fit in `room` bytes, and adds a count of the rest.
pub(crate) fn fit(mut entries: Vec<String>, separator: &str, room: usize) -> String {
    let left_out = entries.len() - fitting(&entries, separator, room);
    if left_out > 0 {
        entries.truncate(entries.len() - left_out);
        entries.push(format!("\nAnd {left_out} more, for which there is no room here."));
    }
    entries.join(separator)
}

/// Joins `(short, long)` entries, using the long form for as many as fit in `room` bytes.
pub(crate) fn widen(forms: impl Iterator<Item = (String, String)>, separator: &str, room: usize) -> String {
    let (mut entries, long): (Vec<String>, Vec<String>) = forms.unzip();
    let mut length: usize = entries.iter().map(|entry| entry.len() + separator.len()).sum();
    for (entry, long) in entries.iter_mut().zip(long) {
        let widened = length - entry.len() + long.len();
        if widened <= room {
            (*entry, length) = (long, widened);
        }
    }
    fit(entries, separator, room)
}

pub(crate) fn folded(label: &str, content: &str) -> String {
    format!("<details><summary>{label}</summary>\n\n{content}\n\n</details>")
}

/// Returns how many bytes of `room` are left after `sections` and the blank lines between them.
pub(crate) fn remaining_room(sections: &[String], room: usize) -> usize {
    room.saturating_sub(sections.iter().map(|section| section.len() + 2).sum())
}

/// The size limit of a comment: under GitHub's 65,536 with room for a marker, and in bytes to be safe.
pub(crate) const MAX_BODY_LEN: usize = 60_000;

/// Formats a patch for a comment. A patch that a comment would alter is encoded in Base64.
pub(crate) fn patch_block(revision: &Revision, room: usize) -> String {
    let patch = &revision.patch[..];
    let text = String::from_utf8_lossy(patch);
    let masked = revision.masked_patch();
    let block = escape::code_block("diff", &masked);
    let is_binary = text.lines().any(|line| line == "GIT binary patch");
    let forms = if masked != text {
        vec![format!(
            "Lines beside the edits hold a credential, which is masked, so make these edits by hand:\n\n{block}"
        )]
    } else if text.as_bytes() == patch && block.contains(&*text) && !is_binary {
        vec![format!("Save it, and run `git apply` on the file.\n\n{block}")]
    } else {
        let encoded = BASE64_STANDARD.encode(patch);
        let lines = Vec::from_iter(encoded.as_bytes().chunks(76).map(String::from_utf8_lossy)).join("\n");
        let encoded = format!(
            "A comment cannot hold all of its bytes, so it is encoded. Save this, and run `base64 -di FILE | git apply`.\n\n{}",
            escape::code_block("", &lines)
        );
        vec![format!("{block}\n\n{encoded}"), encoded]
    };
    let too_long = "The patch is too long for a comment. Do less at a time, or use the terminal.";
    forms.into_iter().find(|form| form.len() <= room).unwrap_or_else(|| too_long.to_owned())
}
