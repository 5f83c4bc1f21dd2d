//! From a comment's text to a typed command.

mod lines;

use serde::{Deserialize, Serialize};

use crate::report::Mode;
use crate::{secrets, text};

/// Phones turn two hyphens into a dash.
const DASHES: [char; 3] = ['-', '—', '–'];
const MOST_INVOCATIONS: usize = 10;
/// Words that people add for politeness and that change nothing.
const FILLER: &[&str] = &["please", "pls", "this", "again", "pr", "thanks"];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Command {
    Review { mode: Option<Mode> },
    Cancel,
    Help,
}

/// One of our commands, wrongly used.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct UsageError {
    pub mistake: String,
    pub usage: &'static str,
}

struct Syntax {
    names: &'static [&'static str],
    usage: &'static str,
    parse: fn(&[&str]) -> Result<Command, String>,
}

const COMMANDS: &[Syntax] = &[
    Syntax { names: &["review", "review-changes"], usage: "/review [--team | --solo]", parse: review },
    Syntax { names: &["cancel"], usage: "/cancel", parse: |words| nothing(words).map(|()| Command::Cancel) },
    Syntax { names: &["help"], usage: "/help", parse: |_| Ok(Command::Help) },
];

/// A line that starts with the name of one of our commands, in lower case.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Invocation {
    /// Whom it mentions, in the form `@name command`.
    mention: Option<String>,
    name: String,
    arguments: String,
}

pub(crate) fn find(comment: &str) -> Vec<Invocation> {
    lines::spoken(comment).filter_map(Invocation::read).take(MOST_INVOCATIONS).collect()
}

/// The first of the invocations that is meant for the App called `slug`.
pub(crate) fn first_for(slug: &str, invocations: &[Invocation]) -> Option<Result<Command, UsageError>> {
    let is_us = |name: &str| name.trim_end_matches("[bot]").eq_ignore_ascii_case(slug);
    let invocation = invocations.iter().find(|invocation| invocation.mention.as_deref().is_none_or(is_us))?;
    let syntax = syntax(&invocation.name)?;
    let words = invocation.arguments.split_whitespace().map(without_punctuation);
    let words: Vec<&str> = words.filter(|word| !word.is_empty() && !FILLER.contains(word)).collect();
    let (flags, prose): (Vec<&str>, Vec<&str>) = words.iter().partition(|word| is_flag(word));
    let parsed = match (syntax.parse)(&flags) {
        // `/cancel deploy` is for another bot.
        Ok(Command::Cancel) if !prose.is_empty() => return None,
        // `@app review was wrong` asks for none, but `/review the new parser` does.
        Ok(Command::Review { .. }) if !prose.is_empty() && invocation.mention.is_some() => {
            Err("To start a review, leave out the other words.".to_owned())
        }
        Ok(Command::Review { .. }) if matches!(prose[..], ["team" | "solo"]) => Err(unknown(prose[0])),
        parsed => parsed,
    };
    Some(parsed.map_err(|mistake| UsageError { mistake, usage: syntax.usage }))
}

fn is_flag(word: &str) -> bool {
    word.trim_start_matches(DASHES).len() < word.len() && word.contains(char::is_alphanumeric)
}

impl Invocation {
    fn read(line: &str) -> Option<Self> {
        let line = text::clip(&secrets::mask(line), 200).to_lowercase();
        let mut words = line.split_whitespace();
        let first = words.next()?;
        let (mention, name) = match first.strip_prefix('@') {
            Some(mention) => {
                let name = words.find(|word| *word != "please")?;
                (Some(without_punctuation(mention).to_owned()), name.strip_prefix('/').unwrap_or(name))
            }
            None => (None, first.strip_prefix('/')?),
        };
        let name = without_punctuation(name);
        syntax(name).map(|_| Self {
            mention,
            name: name.to_owned(),
            arguments: words.collect::<Vec<_>>().join(" "),
        })
    }
}

fn syntax(name: &str) -> Option<&'static Syntax> {
    COMMANDS.iter().find(|syntax| syntax.names.contains(&name))
}

