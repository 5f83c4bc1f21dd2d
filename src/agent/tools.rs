//! The read-only tools. They see one commit of one repository and nothing else.

use globset::{GlobBuilder, GlobMatcher};
use regex::RegexBuilder;
use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::{lenient, schema};
use crate::model::{ToolCall, ToolSpec};
use crate::repo::{Hit, Tree};
use crate::util::text;

const MAX_RESULT_BYTES: usize = 40_000;
const LINES_PER_READ: u32 = 500;
const MAX_LINE_LEN: usize = 1000;
const MAX_HIT_LEN: usize = 200;
const MAX_HITS: usize = 60;
const LOG_LENGTH: usize = 15;

#[derive(Deserialize, JsonSchema)]
struct Lines {
    /// From the repository's root.
    path: String,
    /// Null for the start of the file.
    #[serde(default, deserialize_with = "lenient::line")]
    start_line: Option<u32>,
    /// Null for as far as one call goes.
    #[serde(default, deserialize_with = "lenient::line")]
    end_line: Option<u32>,
}

#[derive(Deserialize, JsonSchema)]
struct AnyPath {
    /// From the repository's root. Empty for the root itself.
    #[serde(default, deserialize_with = "lenient::or_default")]
    path: String,
}

#[derive(Deserialize, JsonSchema)]
struct Search {
    /// A regular expression, matched within a line. No look-around. Start with (?i) to ignore case.
    pattern: String,
    /// A folder, a file, or a glob such as *.py or src/**/*_test.go. Empty for everywhere.
    #[serde(default, deserialize_with = "lenient::or_default")]
    within: String,
}

#[derive(Deserialize, JsonSchema)]
struct Name {
    /// One identifier, without its module, type or receiver.
    name: String,
}

pub(crate) fn specs() -> [ToolSpec; 6] {
    [
        schema::tool::<Lines>("read_file", "Read up to 500 numbered lines of a file."),
        schema::tool::<AnyPath>("list_folder", "List a folder. The names of folders end in a slash."),
        schema::tool::<Search>("search", "Find the lines that match a pattern, anywhere in the repository."),
        schema::tool::<Name>(
            "find_symbol",
            "Find where a function, type, field or constant is defined and used.",
        ),
        schema::tool::<AnyPath>("git_log", "List the latest commits that touched a file or folder."),
        schema::tool::<Lines>("git_blame", "Show which commit last changed each of some lines."),
    ]
}

/// Runs a tool call. Both the result and the error are text for the model, of at most about `room` bytes.
pub(crate) async fn run(tree: &Tree, call: &ToolCall, room: usize) -> Result<String, String> {
    let mut result = match call.name.as_str() {
        "read_file" => read_file(tree, arguments(call)?).await?,
        "list_folder" => list_folder(tree, &arguments(call)?)?,
        "search" => search(tree, arguments(call)?).await?,
        "find_symbol" => find_symbol(tree, arguments(call)?).await?,
        "git_log" => git_log(tree, arguments(call)?).await?,
        "git_blame" => git_blame(tree, arguments(call)?).await?,
        _ => return Err("There is no such tool for your task.".into()),
    };
    let room = room.min(MAX_RESULT_BYTES);
    if result.len() > room {
        let end = result.floor_char_boundary(room);
        result.truncate(result[..end].rfind('\n').unwrap_or(end));
        result += "\n[Cut here. Ask for less at a time.]";
    }
    Ok(result)
}

pub(crate) fn arguments<T: DeserializeOwned>(call: &ToolCall) -> Result<T, String> {
    serde_json::from_str(&call.arguments).map_err(|error| format!("The arguments do not fit: {error}."))
}

fn tidy(path: &str) -> &str {
    let path = path.trim_start_matches("./").trim_matches('/');
    if path == "." { "" } else { path }
}

impl Lines {
    /// The file's text, and the lines of it that were asked for and exist.
    async fn resolve(&self, tree: &Tree) -> Result<(String, u32, u32), String> {
        let path = tidy(&self.path);
        let text = tree.text(path).await.map_err(|error| format!("Cannot read {path}: {error}."))?;
        let length = text.lines().count() as u32;
        let start = self.start_line.unwrap_or(1);
        if start > length {
            return Err(format!("{path} has {}.", text::count(length as usize, "line")));
        }
        let end = self.end_line.unwrap_or(u32::MAX).clamp(start, length).min(start + LINES_PER_READ - 1);
        Ok((text, start, end))
    }
}

async fn read_file(tree: &Tree, lines: Lines) -> Result<String, String> {
    let (text, start, end) = lines.resolve(tree).await?;
    let mut result = format!("Lines {start}-{end} of {}:", text.lines().count());
    for (number, line) in (start..=end).zip(text.lines().skip(start as usize - 1)) {
        result += &format!("\n{number:0$}  {1}", text::margin_width(end), text::clip(line, MAX_LINE_LEN));
    }
    Ok(result)
}

fn list_folder(tree: &Tree, AnyPath { path }: &AnyPath) -> Result<String, String> {
    match tree.list(tidy(path)).as_slice() {
        [] => Err("There is no such folder.".into()),
        names => Ok(names.join("\n")),
    }
}

