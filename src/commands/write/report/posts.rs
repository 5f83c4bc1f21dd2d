//! The comments and pull request descriptions that the writing teams post on GitHub.

use super::formats::CommandHint;
use super::{WriteTeam, WritingReport};
use crate::github::Proposed;
use crate::repo::Revision;
use crate::report::document;
use crate::report::fit::{MAX_BODY_LEN, folded, patch_block, remaining_room};
use crate::report::markdown::BYLINE;
use crate::report::question::Checkpoint;
use crate::util::escape;

const COMMENT: CommandHint = CommandHint("comment `/");

pub(crate) const FROM_A_FORK: &str = "This pull request is from a fork, and a branch made from it would run its code with this \
    repository's secrets. Give the command on an issue instead.";
pub(crate) const CLOSED: &str = "This pull request is closed. Give the command on an issue instead.";
pub(crate) const READ_ONLY: &str = "This takes a branch of Conclave's own, and the installation lacks the **Contents: Read and \
    write** permission. Whoever runs Conclave can add it to the App.";
pub(crate) const WHICH_TO_DEFER: &str =
    "Name the finding, as in `/defer 3`, or reply with `/defer` in its thread.";

pub(crate) fn no_such_finding(number: usize) -> String {
    format!("There is no open finding {number} on this pull request, so nothing was deferred.")
}

pub(crate) fn failed(team: WriteTeam, why: &str) -> String {
    format!("**`/{}` could not be finished:** {why}. What it has committed stays on its branch.", team.name())
}

/// Returns the description of the draft that is opened for the issue or pull request with this number.
pub(crate) fn description(team: WriteTeam, number: u64) -> String {
    let purpose = match team {
        WriteTeam::Defer => {
            "Findings that were put off with `/defer`. Further ones join them until this is merged or closed."
                .to_owned()
        }
        _ => format!(
            "Part of #{number}, where the questions and reports on this work are. Models wrote it, so read it before you merge it."
        ),
    };
    format!("{BYLINE}\n\n{purpose}")
}

fn whereabouts(proposed: Option<&Proposed>) -> String {
    match proposed {
        Some(Proposed::Pull(number)) => format!(" The work is in #{number}."),
        Some(Proposed::Branch(branch)) => format!(
            " The work is on the branch {}. GitHub refused a draft pull request, so open one from there.",
            escape::code_span(branch)
        ),
        Some(Proposed::Refused) | None => String::new(),
    }
}

/// `proposed` is where this run's commits are, if they are elsewhere and there are any.
pub(crate) fn checkpoint(team: WriteTeam, checkpoint: &Checkpoint, proposed: Option<&Proposed>) -> String {
    checkpoint.comment(team.name()) + &whereabouts(proposed)
}

/// Renders the report as a comment. `patches` has one revision for each of the report's leftovers.
pub(crate) fn report(report: &WritingReport, proposed: Option<&Proposed>, patches: &[Revision]) -> String {
    let mut sections = vec![
        format!("{BYLINE} · {}", report.team.name()),
        format!("**{}**{}", report.headline, whereabouts(proposed)),
    ];
    // A person who has deferred a finding knows what it says.
    if report.team != WriteTeam::Defer || !report.notes.is_empty() {
        sections.push(document::markdown(&report.blocks_for(COMMENT), None, MAX_BODY_LEN / 2));
    }
    let room = remaining_room(&sections, MAX_BODY_LEN * 19 / 20) / patches.len().max(1);
    for (leftover, patch) in report.leftovers.iter().zip(patches) {
        sections.push(folded(&format!("Not committed: {}", leftover.name), &patch_block(patch, room)));
    }
    sections.extend(report.spending().map(|spending| format!("<sub>{}</sub>", escape::line(&spending))));
    sections.retain(|section| !section.is_empty());
    sections.join("\n\n")
}
