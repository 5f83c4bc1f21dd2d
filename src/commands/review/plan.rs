//! Decides whether the full team or a single reviewer reviews a change.

use crate::repo::ChangedFile;
use crate::report::{ReviewMode, ReviewPlan};
use crate::teams::briefing::{Risk, Rows};
use crate::util::text::count;

const TEAM_FROM_LINES: usize = 150;
const TEAM_FROM_FILES: usize = 8;

pub(super) fn choose(due: &[(&ChangedFile, Rows)], asked: Option<ReviewMode>) -> ReviewPlan {
    by_size_and_kind(due.iter().map(|(file, rows)| (Risk::of(&file.path), rows.changed)), asked)
}

fn by_size_and_kind(files: impl Iterator<Item = (Risk, usize)>, asked: Option<ReviewMode>) -> ReviewPlan {
    let code: Vec<(Risk, usize)> = files.filter(|(risk, _)| *risk != Risk::Prose).collect();
    let lines: usize = code.iter().map(|(_, lines)| lines).sum();
    let size = format!("{} of code in {}", count(lines, "changed line"), count(code.len(), "file"));

    let (mode, reason) = match (asked, code.iter().map(|(risk, _)| *risk).max()) {
        (Some(mode), _) => (mode, "as asked".to_owned()),
        (_, None) => (ReviewMode::Solo, "only documentation changed".to_owned()),
        _ if lines >= TEAM_FROM_LINES || code.len() >= TEAM_FROM_FILES => (ReviewMode::Team, size),
        (_, Some(Risk::Sensitive(word))) => (ReviewMode::Team, format!("the change touches {word} code")),
        _ => (ReviewMode::Solo, size),
    };
    ReviewPlan { mode, reason }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn picks_by_size_and_kind() {
        for (path, additions, asked, mode, reason) in [
            ("src/a.rs", 149, None, ReviewMode::Solo, "149 changed lines of code in 1 file"),
            ("src/a.rs", 150, None, ReviewMode::Team, "150 changed lines of code in 1 file"),
            ("docs/auth.md", 900, None, ReviewMode::Solo, "only documentation changed"),
            ("src/Auth/a.rs", 1, None, ReviewMode::Team, "the change touches auth code"),
            ("src/author.rs", 1, None, ReviewMode::Solo, "1 changed line of code in 1 file"),
            ("src/a.rs", 900, Some(ReviewMode::Solo), ReviewMode::Solo, "as asked"),
        ] {
            assert_eq!(
                by_size_and_kind([(Risk::of(path), additions)].into_iter(), asked),
                ReviewPlan { mode, reason: reason.into() }
            );
        }
    }
}
