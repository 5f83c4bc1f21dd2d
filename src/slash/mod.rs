//! From a comment's text to typed commands.

pub(crate) mod arguments;
mod lines;
#[cfg(test)]
mod tests;

use arguments::Arguments;
use serde::{Deserialize, Serialize};

use crate::commands::contribute::options::ContributeOptions;
use crate::commands::custom::options::RunOptions;
use crate::commands::diagnose::options::DiagnoseOptions;
use crate::commands::diagnose::report::Method;
use crate::commands::e2e::options::E2eTask;
use crate::commands::fix::options::Wanted;
use crate::commands::review::options::ReviewOptions;
use crate::commands::write::options::WriteOptions;
use crate::commands::write::report::Team;
use crate::commands::{ask, contribute, control, custom, diagnose, e2e, fix, gate, review, teach, write};
use crate::secrets;
use crate::util::selection::Selection;
use crate::util::text;

const MOST_INVOCATIONS: usize = 10;
/// In characters. A comment has no more, and a pasted log's end matters most.
const LONGEST_ARGUMENTS: usize = 65_536;
/// The commands that mean something on an issue.
const FOR_ISSUES: [&str; 11] = [
    "diagnose",
    "hypotheses",
    "fix",
    "stories",
    "implement",
    "solve",
    "backlog",
    "run",
    "contribute",
    "answer",
    "cancel",
];

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Command {
    Review(ReviewOptions),
    Post(Selection),
    Ask(String),
    Gate {
        full: bool,
    },
    /// `commit` is the id of the commit that is meant, or the start of it.
    Fix {
        wanted: Wanted,
        commit: Option<String>,
    },
    Diagnose(DiagnoseOptions),
    Write(WriteOptions),
    Run(RunOptions),
    Contribute(ContributeOptions),
    E2e(E2eTask),
    /// With no selection, the finding in whose thread it is said.
    Defer(Option<Selection>),
    /// To a question of Conclave's.
    Answer(String),
    /// With no `findings`, the one in whose thread it is said.
    Dismiss {
        findings: Option<Selection>,
        reason: String,
    },
    Remember(String),
    /// With no selection, it lists the lessons.
    Forget(Option<Selection>),
    Pause,
    Resume,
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
    /// `None` if the words show that another bot is meant.
    parse: fn(&Arguments<'_>) -> Result<Option<Command>, String>,
}

const COMMANDS: &[Syntax] = &[
    Syntax {
        names: &["review", "review-changes"],
        usage: "/review [--team | --solo] [--full] [--pick] [--draft | --publish] [--prove [COMMIT]] [--dry-run]",
        parse: review::options::review,
    },
    Syntax { names: &["post"], usage: "/post 1,3,5 | 2-4 | all | none", parse: review::options::post },
    Syntax { names: &["ask"], usage: "/ask QUESTION", parse: ask::options::ask },
    Syntax { names: &["gate", "quality-gate"], usage: "/gate [--full]", parse: gate::options::gate },
    Syntax {
        names: &["fix"],
        usage: "/fix [2,5 | nitpicks | all | diagnosis] [COMMIT]",
        parse: fix::options::fix,
    },
    Syntax {
        names: &["diagnose", "parallel-diagnosis"],
        usage: "/diagnose [--prove [COMMIT]] [PROBLEM]",
        parse: |given| diagnose::options::diagnose(given, Method::Pair),
    },
    Syntax {
        names: &["hypotheses", "competing-hypotheses"],
        usage: "/hypotheses [--headless] [--prove [COMMIT]] [PROBLEM]",
        parse: |given| diagnose::options::diagnose(given, Method::Hypotheses),
    },
    Syntax {
        names: &["stories", "user-story"],
        usage: "/stories [--headless] [FILE]",
        parse: |given| write::options::parse(given, Team::Stories),
    },
    Syntax {
        names: &["implement", "implement-plan"],
        usage: "/implement [--dry-run] [--headless] [--full] [--max-parallel N] [PLAN]",
        parse: |given| write::options::parse(given, Team::Implement),
    },
    Syntax {
        names: &["solve", "team-solve"],
        usage: "/solve [--headless] [PROBLEMS]",
        parse: |given| write::options::parse(given, Team::Solve),
    },
    Syntax {
        names: &["backlog", "implement-improvements"],
        usage: "/backlog [--dry-run] [--headless]",
        parse: |given| write::options::parse(given, Team::Backlog),
    },
    Syntax {
        names: &["defer"],
        usage: "/defer N",
        parse: |given| Ok(Some(Command::Defer(given.selection()?))),
    },
    Syntax { names: &["run"], usage: "/run [--approve COMMIT] NAME [INPUT]", parse: custom::options::run },
    Syntax {
        names: &["contribute"],
        usage: "/contribute [--headless] [--mode fork | source]",
        parse: contribute::options::contribute,
    },
    Syntax { names: &["e2e"], usage: "/e2e setup | run [ENVIRONMENT] | report", parse: e2e::options::parse },
    Syntax { names: &["answer"], usage: "/answer OPTION", parse: control::options::answer },
    Syntax { names: &["dismiss"], usage: "/dismiss N [reason]", parse: teach::options::dismiss },
    Syntax { names: &["remember"], usage: "/remember TEXT", parse: teach::options::remember },
    Syntax { names: &["forget"], usage: "/forget [N | all]", parse: teach::options::forget },
    Syntax { names: &["pause"], usage: "/pause", parse: |given| given.no_flags(Command::Pause) },
    Syntax { names: &["resume"], usage: "/resume", parse: |given| given.no_flags(Command::Resume) },
    Syntax { names: &["cancel"], usage: "/cancel", parse: control::options::cancel },
    Syntax { names: &["help"], usage: "/help", parse: control::options::help },
];

/// A line that starts with the name of one of our commands.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Invocation {
    /// Whom it mentions, in the form `@name command`.
    mention: Option<String>,
    name: String,
    /// All that follows the name, up to the next command. Most commands read only its first line.
    arguments: String,
}

