//! What follows each command's name.

use super::{Command, DiagnoseOptions, Prove, ReviewOptions, Selection, Wanted, shown, without_punctuation};
use crate::policy::Delivery;
use crate::repo::Sha;
use crate::report::Mode;
use crate::report::diagnosis::Method;
use crate::text::clip;

/// Phones turn two hyphens into a dash.
const DASHES: [char; 3] = ['-', '—', '–'];
/// Words that people add for politeness and that change nothing.
const FILLER: &[&str] = &["please", "pls", "this", "again", "pr", "thanks"];
/// In characters. Every lesson is part of every prompt.
const LONGEST_LESSON: usize = 500;

type Parsed = Result<Option<Command>, String>;

pub(super) struct Arguments<'a> {
    pub text: &'a str,
    pub is_mention: bool,
}

impl Arguments<'_> {
    /// The first line's flags and other words, in lower case.
    fn flags_and_prose(&self) -> (Vec<String>, Vec<String>) {
        let words = self.text.lines().next().unwrap_or_default().split_whitespace();
        let words = words.map(|word| without_punctuation(word).to_lowercase());
        words
            .filter(|word| !word.is_empty() && !FILLER.contains(&word.as_str()))
            .partition(|word| is_flag(word))
    }

    /// Up to the first blank line, on one line.
    fn paragraph(&self) -> String {
        let lines = self.text.trim_start().lines().take_while(|line| !line.trim().is_empty());
        lines.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ")
    }

    pub(super) fn selection(&self) -> Result<Option<Selection>, String> {
        let (flags, words) = self.flags_and_prose();
        flags.first().map_or(Ok(()), |flag| Err(unknown(flag)))?;
        (!words.is_empty()).then(|| words.join(" ").parse()).transpose()
    }

    pub(super) fn no_flags(&self, command: Command) -> Parsed {
        self.flags_and_prose().0.first().map_or(Ok(Some(command)), |flag| Err(unknown(flag)))
    }
}

/// A word as it would be in the terminal, if it is a long flag.
pub(super) fn as_flag(word: &str) -> Option<String> {
    let flag = without_punctuation(word).to_lowercase().replace(&DASHES[1..], "--");
    (is_flag(word) && flag.starts_with("--")).then_some(flag)
}

/// Whether the words only point at where they are said, as in "this issue, please".
pub(super) fn says_nothing(text: &str) -> bool {
    text.split_whitespace().all(|word| {
        ["it", "issue", ""].iter().chain(FILLER).any(|it| without_punctuation(word).eq_ignore_ascii_case(it))
    })
}

fn is_flag(word: &str) -> bool {
    word.starts_with(DASHES) && word.contains(char::is_alphanumeric)
}

pub(super) fn unknown(word: &str) -> String {
    format!("{} is not an option of this command.", shown(word))
}

pub(super) fn review(given: &Arguments<'_>) -> Parsed {
    fn choose<T: PartialEq + Copy>(slot: &mut Option<T>, value: T, both: &str) -> Result<(), String> {
        if *slot.get_or_insert(value) == value { Ok(()) } else { Err(format!("{both} cannot go together.")) }
    }
    const MODES: &str = "`--team` and `--solo`";
    const DELIVERIES: &str = "`--draft` and `--publish`";
    let (flags, mut prose) = given.flags_and_prose();
    let mut options = ReviewOptions::default();
    for flag in flags {
        match flag.replace(&DASHES[1..], "--").as_str() {
            "--team" => choose(&mut options.mode, Mode::Team, MODES)?,
            "--solo" => choose(&mut options.mode, Mode::Solo, MODES)?,
            "--draft" => choose(&mut options.delivery, Delivery::Draft, DELIVERIES)?,
            "--publish" => choose(&mut options.delivery, Delivery::Publish, DELIVERIES)?,
            "--full" => options.full = true,
            "--pick" => options.pick = true,
            "--dry-run" => options.dry_run = true,
            "--prove" => {
                let approved = prose.extract_if(.., |word| commit(word).is_some()).next();
                options.prove = Some(Prove { approved: approved.as_deref().and_then(commit) });
            }
            // They mean something only in the terminal, but the flags are the same in both places.
            "--headless" | "--post" => {}
            _ => return Err(unknown(&flag)),
        }
    }
    let is_flags_name = |word: &String| {
        ["team", "solo", "draft", "publish", "full", "pick", "prove", "dry-run"].contains(&word.as_str())
    };
    match prose.as_slice() {
        // `@app review was wrong` asks for none, but `/review the new parser` does.
        [_, ..] if given.is_mention => Err("To start a review, leave out the other words.".into()),
        [word, ..] if prose.iter().all(is_flags_name) => Err(unknown(word)),
        _ => Ok(Some(Command::Review(options))),
    }
}

pub(super) fn post(given: &Arguments<'_>) -> Parsed {
    Ok(Some(Command::Post(given.selection()?.ok_or("Say which findings to post.")?)))
}

pub(super) fn gate(given: &Arguments<'_>) -> Parsed {
    let (flags, prose) = given.flags_and_prose();
    let flags = Vec::from_iter(flags.iter().map(|flag| flag.replace(&DASHES[1..], "--")));
    match flags.iter().find(|flag| !["--full", "--headless"].contains(&flag.as_str())) {
        Some(flag) if flag == "--fix" => {
            Err("To fix what the gate finds, add `/fix` on the next line.".into())
        }
        Some(flag) => Err(unknown(flag)),
        None if given.is_mention && !prose.is_empty() => {
            Err("To start the gate, leave out the other words.".into())
        }
        None => Ok(Some(Command::Gate { full: flags.iter().any(|flag| flag == "--full") })),
    }
}

