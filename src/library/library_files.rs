//! The files that define agents and skills, from a commit or from a work tree.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::documents::front_matter;
use crate::repo::{GitError, Tree, encoding};
use crate::secrets;

pub(crate) const FOLDER: &str = ".github/conclave/agents";
const SKILL: &str = "SKILL.md";
/// Skills in these folders are third-party code, and are ignored.
const FOREIGN_FOLDERS: [&str; 3] = ["node_modules", "vendor", "third_party"];
const MAX_FILE_KB: u64 = 64;
const MAX_NAME_LEN: usize = 64;
const MAX_FILES: usize = 500;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Kind {
    Agent,
    Skill,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct File {
    pub path: String,
    pub kind: Kind,
    /// The name of the agent or skill, in lower case.
    pub name: String,
    /// The text with secrets masked and LF line endings, or the reason why it cannot be read.
    pub text: Result<String, String>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct LibraryFiles {
    pub files: Vec<File>,
}

pub(crate) fn is_skill(path: &str) -> bool {
    path.rsplit('/').next() == Some(SKILL) && !path.split('/').any(|name| FOREIGN_FOLDERS.contains(&name))
}

fn agent_at(path: &str) -> Option<String> {
    let name = path.strip_prefix(FOLDER)?.strip_prefix('/')?.to_lowercase();
    name.strip_suffix(".md").filter(|name| !name.contains('/') && *name != "readme").map(str::to_owned)
}

/// Checks that a name is safe to use as a role, as a word in a command and as part of a journal key.
pub(crate) fn check_name(name: &str) -> Result<(), String> {
    let is_fit = name.len() <= MAX_NAME_LEN
        && name.starts_with(|first: char| first.is_ascii_alphanumeric())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
    is_fit
        .then_some(())
        .ok_or_else(|| format!("a name has up to {MAX_NAME_LEN} letters, digits, `-` and `_`"))
}

/// Picks up to `MAX_FILES` agent and skill paths, agents first so that skills cannot crowd them out.
fn chosen<'a>(paths: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut paths = Vec::from_iter(paths.filter(|path| is_skill(path) || agent_at(path).is_some()));
    paths.sort_by_key(|path| (agent_at(path).is_none(), *path));
    paths.dedup();
    paths.truncate(MAX_FILES);
    paths
}

impl File {
    /// `text` is `None` for a file that is not text.
    pub(crate) fn new(path: &str, text: Option<&str>) -> Self {
        let text = match text {
            Some(text) if text.len() as u64 > MAX_FILE_KB << 10 => {
                Err(format!("it is larger than {MAX_FILE_KB} KB"))
            }
            Some(text) => Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n")),
            None => Err("it is not text; save it as UTF-8".to_owned()),
        };
        let (kind, name) = match agent_at(path) {
            Some(name) if !is_skill(path) => (Kind::Agent, name),
            _ => {
                let given = text.as_ref().ok().and_then(|text| front_matter::field(text, "name"));
                let folder = path.rsplit('/').nth(1).unwrap_or("skill").replace([' ', '.'], "-");
                (Kind::Skill, given.filter(|name| check_name(name).is_ok()).unwrap_or(folder).to_lowercase())
            }
        };
        Self { path: path.to_owned(), kind, name, text }
    }
}

impl LibraryFiles {
    pub(crate) async fn of_commit(tree: &Tree) -> Result<Self, GitError> {
        let mut files = Vec::new();
        for path in chosen(tree.paths()) {
            files.push(File::new(path, tree.text_if_any(path).await?.as_deref()));
        }
        Ok(Self { files })
    }

    /// `paths` are those that git lists. A link that leads out of `top` is not followed.
    pub(crate) fn of_work_tree<'a>(top: &Path, paths: impl Iterator<Item = &'a str>) -> Self {
        let top = top.canonicalize().unwrap_or_else(|_| top.to_owned());
        let read = |path| {
            let real =
                top.join(path).canonicalize().ok().filter(|real| real.starts_with(&top) && real.is_file())?;
            let text =
                std::fs::read(real).ok().and_then(|bytes| Some(secrets::mask(&encoding::decode(&bytes)?)));
            Some(File::new(path, text.as_deref()))
        };
        Self { files: chosen(paths).into_iter().filter_map(read).collect() }
    }

    pub(crate) fn has_all(&self, names: &[String]) -> bool {
        names.iter().all(|name| self.files.iter().any(|file| file.name.eq_ignore_ascii_case(name)))
    }
}
