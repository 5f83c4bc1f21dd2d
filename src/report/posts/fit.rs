//! Making lists fit in a comment.

/// As many entries as fit in `room` bytes, and a count of the others.
pub(super) fn fit(mut entries: Vec<String>, separator: &str, room: usize) -> String {
    let mut length = 0;
    let fitting = entries.iter().take_while(|entry| {
        length += entry.len() + separator.len();
        length <= room
    });
    let left_out = entries.len() - fitting.count();
    if left_out > 0 {
        entries.truncate(entries.len() - left_out);
        entries.push(format!("\nAnd {left_out} more, for which a comment has no room."));
    }
    entries.join(separator)
}

/// Every entry in its short form, and then as many as there is room for in their long one.
pub(super) fn widen(forms: impl Iterator<Item = (String, String)>, separator: &str, room: usize) -> String {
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

pub(super) fn folded(label: &str, content: &str) -> String {
    format!("<details><summary>{label}</summary>\n\n{content}\n\n</details>")
}

/// What is left of `room` beside some sections and the gaps between them.
pub(super) fn left_beside(sections: &[String], room: usize) -> usize {
    room.saturating_sub(sections.iter().map(|section| section.len() + 2).sum())
}
