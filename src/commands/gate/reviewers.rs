//! The reviewers' pass over the change, one group of files after another.

use schemars::JsonSchema;
use serde::Deserialize;

use super::react;
use super::roles::{REACT, REVIEWERS, Reviewer};
use crate::agent::{Answer, Task, lenient};
use crate::finding::{Finding, Place, Rule, Stage};
use crate::policy::Reading;
use crate::policy::guest::Guest;
use crate::repo::Snapshot;
use crate::report::{Skip, Status};
use crate::teams::Error;
use crate::teams::briefing::{Coverage, Part, Scope, quoted_within};
use crate::teams::panel::{Panel, Submitted, guests, label};

const LONGEST_FILE_LIST: usize = 2000;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Findings {
    findings: Vec<Breach>,
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Breach {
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
    type Item = Breach;

    fn items(&mut self) -> &mut Vec<Breach> {
        &mut self.findings
    }

    fn replaces(later: &Breach, earlier: &Breach) -> bool {
        later.finding.replaces(&earlier.finding)
    }
}

#[derive(Default)]
pub(super) struct Harvest {
    /// Those whose evidence holds.
    pub findings: Vec<Finding>,
    /// For each group.
    pub coverage: Vec<Coverage>,
    pub reviewers: Vec<String>,
}

enum Author<'a> {
    BuiltIn(&'a Reviewer),
    Guest(&'a Guest),
}

impl Author<'_> {
    /// A guest is its own one rule.
    fn rule(&self, named: &str) -> Rule {
        match self {
            Self::BuiltIn(reviewer) => reviewer.rule(named),
            Self::Guest(guest) => Rule::new(guest.role.clone(), guest.concern),
        }
    }
}

pub(super) async fn find(
    panel: &mut Panel<'_>,
    settings: &Reading,
    scope: &Scope<'_>,
    groups: &[Vec<Part<'_>>],
    briefings: &[String],
) -> Result<Harvest, Error> {
    let (policy, mut harvest) = (&settings.policy.gate, Harvest::default());
    panel.note_absent(&settings.guests);
    for ((parts, briefing), number) in groups.iter().zip(briefings).zip(1..) {
        if let Some(skip) = panel.reason_to_stop(&harvest.coverage) {
            harvest.coverage.push(Coverage::None(skip));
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
            quoted_within(&react_files.join("\n"), LONGEST_FILE_LIST)
        );
        let note = |reviewer: &Reviewer| if reviewer.name == REACT { only_these.as_str() } else { "" };
        let built_in = reviewers.iter().map(|it| (Author::BuiltIn(it), it.review(policy, note(it), number)));
        let guests = guests::tasks(&settings.guests, "Leave `rule` empty.")
            .map(|(guest, task)| (Author::Guest(guest), Task { label: label(&guest.role, number), ..task }));
        let (authors, tasks): (Vec<_>, Vec<_>) = built_in.chain(guests).unzip();
        let answers = panel.ask_all(&tasks, |_| briefing.clone(), |_, _: &Findings| Vec::new()).await?;
        harvest.coverage.push(Coverage::of(&answers));

        for ((author, Task { role, .. }), reading) in authors.into_iter().zip(&tasks).zip(answers) {
            if !harvest.reviewers.iter().any(|name| name == role) {
                harvest.reviewers.push(role.to_string());
            }
            for Breach { rule, finding } in reading.into_iter().flat_map(|reading| reading.answer.findings) {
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
                    None => harvest.findings.push(finding),
                }
            }
        }
    }
    let is_unanswered = |coverage: &Coverage| *coverage == Coverage::None(Skip::NoAnswer);
    if !harvest.coverage.is_empty() && harvest.coverage.iter().all(is_unanswered) {
        panel.report.status = Status::Failed;
    }
    Ok(harvest)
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
