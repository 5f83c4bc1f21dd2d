//! The review. Reviewers report findings, the program verifies their evidence, the lead merges them, and a
//! challenger tries to refute them. Then earlier findings and open threads are reassessed.

mod case;
mod cli;
mod follow_up;
mod forecast;
mod forecast_report;
pub(crate) mod github;
mod lead;
pub(super) mod options;
mod plan;
mod posts;
mod proving;
mod publish;
mod reviewers;
mod roles;
mod tickets;

use follow_up::FollowUp;
pub(crate) use forecast::forecast;
pub(crate) use proving::Proving;
pub(crate) use roles::names as roles;

use super::{CliType, Command, Syntax};
use crate::agent::{self, Answer, RunContext};
use crate::finding::{self, Finding, Stage};
use crate::model::ToolSpec;
use crate::policy::house_rules::{self, HouseRule};
use crate::repo::Snapshot;
use crate::report::{Extent, Report, ReviewMode, SkipReason, Status};
use crate::runs::JobType;
use crate::teams::briefing::{Frame, Part, ReviewScope, Sections};
use crate::teams::panel::{self, Candidates, Panel, Stances, Topics, Verdicts};
use crate::teams::{Background, Error, Reviewed, proof};

pub(super) const COMMAND: Command = Command {
    slash: &[
        Syntax {
            name: "review",
            usage: "/review [--team | --solo] [--full] [--pick] [--draft | --publish] [--prove [COMMIT]] [--dry-run]",
            parse: options::review,
        },
        Syntax { name: "post", usage: "/post 1,3,5 | 2-4 | all | none", parse: options::post },
    ],
    help: &[
        ("`/review`", "Reviews what has changed since the last review, and replies to open threads"),
        ("`/review --full`", "Reviews all of the change again"),
        ("`/review --team`, `/review --solo`", "Uses specialists and a lead, or one reviewer"),
        (
            "`/review --draft`, `/review --publish`",
            "Writes into your own pending review, or posts as the App",
        ),
        (
            "`/review --pick`",
            "Shows the findings first. Then choose with `/post 1,3-5`, `/post all` or `/post none`",
        ),
        ("`/review --dry-run`", "Says what a review would do and cost, and asks no model"),
    ],
    job: Some(JobType::of::<github::ReviewJob>()),
    cli: Some(CliType::of::<cli::Cli>()),
};

#[derive(Clone, Copy)]
pub(crate) struct ReviewInput<'a> {
    pub snapshot: &'a Snapshot,
    pub background: &'a Background,
    /// The change as it was last reviewed. If set, only what has changed since is reviewed.
    pub reviewed: Option<&'a Reviewed>,
    pub mode: Option<ReviewMode>,
    pub occasion: Occasion,
    pub proof: Option<Proving<'a>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Occasion {
    /// A user asked for the review, so any open thread may get a reply.
    Asked,
    /// An automatic review, which reassesses only Conclave's own findings.
    Unasked,
    /// Not a review: only checks whether a push has fixed the findings whose code it edits.
    FixCheck,
    /// Nothing will be posted, so no thread is reassessed.
    ReadOnly,
}

/// The inputs that are gathered before any model is called.
struct Preparation<'a> {
    scope: ReviewScope<'a>,
    rules: Vec<HouseRule>,
    topics: Topics<'a>,
}

impl<'a> Preparation<'a> {
    async fn lay(
        &ReviewInput { snapshot, background, reviewed, .. }: &ReviewInput<'a>,
    ) -> Result<Self, Error> {
        let (policy, base) = (&background.settings.policy, snapshot.base().await?);
        Ok(Self {
            scope: ReviewScope::new(snapshot, &base, policy, reviewed).await?,
            rules: house_rules::gather(&base, snapshot.paths(), policy, &background.lessons).await?,
            topics: Topics::locate(snapshot, background).await?,
        })
    }
}

/// The briefings, ticket task and answer tools to send to the models.
struct Briefings<'a> {
    sections: Sections,
    ticket_task: Option<String>,
    groups: Vec<Vec<Part<'a>>>,
    /// One briefing for each group of files.
    briefings: Vec<String>,
    answers: Vec<ToolSpec>,
}

impl<'a> Briefings<'a> {
    async fn write(
        input: &ReviewInput<'_>,
        frame: &Frame<'_>,
        scope: &mut ReviewScope<'a>,
        follow_up: &FollowUp<'_>,
        checked: &[Finding],
    ) -> Result<Self, Error> {
        let text =
            panel::checked(checked, frame.room / 32) + &follow_up.topics.exclusion_list(frame.room / 4);
        let sections = Sections { text, is_incremental: input.reviewed.is_some() };
        let ticket_task = tickets::task(&input.background.tickets, frame.room / 4);
        let longest_task = ticket_task
            .as_ref()
            .map_or(0, String::len)
            .max(panel::custom_reviewers::longest_task(&input.background.settings.custom_reviewers));
        let mut groups = frame.groups(scope, sections.text.len() + longest_task);
        if input.occasion == Occasion::FixCheck {
            groups.clear();
        }
        let briefings = frame.write_for_reviewers(scope, &groups, &sections).await?;

        let mut answers = vec![reviewers::Findings::spec(), Verdicts::spec()];
        answers.extend(follow_up.has_questions().then(Stances::spec));
        answers.extend(input.proof.map(|_| proof::answer_tool()));
        Ok(Self { sections, ticket_task, groups, briefings, answers })
    }
}

