//! The fix: findings become exact edits, the repository's commands run on them in the sandbox, and a
//! validator reads the result. Nothing here touches a branch or a person's files.

pub(super) mod cli;
mod draft;
pub(super) mod fixer;
pub(super) mod github;
pub(super) mod options;
pub(super) mod report;

use std::sync::LazyLock;

use draft::PendingFix;
use report::FixReport;

use super::{Command, Syntax};
use crate::agent::{Answer, Briefing, RunContext};
use crate::finding::Finding;
use crate::policy::{Policy, house_rules};
use crate::repo::Snapshot;
use crate::runs::JobType;
use crate::sandbox::Sandbox;
use crate::teams::briefing::{Frame, ReviewScope, Sections};
use crate::teams::editing::bounds::Bounds;
use crate::teams::editing::trial::Trial;
use crate::teams::editing::{commands, validator};
use crate::teams::{Error, panel};

pub(super) const COMMAND: Command = Command {
    slash: &[Syntax {
        name: "fix",
        usage: "/fix [2,5 | nitpicks | all | diagnosis] [COMMIT]",
        parse: options::fix,
    }],
    help: &[(
        "`/fix`, `/fix 2,5`, `/fix nitpicks`, `/fix all`",
        "Fixes, checks and commits. In a thread, `/fix` is for that finding",
    )],
    job: Some(JobType::of::<github::FixJob>()),
    cli: None,
};

/// The most findings to fix in one commit, which a single validator has to read.
const MAX_FINDINGS: usize = 40;

static SYSTEM: LazyLock<String> = LazyLock::new(|| panel::system(include_str!("prompts/system.md")));

pub(crate) struct FixInput<'a> {
    pub snapshot: &'a Snapshot,
    pub policy: &'a Policy,
    pub lessons: &'a [String],
    /// The findings to fix, located in `snapshot`, most important first.
    pub findings: &'a [Finding],
    /// The sandbox, or the reason why the change's code may not be run.
    pub sandbox: Result<&'a Sandbox, &'a str>,
}

async fn fix(context: &RunContext<'_>, input: &FixInput<'_>) -> Result<FixReport, Error> {
    let FixInput { snapshot, policy, lessons, findings, sandbox } = *input;
    let base = snapshot.base().await?;
    let rules = house_rules::gather(&base, snapshot.paths(), policy, lessons).await?;
    let bounds = Bounds::of_change(snapshot).await?;
    let mut draft = PendingFix::new(snapshot, &bounds);
    let Some(frame) = Frame::new(context, snapshot, &rules, policy.language.as_deref()) else {
        findings
            .iter()
            .for_each(|finding| draft.leave(finding, "No model is set, and no fix goes unvalidated."));
        return Ok(draft.into_report());
    };
    let (findings, beyond) = findings.split_at(findings.len().min(MAX_FINDINGS));
    for finding in beyond {
        draft.leave(finding, &format!("One fix takes up to {MAX_FINDINGS} findings."));
    }
    let scope = ReviewScope::new(snapshot, &base, policy, None).await?;
    let parts = frame.around(&scope, &Vec::from_iter(findings.iter().map(|finding| &finding.place)));
    let answers = [fixer::Fixes::spec(), validator::Verdict::spec()];
    let briefing = Briefing::new(&SYSTEM, frame.write(&scope, &parts, &Sections::default()), answers);

    let unwritten = draft.take_replacements(findings);
    fixer::write(context, &briefing, &mut draft, &unwritten).await?;
    let mut report = draft.into_report();
    if !report.edits.is_empty() {
        let commands =
            commands::choose(&snapshot.tree, &policy.commands, report.edits.keys(), sandbox.ok()).await?;
        let trial = Trial { sandbox, tree: &snapshot.tree, bounds: &bounds, commands: &commands };
        (report.edits, report.commands) = trial.run(context, "commands", &report.edits).await?;
        let revision = snapshot.tree.revise(&report.edits).await?;
        let duty = duty(&report.fixed);
        report.validation = validator::read(context, &briefing, 1, &duty, &revision, frame.room / 2).await?;
    }
    (report.usage, report.model) = (context.usage(), context.model_name());
    Ok(report)
}

fn duty(fixed: &[Finding]) -> String {
    // Hide each finding's proposed replacement, so that the validator judges the actual diff.
    let fixed = Vec::from_iter(fixed.iter().map(|finding| Finding { replacement: None, ..finding.clone() }));
    include_str!("prompts/validator.md").replace("{findings}", fixer::listing(&fixed).trim())
}