async fn search(tree: &Tree, Search { pattern, within }: Search) -> Result<String, String> {
    let pattern = RegexBuilder::new(&pattern).multi_line(true).crlf(true).size_limit(1 << 22).build();
    let pattern = pattern.map_err(|error| format!("The pattern is not valid: {error}"))?;
    let within = tidy(&within);
    let glob: Option<GlobMatcher> = GlobBuilder::new(within).build().ok().map(|glob| glob.compile_matcher());
    let wanted = |path: &str| {
        within.is_empty()
            || path.strip_prefix(within).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
            || glob.as_ref().is_some_and(|glob| glob.is_match(path))
    };
    if !tree.paths().any(wanted) {
        return Err("No file is within that.".into());
    }
    let hits = tree.search(&pattern, wanted, MAX_HITS + 1).await.map_err(|error| error.to_string())?;
    Ok(if hits.is_empty() { "No line matches.".into() } else { list(&hits) })
}

async fn find_symbol(tree: &Tree, Name { name }: Name) -> Result<String, String> {
    let name = name.trim().trim_end_matches("()").rsplit(['.', ':']).next().unwrap_or_default();
    if name.is_empty() {
        return Err("Give a name.".into());
    }
    let symbol = tree.symbol(name).await.map_err(|error| error.to_string())?;
    let groups = [
        ("Defined", &symbol.definitions),
        ("Used", &symbol.uses),
        ("Named in other files", &symbol.mentions),
    ];
    let mut sections: Vec<String> = groups
        .iter()
        .filter(|(_, hits)| !hits.is_empty())
        .map(|(heading, hits)| format!("{heading}:\n{}", list(hits)))
        .collect();
    if symbol.cut_short {
        sections
            .push("[The name is common, and not every file was read. Use search within a folder.]".into());
    }
    Ok(if sections.is_empty() { "No code has that name.".into() } else { sections.join("\n\n") })
}

async fn git_log(tree: &Tree, AnyPath { path }: AnyPath) -> Result<String, String> {
    let log = tree.log(tidy(&path), LOG_LENGTH).await.map_err(|error| error.to_string())?;
    if log.is_empty() { Err("No commit touches that path.".into()) } else { Ok(log) }
}

async fn git_blame(tree: &Tree, lines: Lines) -> Result<String, String> {
    let (_, start, end) = lines.resolve(tree).await?;
    tree.blame(tidy(&lines.path), start..=end).await.map_err(|error| error.to_string())
}

fn list(hits: &[Hit]) -> String {
    let row =
        |hit: &Hit| format!("{}:{}: {}", hit.path, hit.line, text::clip(hit.text.trim_end(), MAX_HIT_LEN));
    let more = (hits.len() > MAX_HITS).then(|| "[There are more. Search more narrowly.]".to_owned());
    hits.iter().take(MAX_HITS).map(row).chain(more).collect::<Vec<_>>().join("\n")
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::repo::fixture::Fixture;
    use crate::secrets::tests::github_token;

    async fn result(name: &str, arguments: Value) -> Result<String, String> {
        let repo = Fixture::new(&[("src/a.py", "def a():\n    return 1\n"), ("README.md", "Call a.\n")]);
        std::os::unix::fs::symlink(repo.path().join(".git/HEAD"), repo.path().join("link")).unwrap();
        let code = format!("def a():\n    return 2\nKEY = '{}'\n", github_token());
        let snapshot = repo.change(&[("src/a.py", &code)]).await;
        let call = ToolCall { id: String::new(), name: name.into(), arguments: arguments.to_string() };
        run(&snapshot.tree, &call, 1000).await
    }

    #[tokio::test]
    async fn each_tool_answers_from_the_commit() {
        for (name, arguments, expected) in [
            (
                "read_file",
                json!({"path": "./src/a.py", "start_line": "2"}),
                "Lines 2-3 of 3:\n2      return 2\n3  KEY = '[masked secret]'",
            ),
            ("list_folder", json!({"path": "."}), "README.md\nlink\nsrc/"),
            ("search", json!({"pattern": "(?i)RETURN \\d$", "within": "*.py"}), "src/a.py:2:     return 2"),
            ("search", json!({"pattern": "return", "within": "README.md"}), "No line matches."),
            (
                "find_symbol",
                json!({"name": "module.a"}),
                "Defined:\nsrc/a.py:1: def a():\n\nNamed in other files:\nREADME.md:1: Call a.",
            ),
        ] {
            assert_eq!(result(name, arguments).await.as_deref(), Ok(expected));
        }
        let log = result("git_log", json!({"path": "README.md"})).await.unwrap();
        assert!(log.ends_with("Test: Start") && log.lines().count() == 1, "{log}");
        let blame = result("git_blame", json!({"path": "src/a.py"})).await.unwrap();
        let stretches: Vec<_> = blame.lines().map(|row| (&row[..9], &row[22..])).collect();
        assert_eq!(stretches, [("lines 1-1", "Test: Start"), ("lines 2-3", "Test: Change")]);
    }

    #[tokio::test]
    async fn searching_no_files_is_not_finding_nothing() {
        assert!(result("search", json!({"pattern": "return", "within": "tests"})).await.is_err());
    }

    #[tokio::test]
    async fn nothing_outside_the_commit_can_be_read() {
        for path in ["../outside", ".git/HEAD", "src/../.git/HEAD", "--help"] {
            assert!(result("read_file", json!({ "path": path })).await.is_err(), "{path}");
        }
        assert!(result("read_file", json!({"path": "link"})).await.unwrap().ends_with("/.git/HEAD"));
    }

    #[tokio::test]
    async fn a_search_cannot_spell_out_a_secret() {
        for pattern in ["ghp_aB3", "masked|ghp_aB3"] {
            assert_eq!(
                result("search", json!({ "pattern": pattern })).await.as_deref(),
                Ok("No line matches.")
            );
        }
    }
}
