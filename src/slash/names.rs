//! The names of all slash commands. They live in a layer below `commands`, because the code that reads a
//! webhook or a conversation has to tell a command from prose.

pub(super) struct Name {
    /// The name that the command's `Syntax` has, and then its aliases.
    pub words: &'static [&'static str],
    /// Whether it works on an issue without a mention. A bare `/help` there is probably for another bot.
    pub on_issues: bool,
}

const NAMES: &[Name] = &[
    Name { words: &["review", "review-changes"], on_issues: false },
    Name { words: &["post"], on_issues: false },
    Name { words: &["ask"], on_issues: false },
    Name { words: &["gate", "quality-gate"], on_issues: false },
    Name { words: &["fix"], on_issues: true },
    Name { words: &["diagnose", "parallel-diagnosis"], on_issues: true },
    Name { words: &["hypotheses", "competing-hypotheses"], on_issues: true },
    Name { words: &["stories", "user-story"], on_issues: true },
    Name { words: &["implement", "implement-plan"], on_issues: true },
    Name { words: &["solve", "team-solve"], on_issues: true },
    Name { words: &["backlog", "implement-improvements"], on_issues: true },
    Name { words: &["defer"], on_issues: false },
    Name { words: &["run"], on_issues: true },
    Name { words: &["contribute"], on_issues: true },
    Name { words: &["e2e"], on_issues: false },
    Name { words: &["answer"], on_issues: true },
    Name { words: &["dismiss"], on_issues: false },
    Name { words: &["remember"], on_issues: false },
    Name { words: &["forget"], on_issues: false },
    Name { words: &["pause"], on_issues: false },
    Name { words: &["resume"], on_issues: false },
    Name { words: &["cancel"], on_issues: true },
    Name { words: &["help"], on_issues: false },
];

pub(super) fn find(word: &str) -> Option<&'static Name> {
    NAMES.iter().find(|name| name.words.contains(&word))
}

#[cfg(test)]
pub(crate) fn all() -> impl Iterator<Item = &'static str> {
    NAMES.iter().map(|name| name.words[0])
}
