//! Classifies a test's run from its exit status and output, without a model. A test's sign is the text that
//! it prints only when it fails because of the claimed bug.

use std::sync::LazyLock;

use regex::Regex;

use crate::finding::proof::TestOutcome;
use crate::sandbox::{CommandOutput, ExitReason};

/// What compilers, loaders and test runners print when the test never got to run.
static BUILD_ERROR: LazyLock<Regex> = LazyLock::new(|| {
    any_of(&[
        r"^error(\[E[0-9]+\]|: could not compile|: no test target)|errors? during collection",
        r"Cannot find (module|package)|ERR_MODULE_NOT_FOUND|Test suite failed to run|error (TS|CS)[0-9]+",
        r"\[(build|setup) failed\]|COMPILATION ERROR|Compilation failed|undefined reference",
        r"\.(c|cc|cpp|h|hpp|java|swift):[0-9:]+ (fatal )?error:",
    ])
});
/// Running code can raise these errors too, as on bad JSON, so they count only on a line without the sign.
static LOAD_ERROR: LazyLock<Regex> =
    LazyLock::new(|| any_of(&[r"^(E +|# )?(Syntax|Indentation|Import|ModuleNotFound|Load)Error\b"]));
/// What runners print when no test ran, as when a wrong filter still exits with status 0.
static NONE_RAN: LazyLock<Regex> = LazyLock::new(|| {
    any_of(&[
        r"^test result: ok\. 0 passed|^(#|ℹ) pass 0$|\[no test|^[= ]*[0-9]+ (skipped|deselected)[ ,]",
        r"^Ran 0 tests|^0 examples|^ *0 passing|^Tests: +[0-9]+ skipped, [0-9]+ total|No tests found",
    ])
});
static ALL_SKIPPED: LazyLock<Regex> =
    LazyLock::new(|| any_of(&[r"^Ran ([0-9]+) test.*\s+OK \(skipped=([0-9]+)"]));
/// What Cargo and Go print when tests ran. They report for each target or package, and others may have none.
static SOME_RAN: LazyLock<Regex> = LazyLock::new(|| any_of(&[r"^test result: ok\. [1-9]|^ok +\t[^\[\n]+$"]));

fn any_of(patterns: &[&str]) -> Regex {
    Regex::new(&format!("(?m){}", patterns.join("|"))).expect("fixed and valid")
}

/// Whether the sign is in a test's name or docstring, which a runner prints however the test fails.
pub(super) fn is_in_a_name(sign: &str, code: &str) -> bool {
    let openings = [
        r#"\b(?:test|it|describe|context|specify|Run|DisplayName)\s*\(?\s*(?:"[^"\n]*|'[^'\n]*|`[^`\n]*)"#,
        r"\b(?:fn|def|func|void) \w*",
        r#":\s*(?:"""[^"]*|\x27{3}[^']*)"#,
    ];
    let name = format!("(?:{}){}", openings.join("|"), regex::escape(sign));
    Regex::new(&name).is_ok_and(|name| name.is_match(code))
}

/// Classifies the run. `sources` are the lines of code that contain the sign: a traceback may quote them
/// whatever went wrong, so they do not count.
pub(super) fn of(sign: &str, sources: &[&str], ran: &CommandOutput) -> TestOutcome {
    let is_echo = |line: &str, source: &str| {
        // A source line that is only the sign looks like the real message, but no words precede its echo.
        let is_bare = source.trim_matches(['"', '\'', '`', ',']) == sign;
        line.split_once(source)
            .is_some_and(|(before, _)| !is_bare || (source != sign && !before.contains(char::is_alphabetic)))
    };
    let is_sign = |line: &str| line.contains(sign) && !sources.iter().any(|source| is_echo(line, source));
    let is_skipped = ALL_SKIPPED.captures(&ran.output).is_some_and(|counts| counts[1] == counts[2]);
    let is_unloaded = ran.output.lines().any(|line| LOAD_ERROR.is_match(line) && !line.contains(sign));
    match ran.end {
        ExitReason::Exited(0)
            if is_skipped || (NONE_RAN.is_match(&ran.output) && !SOME_RAN.is_match(&ran.output)) =>
        {
            TestOutcome::BuildError
        }
        ExitReason::Exited(0) => TestOutcome::Passed,
        end if end.could_not_start() || is_unloaded || BUILD_ERROR.is_match(&ran.output) => {
            TestOutcome::BuildError
        }
        ExitReason::Exited(_) if ran.output.lines().any(is_sign) => TestOutcome::Reproduced,
        _ => TestOutcome::OtherFailure,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SIGN: &str = "the total is negative";

    #[test]
    fn only_a_failure_that_prints_the_sign_itself_reproduces() {
        let source = r#"assert total(4, 10) == 0, "the total is negative""#;
        let (passed, failed) = (ExitReason::Exited(0), ExitReason::Exited(1));
        for (end, output, showing) in [
            (failed, format!("    {source}\nAssertionError: {SIGN}"), TestOutcome::Reproduced),
            (
                failed,
                format!("    except ImportError:\n  name: 'SyntaxError'\nSyntaxError: {SIGN}"),
                TestOutcome::Reproduced,
            ),
            (passed, SIGN.into(), TestOutcome::Passed),
            (passed, "test result: ok. 0 passed\ntest result: ok. 1 passed".into(), TestOutcome::Passed),
            (passed, "ok  \tshop\t0.1s\n?   \tshop/cmd\t[no test files]".into(), TestOutcome::Passed),
            (failed, format!(">   {source}\nTypeError: total() takes 1 argument"), TestOutcome::OtherFailure),
            (ExitReason::OutOfTime, SIGN.into(), TestOutcome::OtherFailure),
            (failed, format!("{SIGN}\nE   SyntaxError: invalid syntax"), TestOutcome::BuildError),
            (ExitReason::Exited(101), format!("error[E0425]: x\n2 | {SIGN}"), TestOutcome::BuildError),
            (failed, format!("{SIGN}\nFAIL shop [build failed]"), TestOutcome::BuildError),
            (ExitReason::Exited(127), format!("{SIGN}: not found"), TestOutcome::BuildError),
            (passed, "test result: ok. 0 passed; 3 filtered out".into(), TestOutcome::BuildError),
            (passed, "Ran 1 test in 0.0s\n\nOK (skipped=1)".into(), TestOutcome::BuildError),
            (failed, format!("  error: '{SIGN}'"), TestOutcome::Reproduced),
            (failed, format!("> 4 |   '{SIGN}'"), TestOutcome::OtherFailure),
            (passed, "# pass 0\n# skipped 1".into(), TestOutcome::BuildError),
            (passed, "ok  \tshop\t0.1s [no tests to run]".into(), TestOutcome::BuildError),
        ] {
            assert_eq!(
                of(
                    SIGN,
                    &[source, "'the total is negative'"],
                    &CommandOutput { end, output: output.clone() }
                ),
                showing,
                "{output}"
            );
        }
    }

    #[test]
    fn a_tests_name_is_no_sign() {
        assert!(is_in_a_name(SIGN, "test('so the total is negative', () => {})"));
        assert!(is_in_a_name(SIGN, "test(\"doesn't end so the total is negative\", () => {})"));
        assert!(is_in_a_name(SIGN, "def test_a(self):\n    \"\"\"Fails when the total is negative.\"\"\""));
        assert!(is_in_a_name("negative_total", "fn shows_negative_total() {}"));
        assert!(!is_in_a_name(SIGN, "test('a floor', () => assert.ok(a, 'the total is negative'))"));
    }
}
