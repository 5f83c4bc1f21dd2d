//! Which commands check a fix: those in the settings, else the usual ones of each edited file's project.

use std::collections::BTreeSet;

use serde::Serialize;
use serde_json::Value;

use crate::glob::folders;
use crate::policy::Commands;
use crate::repo::{Edits, GitError, Tree};
use crate::report::fix::Purpose::{self, Format, Lint, Setup, Test};
use crate::sandbox::{Sandbox, quoted};

/// In one folder, the first counts.
const MANIFESTS: [&str; 5] = ["Cargo.toml", "package.json", "go.mod", "pyproject.toml", "Makefile"];

/// A lock file, the package manager that it belongs to, and how to install from it.
const LOCKED_INSTALLS: [(&str, &str, &str); 3] = [
    ("pnpm-lock.yaml", "pnpm", "pnpm install --frozen-lockfile"),
    ("yarn.lock", "yarn", "yarn install"),
    ("package-lock.json", "npm", "npm ci"),
];

#[derive(Debug, Clone, Serialize)]
pub(super) struct Command {
    pub purpose: Purpose,
    pub line: String,
}

/// In the order in which they run.
pub(super) async fn choose(
    tree: &Tree,
    settings: &Commands,
    edits: &Edits,
    sandbox: Option<&Sandbox>,
) -> Result<Vec<Command>, GitError> {
    let can_fetch = sandbox.is_some_and(|sandbox| !sandbox.registries.is_empty());
    let mut commands = Vec::new();
    for (folder, manifest) in BTreeSet::from_iter(edits.keys().filter_map(|path| project_of(tree, path))) {
        let text = tree.text_if_any(&format!("{folder}{manifest}")).await?.unwrap_or_default();
        let enter = if folder.is_empty() {
            String::new()
        } else {
            format!("cd {} && ", quoted(&format!("./{folder}")))
        };
        let usual = usual(manifest, &text, |name| tree.contains(&format!("{folder}{name}"))).into_iter();
        let wanted =
            usual.filter(|(purpose, _)| settings.get(*purpose).is_none() && (*purpose != Setup || can_fetch));
        commands.extend(wanted.map(|(purpose, line)| Command { purpose, line: format!("{enter}{line}") }));
    }
    for purpose in [Setup, Format, Lint, Test] {
        let line = settings.get(purpose).filter(|line| !line.eq_ignore_ascii_case("none"));
        commands.extend(line.map(|line| Command { purpose, line: line.to_owned() }));
    }
    commands.sort_by_key(|command| command.purpose);
    Ok(commands)
}

/// The nearest folder with a manifest. A crate is tested with its whole workspace.
fn project_of<'a>(tree: &Tree, path: &'a str) -> Option<(&'a str, &'static str)> {
    let manifest_in = |folder| {
        Some((folder, MANIFESTS.into_iter().find(|name| tree.contains(&format!("{folder}{name}")))?))
    };
    let projects = Vec::from_iter(folders(path).filter_map(manifest_in));
    let nearest = *projects.last()?;
    Some(
        projects
            .into_iter()
            .find(|(_, manifest)| [*manifest, nearest.1] == [MANIFESTS[0]; 2])
            .unwrap_or(nearest),
    )
}

fn usual(manifest: &str, text: &str, has_file: impl Fn(&str) -> bool) -> Vec<(Purpose, String)> {
    let all = |lines: &[(Purpose, &str)]| {
        Vec::from_iter(lines.iter().map(|(purpose, line)| (*purpose, (*line).to_owned())))
    };
    let named = [(Format, "format"), (Lint, "lint"), (Test, "test")].into_iter();
    match manifest {
        "Cargo.toml" => all(&[
            (Setup, "cargo fetch"),
            (Format, "cargo fmt"),
            (Lint, "cargo clippy --all-targets"),
            (Test, "cargo test"),
        ]),
        "go.mod" => all(&[
            (Setup, "go mod download"),
            (Format, "go fmt ./..."),
            (Lint, "go vet ./..."),
            (Test, "go test ./..."),
        ]),
        "package.json" => {
            let locked = LOCKED_INSTALLS.into_iter().find(|(lock, ..)| has_file(lock));
            let (_, runner, install) = locked.unwrap_or(("", "npm", "npm install"));
            let package: Value = serde_json::from_str(text).unwrap_or_default();
            // `npm init` writes a test script that only fails.
            let is_script = |name| {
                package["scripts"][name].as_str().is_some_and(|script| !script.contains("no test specified"))
            };
            let scripts = named
                .filter(|(_, name)| is_script(*name))
                .map(|(purpose, name)| (purpose, format!("{runner} run {name}")));
            let scripts = Vec::from_iter(scripts);
            if scripts.is_empty() { scripts } else { [all(&[(Setup, install)]), scripts].concat() }
        }
        "pyproject.toml" => {
            let tools = [
                ("[tool.ruff", Format, "ruff format"),
                ("[tool.ruff", Lint, "ruff check"),
                ("pytest", Test, "pytest"),
            ];
            tools
                .into_iter()
                .filter(|(sign, ..)| text.contains(sign))
                .map(|(_, purpose, line)| (purpose, line.to_owned()))
                .collect()
        }
        _ => {
            let is_target = |name: &str| text.lines().any(|line| line.starts_with(&format!("{name}:")));
            named
                .filter(|(_, name)| is_target(name))
                .map(|(purpose, name)| (purpose, format!("make {name}")))
                .collect()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::repo::fixture::Fixture;

    #[tokio::test]
    async fn each_edited_file_gets_its_own_projects_commands_unless_the_settings_name_one() {
        let files = [
            ("Cargo.toml", ""),
            ("crates/a/Cargo.toml", ""),
            ("my web/package.json", r#"{"scripts": {"lint": "eslint", "test": "echo no test specified"}}"#),
            ("my web/yarn.lock", ""),
            ("py/pyproject.toml", "[tool.pytest]"),
            ("c/Makefile", "all:\nlint: all\n"),
        ];
        let repo = Fixture::new(&[]);
        let tree = repo.change(&files).await.tree;
        for (path, settings, expected) in [
            ("crates/a/lib.rs", "{}", "cargo fmt; cargo clippy --all-targets; cargo test"),
            (
                "crates/a/lib.rs",
                r#"{"format": "None", "setup": "prepare", "test": "just"}"#,
                "prepare; cargo clippy --all-targets; just",
            ),
            ("my web/src/a.ts", "{}", "cd './my web/' && yarn run lint"),
            ("py/a.py", "{}", "cd ./py/ && pytest"),
            ("c/a.c", "{}", "cd ./c/ && make lint"),
        ] {
            let edits = Edits::from([(path.to_owned(), Vec::new())]);
            let commands =
                choose(&tree, &serde_json::from_str(settings).unwrap(), &edits, None).await.unwrap();
            assert_eq!(Vec::from_iter(commands.into_iter().map(|command| command.line)).join("; "), expected);
        }
    }
}
