//! The files that people and Conclave share: plans, stories, the backlog and the test regime. Parsing
//! tolerates the ways in which people write them, and an edit leaves every other line as it is.

pub(crate) mod backlog;
pub(crate) mod front_matter;
mod markdown;
pub(crate) mod paths;
pub(crate) mod plan;
pub(crate) mod regime;
#[cfg(test)]
mod retyping;
pub(crate) mod story;

use serde::{Deserialize, Serialize};

const MAX_SLUG_LEN: usize = 48;

/// Converts a title into a slug for a file name.
pub(crate) fn slug(title: &str) -> String {
    let (title, mut slug) = (title.to_lowercase(), String::new());
    for word in title.split(|it: char| !it.is_alphanumeric()).filter(|word| !word.is_empty()) {
        if slug.len() + word.len() < MAX_SLUG_LEN {
            slug += &format!("{word}-");
        }
    }
    slug.strip_suffix('-').unwrap_or("untitled").to_owned()
}

/// Flattens model text to one line, so that it cannot start a heading or a field, or hide what follows.
pub(crate) fn inline(text: &str) -> String {
    let line = Vec::from_iter(
        text.split(|it: char| it.is_whitespace() || it.is_control()).filter(|it| !it.is_empty()),
    );
    line.join(" ").replace("<!--", "<! --").replace("```", "`").replace("~~~", "~")
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Document {
    pub path: String,
    /// When the file last changed, in seconds since the Unix epoch.
    pub changed_at: i64,
}

impl Document {
    pub(crate) fn is_named(name: &str) -> bool {
        name.rsplit_once('.')
            .is_some_and(|(_, ending)| ["md", "markdown"].iter().any(|it| ending.eq_ignore_ascii_case(it)))
    }

    /// Returns the file name without its folder and extension.
    pub(crate) fn slug(&self) -> &str {
        let name = self.path.rsplit('/').next().unwrap_or_default();
        name.rsplit_once('.').map_or(name, |(slug, _)| slug)
    }
}
