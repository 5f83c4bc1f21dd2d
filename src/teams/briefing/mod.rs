//! Writes briefings: the text that presents a change to every role.
//!
//! Each line of repository text is prefixed with a margin (a line number or `> `), so that it cannot pass for
//! one of Conclave's headings or instructions.

mod groups;
mod related;
mod rows;
mod scope;
mod skips;

use std::collections::BTreeSet;

pub(crate) use groups::Risk;
use related::Related;
pub(crate) use rows::Rows;
pub(crate) use scope::{Coverage, Part, ReviewScope, Reviewed};

use crate::agent::RunContext;
use crate::finding::Place;
use crate::model::BYTES_PER_TOKEN;
use crate::policy::house_rules::HouseRule;
use crate::repo::{GitError, Snapshot};
use crate::report::SkipReason;
use crate::util::text::{clip, clip_bytes, margin_width, one_line};

const MAX_SIBLINGS: usize = 30;
/// The most groups that get related code. Each needs a repository search, and budgets seldom cover more.
const MAX_GROUPS_WITH_RELATED: usize = 16;
/// Related code may take twice the diff's size plus this many bytes.
const RELATED_FOR_ANY_DIFF: usize = 16_000;
/// Lines of context around each place to judge. The first value with which all places fit is used.
const PLACE_CONTEXTS: [u32; 3] = [25, 8, 2];

const MARGINS: &str = "Each line starts with its number and a sign: `12+` is added, `12-` is deleted (and numbered as \
    in the old file), and a bare `12` is unchanged. The code starts one space after the sign's column.";
const SINCE: &str = "An earlier version of this change has been reviewed, so only what is new since then has a sign. \
    Lines that it added earlier read as unchanged. A line behind `~` was in that version and has been taken out; it \
    cannot be quoted.";

/// What all of a run's briefings have in common.
pub(crate) struct Frame<'a> {
    snapshot: &'a Snapshot,
    rules: &'a [HouseRule],
    opening: String,
    /// Whether to include whole files, for a model that cannot fetch them with tools.
    whole_files: bool,
    /// The briefing's size in bytes: half the context window. The rest is for the task, tools and answer.
    pub room: usize,
    /// The bytes allowed for related code outside the diff, in addition to `room`.
    related_room: usize,
}

/// A team's own sections, which come before the diff.
#[derive(Default)]
pub(crate) struct Sections {
    pub text: String,
    /// Whether the diff shows only what is new since a review.
    pub is_incremental: bool,
}

impl<'a> Frame<'a> {
    /// Returns `None` if no model is set.
    pub(crate) fn new(
        context: &RunContext<'_>,
        snapshot: &'a Snapshot,
        rules: &'a [HouseRule],
        language: Option<&str>,
    ) -> Option<Self> {
        let room = context.context_window()? as usize * BYTES_PER_TOKEN / 2;
        let description = &snapshot.description;
        let mut opening = format!("# The change\n\nTitle:\n{}", quoted(&clip(&description.title, 300)));
        if !description.body.trim().is_empty() {
            opening += &format!("\nDescription:\n{}", quoted_within(&description.body, room / 16));
        }
        opening += &format!(
            "\nCommit messages:\n{}",
            quoted_within(&snapshot.commit_messages.join("\n\n"), room / 16)
        );
        opening += &self::language(language);
        let whole_files = !context.models.main()?.calls_tools;
        let related_room = (context.limits().related_tokens as usize * BYTES_PER_TOKEN).min(room / 8);
        Some(Self { snapshot, rules, opening, whole_files, room, related_room })
    }