pub(super) async fn review(context: &RunContext<'_>, input: &ReviewInput<'_>) -> Result<Report, Error> {
    let context = context.shrinkable().await?;
    let report = Box::pin(examine(&context, input)).await?;
    let Some(context) = context.shrunk().await? else { return Ok(report) };
    Box::pin(examine(&context, input)).await
}

/// Returns every tool that one model request in a review can declare.
pub(crate) fn tools() -> Vec<ToolSpec> {
    let answers = [reviewers::Findings::spec(), Verdicts::spec(), Stances::spec(), proof::answer_tool()];
    agent::reading_tools().into_iter().chain(answers).collect()
}

async fn examine(context: &RunContext<'_>, input: &ReviewInput<'_>) -> Result<Report, Error> {
    let ReviewInput { snapshot, background, reviewed, occasion, .. } = *input;
    let policy = &background.settings.policy;
    let Preparation { mut scope, rules, topics } = Preparation::lay(input).await?;
    let mut follow_up = FollowUp::plan(snapshot, &topics, occasion);

    let mut report = Report::new(snapshot, &background.settings);
    if occasion == Occasion::FixCheck {
        report.extent = Extent::FixCheck;
    } else {
        report.extent =
            reviewed.map_or(Extent::Whole, |last| Extent::Since(last.snapshot.commits.head.clone()));
        report.findings = topics.without_repeats(topics.run_checks(snapshot), &mut report.dropped);
        report.tickets = tickets::unjudged(&background.tickets);
    }
    match Frame::new(context, snapshot, &rules, policy.language.as_deref()) {
        Some(frame) => consult(context, input, &frame, &mut scope, &mut follow_up, &mut report).await?,
        None => {
            scope.files.iter_mut().for_each(|file| file.skipped = Some(SkipReason::NoModel));
            report.status = Status::ChecksOnly;
        }
    }

    // If the repository was lost, fail so that the service refetches and resumes. A role failure is final.
    snapshot.tree.check_intact()?;

    let least = policy.review.min_severity;
    let slight = report.findings.extract_if(.., |finding| finding.severity > least);
    report
        .dropped
        .extend(slight.map(|finding| finding.dropped(Stage::Settings, "It is below `review.min_severity`.")));
    report.files = scope.files;
    report.number_findings(topics.last_number().max(background.last_number) + 1);
    follow_up.conclude(&mut report, policy.review.max_replies);
    let is_closed =
        |number| report.assessments.iter().any(|it| it.finding == Some(number) && it.closes().is_some());
    report.tested.retain(|finding| !is_closed(finding.number));
    Ok(report)
}

/// Runs the stages that need a model.
async fn consult(
    context: &RunContext<'_>,
    input: &ReviewInput<'_>,
    frame: &Frame<'_>,
    scope: &mut ReviewScope<'_>,
    follow_up: &mut FollowUp<'_>,
    report: &mut Report,
) -> Result<(), Error> {
    let (ReviewInput { snapshot, occasion, .. }, topics) = (*input, follow_up.topics);
    let Briefings { sections, ticket_task, groups, briefings, answers } =
        Briefings::write(input, frame, scope, follow_up, &report.findings).await?;
    report.rules_were_cut = groups.iter().any(|group| frame.rules_for(group).1);
    let mut panel = Panel::new(context, snapshot, &roles::SYSTEM, answers, report);

    let mut found = None;
    if occasion == Occasion::FixCheck {
        scope.skip_all(SkipReason::NotAsked);
    } else if !groups.is_empty() {
        let plan = plan::choose(&scope.due, input.mode);
        let collected =
            reviewers::find(&mut panel, input, plan.mode, &briefings, ticket_task.as_deref()).await?;
        scope.record(&groups, &collected.coverage);
        found = collected.findings.map(|findings| (findings, plan.mode));
        panel.report.status = if found.is_some() { Status::Complete } else { Status::Failed };
        panel.report.plan = Some(plan);
    }

    let brief = |places: &[&finding::Place]| frame.write_for_judges(scope, &briefings, &sections, places);
    if let Some((findings, mode)) = found {
        let (exempt, findings): (Vec<Finding>, _) =
            findings.into_iter().partition(|finding| scope.is_exempt(&finding.place.path));
        let dropped = &mut panel.report.dropped;
        dropped.extend(
            exempt.into_iter().map(|finding| finding.dropped(Stage::Settings, "Its file is not reviewed.")),
        );
        let findings = topics.without_repeats(finding::collapse(findings, dropped), dropped);
        let mut candidates = Candidates::new(findings, topics);

        if lead::is_needed(mode, groups.len()) {
            lead::judge_all(&mut panel, &brief, &mut candidates, mode).await?;
        }
        panel::challenge(&mut panel, &brief, &mut candidates, roles::challenger).await?;
        let all = panel.report.findings.drain(..).chain(candidates.into_findings()).collect();
        panel.report.findings = finding::collapse(all, &mut panel.report.dropped);
    }
    follow_up.ask(&mut panel, &brief, frame.room / 3).await?;
    proving::prove(&mut panel, &brief, input, topics).await?;
    panel.close(&mut scope.files);
    Ok(())
}
