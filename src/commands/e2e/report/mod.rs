//! The result of a regime's run in a browser.

mod formats;
pub(super) mod history;
mod proposal;

use history::Analysis;
pub(crate) use proposal::RegimeProposal;
use serde::{Deserialize, Serialize};

use crate::browser::Evidence;
use crate::finding::citation::ConfidenceLevel;
use crate::logs::{Log, Problem};
use crate::model::Usage;
use crate::repo::Sha;
use crate::util::text::sentence;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum TestVerdict {
    Pass,
    Fail,
    Blocked,
    Skipped,
}

/// The result of a browser run. It is stored, so a new field needs a default.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct E2eReport {
    pub application: String,
    pub base_url: String,
    pub commit: Option<Sha>,
    pub started_at: jiff::Timestamp,
    /// Whether the site could not be reached at all.
    pub is_unavailable: bool,
    pub is_on_github: bool,
    pub scenarios: Vec<ScenarioResult>,
    pub discoveries: Vec<Discovery>,
    pub history: Analysis,
    pub notes: Vec<String>,
    /// The folder or URL under which each step's evidence is stored.
    pub evidence_root: Option<String>,
    pub model: Option<String>,
    pub usage: Usage,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct ScenarioResult {
    pub name: String,
    pub result: TestVerdict,
    /// A sentence that explains the result. Empty if the scenario passed in full.
    pub reason: String,
    pub ticket: Option<String>,
    pub preconditions: Vec<String>,
    /// The names of the earlier scenarios that this one depends on.
    pub after: Vec<String>,
    pub steps: Vec<StepResult>,
    /// The page's URL and text at the last failed step.
    pub seen: String,
    /// A digest of the scenario's steps, which lets the history analysis detect an edit.
    pub edition: String,
}

/// A step that was tried.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct StepResult {
    /// The step's number in its scenario. 0 opens the site, and the success criteria follow the last step.
    pub number: usize,
    /// The number of the alternative that this is part of, if it is not the step itself.
    pub alternative: Option<usize>,
    pub action: String,
    /// The step, worded as an instruction to a person.
    pub instruction: String,
    /// A sentence that says why the step failed.
    pub failure: Option<String>,
    /// The model's confidence, if a model judged the step.
    pub confidence: Option<ConfidenceLevel>,
    pub errors: Vec<String>,
    /// The id under which the step's evidence is stored.
    pub evidence: Option<String>,
}

/// A page that the site links to and the regime does not visit.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Discovery {
    pub url: String,
    pub found_in: String,
    pub visit: StepResult,
}

impl TestVerdict {
    pub(crate) fn name(self) -> &'static str {
        ["pass", "fail", "blocked", "skipped"][self as usize]
    }
}

impl StepResult {
    /// Returns the name of each part of the evidence, with its path under `root`.
    pub(crate) fn files(&self, root: &str) -> Vec<(&'static str, String)> {
        self.evidence
            .iter()
            .flat_map(|id| Evidence::FILES.map(|(part, file)| (part, format!("{root}/{id}/{file}"))))
            .collect()
    }
}

impl ScenarioResult {
    /// Returns the step at which the scenario failed, not counting alternatives.
    pub(crate) fn failed_step(&self) -> Option<&StepResult> {
        self.steps
            .iter()
            .rfind(|step| step.alternative.is_none())
            .filter(|step| step.failure.is_some() && self.result == TestVerdict::Fail)
    }

    /// Returns the steps to reproduce the failure: preconditions, passed steps, then the failed step.
    pub(crate) fn reproduction(&self) -> Vec<String> {
        let Some(failed) = self.failed_step() else { return Vec::new() };
        let has_worked = |step: &&StepResult| {
            let whole =
                self.steps.iter().filter(|it| (it.number, it.alternative) == (step.number, step.alternative));
            step.number < failed.number && whole.into_iter().all(|it| it.failure.is_none())
        };
        let before = self.after.iter().map(|name| format!("Go through \"{name}\"."));
        let given = self
            .preconditions
            .iter()
            .filter(|it| !self.after.contains(it))
            .map(|it| format!("Given: {}", sentence(it)));
        before
            .chain(given)
            .chain(self.steps.iter().filter(has_worked).chain([failed]).map(|step| step.instruction.clone()))
            .collect()
    }
}

impl E2eReport {
    pub(crate) fn how_many(&self, verdict: TestVerdict) -> usize {
        self.scenarios.iter().filter(|scenario| scenario.result == verdict).count()
    }

    /// Whether the site was reached, at least one scenario passed, and none failed or was blocked.
    pub(crate) fn has_passed(&self) -> bool {
        !self.is_unavailable
            && self.how_many(TestVerdict::Pass) > 0
            && self.how_many(TestVerdict::Fail) + self.how_many(TestVerdict::Blocked) == 0
    }

    pub(crate) fn failed(&self) -> impl Iterator<Item = &ScenarioResult> {
        self.scenarios.iter().filter(|scenario| scenario.result == TestVerdict::Fail)
    }

    /// Whether `words` are just `e2e`, meaning a failed scenario. "e2e tests hang" describes a problem.
    pub(crate) fn is_meant_by(words: &str) -> bool {
        words.trim().eq_ignore_ascii_case("e2e")
    }

    /// Returns the failed scenario that `words` name, as a problem to diagnose. The name may follow `e2e`,
    /// and `e2e` alone means the first failed scenario.
    pub(crate) fn problem(&self, words: &str) -> Option<Problem> {
        let words = words.trim().to_lowercase();
        let is_named = |it: &&ScenarioResult, name: &str| {
            it.name.to_lowercase() == name.trim().trim_matches(['"', '\'', '`'])
        };
        let scenario = self.failed().find(|it| {
            is_named(it, &words)
                || words.strip_prefix("e2e").is_some_and(|name| name.is_empty() || is_named(it, name))
        })?;
        let steps = String::from_iter(
            scenario.reproduction().iter().zip(1..).map(|(step, number)| format!("\n{number}. {step}")),
        );
        let mut problem = Problem::from_description(&format!(
            "The browser test \"{}\" fails. {}\n\nIts steps:{steps}",
            scenario.name, scenario.reason
        ));
        let errors = Vec::from_iter(scenario.steps.iter().flat_map(|step| &step.errors).map(String::as_str))
            .join("\n");
        let logs = [("The browser's errors", errors), ("The page at the failure", scenario.seen.clone())];
        problem.logs.extend(
            logs.into_iter()
                .filter(|(_, text)| !text.is_empty())
                .map(|(name, text)| Log { name: name.into(), text }),
        );
        Some(problem)
    }
}
