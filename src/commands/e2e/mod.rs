//! Runs a regime's scenarios in order, in one fresh browser session. It reports failures, and fixes nothing.

mod checking;
pub(super) mod cli;
pub(crate) mod github;
mod judging;
mod links;
mod locating;
mod options;
pub(crate) mod report;
mod setup;
mod steps;

use std::collections::BTreeSet;

use futures::future::BoxFuture;
use links::Links;
use report::history::{Analysis, PastRun};
use report::{Discovery, E2eReport, ScenarioResult, TestVerdict};
pub(crate) use setup::{SetupInput, propose};

use super::{CliType, Command, Syntax};
use crate::agent::{Deadline, RunContext};
use crate::browser::{self, Browser, Evidence, Launcher};
use crate::documents::regime::{Action, Expectation, Regime, Scenario, Skip, Step, Target};
use crate::finding::citation::ConfidenceLevel;
use crate::journal::JournalError;
use crate::repo::Sha;
use crate::runs::JobType;
use crate::sandbox::Endpoint;
use crate::util::escape::code_span;
use crate::util::text::{listed, sentence};

pub(super) const COMMAND: Command = Command {
    slash: &[Syntax { name: "e2e", usage: "/e2e setup | run [ENVIRONMENT] | report", parse: options::parse }],
    help: &[(
        "`/e2e setup`, `/e2e run`, `/e2e report`",
        "Proposes browser tests for the preview, runs them, or shows the last result",
    )],
    job: Some(JobType::of::<github::E2eJob>()),
    cli: Some(CliType::of::<cli::Cli>()),
};
const SYSTEM: &str = include_str!("prompts/system.md");

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    /// The browser could not be started, or could not load the site.
    #[error(transparent)]
    Browser(#[from] browser::Error),
    #[error(transparent)]
    Journal(#[from] JournalError),
}

/// Stores the evidence of each step of a browser run. Each door has its own implementation.
pub(crate) trait EvidenceStore: Sync {
    /// Stores a step's evidence under `id`, and returns whether it was stored.
    fn keep<'a>(&'a self, id: &'a str, evidence: &'a Evidence) -> BoxFuture<'a, Result<bool, JournalError>>;
    fn tell(&self, _: &ScenarioResult) {}
}

pub(crate) struct E2eInput<'a> {
    pub regime: &'a Regime,
    pub launcher: &'a Launcher<'a>,
    pub evidence_store: &'a dyn EvidenceStore,
    pub commit: Option<Sha>,
    pub evidence_root: Option<String>,
    /// The results of earlier runs, oldest first.
    pub earlier: &'a [PastRun],
}

struct BrowserRun<'a> {
    context: &'a RunContext<'a>,
    regime: &'a Regime,
    evidence_store: &'a dyn EvidenceStore,
    browser: Browser,
    deadline: Deadline,
    links: Links,
    has_seen_site: bool,
    /// Why the site could not be reached, once that is known.
    outage: Option<String>,
    notes: BTreeSet<String>,
}

async fn run(context: &RunContext<'_>, input: &E2eInput<'_>) -> Result<E2eReport, Error> {
    let (&E2eInput { regime, launcher, evidence_store, .. }, started_at) = (input, jiff::Timestamp::now());
    let (browser, deadline) = (launcher.launch(regime.viewport).await?, context.after_share(1.0));
    let (links, notes) = (Links::new(&regime.base_url), BTreeSet::new());
    let mut browser_run = BrowserRun {
        context,
        regime,
        evidence_store,
        browser,
        deadline,
        links,
        has_seen_site: false,
        outage: None,
        notes,
    };
    let mut scenarios = Vec::new();
    for scenario in &regime.scenarios {
        let tested = Box::pin(browser_run.test(scenario, &scenarios)).await?;
        evidence_store.tell(&tested);
        scenarios.push(tested);
    }
    let discoveries = Box::pin(browser_run.discover()).await?;
    let refused =
        launcher.confines.map(|(_, allowed)| refused_hosts(browser_run.browser.take_origins(), allowed));
    browser_run.browser.close().await;
    let mut report = E2eReport {
        application: regime.application.clone(),
        base_url: steps::shown(&regime.base_url),
        commit: input.commit.clone(),
        started_at,
        is_unavailable: browser_run.outage.is_some(),
        is_on_github: launcher.confines.is_some(),
        scenarios,
        discoveries,
        history: Analysis::default(),
        notes: refused
            .flatten()
            .into_iter()
            .chain(browser_run.notes)
            .chain(regime.notes.iter().cloned())
            .collect(),
        evidence_root: input.evidence_root.clone(),
        model: context.model_name().filter(|_| context.usage().calls > 0),
        usage: context.usage(),
    };
    report.history = Analysis::of(&report, input.earlier);
    Ok(report)
}

