//! A test as the prover submits it, and the checks that it must pass before it is run.

use schemars::JsonSchema;
use serde::Deserialize;

use super::showing;
use crate::agent::{Answer, lenient};
use crate::finding::proof::Test;
use crate::repo::Tree;
use crate::secrets::MASK;
use crate::teams::editing::bounds::{can_be_a_file, is_protected};

const MAX_CODE_LEN: usize = 6000;
const MAX_LINE_LEN: usize = 300;
/// The shortest sign, in bytes. A shorter one would occur in most outputs.
const MIN_SIGN: usize = 8;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Tests {
    /// Exactly one, unless there is an obstacle.
    pub tests: Vec<Written>,
    /// Why no test can show the fault, in one sentence. Otherwise empty.
    #[serde(default, deserialize_with = "lenient::or_default")]
    pub obstacle: String,
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Written {
    /// A new file. Or one that exists, if the test has to be inside it: your code is then added at its end,
    /// so repeat none of its imports.
    path: String,
    /// With no fence.
    code: String,
    /// One shell command. It may start with `cd FOLDER &&`.
    command: String,
    /// Words that the output holds only if the test fails because of the fault. Not from the test's name.
    sign: String,
}

impl Answer for Tests {
    const TOOL: &str = "submit_test";
    const DESCRIPTION: &str = "For a prover: end your task by handing in your test.";
    const LIST: &str = "tests";
    type Item = Written;

    fn items(&mut self) -> &mut Vec<Written> {
        &mut self.tests
    }

    fn replaces(_: &Written, _: &Written) -> bool {
        true
    }
}

impl Written {
    pub(super) fn checked(&self, tree: &Tree) -> Result<Test, &'static str> {
        let (path, command, sign) =
            (self.path.trim().trim_start_matches("./"), self.command.trim(), self.sign.trim());
        let is_gits = path.split('/').any(|name| name.to_lowercase().starts_with(".git"));
        let chained = command
            .strip_prefix("cd ")
            .and_then(|rest| rest.split_once("&&"))
            .map_or(command, |(_, rest)| rest);
        let faults = [
            (is_gits || is_protected(path) || !can_be_a_file(tree, path), "a test cannot have that path"),
            (
                self.code.trim().is_empty() || self.code.len() > MAX_CODE_LEN || self.code.contains(MASK),
                "the code must be short, and hold no credential",
            ),
            (
                command.is_empty()
                    || command.len() > MAX_LINE_LEN
                    || chained.contains([';', '|', '&', '`', '\n'])
                    || command.contains("$("),
                "the command must be a single one",
            ),
            (
                !(MIN_SIGN..=MAX_LINE_LEN).contains(&sign.len())
                    || sign.contains('\n')
                    || command.contains(sign)
                    || path.contains(sign),
                "the sign must be a few words on one line, and not in the command or the path",
            ),
            (showing::is_in_a_name(sign, &self.code), "the sign must not be in a test's name or docstring"),
        ];
        match faults.into_iter().find(|(holds, _)| *holds) {
            Some((_, fault)) => Err(fault),
            None => Ok(Test {
                path: path.into(),
                code: self.code.clone(),
                command: command.into(),
                sign: sign.into(),
            }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::repo::fixture::Fixture;

    #[tokio::test]
    async fn a_test_stays_in_the_repository_and_cannot_print_its_own_sign_from_the_shell() {
        let repo = Fixture::new(&[]);
        let tree = repo.change(&[("src/a.py", "A = 1\n")]).await.tree;
        let is_taken = |path: &str, command: &str, sign: &str| {
            Written { path: path.into(), code: "test".into(), command: command.into(), sign: sign.into() }
                .checked(&tree)
                .is_ok()
        };
        let sign = "the total is negative";
        assert!(
            is_taken("./tests/a.py", "cd tests && pytest a.py", sign) && is_taken("src/a.py", "pytest", sign)
        );
        for path in [
            "../a",
            "/a",
            "src",
            "src/a.py/b",
            ".git/hooks/a",
            ".github/workflows/a.yml",
            "conclave.toml",
            "",
        ] {
            assert!(!is_taken(path, "pytest", sign), "{path}");
        }
        for command in
            ["pytest; false", "cat a && false", "cd a && b && false", "echo the total is negative", ""]
        {
            assert!(!is_taken("a.py", command, sign), "{command}");
        }
        assert!(!is_taken("a.py", "pytest", "Error"));
    }
}
