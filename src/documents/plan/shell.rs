//! Finds commands in a plan's text: checks of a phase, and commits or pushes, which only Conclave may make.

use std::sync::LazyLock;

use regex::Regex;

use crate::documents::markdown::pattern;

static COMMAND: LazyLock<Regex> = LazyLock::new(|| {
    let bare = "make|pytest|tsc|jest|mypy|rspec|phpunit|ctest|tox";
    let with_words = "cargo|npm|npx|pnpm|yarn|bun|deno|node|python3?|uv|poetry|ruff|go|just|mvn|gradle|dotnet|bundle|rake|\
        ruby|php|mix|swift|cmake|eslint|vitest|sh|bash|test|grep";
    pattern(&format!(
        r"^(?:cd \S+ && )?(?:[A-Z_]+=\S+ )*(?:(?:{bare})(?: |$)|(?:{with_words}) \S|\./\S+(?:\.sh$| ))"
    ))
});
/// Matches a command that never exits, needs the network, or contains a placeholder.
static UNFIT: LazyLock<Regex> = LazyLock::new(|| {
    pattern(r"(?:\s|-)(?:dev|start|serve|runserver|watch|install|ci)\b|[&\\]$|<\w[\w -]*>|\.\.\.$|…")
});
static SPAN: LazyLock<Regex> = LazyLock::new(|| pattern(r"`([^`]+)`"));
static SUCCESS: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r"\b(?:pass|succe|green|clean|compiles|builds\b|exits? (?:with )?(?:status |code )?0)|\b(?:no|without) (?:errors|warnings|failures)",
    )
});
static FAILURE: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"\b(?:fail|error|non-?zero|reject|refus|not\b|no longer|before\b|[1-9])"));

static CLAUSE: LazyLock<Regex> = LazyLock::new(|| pattern(r"[,;(]|&&|\b(?:and|then)\b"));
static DENIAL: LazyLock<Regex> = LazyLock::new(|| pattern(r"\b(?:not|never|without|no)\b|n['’]t\b"));
/// Matches words which show that "commit" or "push" is about the program's behavior, and not about git.
static OF_THE_CODE: LazyLock<Regex> = LazyLock::new(|| {
    pattern(r"\b(?:transaction|database|db|sql|rows?|offsets?|stack|queue|array|hooks?|notifications?)\b")
});
static LIST_OF_OPERATIONS: LazyLock<Regex> = LazyLock::new(|| {
    pattern(r"\b(?:pop|peek|begin|insert|roll ?back|abort|pull|fetch|clone|support|handle|expose)\b")
});
static COMMITS: LazyLock<Regex> = LazyLock::new(|| {
    let opening = r"^\W*(?:(?:finally|now|also|run|execute|use|step \d+)\W+)*";
    let what = r"(?:(?:all|the|your|these|those|this|a|new|feature|every) )*(?:changes?|work|everything|files?|code|branch|results?|progress|fix|release|phase|commits?|tags?|it|them|this)";
    let how = r"(?:to|on|onto|into) (?:the |a )?(?:origin|remote|main|master|github|upstream|git|repo|repository|(?:\S+ )?branch)\b|with (?:a |the )?(?:\w+ )?message|as ['\x22]|when|after|once|separately";
    let by_tool = r"git (?:-\S+ (?:\S+ )?)*(?:commit|push)\b|gh pr create";
    pattern(&format!(
        r"{opening}(?:{by_tool}|(?:make|create) a (?:git )?commit\b|commit (?:the|all|your|these) (?:\S+ ){{1,3}}(?:files?|changes)\b|(?:commit|push)(?: {what})?(?:\W*$|\s*:| (?:{how})))"
    ))
});

