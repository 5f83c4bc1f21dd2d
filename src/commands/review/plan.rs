//! Whether a change gets the team or one reviewer.

use crate::repo::ChangedFile;
use crate::report::{Mode, Plan};
use crate::teams::briefing::{Risk, Rows};
use crate::util::text::count;

const TEAM_FROM_LINES: usize = 150;
const TEAM_FROM_FILES: usize = 8;

pub(super) fn choose(due: &[(&ChangedFile, Rows)], asked: Option<Mode>) -> Plan {
    by_size_and_kind(due.iter().map(|(file, rows)| (Risk::of(&file.path), rows.changed)), asked)
}

fn by_size_and_kind(files: impl Iterator<Item = (Risk, usize)>, asked: Option<Mode>) -> Plan {
    let code: Vec<(Risk, usize)> = files.filter(|(risk, _)| *risk != Risk::Prose).collect();
    let lines: usize = code.iter().map(|(_, lines)| lines).sum();
    let size = format!("{} of code in {}", count(lines, "changed line"), count(code.len(), "file"));

    let (mode, reason) = match (asked, code.iter().map(|(risk, _)| *risk).max()) {
        (Some(mode), _) => (mode, "as asked".to_owned()),
        (_, None) => (Mode::Solo, "only documentation changed".to_owned()),
        _ if lines >= TEAM_FROM_LINES || code.len() >= TEAM_FROM_FILES => (Mode::Team, size),
        (_, Some(Risk::Sensitive(word))) => (Mode::Team, format!("the change touches {word} code")),
        _ => (Mode::Solo, size),
    };
    Plan { mode, reason }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn picks_by_size_and_kind() {
        for (path, additions, asked, mode, reason) in [
            ("src/a.rs", 149, None, Mode::Solo, "149 changed lines of code in 1 file"),
            ("src/a.rs", 150, None, Mode::Team, "150 changed lines of code in 1 file"),
            ("docs/auth.md", 900, None, Mode::Solo, "only documentation changed"),
            ("src/Auth/a.rs", 1, None, Mode::Team, "the change touches auth code"),
            ("src/author.rs", 1, None, Mode::Solo, "1 changed line of code in 1 file"),
            ("src/a.rs", 900, Some(Mode::Solo), Mode::Solo, "as asked"),
        ] {
            assert_eq!(
                by_size_and_kind([(Risk::of(path), additions)].into_iter(), asked),
                Plan { mode, reason: reason.into() }
            );
        }
    }
}
