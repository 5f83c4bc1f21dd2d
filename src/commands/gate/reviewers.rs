//! The reviewers' pass over the change, one group of files after another.

use schemars::JsonSchema;
use serde::Deserialize;

use super::react;
use super::roles::{REACT, REVIEWERS, Reviewer};
use crate::agent::{Answer, Task, lenient};
use crate::finding::{Finding, Place, Rule, Stage};
use crate::policy::LoadedPolicy;
use crate::policy::custom_reviewer::CustomReviewer;
use crate::repo::Snapshot;
use crate::report::{SkipReason, Status};
use crate::teams::Error;
use crate::teams::briefing::{Coverage, Part, ReviewScope, quoted_within};
use crate::teams::panel::{Panel, Submitted, custom_reviewers, label};

const MAX_FILE_LIST_LEN: usize = 2000;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Findings {
    findings: Vec<RuleViolation>,
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct RuleViolation {
    /// The id of the rule that is broken, as your task lists it.
    #[serde(default, deserialize_with = "lenient::or_default")]
    rule: String,
    #[serde(flatten)]
    finding: Submitted,
}

impl Answer for Findings {
    const TOOL: &str = "submit_findings";
    const DESCRIPTION: &str = "End your review by handing in all of your items, or an empty list.";
    const LIST: &str = "findings";
    type Item = RuleViolation;

    fn items(&mut self) -> &mut Vec<RuleViolation> {
        &mut self.findings
    }

    fn replaces(later: &RuleViolation, earlier: &RuleViolation) -> bool {
        later.finding.replaces(&earlier.finding)
    }
}

#[derive(Default)]
pub(super) struct Collected {
    /// The findings whose evidence was verified.
    pub findings: Vec<Finding>,
    /// How fully each group of files was reviewed.
    pub coverage: Vec<Coverage>,
    pub reviewers: Vec<String>,
}

enum Author<'a> {
    BuiltIn(&'a Reviewer),
    CustomReviewer(&'a CustomReviewer),
}

impl Author<'_> {
    /// Returns the rule that a finding names. A custom reviewer has a single rule, named after its role.
    fn rule(&self, named: &str) -> Rule {
        match self {
            Self::BuiltIn(reviewer) => reviewer.rule(named),
            Self::CustomReviewer(custom_reviewer) => {
                Rule::new(custom_reviewer.role.clone(), custom_reviewer.concern)
            }
        }
    }
}

pub(super) async fn find(
    panel: &mut Panel<'_>,
    settings: &LoadedPolicy,
    scope: &ReviewScope<'_>,
    groups: &[Vec<Part<'_>>],
    briefings: &[String],
) -> Result<Collected, Error> {
    let (policy, mut collected) = (&settings.policy.gate, Collected::default());
    panel.note_absent(&settings.custom_reviewers);
    for ((parts, briefing), number) in groups.iter().zip(briefings).zip(1..) {
        if let Some(skip) = panel.reason_to_stop(&collected.coverage) {
            collected.coverage.push(Coverage::None(skip));
            continue;
        }
        let paths = parts.iter().map(|part| part.file.path.as_str()).collect();
        let react_files = react::files(&panel.snapshot.tree, paths).await?;
        let is_due = |reviewer: &&Reviewer| {
            reviewer.is_on(policy) && (reviewer.name != REACT || !react_files.is_empty())
        };
        let reviewers = Vec::from_iter(REVIEWERS.iter().filter(is_due));
        let only_these = format!(
            "\nOnly these files are in a package that uses React:\n{}",
            quoted_within(&react_files.join("\n"), MAX_FILE_LIST_LEN)
        );
        let note = |reviewer: &Reviewer| if reviewer.name == REACT { only_these.as_str() } else { "" };
        let built_in = reviewers.iter().map(|it| (Author::BuiltIn(it), it.review(policy, note(it), number)));
        let custom_reviewers = custom_reviewers::tasks(&settings.custom_reviewers, "Leave `rule` empty.")
            .map(|(custom_reviewer, task)| {
                (
                    Author::CustomReviewer(custom_reviewer),
                    Task { label: label(&custom_reviewer.role, number), ..task },
                )
            });
        let (authors, tasks): (Vec<_>, Vec<_>) = built_in.chain(custom_reviewers).unzip();
        let answers = panel.ask_all(&tasks, |_| briefing.clone(), |_, _: &Findings| Vec::new()).await?;
        collected.coverage.push(Coverage::of(&answers));

        for ((author, Task { role, .. }), reading) in authors.into_iter().zip(&tasks).zip(answers) {
            if !collected.reviewers.iter().any(|name| name == role) {
                collected.reviewers.push(role.to_string());
            }
            for RuleViolation { rule, finding } in
                reading.into_iter().flat_map(|reading| reading.answer.findings)
            {
                let finding = match finding.verify(panel.snapshot, role).await? {
                    Ok(finding) => Finding { rule: Some(author.rule(&rule)), ..finding },
                    Err(dropped) => {
                        panel.report.dropped.push(dropped);
                        continue;
                    }
                };
                let path = finding.place.path.as_str();
                let objections = [
                    (!is_changed(panel.snapshot, &finding.place), Stage::Scope, "It is not on changed code."),
                    (
                        role == REACT && !react_files.contains(&path),
                        Stage::Scope,
                        "Its package does not use React.",
                    ),
                    (scope.is_exempt(path), Stage::Settings, "Its file is not reviewed."),
                    (!policy.wants(&finding), Stage::Settings, "Its rule is switched off."),
                ];
                match objections.into_iter().find(|(holds, ..)| *holds) {
                    Some((_, stage, why)) => panel.report.dropped.push(finding.dropped(stage, why)),
                    None => collected.findings.push(finding),
                }
            }
        }
    }
    let is_unanswered = |coverage: &Coverage| *coverage == Coverage::None(SkipReason::NoAnswer);
    if !collected.coverage.is_empty() && collected.coverage.iter().all(is_unanswered) {
        panel.report.status = Status::Failed;
    }
    Ok(collected)
}

/// Whether the place has a changed line, or lies beside a deleted one.
fn is_changed(snapshot: &Snapshot, place: &Place) -> bool {
    let Some(file) = snapshot.file(&place.path) else { return false };
    let Some(span) = place.span else { return true };
    let lines = Vec::from_iter(file.lines());
    lines.iter().enumerate().any(|(at, line)| {
        let beside = lines.iter().take(at + 2).skip(at.saturating_sub(1));
        line.number(span.side).is_some_and(|number| (span.start..=span.end).contains(&number))
            && (line.is_added() || beside.into_iter().any(|line| line.is_deleted()))
    })
}
