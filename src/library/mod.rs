//! A repository's own agents and skills, with those of the upstream that it extends.

mod checking;
mod definition;
mod fields;
mod library_files;
pub(crate) mod schema;
#[cfg(test)]
mod tests;

pub(crate) use checking::{Diagnostic, MAX_DEPTH};
pub(crate) use definition::{Definition, Evaluator};
pub(crate) use fields::{RUN_COMMAND, TEAMS, is_built_in, reading_tools};
pub(crate) use library_files::{FOLDER, File, Kind, LibraryFiles, check_name, is_skill};
use serde::{Deserialize, Serialize};

use crate::util::text::did_you_mean;

/// The available agents and skills. A run stores it, so that it uses the same definitions after a restart.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Library {
    /// The entries, sorted by name.
    pub entries: Vec<LibraryEntry>,
    /// Why upstream's agents and skills are missing, as a sentence without its full stop.
    pub gap: Option<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct LibraryEntry {
    pub name: String,
    pub kind: Kind,
    pub path: String,
    /// The upstream repository as `OWNER/NAME`, or `None` if the file is local.
    pub upstream: Option<String>,
    pub overrides: bool,
    /// The parsed definition, or a sentence for each mistake in the file.
    pub definition: Result<Definition, Vec<String>>,
}

/// An upstream repository's name, with its library files or the reason why they cannot be read.
pub(crate) type Upstream<'a> = (&'a str, Result<LibraryFiles, String>);

impl Library {
    /// Among files with the same name, a local one wins over upstream's, and then an agent over a skill.
    pub(crate) fn new(local: &LibraryFiles, upstream: Option<Upstream<'_>>) -> Self {
        let mut library = Self::default();
        library.add(local, None);
        match upstream {
            Some((name, Ok(library_files))) => library.add(&library_files, Some(name)),
            Some((name, Err(why))) => library.gap = Some(format!("`{name}` could not be read: {why}")),
            None => {}
        }
        library.entries.sort_by(|one, other| one.name.cmp(&other.name));
        library
    }

    fn add(&mut self, library_files: &LibraryFiles, upstream: Option<&str>) {
        let of_kind = |kind| library_files.files.iter().filter(move |file| file.kind == kind);
        for file in of_kind(Kind::Agent).chain(of_kind(Kind::Skill)) {
            match self.entries.iter_mut().find(|entry| entry.name == file.name) {
                Some(entry) => entry.overrides |= entry.upstream.is_none() && upstream.is_some(),
                None => self.entries.push(LibraryEntry {
                    name: file.name.clone(),
                    kind: file.kind,
                    path: file.path.clone(),
                    upstream: upstream.map(str::to_owned),
                    overrides: false,
                    definition: Definition::read(file),
                }),
            }
        }
    }

    pub(crate) fn get(&self, name: &str) -> Option<&LibraryEntry> {
        self.entries.iter().find(|entry| entry.name.eq_ignore_ascii_case(name))
    }

    /// Returns the named definition, or the reason why it cannot be used, without a full stop.
    pub(crate) fn definition(&self, name: &str) -> Result<&Definition, String> {
        let entry = self.get(name).ok_or_else(|| self.not_found_message(name))?;
        entry.definition.as_ref().map_err(|mistakes| entry.located(&mistakes[0]))
    }

    fn not_found_message(&self, name: &str) -> String {
        if ["fix", "stories", "implement", "solve", "backlog", "defer"].contains(&name) {
            return format!("`{name}` is a team that writes, which only a person can start");
        }
        let names = self.entries.iter().map(|entry| &*entry.name).chain(fields::built_ins());
        let hint = match (&self.gap, did_you_mean(name, names)) {
            (Some(gap), _) => format!(", and {gap}"),
            (None, hint) if hint.is_empty() => format!(" in `{FOLDER}`"),
            (None, hint) => hint,
        };
        format!("there is no agent or skill `{name}`{hint}")
    }
}

impl LibraryEntry {
    pub(crate) fn location(&self) -> String {
        self.upstream.as_ref().map_or_else(|| self.path.clone(), |name| format!("{name}: {}", self.path))
    }

    fn located(&self, mistake: &str) -> String {
        let joint = if mistake.starts_with("line ") { ',' } else { ':' };
        format!("{}{joint} {}", self.location(), mistake.trim_end_matches('.'))
    }
}
