//! Whether a change gets the team or one reviewer.

use crate::report::{FileReport, Mode, Plan};
use crate::text::count;

const TEAM_FROM_LINES: usize = 150;
const TEAM_FROM_FILES: usize = 8;
const PROSE_ENDINGS: &[&str] = &[".md", ".mdx", ".rst", ".adoc"];
/// Words in a path that mark code where a small mistake is costly.
const SENSITIVE_WORDS: &[&str] = &[
    "auth",
    "authentication",
    "authorization",
    "oauth",
    "login",
    "password",
    "permissions",
    "security",
    "crypto",
    "payment",
    "payments",
    "billing",
    "migration",
    "migrations",
    "workflows",
];

pub(super) fn choose(files: &[FileReport], asked: Option<Mode>) -> Plan {
    let is_prose = |file: &FileReport| PROSE_ENDINGS.iter().any(|ending| file.path.ends_with(ending));
    let code: Vec<&FileReport> =
        files.iter().filter(|file| file.skipped.is_none() && !is_prose(file)).collect();
    let lines: usize = code.iter().map(|file| file.additions + file.deletions).sum();
    let size = format!("{} of code in {}", count(lines, "changed line"), count(code.len(), "file"));
    let sensitive = code
        .iter()
        .flat_map(|file| file.path.split(|c: char| !c.is_alphanumeric()))
        .find_map(|word| SENSITIVE_WORDS.iter().find(|sensitive| sensitive.eq_ignore_ascii_case(word)));

    let (mode, reason) = match (asked, sensitive) {
        (Some(mode), _) => (mode, "as asked".to_owned()),
        _ if code.is_empty() => (Mode::Solo, "only documentation changed".to_owned()),
        _ if lines >= TEAM_FROM_LINES || code.len() >= TEAM_FROM_FILES => (Mode::Team, size),
        (_, Some(word)) => (Mode::Team, format!("the change touches {word} code")),
        (_, None) => (Mode::Solo, size),
    };
    Plan { mode, reason }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::repo::ChangeKind;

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
            let (kind, path) = (ChangeKind::Modified, path.to_owned());
            let file = FileReport { path, kind, additions, deletions: 0, skipped: None, summary: None };
            assert_eq!(choose(&[file], asked), Plan { mode, reason: reason.into() });
        }
    }
}
