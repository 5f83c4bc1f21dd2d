//! The quality gate. Reviewers apply their rules to the change, the program verifies their evidence, a
//! challenger tries to refute them, and an arbitrator resolves overlapping fixes. Earlier items carry over.

mod arbitration;
mod cli;
mod earlier;
pub(crate) mod github;
pub(super) mod options;
mod react;
pub(super) mod report;
mod reviewers;
mod roles;

use earlier::ItemTracker;
use report::{GateReport, Hold};

use super::{CliType, Command, Syntax};
use crate::agent::{Answer, RunContext};
use crate::checks;
use crate::conversation::TrackedFinding;
use crate::finding::{Finding, Place};
use crate::policy::{GatePolicy, LoadedPolicy, house_rules};
use crate::repo::Snapshot;
use crate::report::{Extent, Report, SkipReason, Status};
use crate::runs::JobType;
use crate::teams::briefing::{Frame, ReviewScope, Sections};
use crate::teams::panel::{self, Candidates, Panel, Stances, Topics, Verdicts};
use crate::teams::{Background, Error, Reviewed};

pub(super) const COMMAND: Command = Command {
    slash: &[Syntax { name: "gate", usage: "/gate [--full]", parse: options::gate }],
    help: &[(
        "`/gate`, `/gate --full`",
        "Runs the quality gate on what has changed since the last one, or on all of the change",
    )],
    job: Some(JobType::of::<github::GateJob>()),
    cli: Some(CliType::of::<cli::Cli>()),
};

#[derive(Clone, Copy)]
pub(crate) struct GateInput<'a> {
    pub snapshot: &'a Snapshot,
    pub settings: &'a LoadedPolicy,
    pub lessons: &'a [String],
    /// The previous gate's report, whose items stay open until they are fixed.
    pub last: Option<&'a GateReport>,
    /// The change as it was last read. If set, only what has changed since is read.
    pub reviewed: Option<&'a Reviewed>,
    /// The findings that the review has posted.
    pub posted: &'a [TrackedFinding],
    /// The reason why no model may be called yet, if any.
    pub hold: Option<&'a Hold>,
    /// Whether to skip rechecking blockers after a push that leaves the diff unchanged, such as a rebase.
    pub skips_recheck_on_rebase: bool,
}

impl<'a> GateInput<'a> {
    /// Creates the input for a change that has no earlier gate or review.
    pub(crate) fn afresh(snapshot: &'a Snapshot, settings: &'a LoadedPolicy, lessons: &'a [String]) -> Self {
        Self {
            snapshot,
            settings,
            lessons,
            last: None,
            reviewed: None,
            posted: &[],
            hold: None,
            skips_recheck_on_rebase: false,
        }
    }
}

/// Runs the gate, and again with shorter prompts if a request was too long. New items have no number yet.
pub(super) async fn gate(context: &RunContext<'_>, input: &GateInput<'_>) -> Result<GateReport, Error> {
    let context = context.shrinkable().await?;
    let report = Box::pin(examine(&context, input)).await?;
    let Some(context) = context.shrunk().await? else { return Ok(report) };
    Box::pin(examine(&context, input)).await
}

async fn examine(context: &RunContext<'_>, input: &GateInput<'_>) -> Result<GateReport, Error> {
    let GateInput { snapshot, settings, reviewed, hold, .. } = *input;
    let (policy, base) = (&settings.policy, snapshot.base().await?);
    let mut scope = ReviewScope::new(snapshot, &base, policy, reviewed).await?;
    let rules = house_rules::gather(&base, snapshot.paths(), policy, input.lessons).await?;

    let mut earlier = ItemTracker::follow(input, &scope).await?;
    let mut run = Report::new(snapshot, settings);
    run.extent = reviewed.map_or(Extent::Whole, |last| Extent::Since(last.snapshot.commits.head.clone()));
    let mut found = checks::run(&snapshot.files, |finding| earlier.has_dismissed(finding));
    found.retain(|finding| policy.gate.wants(finding));
    found.iter().for_each(|finding| earlier.add_checked(finding.clone()));

    let mut reviewers = Vec::new();
    match Frame::new(context, snapshot, &rules, policy.language.as_deref()).filter(|_| hold.is_none()) {
        Some(frame) => {
            let background = Background { known: earlier.as_known(), ..Background::default() };
            let topics = Topics::locate(snapshot, &background).await?;
            let text = panel::checked(&found, frame.room / 32) + &topics.exclusion_list(frame.room / 4);
            let sections = Sections { text, is_incremental: reviewed.is_some() };
            let mut panel = Panel::new(context, snapshot, roles::system(), answer_tools(), &mut run);
            reviewers = consult(&mut panel, input, &frame, &sections, &mut scope, &mut earlier).await?;
            panel.close(&mut scope.files);
        }
        None => {
            scope.skip_all(if hold.is_some() { SkipReason::NotAsked } else { SkipReason::NoModel });
            run.status = Status::ChecksOnly;
        }
    }
    // If the repository was lost, fail so that the service refetches and resumes. A role failure is final.
    snapshot.tree.check_intact()?;
    run.files = scope.files;
    let (items, fixed, dormant) = earlier.conclude();
    Ok(GateReport {
        items,
        fixed,
        dormant,
        reviewers,
        fail_on: policy.gate.fail_on.clone(),
        hold: hold.cloned(),
        lacks_model: context.models.is_missing(),
        run,
    })
}

