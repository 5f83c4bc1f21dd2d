//! Parses the options of `/stories`, `/implement`, `/solve` and `/backlog`, and defines those of `/defer`.

use serde::{Deserialize, Serialize};

use super::report::WriteTeam;
use crate::policy::MAX_IMPLEMENTERS;
use crate::runs::{Parsed, parsed};
use crate::slash::arguments::{Arguments, as_flag, is_only_filler, unknown};
use crate::slash::without_punctuation;
use crate::util::selection::Selection;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct WriteOptions {
    pub team: WriteTeam,
    /// What to work on: a file, a plan's name or free text. It may be empty.
    pub subject: String,
    pub is_headless: bool,
    pub dry_run: bool,
    /// Whether to redo the phases that are already done.
    pub full: bool,
    pub at_once: Option<usize>,
}

impl WriteOptions {
    pub(crate) fn new(team: WriteTeam) -> Self {
        Self { team, subject: String::new(), is_headless: false, dry_run: false, full: false, at_once: None }
    }

    pub(crate) fn read_at_once(number: &str) -> Result<usize, String> {
        let number = number.parse().ok().filter(|number| (1..=MAX_IMPLEMENTERS).contains(number));
        number.ok_or_else(|| format!("`--max-parallel` takes a number from 1 to {MAX_IMPLEMENTERS}."))
    }
}

/// The findings that `/defer` names. `None` means the finding in whose thread the command was given.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Defer(pub Option<Selection>);

pub(super) fn parse(given: &Arguments<'_>, team: WriteTeam) -> Parsed {
    let takes_prose = matches!(team, WriteTeam::Stories | WriteTeam::Solve);
    let (line, rest) = given.text.split_once('\n').unwrap_or((given.text, ""));
    // A flag or a path that has slipped onto the next line still counts.
    let belongs = |line: &&str| match Vec::from_iter(line.split_whitespace())[..] {
        [word, ..] if as_flag(word).is_some() => true,
        [word] => !takes_prose && (word.contains('/') || word.contains(".md")),
        _ => false,
    };
    let more = Vec::from_iter(rest.lines().take_while(belongs));
    let rest = Vec::from_iter(rest.lines().skip(more.len())).join("\n");
    let mut words = [line].into_iter().chain(more).flat_map(str::split_whitespace);
    let (mut options, mut own) = (WriteOptions::new(team), Vec::new());
    while let Some(word) = words.next() {
        let Some(flag) = as_flag(word) else {
            own.push(word);
            continue;
        };
        let (name, value) = flag.split_once('=').map_or((&*flag, None), |(name, value)| (name, Some(value)));
        match (name, value, team) {
            ("--headless", None, _) => options.is_headless = true,
            ("--dry-run", None, WriteTeam::Implement | WriteTeam::Backlog) => options.dry_run = true,
            ("--full", None, WriteTeam::Implement) => options.full = true,
            ("--max-parallel", _, WriteTeam::Implement) => {
                let number = value.or_else(|| words.next()).unwrap_or_default();
                options.at_once = Some(WriteOptions::read_at_once(without_punctuation(number))?);
            }
            // Free text can mention flags. But text that ends in `--dry-run` must not lead to commits.
            _ if takes_prose
                && !own.is_empty()
                && !(name == "--dry-run" && words.clone().all(is_only_filler)) =>
            {
                own.push(word);
            }
            _ => return Err(unknown(word)),
        }
    }
    if !takes_prose {
        own.retain(|word| {
            !is_only_filler(word) && !["the", "plan"].contains(&&*without_punctuation(word).to_lowercase())
        });
    }
    let subject = format!("{}\n{}", own.join(" "), if takes_prose { &rest } else { "" });
    if !is_only_filler(&subject) {
        subject.trim().clone_into(&mut options.subject);
    }
    let is_prose =
        options.subject.contains(char::is_whitespace) && !options.subject.to_lowercase().contains(".md");
    match team {
        WriteTeam::Backlog if !options.subject.is_empty() => {
            return Err("To start on the backlog, leave out the other words.".into());
        }
        WriteTeam::Implement if is_prose => {
            return Err("Name one plan, and leave out the other words.".into());
        }
        // As in `@app stories like this belong elsewhere`.
        _ if is_prose && given.is_mention => {
            return Err(format!("To have that worked on, start the line with `/{}`.", team.name()));
        }
        _ => {}
    }
    parsed(options)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::commands::tests::parse_as;

    fn options(comment: &str) -> Result<WriteOptions, String> {
        parse_as(comment)
    }

    #[test]
    fn a_plan_is_named_among_flags_and_polite_words() {
        let expected = WriteOptions {
            subject: "Cart.md".into(),
            dry_run: true,
            at_once: Some(2),
            ..WriteOptions::new(WriteTeam::Implement)
        };
        for comment in [
            "/implement Cart.md --dry-run --max-parallel 2\nThanks a lot",
            "/implement\nCart.md\n--max-parallel 2 --dry-run",
            "/Implement-Plan —dry-run the plan Cart.md --max-parallel=2 please",
        ] {
            assert_eq!(options(comment), Ok(expected.clone()), "{comment}");
        }
        assert_eq!(options("@app implement this"), Ok(WriteOptions::new(WriteTeam::Implement)));
    }

    #[test]
    fn problems_keep_their_lines_and_their_own_flags() {
        let given = options("/team-solve --headless `ls --all` hangs\n- and so does `cat`").unwrap();
        assert_eq!((&*given.subject, given.is_headless), ("`ls --all` hangs\n- and so does `cat`", true));
    }

    #[test]
    fn a_command_that_commits_takes_no_word_on_trust() {
        for comment in [
            "/implement --dryrun",
            "/implement a --max-parallel 0",
            "/solve --dry-run",
            "/solve it hangs --dry-run please",
            "/backlog later",
            "/implement EPIC-01 EPIC-02",
            "@app stories like this belong elsewhere",
        ] {
            assert!(options(comment).is_err(), "{comment}");
        }
    }
}