/// It writes to a branch, so a word that it does not know is a mistake.
pub(super) fn fix(given: &Arguments<'_>) -> Parsed {
    let (flags, mut words) = given.flags_and_prose();
    flags.iter().find(|flag| *flag != "--headless").map_or(Ok(()), |flag| Err(unknown(flag)))?;
    let is_commit =
        |word: &str| (7..=64).contains(&word.len()) && word.bytes().all(|byte| byte.is_ascii_hexdigit());
    let at = words.iter().position(|word| is_commit(word.trim_matches('`')));
    let commit = at.map(|at| words.remove(at).replace('`', ""));
    let wanted = match words.join(" ").as_str() {
        "" | "it" => Wanted::Fixes,
        "nitpicks" | "nitpick" | "nits" => Wanted::Nitpicks,
        "diagnosis" | "the diagnosis" => Wanted::Diagnosis,
        selection => Wanted::Selected(selection.parse()?),
    };
    Ok(Some(Command::Fix { wanted, commit }))
}

/// A whole id.
pub(super) fn commit(word: &str) -> Option<Sha> {
    word.trim_matches('`').to_lowercase().try_into().ok()
}

/// A problem can speak of flags too, so only those at the start count, and ours at the first line's end.
pub(super) fn diagnose(given: &Arguments<'_>, method: Method) -> Parsed {
    let mut options = DiagnoseOptions { method, problem: String::new(), prove: None, is_headless: false };
    let (mut line, rest) = given.text.split_once('\n').unwrap_or((given.text, ""));
    let mut take = |word: &str| {
        match (
            without_punctuation(word).to_lowercase().replace(&DASHES[1..], "--").as_str(),
            &mut options.prove,
        ) {
            ("--prove", prove) => drop(prove.get_or_insert_default()),
            ("--headless", _) => options.is_headless = true,
            (word, Some(Prove { approved: approved @ None })) if commit(word).is_some() => {
                *approved = commit(word);
            }
            _ => return false,
        }
        true
    };
    while let Some(word) = line.split_whitespace().next() {
        match take(word) {
            true => line = &line.trim_start()[word.len()..],
            false if as_flag(word).is_some() => {
                return Err(unknown(word));
            }
            false => break,
        }
    }
    while let Some(word) = line.split_whitespace().next_back().filter(|word| is_flag(word) && take(word)) {
        line = line.trim_end().strip_suffix(word).unwrap_or_default();
    }
    let problem = format!("{line}\n{rest}");
    if !says_nothing(&problem) {
        problem.trim().clone_into(&mut options.problem);
    }
    Ok(Some(Command::Diagnose(options)))
}

pub(super) fn answer(given: &Arguments<'_>) -> Parsed {
    match given.text.trim() {
        "" => Err("The answer is missing.".into()),
        words => Ok(Some(Command::Answer(words.to_owned()))),
    }
}

pub(super) fn forget(given: &Arguments<'_>) -> Parsed {
    Ok(Some(Command::Forget(given.selection()?.filter(|selection| *selection != Selection::None))))
}

pub(super) fn ask(given: &Arguments<'_>) -> Parsed {
    match given.text.trim() {
        "" => Err("The question is missing.".into()),
        question => Ok(Some(Command::Ask(question.to_owned()))),
    }
}

pub(super) fn remember(given: &Arguments<'_>) -> Parsed {
    match given.paragraph() {
        lesson if lesson.is_empty() => Err("The lesson is missing.".into()),
        lesson if lesson.chars().count() > LONGEST_LESSON => {
            Err(format!("A lesson can have {LONGEST_LESSON} characters. Put a longer one into `REVIEW.md`."))
        }
        lesson => Ok(Some(Command::Remember(lesson))),
    }
}

pub(super) fn dismiss(given: &Arguments<'_>) -> Parsed {
    let paragraph = given.paragraph();
    if let Ok(findings @ (Selection::Numbers(_) | Selection::All)) = without_punctuation(&paragraph).parse() {
        return Ok(Some(Command::Dismiss { findings: Some(findings), reason: String::new() }));
    }
    let is_number =
        |word: &&str| word.trim_start_matches('#').starts_with(|first: char| first.is_ascii_digit());
    // A reason may start with a number too, so a list goes on only after a comma.
    let (mut numbers, mut words) = (String::new(), paragraph.split(' ').peekable());
    while let Some(word) =
        words.next_if(|word| is_number(word) && (numbers.is_empty() || numbers.ends_with(',')))
    {
        numbers += word;
    }
    let findings = (!numbers.is_empty()).then(|| without_punctuation(&numbers).parse()).transpose()?;
    let reason = words.collect::<Vec<_>>().join(" ");
    Ok(Some(Command::Dismiss {
        findings,
        reason: clip(reason.trim_start_matches(DASHES).trim_start(), LONGEST_LESSON),
    }))
}

pub(super) fn help(given: &Arguments<'_>) -> Parsed {
    // As in `@app help me see why this fails`.
    let is_question = given.is_mention && given.flags_and_prose().1.len() > 1;
    Ok(Some(if is_question { Command::Ask(format!("Help{}", given.text)) } else { Command::Help }))
}

pub(super) fn cancel(given: &Arguments<'_>) -> Parsed {
    // `/cancel deploy` is for another bot.
    Ok(given.no_flags(Command::Cancel)?.filter(|_| given.flags_and_prose().1.is_empty()))
}