impl Invocation {
    pub(crate) fn mention(&self) -> Option<&str> {
        self.mention.as_deref()
    }

    /// On an issue, a bare `/help` or `/review` is likelier another bot's.
    pub(crate) fn is_for_issues(&self) -> bool {
        self.mention.is_some()
            || syntax(&self.name).is_some_and(|syntax| FOR_ISSUES.contains(&syntax.names[0]))
    }
}

impl Command {
    pub(crate) fn starts_a_run(&self) -> bool {
        matches!(
            self,
            Self::Review(_)
                | Self::Ask(_)
                | Self::Gate { .. }
                | Self::Fix { .. }
                | Self::Diagnose(_)
                | Self::Write(_)
                | Self::Contribute(_)
                | Self::Defer(_)
                | Self::E2e(_)
        ) || matches!(self, Self::Run(options) if !options.may_be_anothers())
    }

    pub(crate) fn works_on_issues(&self) -> bool {
        matches!(
            self,
            Self::Diagnose(_)
                | Self::Write(_)
                | Self::Run(_)
                | Self::Contribute(_)
                | Self::Fix { .. }
                | Self::Answer(_)
                | Self::Cancel
                | Self::Help
        )
    }
}

pub(crate) fn find(comment: &str) -> Vec<Invocation> {
    let comment = secrets::mask(comment);
    let heads = lines::spoken(&comment).filter_map(|(start, line)| Some((start, Head::read(line)?)));
    let heads: Vec<(usize, Head)> = heads.take(MOST_INVOCATIONS + 1).collect();
    let ends = heads.iter().skip(1).map(|(start, _)| *start).chain([comment.len()]);
    let invocations = heads.iter().zip(ends).map(|((start, head), end)| Invocation {
        mention: head.mention.clone(),
        name: head.name.clone(),
        arguments: text::clip(comment[start + head.length..end].trim_end(), LONGEST_ARGUMENTS)
            .replace(['\r', '\0'], ""),
    });
    invocations.take(MOST_INVOCATIONS).collect()
}

/// The commands that are meant for the App called `slug`, in order and each once.
pub(crate) fn meant_for(slug: &str, invocations: &[Invocation]) -> Vec<Result<Command, UsageError>> {
    let mut commands = Vec::new();
    for invocation in invocations
        .iter()
        .filter(|invocation| invocation.mention.as_deref().is_none_or(|name| is_name_of(slug, name)))
    {
        let Some(syntax) = syntax(&invocation.name) else { continue };
        let parsed = (syntax.parse)(&Arguments {
            text: &invocation.arguments,
            is_mention: invocation.mention.is_some(),
        });
        let command = parsed.map_err(|mistake| UsageError { mistake, usage: syntax.usage }).transpose();
        commands.extend(command.filter(|command| !commands.contains(command)));
    }
    commands
}

/// Whether a comment opens by turning to someone other than the App.
pub(crate) fn addresses_another(slug: &str, comment: &str) -> bool {
    let own_words =
        comment.lines().filter(|line| !line.trim_start().starts_with('>')).flat_map(str::split_whitespace);
    let names: Vec<&str> = own_words.map_while(|word| word.strip_prefix('@')).collect();
    !names.is_empty() && !names.iter().any(|name| is_name_of(slug, without_punctuation(name)))
}

fn is_name_of(slug: &str, name: &str) -> bool {
    name.trim_end_matches("[bot]").eq_ignore_ascii_case(slug)
}

/// A line up to the end of its command's name.
struct Head {
    mention: Option<String>,
    name: String,
    length: usize,
}

impl Head {
    fn read(line: &str) -> Option<Self> {
        let mut length = 0;
        let pieces = line.split_inclusive(char::is_whitespace).map(|piece| {
            length += piece.len();
            (piece.trim_end().to_lowercase(), length - (piece.len() - piece.trim_end().len()))
        });
        let mut words = pieces.filter(|(word, _)| !word.is_empty());
        let (first, end) = words.next()?;
        let (mention, name, length) = match first.strip_prefix('@') {
            Some(mention) => {
                let (name, end) = words.find(|(word, _)| word != "please")?;
                (
                    Some(without_punctuation(mention).to_owned()),
                    name.strip_prefix('/').unwrap_or(&name).to_owned(),
                    end,
                )
            }
            None => (None, first.strip_prefix('/')?.to_owned(), end),
        };
        let name = without_punctuation(&name);
        syntax(name).map(|_| Self { mention, name: name.to_owned(), length })
    }
}

fn syntax(name: &str) -> Option<&'static Syntax> {
    COMMANDS.iter().find(|syntax| syntax.names.contains(&name))
}

pub(crate) fn without_punctuation(word: &str) -> &str {
    word.trim_end_matches(['.', ',', '!', ':', '?'])
}
