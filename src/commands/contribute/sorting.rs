//! Classifies each hunk by whether it would help everyone who uses upstream, or only this repository.

use schemars::JsonSchema;
use serde::Deserialize;

use super::ContributeRun;
use super::report::{Class, Hunk};
use crate::agent::{Answer, lenient};
use crate::policy::role;
use crate::teams::asking::InteractiveError;
use crate::teams::quoted;
use crate::util::text::{clip, one_line, sentence};

const ROLE: &str = role::CONTRIBUTION_SORTER;
const HUNKS_PER_TASK: usize = 30;
const CONTEXT_LINES: usize = 4;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Sorting {
    hunks: Vec<Sorted>,
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Sorted {
    number: usize,
    /// One sentence.
    reason: String,
    #[serde(deserialize_with = "lenient::any_case")]
    class: Judged,
    /// A few words, which are the same only for hunks that make one change.
    #[serde(default, deserialize_with = "lenient::or_default")]
    topic: String,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Judged {
    Correction,
    #[serde(alias = "customization")]
    Customisation,
    Unclear,
}

impl Answer for Sorting {
    const TOOL: &str = "submit_hunks";
    const DESCRIPTION: &str = "For the sorter: end your task by handing in the class of each hunk.";
    const LIST: &str = "hunks";
    type Item = Sorted;

    fn items(&mut self) -> &mut Vec<Sorted> {
        &mut self.hunks
    }

    fn replaces(later: &Sorted, earlier: &Sorted) -> bool {
        later.number == earlier.number
    }
}

/// Classifies the unclear hunks. Returns all hunks, and the reason if the sorter did not finish.
pub(super) async fn sort(
    run: &ContributeRun<'_>,
    mut hunks: Vec<Hunk>,
) -> Result<(Vec<Hunk>, Option<String>), InteractiveError> {
    let mut failure = None;
    let mut open = Vec::from_iter(hunks.iter_mut().filter(|hunk| hunk.class == Class::Unclear));
    for (batch, part) in open.chunks_mut(HUNKS_PER_TASK).zip(1..) {
        let task = format!(
            "{}{}",
            include_str!("prompts/sorter.md"),
            String::from_iter(batch.iter().map(|hunk| run.show(hunk)))
        );
        let numbers = Vec::from_iter(batch.iter().map(|hunk| hunk.number));
        let missing = |answer: &Sorting| {
            let missing = numbers.iter().filter(|number| answer.hunks.iter().all(|it| it.number != **number));
            missing.map(|number| format!("Hunk {number} is missing.")).collect()
        };
        let sorted = run.consult((ROLE, &format!("part {part}")), task, missing).await?;
        for Sorted { number, reason, class, topic } in
            sorted.map_err(|why| failure = Some(why)).map_or(Vec::new(), |it| it.hunks)
        {
            let Some(hunk) = batch.iter_mut().find(|hunk| hunk.number == number) else { continue };
            hunk.reason = sentence(&clip(&one_line(&reason), 300));
            hunk.class = [Class::Correction, Class::Customisation, Class::Unclear][class as usize];
            if !topic.trim().is_empty() {
                hunk.topic = topic.trim().to_lowercase();
            }
        }
    }
    Ok((hunks, failure))
}

impl ContributeRun<'_> {
    /// Formats a hunk and its context lines as a prompt section.
    pub(super) fn show(&self, hunk: &Hunk) -> String {
        let (lines, range) = (Vec::from_iter(self.text_of(&hunk.path).lines()), &hunk.splice.range);
        let context = |lines: &[&str]| String::from_iter(lines.iter().map(|line| format!(" {line}\n")));
        let before = context(&lines[range.start.saturating_sub(CONTEXT_LINES)..range.start]);
        let after = context(&lines[range.end..lines.len().min(range.end + CONTEXT_LINES)]);
        format!(
            "\n## Hunk {}\n{}",
            hunk.number,
            quoted(&format!("{}\n{before}{}{after}", one_line(&hunk.path), hunk.diff()))
        )
    }
}
