//! The text that `/fix` posts on GitHub when it fixes a diagnosis.

use super::posts::CommitBlocker;
use crate::commands::diagnose::report::repair::{Repair, RepairStep};
use crate::repo::{Revision, Sha};
use crate::report::markdown::BYLINE;
use crate::util::escape;
use crate::util::text::listed;

type Revisions<'a> = [(&'a RepairStep, Revision)];

fn comment(repair: &Repair, opening: &str, patches: &[&(&RepairStep, Revision)]) -> String {
    format!("{BYLINE}\n\n{}", repair.markdown(opening, patches))
}

fn failed<'a, 'b>(revisions: &'a Revisions<'b>) -> Vec<&'a (&'b RepairStep, Revision)> {
    revisions.iter().filter(|(step, _)| step.obstacle.is_some()).collect()
}

pub(crate) fn nothing_fixed(repair: &Repair, revisions: &Revisions<'_>) -> String {
    comment(repair, "**Nothing was fixed.**", &failed(revisions))
}

pub(crate) fn committed(repair: &Repair, commits: &[Sha], revisions: &Revisions<'_>) -> String {
    comment(
        repair,
        &format!("**Fixed {}** in {}.", repair.extent(), listed(commits, "and")),
        &failed(revisions),
    )
}

/// The comment that gives the fixes as patches. If `barrier` is `None`, the reason is that the branch moved.
pub(crate) fn as_patches(
    repair: &Repair,
    barrier: Option<CommitBlocker>,
    revisions: &Revisions<'_>,
) -> String {
    let why = barrier.map_or(
        "the branch has moved on. Comment `/fix diagnosis` to start from its new commit",
        CommitBlocker::words,
    );
    let order = if revisions.len() > 1 { " Apply the patches in order." } else { "" };
    let opening = format!("**A fix for {}.** Nothing was pushed, because {why}.{order}", repair.extent());
    comment(repair, &opening, &Vec::from_iter(revisions))
}

/// Returns the title and body of an issue's pull request, which closes it only if every cause is fixed.
pub(crate) fn proposal(repair: &Repair, issue: u64) -> (String, String) {
    let opening =
        if repair.is_complete() { format!("Fixes #{issue}.") } else { format!("Part of #{issue}.") };
    (format!("Fix {} of #{issue}", repair.extent()), comment(repair, &opening, &[]))
}

/// The comment that links the draft pull request. It repeats the draft's report only if causes are left.
pub(crate) fn in_draft(repair: &Repair, number: u64, revisions: &Revisions<'_>) -> String {
    let opening = format!("**A fix for {}** is in the draft pull request #{number}.", repair.extent());
    if repair.is_complete() {
        format!("{BYLINE}\n\n{opening}")
    } else {
        comment(repair, &opening, &failed(revisions))
    }
}

pub(crate) fn on_branch(repair: &Repair, branch: &str, revisions: &Revisions<'_>) -> String {
    let opening = format!(
        "**A fix for {}** is on the branch {}. GitHub refused a draft pull request, so open one from there.",
        repair.extent(),
        escape::code_span(branch)
    );
    comment(repair, &opening, &failed(revisions))
}
