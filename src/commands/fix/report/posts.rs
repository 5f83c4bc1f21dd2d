//! The comments and suggestions that a fix posts on GitHub.

use super::{FixReport, UnfixedFinding};
use crate::finding::Finding;
use crate::repo::{Revision, Sha};
use crate::report::Question;
use crate::report::fit::{MAX_BODY_LEN, fit, folded, patch_block, remaining_room};
use crate::report::markdown::{BYLINE, place};
use crate::teams::editing::outcome::CommandReport;
use crate::util::escape;
use crate::util::text::{clip, count, listed};

pub(crate) const DISCARDED: &str = "The fixes are discarded, and nothing was pushed.";

/// Why Conclave does not commit to a branch.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum CommitBlocker {
    Fork,
    Protected,
    ReadOnly,
    Refused,
}

impl CommitBlocker {
    pub(crate) fn words(self) -> &'static str {
        match self {
            Self::Fork => "the branch is in a fork",
            Self::Protected => "the branch is protected",
            Self::ReadOnly => "this installation may not write to the repository",
            Self::Refused => "GitHub refused the commit",
        }
    }
}

fn findings(report: &FixReport) -> String {
    count(report.fixed.len(), "finding")
}

pub(crate) fn nothing_fixed(report: &FixReport) -> String {
    whole("**Nothing was fixed.**", report, None)
}

pub(crate) fn committed(report: &FixReport, commit: &Sha) -> String {
    whole(&format!("**Fixed {}** in {commit}.", findings(report)), report, None)
}

pub(crate) fn held_back(
    report: &FixReport,
    obstacle: &str,
    question: &Question,
    revision: &Revision,
) -> String {
    let opening = format!(
        "**Nothing was pushed**, because {obstacle}. {}\n\n{}",
        question.list(),
        question.how_to_answer()
    );
    whole(&opening, report, Some(revision))
}

pub(crate) fn head_moved(report: &FixReport, revision: &Revision) -> String {
    let opening = format!(
        "**Nothing was pushed**, because the branch has moved on from {}. Comment `/fix` to start from its new commit, or use the patch.",
        report.head.short()
    );
    whole(&opening, report, Some(revision))
}

pub(crate) fn patch_only(report: &FixReport, revision: &Revision) -> String {
    format!("The fixes for commit {}:\n\n{}", report.head.short(), patch_block(revision, MAX_BODY_LEN))
}

/// The message for fixes that could not be committed. `placed` of `all` edits have a suggestion.
pub(crate) fn suggested(
    report: &FixReport,
    barrier: CommitBlocker,
    [placed, all]: [usize; 2],
    revision: &Revision,
) -> String {
    let how = match placed {
        0 => "They are in the patch below.".to_owned(),
        1 if all == 1 => "Commit the suggestion, or apply the patch.".to_owned(),
        _ if placed == all => "Commit the suggestions together, as a batch, or apply the patch.".to_owned(),
        _ => format!("Only {placed} of the {all} edits could be made a suggestion, so apply the patch."),
    };
    let opening =
        format!("**Fixes for {}.** Nothing was pushed, because {}. {how}", findings(report), barrier.words());
    whole(&opening, report, Some(revision))
}

/// Returns a suggestion's body, or `None` if a comment cannot carry the code unaltered.
pub(crate) fn suggestion(near: &[&Finding], lines: &[String]) -> Option<String> {
    let purpose = match near {
        [] => "Part of the fixes".to_owned(),
        near => format!(
            "Fix for {}",
            listed(
                near.iter().map(|finding| format!(
                    "**{}. {}**",
                    finding.number,
                    escape::line(&finding.title)
                )),
                "and"
            )
        ),
    };
    let code = String::from_iter(lines.iter().flat_map(|line| [line, "\n"]));
    Some(format!("{BYLINE} · {purpose}\n\n{}", escape::suggestion(&code)?))
        .filter(|body| body.len() <= MAX_BODY_LEN)
}

/// Returns the report as Markdown sections, starting with `opening`.
pub(crate) fn account(opening: &str, report: &FixReport) -> Vec<String> {
    let row = |finding: &Finding| {
        format!("- **{}.** {} · {}", finding.number, escape::line(&finding.title), place(&finding.place))
    };
    let mut sections = vec![opening.to_owned()];
    if !report.fixed.is_empty() {
        sections.push(format!(
            "### Fixes\n\n{}",
            fit(report.fixed.iter().map(row).collect(), "\n", MAX_BODY_LEN / 6)
        ));
    }
    if !report.left.is_empty() {
        let rows = report.left.iter().map(|UnfixedFinding { finding, reason }| {
            format!("{}\n  - {}", row(finding), escape::line(reason))
        });
        sections.push(format!("### Not fixed\n\n{}", fit(rows.collect(), "\n", MAX_BODY_LEN / 6)));
    }
    if let [verdict, objections @ ..] = &report.validation_sentences()[..] {
        let command = |it: &CommandReport| {
            format!("- {} {}.", escape::code_span(&clip(&it.command, 200)), it.outcome.words())
        };
        let commands = report
            .commands
            .iter()
            .map(command)
            .chain(report.lacks_commands().map(|sentence| format!("- {sentence}")));
        let objections =
            String::from_iter(objections.iter().map(|text| format!("\n  - {}", escape::line(text))));
        let rows = commands.chain([format!("- {verdict}{objections}")]);
        sections.push(format!("### Checks\n\n{}", fit(rows.collect(), "\n", MAX_BODY_LEN / 5)));
    }
    let outputs = report.commands.iter().filter(|command| !command.output.is_empty()).map(|it| {
        let label =
            format!("Output of the {} command", serde_json::json!(it.purpose).as_str().unwrap_or_default());
        folded(&label, &escape::code_block("", &it.output))
    });
    sections
        .extend(Some(fit(outputs.collect(), "\n\n", MAX_BODY_LEN / 4)).filter(|outputs| !outputs.is_empty()));
    sections
}

fn whole(opening: &str, report: &FixReport, revision: Option<&Revision>) -> String {
    let mut sections = [vec![BYLINE.to_owned()], account(opening, report)].concat();
    let room = remaining_room(&sections, MAX_BODY_LEN);
    sections.extend(revision.map(|it| folded("The patch", &patch_block(it, room))));
    sections.extend(report.spending().map(|spending| format!("<sub>{}</sub>", escape::line(&spending))));
    sections.join("\n\n")
}
