//! Builds the briefing that a writing team's roles share: the subject, project rules and named files.

use super::EditSession;
use crate::agent::Briefing;
use crate::documents::paths;
use crate::model::{BYTES_PER_TOKEN, ToolSpec};
use crate::policy::house_rules;
use crate::repo::{GitError, Tree};
use crate::teams::briefing::{language, numbered, quoted_within};
use crate::teams::quoted;
use crate::util::text::one_line;

pub(crate) const SYSTEM: &str = include_str!("prompts/system.md");
const DECISIONS: &str = "docs/decisions/";
const MAX_LAYOUT_LEN: usize = 6000;

impl EditSession<'_> {
    /// Returns the size limit of a briefing, in bytes. A task may use as much again, which leaves half of the
    /// context window for the work.
    pub(crate) fn room(&self) -> usize {
        self.context.context_window().unwrap_or_default() as usize * BYTES_PER_TOKEN / 4
    }

    /// Builds the briefing. It includes the files that `matter` names, but not those that `background` names.
    /// `targets` are files that may not exist yet, whose house rules also apply.
    pub(crate) async fn brief(
        &self,
        [matter, background]: [&str; 2],
        targets: &[String],
        tools: Vec<ToolSpec>,
    ) -> Result<Briefing, GitError> {
        let (tree, room) = (&self.tree, self.room());
        let mut named = paths::named(tree, matter);
        named.retain(|path| Some(path) != self.report.source.as_ref() && !path.starts_with(DECISIONS));
        let mut text = format!("{matter}{background}{}", language(self.policy.language.as_deref()));

        let touched = Vec::from_iter(named.iter().chain(targets).map(String::as_str).chain([""]));
        let rules = house_rules::gather(tree, touched.into_iter(), self.policy, self.lessons).await?;
        text.extend((!rules.is_empty()).then_some("\n# House rules\n"));
        for rule in &rules {
            text += &format!(
                "\n## {}\n{}",
                one_line(&rule.heading),
                quoted_within(rule.text.trim(), room / 5 / rules.len())
            );
        }
        let mut decisions = Vec::new();
        for path in tree.paths().filter(|path| path.starts_with(DECISIONS)) {
            decisions.extend(tree.text_if_any(path).await?.map(|text| (path.to_owned(), text)));
        }
        text += &documents("The project's decisions", &decisions, room / 5);

        let mut layout = Vec::from_iter(tree.paths());
        layout.sort_by_key(|path| path.matches('/').count());
        text += &format!(
            "\n# The repository's files\n\n{}",
            quoted_within(&layout.join("\n"), MAX_LAYOUT_LEN.min(room / 8))
        );
        text += &files(
            tree,
            "Files that are named above, as they were when this run began",
            &named,
            room.saturating_sub(text.len()),
        )
        .await?;
        Ok(Briefing::new(SYSTEM, text, tools))
    }
}

/// Formats a section with each document that fits whole in `room` bytes, and lists the paths of the rest.
pub(crate) fn documents(heading: &str, documents: &[(String, String)], room: usize) -> String {
    section(heading, documents.iter().map(|(path, text)| (path, quoted(text))), room)
}

/// Like [`documents`], but for source files, which are shown with line numbers.
pub(super) async fn files(
    tree: &Tree,
    heading: &str,
    paths: &[String],
    room: usize,
) -> Result<String, GitError> {
    let mut files = Vec::new();
    for path in paths {
        files.extend(tree.text_if_any(path).await?.map(|text| (path, numbered(&text, 1..=u32::MAX))));
    }
    Ok(section(heading, files.into_iter(), room))
}

fn section<'a>(heading: &str, parts: impl Iterator<Item = (&'a String, String)>, room: usize) -> String {
    let (mut text, mut left_out) = (String::new(), Vec::new());
    for (path, part) in parts {
        match format!("\n## {}\n{part}", one_line(path)) {
            part if text.len() + part.len() <= room => text += &part,
            _ => left_out.push(one_line(path)),
        }
    }
    if !left_out.is_empty() {
        text += &format!(
            "\nThere is no room for these, so read those that bear on your task:\n{}",
            quoted_within(&left_out.join("\n"), MAX_LAYOUT_LEN)
        );
    }
    if text.is_empty() { text } else { format!("\n# {heading}\n{text}") }
}