/// Returns the commands in an exit condition that only have to succeed. A reviewer must judge the rest.
pub(super) fn checks(condition: &str, is_code: bool) -> Vec<String> {
    let is_fit =
        |command: &&str| COMMAND.is_match(command) && (!UNFIT.is_match(command) || command.ends_with("/..."));
    if is_code {
        let (command, remark) = condition.split_once(" #").unwrap_or((condition, ""));
        let command =
            Some(command.trim_start_matches(['$', ' ']).trim_end()).filter(|_| !FAILURE.is_match(remark));
        return command.filter(is_fit).map(str::to_owned).into_iter().collect();
    }
    let prose = SPAN.replace_all(condition, "").to_lowercase();
    let claim = prose.rsplit(':').next().unwrap_or_default();
    let is_bare =
        claim.split(|it: char| !it.is_alphanumeric()).all(|word| matches!(word, "" | "and" | "run"));
    if !(is_bare || SUCCESS.is_match(&prose)) || FAILURE.is_match(&SUCCESS.replace_all(claim, "")) {
        return Vec::new();
    }
    let spans =
        SPAN.captures_iter(condition).filter_map(|parts| parts.get(1)).map(|span| span.as_str().trim());
    spans.filter(is_fit).map(str::to_owned).collect()
}

/// Whether a step tells whoever carries it out to commit or to push.
pub(super) fn commits(step: &str) -> bool {
    let step = step.to_lowercase().replace(['`', '*'], "");
    let is_order = |sentence: &str| {
        let is_gits = sentence.contains("git ") && !sentence.contains("hook");
        let own = sentence.split(['"', '\'']).next().filter(|_| is_gits).unwrap_or(sentence);
        !DENIAL.is_match(own)
            && (is_gits || !OF_THE_CODE.is_match(sentence))
            && CLAUSE.split(sentence).enumerate().any(|(at, clause)| {
                // As in "implement pop and push".
                let is_one_of_a_list = at > 0
                    && ["commit", "push"].contains(&clause.trim_matches([' ', '.']))
                    && LIST_OF_OPERATIONS.is_match(sentence)
                    && !is_gits;
                COMMITS.is_match(clause.trim()) && !is_one_of_a_list
            })
    };
    // A dot on its own is a path, not the end of a sentence.
    step.replace(" . ", " here ").split(". ").any(is_order)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_order_to_commit_or_push_counts() {
        for step in [
            "Commit the changes",
            "Commit the migration file",
            "Tag and push the release",
            "Fix the bug and commit",
            "Bump the version, commit and push",
            "Run the tests and commit",
            "**Commit and push.**",
            "Run `git commit -am 'no more leaks'`",
            "git add -A && git -C . commit -m x",
            "Run the tests, then push to origin",
            "Format the code. Finally, commit your work with a clear message",
            "Push the branch and open a pull request",
            "Commit: \"feat: add it\"",
        ] {
            assert!(commits(step), "{step}");
        }
        for step in [
            "Commit the transaction",
            "Commit the batch after 100 writes",
            "Implement pop and push",
            "Configure CI to run on pull request and push",
            "Begin, insert and commit",
            "Begin a transaction, insert the order and commit",
            "Make the node and push it onto the stack",
            "Push the event to the client",
            "Add push notifications",
            "Do not stage, commit, or push",
            "Add a hook that runs on `git commit`",
            "Show the commit's author",
            "Add `push` and `pop`",
        ] {
            assert!(!commits(step), "{step}");
        }
    }

    #[test]
    fn only_a_command_that_has_to_succeed_is_run_unread() {
        for (condition, expected) in [
            ("`cargo test cart` passes", &["cargo test cart"][..]),
            ("**Build:** `npm run build` and `go vet ./...`", &["npm run build", "go vet ./..."]),
            ("`pytest` exits with 0, with no errors", &["pytest"]),
            ("`node cli.js --bad` exits with 2", &[]),
            ("`node cli.js` prints the total", &[]),
            ("`npm test` fails before the fix and passes after", &[]),
            ("`total(items)` passes", &[]),
            ("`npm run dev` succeeds", &[]),
        ] {
            assert_eq!(checks(condition, false), expected, "{condition}");
        }
        assert_eq!(checks("$ make test # all of it", true), ["make test"]);
        assert_eq!(checks("node server.js &", true), [""; 0]);
    }
}
