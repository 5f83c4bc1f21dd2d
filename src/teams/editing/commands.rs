//! Which commands check a fix: those in the settings, else the usual ones of each edited file's project.

use std::collections::BTreeSet;

use serde::Serialize;
use serde_json::Value;

use crate::policy::Commands;
use crate::policy::gate::Purpose::{self, Format, Lint, Setup, Test};
use crate::repo::{GitError, Tree};
use crate::sandbox::{Sandbox, quoted};
use crate::util::glob::folders;

const CARGO: &str = "Cargo.toml";
/// Each project manifest, with the extensions of the files that belong to such a project.
const MANIFESTS: [(&str, &[&str]); 4] = [
    (CARGO, &["rs"]),
    ("package.json", &["js", "jsx", "mjs", "cjs", "ts", "tsx", "mts", "cts", "vue", "svelte"]),
    ("go.mod", &["go"]),
    ("pyproject.toml", &["py", "pyi"]),
];
const FOR_ANY_FILE: &str = "Makefile";

/// A lock file, the package manager that it belongs to, and how to install from it.
const LOCKED_INSTALLS: [(&str, &str, &str); 3] = [
    ("pnpm-lock.yaml", "pnpm", "pnpm install --frozen-lockfile"),
    ("yarn.lock", "yarn", "yarn install"),
    ("package-lock.json", "npm", "npm ci"),
];

#[derive(Debug, Clone, Serialize)]
pub(crate) struct ShellCommand {
    pub purpose: Purpose,
    pub line: String,
}

/// Returns the commands that check edits to `paths`, in the order in which they run.
pub(crate) async fn choose(
    tree: &Tree,
    settings: &Commands,
    paths: impl IntoIterator<Item = &String>,
    sandbox: Option<&Sandbox>,
) -> Result<Vec<ShellCommand>, GitError> {
    let can_fetch = sandbox.is_some_and(|sandbox| !sandbox.registries.is_empty());
    let mut commands = Vec::new();
    let mut projects = BTreeSet::new();
    for path in paths {
        projects.extend(project_of(tree, path).await?);
    }
    for (folder, manifest) in projects {
        let text = tree.text_if_any(&format!("{folder}{manifest}")).await?.unwrap_or_default();
        let enter = if folder.is_empty() {
            String::new()
        } else {
            format!("cd {} && ", quoted(&format!("./{folder}")))
        };
        let usual = usual(manifest, &text, |name| tree.contains(&format!("{folder}{name}"))).into_iter();
        let wanted =
            usual.filter(|(purpose, _)| settings.get(*purpose).is_none() && (*purpose != Setup || can_fetch));
        commands
            .extend(wanted.map(|(purpose, line)| ShellCommand { purpose, line: format!("{enter}{line}") }));
    }
    for purpose in [Setup, Format, Lint, Test] {
        let line = settings.get(purpose).filter(|line| !line.eq_ignore_ascii_case("none"));
        commands.extend(line.map(|line| ShellCommand { purpose, line: line.to_owned() }));
    }
    commands.sort_by_key(|command| command.purpose);
    Ok(commands)
}

/// Returns the nearest folder with a manifest for the file's language, and the manifest's name.
async fn project_of<'a>(tree: &Tree, path: &'a str) -> Result<Option<(&'a str, &'static str)>, GitError> {
    let ending = path.rsplit('.').next().unwrap_or_default();
    let own = MANIFESTS.iter().find(|(_, endings)| endings.contains(&ending));
    let names = own.map_or(&MANIFESTS[..], std::slice::from_ref).iter().map(|(name, _)| *name);
    let manifest_in = |folder| {
        Some((
            folder,
            names.clone().chain([FOR_ANY_FILE]).find(|name| tree.contains(&format!("{folder}{name}")))?,
        ))
    };
    let mut projects = Vec::from_iter(folders(path).filter_map(manifest_in));
    let nearest = projects.last().copied();
    // The crates of one Cargo workspace are checked together, from its root.
    while let Some((folder, CARGO)) = projects.pop() {
        let manifest = tree.text_if_any(&format!("{folder}{CARGO}")).await?.unwrap_or_default();
        if manifest.contains("[workspace") {
            return Ok(if manifest.contains("exclude") { nearest } else { Some((folder, CARGO)) });
        }
    }
    Ok(nearest)
}

fn usual(manifest: &str, text: &str, has_file: impl Fn(&str) -> bool) -> Vec<(Purpose, String)> {
    let all = |lines: &[(Purpose, &str)]| {
        Vec::from_iter(lines.iter().map(|(purpose, line)| (*purpose, (*line).to_owned())))
    };
    let named = [(Format, "format"), (Lint, "lint"), (Test, "test")].into_iter();
    match manifest {
        CARGO => all(&[
            (Setup, "cargo fetch"),
            (Format, "cargo fmt --all"),
            (Lint, "cargo clippy --workspace --all-targets"),
            (Test, "cargo test --workspace"),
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
            ("Cargo.toml", "[workspace]"),
            ("fuzz/Cargo.toml", "[workspace]"),
            ("py/package.json", r#"{"scripts": {"test": "jest"}}"#),
            ("crates/a/Cargo.toml", ""),
            ("my web/package.json", r#"{"scripts": {"lint": "eslint", "test": "echo no test specified"}}"#),
            ("my web/yarn.lock", ""),
            ("py/pyproject.toml", "[tool.pytest]"),
            ("c/Makefile", "all:\nlint: all\n"),
        ];
        let repo = Fixture::new(&[]);
        let tree = repo.change(&files).await.tree;
        for (path, settings, expected) in [
            (
                "crates/a/lib.rs",
                "{}",
                "cargo fmt --all; cargo clippy --workspace --all-targets; cargo test --workspace",
            ),
            ("fuzz/lib.rs", r#"{"format": "none", "lint": "none"}"#, "cd ./fuzz/ && cargo test --workspace"),
            (
                "crates/a/lib.rs",
                r#"{"format": "None", "setup": "prepare", "test": "just"}"#,
                "prepare; cargo clippy --workspace --all-targets; just",
            ),
            ("my web/src/a.ts", "{}", "cd './my web/' && yarn run lint"),
            ("py/a.py", "{}", "cd ./py/ && pytest"),
            ("c/a.c", "{}", "cd ./c/ && make lint"),
        ] {
            let commands = choose(&tree, &serde_json::from_str(settings).unwrap(), &[path.to_owned()], None)
                .await
                .unwrap();
            assert_eq!(Vec::from_iter(commands.into_iter().map(|command| command.line)).join("; "), expected);
        }
    }
}