    /// Splits the diff to review into groups that each fit beside sections of `sections_length` bytes.
    pub(crate) fn groups<'s>(
        &self,
        scope: &mut ReviewScope<'s>,
        sections_length: usize,
    ) -> Vec<Vec<Part<'s>>> {
        let rules_length =
            self.rules.iter().map(|rule| rule_section(rule).len()).sum::<usize>().min(self.rules_room());
        let room =
            self.room.saturating_sub(self.opening.len() + rules_length + sections_length).max(self.room / 4);
        groups::pack(scope.parts(room), room)
    }

    /// Returns as much of the diff around the places as fits in half of the room.
    pub(crate) fn around<'s>(&self, scope: &ReviewScope<'s>, places: &[&Place]) -> Vec<Part<'s>> {
        let (mut room, mut parts) = (self.room / 2, Vec::new());
        for context in PLACE_CONTEXTS {
            parts = scope.around(places, context, room);
            if parts.iter().map(Part::length).sum::<usize>() <= room {
                break;
            }
        }
        parts.retain(|part| room.checked_sub(part.length()).map(|left| room = left).is_some());
        parts
    }

    /// Writes a briefing for each group: its diff, and the code that reviewers would otherwise fetch.
    pub(crate) async fn write_for_reviewers(
        &self,
        scope: &ReviewScope<'_>,
        groups: &[Vec<Part<'_>>],
        sections: &Sections,
    ) -> Result<Vec<String>, GitError> {
        let mut briefings = Vec::new();
        for parts in groups {
            let room = RELATED_FOR_ANY_DIFF + 2 * parts.iter().map(Part::length).sum::<usize>();
            let related = match room.min(self.related_room) {
                room @ 1.. if briefings.len() < MAX_GROUPS_WITH_RELATED => {
                    Box::pin(Related::gather(&self.snapshot.tree, scope, parts, room, self.whole_files))
                        .await?
                }
                _ => Related::default(),
            };
            briefings.push(self.write_with(scope, parts, sections, &related));
        }
        Ok(briefings)
    }

    /// Reuses the reviewers' briefing if there is just one, as it is cached. Otherwise writes one with the
    /// diff around `places`.
    pub(crate) fn write_for_judges(
        &self,
        scope: &ReviewScope<'_>,
        briefings: &[String],
        sections: &Sections,
        places: &[&Place],
    ) -> String {
        match briefings {
            [only] => only.clone(),
            _ => {
                let sections = Sections { text: sections.text.clone(), is_incremental: false };
                self.write(scope, &self.around(scope, places), &sections)
            }
        }
    }

    fn rules_room(&self) -> usize {
        self.room / 5
    }

    /// Returns the section of house rules for these parts, and whether it had to be truncated.
    pub(crate) fn rules_for(&self, parts: &[Part<'_>]) -> (String, bool) {
        let rules = self
            .rules
            .iter()
            .filter(|rule| parts.is_empty() || parts.iter().any(|part| rule.holds_for(&part.file.path)));
        let mut sections: Vec<String> = rules.map(rule_section).collect();
        // Short rules stay whole, and long ones share the remaining room.
        let mut by_length: Vec<&mut String> = sections.iter_mut().collect();
        by_length.sort_by_key(|section| std::cmp::Reverse(section.len()));
        let (mut room, mut cut) = (self.rules_room(), false);
        while let Some(section) = by_length.pop() {
            let share = room / (by_length.len() + 1);
            if section.len() > share {
                (*section, cut) = (clip_bytes(section, share) + "\n", true);
            }
            room = room.saturating_sub(section.len());
        }
        let heading = if sections.is_empty() { "" } else { "\n# House rules\n" };
        (format!("{heading}{}", sections.concat()), cut)
    }

    pub(crate) fn write(&self, scope: &ReviewScope<'_>, parts: &[Part<'_>], sections: &Sections) -> String {
        self.write_with(scope, parts, sections, &Related::default())
    }

    fn write_with(
        &self,
        scope: &ReviewScope<'_>,
        parts: &[Part<'_>],
        sections: &Sections,
        related: &Related,
    ) -> String {
        let since = if sections.is_incremental { format!(" {SINCE}") } else { String::new() };
        let mut text = format!(
            "{}{}{}\n# The diff\n\n{MARGINS}{since}\n",
            self.opening,
            self.rules_for(parts).0,
            sections.text
        );
        text.extend(parts.iter().map(|part| scope::heading(part.file) + &rows::text(&related.widen(part))));
        text += &related.section;

        let shown: BTreeSet<&str> = parts.iter().map(|part| part.file.path.as_str()).collect();
        let mut page = Page { room: text.len() + self.room / 16, text };
        let others = scope.files.iter().filter(|file| !shown.contains(&*file.path));
        let others = others.map(|file| {
            format!("{}: {}", file.path, file.skipped.map_or("not shown here", SkipReason::reason))
        });
        page.add_list("Also changed, and left out of this diff", others);
        page.room += self.room / 32;
        page.add_list("Files beside the changed ones", siblings(self.snapshot, &shown));
        if self.whole_files {
            page.room = page.room.max(self.room);
            let files = shown.iter().filter_map(|path| self.snapshot.file(path));
            for file in files.filter(|file| {
                sections.is_incremental || file.after.text.lines().count() > file.lines().count()
            }) {
                page.add(&format!(
                    "\n# The whole of {}\n{}",
                    one_line(&file.path),
                    numbered(&file.after.text, 1..=u32::MAX)
                ));
            }
        }
        // A carriage return inside a line of code would let the rest of the line escape its margin.
        page.text.replace('\r', " ")
    }
}

/// Returns the prompt section that names the output language, or an empty string if none is set.
pub(crate) fn language(language: Option<&str>) -> String {
    let section = |language| {
        format!(
            "\n# Language\n\nWrite what people will read in {}. Leave code and fixed values as they are.\n",
            one_line(language)
        )
    };
    language.map(section).unwrap_or_default()
}

fn rule_section(rule: &HouseRule) -> String {
    format!("\n## {}\n{}", one_line(&rule.heading), quoted(rule.text.trim()))
}

struct Page {
    text: String,
    room: usize,
}

impl Page {
    /// Adds all of `text` or, if it does not fit, none.
    fn add(&mut self, text: &str) -> bool {
        let fits = self.text.len() + text.len() <= self.room;
        if fits {
            self.text += text;
        }
        fits
    }

    fn add_list(&mut self, heading: &str, items: impl Iterator<Item = String>) {
        let mut heading = format!("\n# {heading}\n\n");
        for item in items {
            if !self.add(&format!("{heading}> {}\n", one_line(&item))) {
                self.text += if heading.is_empty() { "And more.\n" } else { "" };
                break;
            }
            heading.clear();
        }
    }
}

fn siblings<'a>(snapshot: &'a Snapshot, paths: &BTreeSet<&'a str>) -> impl Iterator<Item = String> {
    let folders: BTreeSet<&str> =
        paths.iter().map(|path| path.rsplit_once('/').map_or("", |(folder, _)| folder)).collect();
    folders.into_iter().filter_map(|folder| {
        let names: Vec<&str> =
            snapshot.tree.list(folder).into_iter().filter(|name| !name.ends_with('/')).collect();
        let shown = names[..names.len().min(MAX_SIBLINGS)].join(", ");
        let more = if names.len() > MAX_SIBLINGS { ", and more" } else { "" };
        let folder = if folder.is_empty() { "." } else { folder };
        (!names.is_empty()).then(|| format!("{folder}/: {shown}{more}"))
    })
}

/// Renders the whole diff of a small change, with no line truncated.
pub(crate) fn whole_diff(snapshot: &Snapshot) -> String {
    let file = |file| scope::heading(file) + &rows::text(&rows::whole(file).rows);
    String::from_iter(snapshot.files.iter().map(file)).replace('\r', " ")
}

/// Renders a range of a file's lines, each prefixed with its number.
pub(crate) fn numbered(text: &str, lines: std::ops::RangeInclusive<u32>) -> String {
    let width = margin_width((text.lines().count() as u32).min(*lines.end()));
    let rows = text.lines().zip(1..=*lines.end()).skip_while(|(_, number)| number < lines.start());
    rows.map(|(line, number)| {
        format!("{number:width$}  {}\n", clip(line, scope::MAX_LINE_LEN).replace('\r', " "))
    })
    .collect()
}

pub(crate) fn quoted(text: &str) -> String {
    text.lines().flat_map(|line| line.split('\r')).map(|line| format!("> {line}\n")).collect()
}

/// Quotes the text, truncated to about `room` bytes.
pub(crate) fn quoted_within(text: &str, room: usize) -> String {
    clip_bytes(quoted(text).trim_end_matches('\n'), room) + "\n"
}
