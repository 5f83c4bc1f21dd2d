//! Parses what benchmarks and other tools' findings share: JSON files of pull requests with comments. Each
//! format names its fields differently, so every field is looked up under all of its names.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::EvalInputError;
use crate::finding::{Place, Span};
use crate::github::PullRef;
use crate::repo::Sha;
use crate::repo::diff::Side;
use crate::util::text::{self, clip, listed};

const URL: &[&str] = &["githubPrUrl", "url"];
const TEXT: &[&str] = &["title", "explanation", "note", "comment", "body"];

/// A benchmark's label or a reviewer's finding.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Comment {
    pub place: Option<Place>,
    pub text: String,
}

/// Returns `path` if it is a file, or the JSON files in it if it is a folder.
pub(super) fn files(path: &Path) -> Result<Vec<PathBuf>, EvalInputError> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let entries = std::fs::read_dir(path).map_err(|error| unreadable(path, &error))?;
    let is_json = |file: &PathBuf| {
        let name = file.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        !name.starts_with('.') && (name.ends_with(".json") || name.ends_with(".jsonl")) && file.is_file()
    };
    let mut files = Vec::from_iter(entries.flatten().map(|entry| entry.path()).filter(is_json));
    files.sort();
    if files.is_empty() {
        return Err(EvalInputError(format!("there is no .json file in {}", path.display())));
    }
    Ok(files)
}

fn unreadable(path: &Path, error: &std::io::Error) -> EvalInputError {
    EvalInputError(format!("cannot read {}: {error}", path.display()))
}

/// Reads each pull request in a file, which holds a JSON array, one object, or a sequence of objects.
pub(super) fn entries<T>(
    file: &Path,
    read: impl Fn(&Value) -> Result<T, String>,
) -> Result<Vec<T>, EvalInputError> {
    let (name, text) = (file.display(), text::read_file(file).map_err(|error| unreadable(file, &error))?);
    let mut entries = Vec::new();
    for value in serde_json::Deserializer::from_str(&text).into_iter() {
        match value.map_err(|error| EvalInputError(format!("{name} is not JSON: {error}")))? {
            Value::Array(list) => entries.extend(list),
            entry => entries.push(entry),
        }
    }
    if entries.is_empty() {
        return Err(EvalInputError(format!("{name} lists no pull request")));
    }
    let read =
        |(entry, number)| read(entry).map_err(|why| EvalInputError(format!("{name}, entry {number}: {why}")));
    entries.iter().zip(1..).map(read).collect()
}

/// Returns the name and value of the first field among `names` that is not null or blank.
fn field<'a>(entry: &'a Value, names: &[&'a str]) -> Option<(&'a str, &'a Value)> {
    let is_blank =
        |value: &Value| value.is_null() || value.as_str().is_some_and(|text| text.trim().is_empty());
    names.iter().map(|name| (*name, &entry[*name])).find(|(_, value)| !is_blank(value))
}

/// Parses an optional field. `expected` describes a valid value, for the error message.
fn parsed<T>(
    entry: &Value,
    names: &[&str],
    expected: &str,
    parse: impl Fn(&str) -> Option<T>,
) -> Result<Option<T>, String> {
    let Some((name, value)) = field(entry, names) else { return Ok(None) };
    let text = match value {
        Value::String(text) => Some(text.trim().to_owned()),
        Value::Number(number) => Some(number.to_string()),
        _ => None,
    };
    let wrong = || format!("`{name}` must be {expected}, not {}", clip(&value.to_string(), 100));
    text.and_then(|text| parse(&text)).map(Some).ok_or_else(wrong)
}

pub(super) fn words(entry: &Value, names: &[&str]) -> Result<Option<String>, String> {
    parsed(entry, names, "a text", |text| Some(text.to_owned()))
}

pub(super) fn pull(entry: &Value) -> Result<Option<PullRef>, String> {
    parsed(entry, URL, "like https://github.com/OWNER/REPO/pull/NUMBER", |url| {
        PullRef::at(&url.parse().ok()?)
    })
}

