//! What a test's run shows. The program decides, from how it ended and what it printed.

use std::sync::LazyLock;

use regex::Regex;

use crate::finding::proof::{Showing, Test};
use crate::sandbox::{End, Ran};

/// What compilers, loaders and test runners print when the test never got to run.
static BUILD_ERROR: LazyLock<Regex> = LazyLock::new(|| {
    let signs = [
        r"^error(\[E[0-9]+\]|: could not compile|: no test target)",
        r"\b(Syntax|Indentation|Import|ModuleNotFound|Load)Error\b|errors? during collection",
        r"Cannot find (module|package)|ERR_MODULE_NOT_FOUND|Test suite failed to run|error (TS|CS)[0-9]+",
        r"\[(build|setup) failed\]|COMPILATION ERROR|Compilation failed|undefined reference",
        r"\.(c|cc|cpp|h|hpp|java|swift):[0-9:]+ (fatal )?error:",
    ];
    Regex::new(&format!("(?m){}", signs.join("|"))).expect("fixed and valid")
});

pub(super) fn of(test: &Test, ran: &Ran) -> Showing {
    // A traceback quotes the test's own lines, whatever went wrong on them.
    let sources = Vec::from_iter(test.code.lines().map(str::trim).filter(|line| line.contains(&test.sign)));
    let is_sign = |line: &str| {
        line.contains(&test.sign)
            && !sources.iter().any(|source| *source != test.sign && line.contains(source))
    };
    match ran.end {
        End::Exited(0) => Showing::Passed,
        end if end.could_not_start() || BUILD_ERROR.is_match(&ran.output) => Showing::BuildError,
        End::Exited(_) if ran.output.lines().any(is_sign) => Showing::Reproduced,
        _ => Showing::OtherFailure,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_failure_that_prints_the_sign_itself_reproduces() {
        let source = r#"assert total(4, 10) == 0, "the total is negative""#;
        let test = Test {
            path: String::new(),
            code: format!("def test():\n    {source}\n"),
            command: String::new(),
            sign: "the total is negative".into(),
        };
        let failed = End::Exited(1);
        for (end, output, showing) in [
            (failed, format!("    {source}\nAssertionError: the total is negative"), Showing::Reproduced),
            (End::Exited(0), "the total is negative".into(), Showing::Passed),
            (failed, format!(">   {source}\nTypeError: total() takes 1 argument"), Showing::OtherFailure),
            (End::OutOfTime, "the total is negative".into(), Showing::OtherFailure),
            (failed, "the total is negative\nSyntaxError: invalid syntax".into(), Showing::BuildError),
            (End::Exited(101), "error[E0425]: x\n2 | the total is negative".into(), Showing::BuildError),
            (failed, "the total is negative\nFAIL shop [build failed]".into(), Showing::BuildError),
            (End::Exited(127), "the total is negative: not found".into(), Showing::BuildError),
        ] {
            assert_eq!(of(&test, &Ran { end, output: output.clone() }), showing, "{output}");
        }
    }
}