/// Reruns the automatic checks, to add findings that their per-file limit hid until others were dismissed.
async fn check_again(snapshot: &Snapshot, policy: &GatePolicy, report: &mut GateReport) -> Result<(), Error> {
    let item_for = |finding: &Finding| report.items.iter().find(|item| item.finding.is_same_as(finding));
    let mut found = checks::run(&snapshot.files, |finding| {
        item_for(finding).is_some_and(|item| item.dismissal.is_some())
    });
    found.retain(|finding| policy.wants(finding) && item_for(finding).is_none());
    let tree = snapshot.tree.id().await?;
    report.items.extend(found.into_iter().map(|finding| earlier::new_item(snapshot, &tree, finding)));
    Ok(())
}

fn answer_tools() -> Vec<crate::model::ToolSpec> {
    vec![reviewers::Findings::spec(), Verdicts::spec(), Stances::spec(), arbitration::Rulings::spec()]
}

/// Runs the stages that need a model. Returns the names of the reviewers that were asked.
async fn consult(
    panel: &mut Panel<'_>,
    input: &GateInput<'_>,
    frame: &Frame<'_>,
    sections: &Sections,
    scope: &mut ReviewScope<'_>,
    earlier: &mut ItemTracker<'_>,
) -> Result<Vec<String>, Error> {
    let longest_task =
        roles::MAX_TASK_LEN.max(panel::custom_reviewers::longest_task(&input.settings.custom_reviewers));
    let groups = frame.groups(scope, sections.text.len() + longest_task);
    panel.report.rules_were_cut = groups.iter().any(|group| frame.rules_for(group).1);
    let briefings = frame.write_for_reviewers(scope, &groups, sections).await?;
    let collected = reviewers::find(panel, input.settings, scope, &groups, &briefings).await?;
    scope.record(&groups, &collected.coverage);

    let brief = |places: &[&Place]| frame.write_for_judges(scope, &briefings, sections, places);
    // Challenge before merging: of two findings that lead to the same edit, only one may be right.
    let findings = challenge(panel, &brief, collected.findings, earlier).await?;
    let findings = arbitration::collapse(findings, panel.snapshot, &mut panel.report.dropped);
    for (finding, arbitration) in arbitration::settle(panel, &brief, findings).await? {
        earlier.add(finding, arbitration);
    }
    earlier.recheck(panel, &brief, frame.room / 3).await?;
    Ok(collected.reviewers)
}

/// Returns the new findings that the challenger upholds. Repeats join their earlier item or posted finding.
async fn challenge(
    panel: &mut Panel<'_>,
    brief: panel::Brief<'_>,
    findings: Vec<Finding>,
    earlier: &mut ItemTracker<'_>,
) -> Result<Vec<Finding>, Error> {
    let background = Background { known: earlier.as_known_with_posted(), ..Background::default() };
    let topics = Topics::locate(panel.snapshot, &background).await?;
    let mut candidates = Candidates::new(findings, &topics);
    panel::challenge(panel, brief, &mut candidates, roles::challenger).await?;
    let repeats = std::mem::take(&mut candidates.repeats).into_iter();
    let unjoined =
        Vec::from_iter(repeats.filter_map(|(number, finding)| earlier.add_repeat(number, finding)));
    panel.report.dropped.retain(|dropped| dropped.repeats.is_none());
    Ok(candidates.into_findings().chain(unjoined).collect())
}