pub(super) fn commit(entry: &Value, names: &[&str]) -> Result<Option<Sha>, String> {
    parsed(entry, names, "a commit's full id", |id| id.to_lowercase().try_into().ok())
}

/// Compares without regard to case, as GitHub does for owner and repository names.
pub(super) fn is_same_pull(one: &PullRef, other: &PullRef) -> bool {
    one.to_string().eq_ignore_ascii_case(&other.to_string())
}

pub(super) fn comments(entry: &Value, names: &[&str]) -> Result<Vec<Comment>, String> {
    let list = field(entry, names).and_then(|(_, list)| list.as_array());
    let list = list.ok_or_else(|| format!("`{}` must be a list", names[0]))?;
    let read = |(item, number)| comment(item).map_err(|why| format!("comment {number}: {why}"));
    list.iter().zip(1..).map(read).collect()
}

fn comment(item: &Value) -> Result<Comment, String> {
    if !TEXT.iter().any(|name| item[*name].is_string()) {
        return Err(format!(
            "it has no text in {}",
            listed(TEXT.iter().map(|name| format!("`{name}`")), "or")
        ));
    }
    let parts = TEXT.iter().filter_map(|name| item[*name].as_str()).map(str::trim);
    let text = Vec::from_iter(parts.filter(|part| !part.is_empty())).join("\n");

    // A spreadsheet export writes 12 as 12.0, and some tools write 0 for no line.
    let line = |names: &[&str]| {
        parsed(item, names, "a line's number", |n| n.strip_suffix(".0").unwrap_or(n).parse().ok())
    };
    let ends = [line(&["start_line", "from_line"])?, line(&["line"])?, line(&["end_line", "to_line"])?];
    let ends = ends.into_iter().flatten().filter(|line: &u32| *line > 0);
    let side = parsed(item, &["side"], "right or left", |side| match side.to_lowercase().as_str() {
        "right" | "new" => Some(Side::New),
        "left" | "old" => Some(Side::Old),
        _ => None,
    })?;
    let side = side.unwrap_or(Side::New);
    let span = ends.clone().min().zip(ends.max()).map(|(start, end)| Span { side, start, end });
    let place = match words(item, &["path"])? {
        Some(path) => Some(Place { path: path.replace('\\', "/").trim_start_matches("./").to_owned(), span }),
        None if span.is_some() => return Err("it has a line but no `path`".into()),
        None => None,
    };
    Ok(Comment { place, text })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_place_is_read_as_each_tool_writes_it() {
        for (mut item, place) in [
            (json!({ "path": "a.go", "side": "right", "from_line": 3, "to_line": 5 }), "a.go:3-5"),
            (json!({ "path": "a.go", "side": "LEFT", "from_line": 5, "to_line": 3 }), "a.go:3-5 (deleted)"),
            (json!({ "path": ".\\src\\a.go", "start_line": null, "line": "7" }), "src/a.go:7"),
            (json!({ "path": "./a.go", "line": 7.0, "end_line": 9 }), "a.go:7-9"),
            (json!({ "path": "a.go", "start_line": 0, "line": 0 }), "a.go"),
        ] {
            item["body"] = json!("Wrong.");
            assert_eq!(comment(&item).unwrap().place.unwrap().to_string(), place, "{item}");
        }
    }

    #[test]
    fn what_cannot_be_read_is_named() {
        for (item, why) in [
            (json!({ "note": "", "path": "a", "line": 1.5 }), "`line` must be a line's number, not 1.5"),
            (json!({ "note": "", "path": "a", "to_line": -1 }), "`to_line` must be a line's number, not -1"),
            (json!({ "note": "", "path": "a", "side": "up" }), "`side` must be right or left, not \"up\""),
            (json!({ "note": "", "file": "a", "line": 1 }), "it has a line but no `path`"),
            (json!("text"), "it has no text in `title`, `explanation`, `note`, `comment` or `body`"),
        ] {
            assert_eq!(comment(&item).unwrap_err(), why);
        }
    }
}
