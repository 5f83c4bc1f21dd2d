//! The Markdown files that people and the writing teams share: plans, stories and the backlog. They are read as
//! people write them, and an edit leaves every other line as it is.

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

/// A title as part of a file's name.
pub(crate) fn slug(title: &str) -> String {
    let (title, mut slug) = (title.to_lowercase(), String::new());
    for word in title.split(|it: char| !it.is_alphanumeric()).filter(|word| !word.is_empty()) {
        if slug.len() + word.len() < MAX_SLUG_LEN {
            slug += &format!("{word}-");
        }
    }
    slug.strip_suffix('-').unwrap_or("untitled").to_owned()
}

/// A model's words, where they must not start a heading or a field, or hide what follows them.
pub(crate) fn inline(text: &str) -> String {
    let line = Vec::from_iter(
        text.split(|it: char| it.is_whitespace() || it.is_control()).filter(|it| !it.is_empty()),
    );
    line.join(" ").replace("<!--", "<! --").replace("```", "`").replace("~~~", "~")
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Document {
    pub path: String,
    /// In seconds since 1970.
    pub changed_at: i64,
}

impl Document {
    pub(crate) fn is_named(name: &str) -> bool {
        name.rsplit_once('.')
            .is_some_and(|(_, ending)| ["md", "markdown"].iter().any(|it| ending.eq_ignore_ascii_case(it)))
    }

    /// Its name without the folder and the ending.
    pub(crate) fn slug(&self) -> &str {
        let name = self.path.rsplit('/').next().unwrap_or_default();
        name.rsplit_once('.').map_or(name, |(slug, _)| slug)
    }
}
