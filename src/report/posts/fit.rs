//! Making lists fit in a comment.

/// How many of the entries fit in `room` bytes.
pub(in crate::report) fn fitting(entries: &[String], separator: &str, room: usize) -> usize {
    let mut length = 0;
    let fitting = entries.iter().take_while(|entry| {
        length += entry.len() + separator.len();
        length <= room
    });
    fitting.count()
}

/// As many entries as fit, and a count of the others.
pub(in crate::report) fn fit(mut entries: Vec<String>, separator: &str, room: usize) -> String {
    let left_out = entries.len() - fitting(&entries, separator, room);
    if left_out > 0 {
        entries.truncate(entries.len() - left_out);
        entries.push(format!("\nAnd {left_out} more, for which there is no room here."));
    }
    entries.join(separator)
}

/// Every entry in its short form, and then as many as there is room for in their long one.
pub(in crate::report) fn widen(
    forms: impl Iterator<Item = (String, String)>,
    separator: &str,
    room: usize,
) -> String {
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

pub(in crate::report) fn folded(label: &str, content: &str) -> String {
    format!("<details><summary>{label}</summary>\n\n{content}\n\n</details>")
}

/// What is left of `room` beside some sections and the gaps between them.
pub(in crate::report) fn left_beside(sections: &[String], room: usize) -> usize {
    room.saturating_sub(sections.iter().map(|section| section.len() + 2).sum())
}
