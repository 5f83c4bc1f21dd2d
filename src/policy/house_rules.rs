//! The maintainers' guidance for reviewers. It comes from the base, never from the change.

use super::{PathSet, Policy};
use crate::repo::{GitError, Tree};

/// Guidance files that apply to the folder they are in. If room is short, the first matters most.
const NESTED: [&str; 3] = ["REVIEW.md", "AGENTS.md", "CLAUDE.md"];
const COPILOT: &str = ".github/copilot-instructions.md";

pub(crate) struct HouseRule {
    /// Names the rule's source and the paths that it applies to.
    pub heading: String,
    pub text: String,
    reach: Reach,
}

enum Reach {
    Folder(String),
    Paths(PathSet),
}

impl HouseRule {
    fn for_folder(folder: &str, source: &str, text: &str) -> Self {
        let heading = if folder.is_empty() { source.to_owned() } else { format!("{source}, for {folder}") };
        Self { heading, text: text.to_owned(), reach: Reach::Folder(folder.to_owned()) }
    }

    pub(crate) fn holds_for(&self, path: &str) -> bool {
        match &self.reach {
            Reach::Folder(folder) => path.starts_with(folder),
            Reach::Paths(paths) => paths.contains(path),
        }
    }
}

/// Returns the house rules that may apply to `paths`, starting with those written for Conclave.
pub(crate) async fn gather(
    base: &Tree,
    paths: impl Iterator<Item = &str>,
    policy: &Policy,
    lessons: &[String],
) -> Result<Vec<HouseRule>, GitError> {
    let mut rules = Vec::new();
    if !lessons.is_empty() {
        let list: String = lessons.iter().map(|lesson| format!("- {lesson}\n")).collect();
        rules.push(HouseRule::for_folder("", "Lessons from earlier reviews", &list));
    }
    rules.extend(policy.rules.iter().map(|rule| match rule.paths.as_slice() {
        [] => HouseRule::for_folder("", "A rule for all files", &rule.text),
        paths => HouseRule {
            heading: format!("A rule for {}", paths.join(", ")),
            text: rule.text.clone(),
            reach: Reach::Paths(PathSet::new(paths)),
        },
    }));

    let mut seen = Vec::new();
    for (folder, name) in base.above(paths, &NESTED).into_iter().chain([("", COPILOT)]) {
        let Some(text) = base.text_if_any(&format!("{folder}{name}")).await? else { continue };
        // One of these files is often a copy of another, or a link to it.
        if !text.trim().is_empty() && !seen.contains(&(folder, text.clone())) {
            rules.push(HouseRule::for_folder(folder, name, &text));
            seen.push((folder, text));
        }
    }
    Ok(rules)
}