/// Returns a note that names the origins which the browser was blocked from, if there are any.
fn refused_hosts(origins: impl Iterator<Item = String>, allowed: &[Endpoint]) -> Option<String> {
    let refused = origins.filter(|origin| origin.parse().is_ok_and(|url| !Endpoint::allows(allowed, &url)));
    let names = listed(refused.take(10).map(|origin| code_span(&origin)), "and");
    (!names.is_empty())
        .then(|| format!("The browser was kept from {names}, which the operator has not allowed."))
}

/// Whether `alternative` replaces `step` because both move to a page, by a click or a navigation.
fn replaces_navigation(alternative: &[Step], step: &Step) -> bool {
    let moves = |step: &Step| matches!(step.action, Action::Navigate | Action::Click);
    moves(step) && alternative.iter().any(moves)
}

fn plain_step(action: Action, target: Target, expectation: Option<Expectation>) -> Step {
    Step { action, target, value: String::new(), time: None, expectation, alternatives: Vec::new() }
}

impl BrowserRun<'_> {
    async fn test(
        &mut self,
        scenario: &Scenario,
        earlier: &[ScenarioResult],
    ) -> Result<ScenarioResult, JournalError> {
        let mut tested = ScenarioResult {
            name: scenario.name.clone(),
            result: TestVerdict::Pass,
            reason: String::new(),
            ticket: scenario.skip.as_ref().and_then(|skip| skip.ticket.clone()),
            preconditions: scenario.preconditions.clone(),
            after: BTreeSet::from_iter(&scenario.blockers)
                .into_iter()
                .map(|at| earlier[*at].name.clone())
                .collect(),
            steps: Vec::new(),
            seen: String::new(),
            edition: scenario.fingerprint(),
        };
        let blocker =
            scenario.blockers.iter().map(|at| &earlier[*at]).find(|it| it.result != TestVerdict::Pass);
        (tested.result, tested.reason) = match (&scenario.skip, &self.outage, blocker) {
            (Some(Skip { ticket: Some(ticket), reason }), ..) if reason.contains(ticket) => {
                (TestVerdict::Skipped, sentence(reason))
            }
            (Some(Skip { ticket: Some(ticket), reason }), ..) => {
                (TestVerdict::Skipped, format!("See {ticket}. {reason}").trim().to_owned())
            }
            (Some(_), ..) => (TestVerdict::Fail, "It is marked to be skipped, but names no ticket.".into()),
            _ if scenario.steps.is_empty() => {
                (TestVerdict::Fail, "It is unfinished: it has no steps.".into())
            }
            (_, Some(outage), _) => (TestVerdict::Skipped, outage.clone()),
            (.., Some(blocker)) => (TestVerdict::Blocked, format!("\"{}\" did not pass.", blocker.name)),
            _ => match (self.run_scenario(scenario, earlier.len(), &mut tested).await?, &self.outage) {
                (None, _)
                    if !scenario.success_criteria.is_empty() && self.context.models.main().is_none() =>
                {
                    (
                        TestVerdict::Pass,
                        "Its steps passed. Its success criteria take a model, and were not checked.".into(),
                    )
                }
                (None, _) => (TestVerdict::Pass, String::new()),
                (Some(_), Some(outage)) => (TestVerdict::Skipped, outage.clone()),
                (Some(why), None) => (TestVerdict::Fail, why),
            },
        };
        Ok(tested)
    }

    /// Runs the scenario at index `at` of the regime, and returns why it failed, if it did.
    async fn run_scenario(
        &mut self,
        scenario: &Scenario,
        at: usize,
        tested: &mut ScenarioResult,
    ) -> Result<Option<String>, JournalError> {
        let goes_on = at.checked_sub(1).is_some_and(|last| scenario.blockers.contains(&last));
        let opening = (!goes_on && scenario.steps[0].action != Action::Navigate)
            .then(|| plain_step(Action::Navigate, Target::Url(String::new()), None));
        let mut closing = None;
        if !scenario.success_criteria.is_empty() && self.context.models.main().is_some() {
            let criteria =
                Expectation::Judgment(scenario.success_criteria.join("; "), ConfidenceLevel::Medium);
            closing = Some(plain_step(Action::Verify, Target::Page, Some(criteria)));
        }
        let numbered =
            opening.iter().map(|step| (0, step)).chain((1..).zip(scenario.steps.iter().chain(&closing)));
        for (number, step) in Vec::from_iter(numbered) {
            if self.context.has_passed(self.deadline) {
                return Ok(Some("It is unfinished: the run reached its time limit.".into()));
            }
            let id = format!("{}-{number}", at + 1);
            let Some(why) = self.take(step, &id, (number, None), tested).await? else { continue };
            if self.outage.is_some() || !self.try_alternatives(step, &id, number, tested).await? {
                return Ok(Some(if number > scenario.steps.len() {
                    format!("The success criteria are not met. {why}")
                } else {
                    why
                }));
            }
        }
        Ok(None)
    }

    /// Tries a failed step's alternatives in order, and returns whether one passed.
    async fn try_alternatives(
        &mut self,
        step: &Step,
        id: &str,
        number: usize,
        tested: &mut ScenarioResult,
    ) -> Result<bool, JournalError> {
        'alternatives: for (steps, alternative) in step.alternatives.iter().zip(1..) {
            // After an alternative that only prepares the page, such as a wait, the step is retried.
            let again = steps
                .iter()
                .all(|it| it.action != step.action)
                .then_some(step)
                .filter(|_| !replaces_navigation(steps, step));
            for (step, part) in steps.iter().chain(again).zip(1..) {
                let id = format!("{id}-alternative-{alternative}-{part}");
                if self.context.has_passed(self.deadline)
                    || self.take(step, &id, (number, Some(alternative)), tested).await?.is_some()
                {
                    continue 'alternatives;
                }
            }
            return Ok(true);
        }
        Ok(false)
    }

    /// Visits linked pages that the regime does not cover. The results never affect the verdict.
    async fn discover(&mut self) -> Result<Vec<Discovery>, JournalError> {
        let regime = self.regime;
        for step in regime.scenarios.iter().flat_map(|scenario| &scenario.steps) {
            if let Target::Url(address) = &step.target {
                self.links.visit(regime.resolve(address).as_ref().map_or("", url::Url::as_str));
            }
        }
        let mut discoveries = Vec::new();
        for ((url, found_in), number) in
            self.links.unvisited().into_iter().take(regime.discovery_cap).zip(1..)
        {
            if self.context.has_passed(self.deadline) {
                break;
            }
            let step = plain_step(Action::Navigate, Target::Url(url.to_string()), None);
            let (visit, _) = self.perform(&step, &format!("discovery-{number}"), "").await?;
            discoveries.push(Discovery { url: steps::shown(&url), found_in, visit });
        }
        Ok(discoveries)
    }
}