fn without_punctuation(word: &str) -> &str {
    word.trim_end_matches(['.', ',', '!', ':', '?'])
}

fn review(words: &[&str]) -> Result<Command, String> {
    let mut mode = None;
    for word in words {
        let asked = match word.replace(&DASHES[1..], "--").as_str() {
            "--team" => Mode::Team,
            "--solo" => Mode::Solo,
            // It means something only in the terminal, but the flags are the same in both places.
            "--headless" => continue,
            _ => return Err(unknown(word)),
        };
        if mode.replace(asked).is_some_and(|earlier| earlier != asked) {
            return Err("`--team` and `--solo` cannot go together.".into());
        }
    }
    Ok(Command::Review { mode })
}

fn nothing(words: &[&str]) -> Result<(), String> {
    words.first().map_or(Ok(()), |word| Err(unknown(word)))
}

fn unknown(word: &str) -> String {
    format!("`{}` is not an option of this command.", text::clip(&word.replace('`', ""), 40))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const REVIEW: Command = Command::Review { mode: None };
    const TEAM: Command = Command::Review { mode: Some(Mode::Team) };

    fn command(comment: &str) -> Option<Result<Command, String>> {
        first_for("conclave", &find(comment)).map(|parsed| parsed.map_err(|error| error.mistake))
    }

    #[test]
    fn finds_a_command_however_it_is_typed() {
        for (comment, expected) in [
            ("/review", REVIEW),
            ("Thanks!\r\n\r\n  /REVIEW --Team\r\nMore text", TEAM),
            ("/review-changes —team", TEAM),
            ("@Conclave please review this.", REVIEW),
            ("@conclave[bot] /review", REVIEW),
            ("@other-bot review\n/lgtm\n/cancel", Command::Cancel),
            ("> /review\n\n/help me", Command::Help),
            ("<!-- note -->\n/review", REVIEW),
            ("<img src=\"a.png\">\n/review the parser - thanks --team", TEAM),
        ] {
            assert_eq!(command(comment), Some(Ok(expected)), "{comment:?}");
        }
    }

    #[test]
    fn leaves_alone_what_is_not_said_to_us() {
        for comment in [
            "Try /review later",
            "/reviewer",
            "/review/notes.md",
            "/gemini review",
            "/cancel deploy",
            "<div><!--\n/review\n--></div>",
            "@conclave-fan review",
            "@conclave is great",
            "`/review`",
            "`code that\n/review\nwraps`",
            "```\n/review\n```",
            "~~~\r\n/review",
            "    /review",
            "> quoted\n/review",
            "<!--\n\n/review\n\n-->",
            "<pre>\n/review\n</pre>",
            "<blockquote>\n\n/review\n\n</blockquote>",
        ] {
            assert_eq!(command(comment), None, "{comment:?}");
        }
    }

    #[test]
    fn says_what_is_wrong_with_a_flag() {
        assert_eq!(command("/review team"), Some(Err("`team` is not an option of this command.".into())));
        assert_eq!(
            command("@conclave review was wrong"),
            Some(Err("To start a review, leave out the other words.".into()))
        );
        assert_eq!(command("/review --tema"), Some(Err("`--tema` is not an option of this command.".into())));
        assert_eq!(
            command("/review --team --solo"),
            Some(Err("`--team` and `--solo` cannot go together.".into()))
        );
    }

    proptest! {
        #![proptest_config(crate::seeded(500))]

        #[test]
        fn quoting_or_fencing_silences_any_comment(lines in prop::collection::vec("/review|@conclave help|[ -~é]{0,8}", 0..6)) {
            let quoted: String = lines.iter().map(|line| format!("> {line}\r\n")).collect();
            prop_assert_eq!(command(&quoted), None);
            prop_assert_eq!(command(&format!("`````````\n{}\n`````````", lines.join("\n"))), None);
            prop_assert_eq!(command(&format!("{quoted}\r\n/review")), Some(Ok(REVIEW)));
        }
    }
}
