//! The change as every role reads it, and which files there was room for.
//!
//! Each line of repository text stands behind a margin, a line number or `> `, so none of it can pass
//! for a heading or a task of ours.

use std::collections::BTreeSet;

use crate::finding::Finding;
use crate::model::BYTES_PER_TOKEN;
use crate::repo::{ChangedFile, Content, Snapshot};
use crate::report::{FileReport, Skip};
use crate::text::{clip, one_line};

const LOCK_FILES: &[&str] = &["package-lock.json", "npm-shrinkwrap.json", "pnpm-lock.yaml", "go.sum"];
const MINIFIED_ENDINGS: &[&str] = &[".min.js", ".min.css", ".js.map", ".css.map"];
const MOST_SIBLINGS: usize = 30;

/// `whole_files` is for a model that cannot fetch the rest of a file for itself.
pub(super) fn write(
    snapshot: &Snapshot,
    checked: &[Finding],
    window: u32,
    whole_files: bool,
) -> (String, Vec<FileReport>) {
    // Half the window: the rest is for the task, the tools' results and the answer.
    let mut page = Page { text: String::new(), room: window as usize * BYTES_PER_TOKEN / 2 };
    let aside = page.room / 16;

    let description = &snapshot.description;
    page.text += &format!("# The change\n\nTitle:\n{}", quoted(&clip(&description.title, 300)));
    if !description.body.trim().is_empty() {
        page.text += &format!("\nDescription:\n{}", quoted(&clip(&description.body, aside)));
    }
    page.text +=
        &format!("\nCommit messages:\n{}", quoted(&clip(&snapshot.commit_messages.join("\n\n"), aside)));
    page.text += "\n# The diff\n\nEach line starts with its number and a sign: `12+` is added, `12-` is deleted (and \
        numbered as in the old file), and a bare `12` is unchanged. The code starts one space after the sign's column.\n";

    let mut files = Vec::new();
    for file in &snapshot.files {
        let skipped = skip_by_rule(file).or_else(|| (!page.add(&diff(file))).then_some(Skip::NoRoom));
        files.push(FileReport::new(file, skipped));
    }
    let shown = || {
        snapshot.files.iter().zip(&files).filter(|(_, report)| report.skipped.is_none()).map(|(file, _)| file)
    };

    page.room += aside;
    let skipped = files.iter().filter_map(|file| Some(format!("{}: {}", file.path, file.skipped?.reason())));
    page.add_list("Also changed, but not shown and not yours to review", skipped);
    let reported = checked.iter().map(|finding| format!("{}: {}", finding.place, finding.title));
    page.add_list("Already reported by automatic checks; do not report these again", reported);
    page.add_list("Files beside the changed ones", siblings(snapshot, shown()));
    if whole_files {
        for file in shown().filter(|file| file.after.text.lines().count() > file.lines().count()) {
            let lines = file.after.text.lines().zip(1..).map(|(line, number)| format!("{number}  {line}\n"));
            page.add(&format!("\n# The whole of {}\n{}", one_line(&file.path), lines.collect::<String>()));
        }
    }
    // A carriage return inside a line of code would let the rest of it leave its margin.
    (page.text.replace('\r', " "), files)
}

struct Page {
    text: String,
    room: usize,
}

impl Page {
    /// Adds all of `text` or, if it does not fit, none.
    fn add(&mut self, text: &str) -> bool {
        let fits = self.text.len() + text.len() <= self.room;
        if fits {
            self.text += text;
        }
        fits
    }

    fn add_list(&mut self, heading: &str, items: impl Iterator<Item = String>) {
        let mut heading = format!("\n# {heading}\n\n");
        for item in items {
            if !self.add(&format!("{heading}> {}\n", one_line(&item))) {
                break;
            }
            heading.clear();
        }
    }
}

fn skip_by_rule(file: &ChangedFile) -> Option<Skip> {
    let name = file.path.rsplit('/').next().unwrap_or_default();
    match file.content {
        Content::Binary | Content::TooLarge | Content::LfsPointer => Some(Skip::Binary),
        Content::Submodule => Some(Skip::Submodule),
        _ if name.ends_with(".lock") || LOCK_FILES.contains(&name) => Some(Skip::LockFile),
        _ if MINIFIED_ENDINGS.iter().any(|ending| name.ends_with(ending)) => Some(Skip::Minified),
        Content::Text | Content::Symlink => None,
    }
}

fn diff(file: &ChangedFile) -> String {
    let mut facts = vec![file.kind.name().to_owned()];
    facts.extend(file.renamed_from.iter().map(|old| format!("was {}", one_line(old))));
    facts.extend(file.mode_change.iter().map(|(old, new)| format!("mode {old} to {new}")));
    facts.extend((file.content == Content::Symlink).then(|| "a symbolic link".to_owned()));

    let hunks = file.hunks.iter().map(|hunk| {
        let rows = hunk.lines.iter().map(|line| match (line.old, line.new) {
            (Some(old), None) => format!("{old}- {}\n", line.text),
            (None, Some(new)) => format!("{new}+ {}\n", line.text),
            (_, new) => format!("{}  {}\n", new.unwrap_or_default(), line.text),
        });
        rows.collect::<String>()
    });
    format!(
        "\n## File: {} ({})\n{}",
        one_line(&file.path),
        facts.join(", "),
        hunks.collect::<Vec<_>>().join("...\n")
    )
}

fn siblings<'a>(
    snapshot: &'a Snapshot,
    files: impl Iterator<Item = &'a ChangedFile>,
) -> impl Iterator<Item = String> {
    let folders: BTreeSet<&str> =
        files.map(|file| file.path.rsplit_once('/').map_or("", |(folder, _)| folder)).collect();
    folders.into_iter().filter_map(|folder| {
        let names: Vec<&str> =
            snapshot.tree.list(folder).into_iter().filter(|name| !name.ends_with('/')).collect();
        let shown = names[..names.len().min(MOST_SIBLINGS)].join(", ");
        let more = if names.len() > MOST_SIBLINGS { ", and more" } else { "" };
        let folder = if folder.is_empty() { "." } else { folder };
        (!names.is_empty()).then(|| format!("{folder}/: {shown}{more}"))
    })
}

pub(super) fn quoted(text: &str) -> String {
    text.lines().flat_map(|line| line.split('\r')).map(|line| format!("> {line}\n")).collect()
}
