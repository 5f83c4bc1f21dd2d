//! Compares each scenario with earlier runs, to find regressions, persistent failures and flaky tests.

use serde::{Deserialize, Serialize};

use super::{E2eReport, ScenarioResult, TestVerdict};
use crate::repo::Sha;

/// How many runs the analysis covers, including the current one.
pub(crate) const WINDOW: usize = 10;
const FAILURES_IN_A_ROW: usize = 3;
const FAILURES_FOR_VARIATIONS: usize = 3;

/// The part of a run's report that the analysis needs.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct PastRun {
    commit: Option<Sha>,
    /// Each scenario's name, digest of its steps, and verdict.
    results: Vec<(String, String, TestVerdict)>,
}

/// The patterns found across recent runs. The lists of strings hold scenario names.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Analysis {
    pub runs: usize,
    pub regressions: Vec<String>,
    pub persistent_failures: Vec<String>,
    pub flaky: Vec<String>,
    pub variations: Vec<Variation>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Variation {
    pub scenario: String,
    pub failures: usize,
    pub suggestion: String,
}

impl From<&E2eReport> for PastRun {
    fn from(report: &E2eReport) -> Self {
        Self {
            commit: report.commit.clone(),
            results: report
                .scenarios
                .iter()
                .map(|it| (it.name.clone(), it.edition.clone(), it.result))
                .collect(),
        }
    }
}

impl Analysis {
    /// Analyses `report` with the `earlier` runs (oldest first), ignoring blocked and skipped results.
    pub(crate) fn of(report: &E2eReport, earlier: &[PastRun]) -> Self {
        let runs = [&earlier[earlier.len().saturating_sub(WINDOW - 1)..], &[report.into()]].concat();
        let mut analysis = Self { runs: runs.len(), ..Self::default() };
        for scenario in
            report.scenarios.iter().filter(|it| matches!(it.result, TestVerdict::Pass | TestVerdict::Fail))
        {
            let outcome =
                |run: &'_ PastRun| match run.results.iter().find(|(name, ..)| *name == scenario.name)? {
                    (_, edition, verdict @ (TestVerdict::Pass | TestVerdict::Fail)) => {
                        Some((*verdict == TestVerdict::Fail, (run.commit.clone(), edition.clone())))
                    }
                    _ => None,
                };
            let outcomes = Vec::from_iter(runs.iter().filter_map(outcome));
            let list = match pattern(&outcomes) {
                Some(Pattern::Persistent) => &mut analysis.persistent_failures,
                Some(Pattern::Flaky) => &mut analysis.flaky,
                Some(Pattern::Regression) => &mut analysis.regressions,
                None => &mut Vec::new(),
            };
            list.push(scenario.name.clone());
            let failures = outcomes.iter().filter(|(has_failed, _)| *has_failed).count();
            analysis.variations.extend((failures >= FAILURES_FOR_VARIATIONS).then(|| Variation {
                scenario: scenario.name.clone(),
                failures,
                suggestion: variation(scenario).into(),
            }));
        }
        analysis
    }
}

#[derive(Debug, PartialEq, Eq)]
enum Pattern {
    Persistent,
    Flaky,
    Regression,
}

/// Classifies a scenario from each run's outcome: whether it failed, and which version it ran. A break and
/// its fix also flip the result twice, but are not flaky, as a new version explains each flip.
fn pattern<C: PartialEq>(outcomes: &[(bool, C)]) -> Option<Pattern> {
    let changes = Vec::from_iter(outcomes.windows(2).filter(|pair| pair[0].0 != pair[1].0));
    let unexplained = changes.iter().filter(|pair| pair[0].1 == pair[1].1).count();
    match outcomes.iter().rev().take_while(|(has_failed, _)| *has_failed).count() {
        FAILURES_IN_A_ROW.. => Some(Pattern::Persistent),
        _ if unexplained >= 2 || changes.len() >= 4 => Some(Pattern::Flaky),
        1.. if !changes.is_empty() => Some(Pattern::Regression),
        _ => None,
    }
}

fn variation(scenario: &ScenarioResult) -> &'static str {
    match scenario.failed_step().map(|step| step.action.as_str()) {
        Some("navigate") => {
            "Add a scenario that reaches the same page by a link, and one that only opens it, to tell the route from the page."
        }
        Some("click" | "type") => {
            "Add an alternative that finds the element by its description, and try it at another `viewport` and after a `wait` for it."
        }
        Some(_) => {
            "Add a copy with other input values, and one that verifies after each action, to find where it first goes wrong."
        }
        None => {
            "Add a copy that waits for what each step needs, and one that runs first, to tell timing from what other scenarios leave behind."
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_goes_by_the_results_and_their_commits() {
        for (results, commits, expected) in [
            ("F", "a", None),
            ("FF", "aa", None),
            ("FFP", "aaa", None),
            ("PPF", "aaa", Some(Pattern::Regression)),
            ("PFF", "abc", Some(Pattern::Regression)),
            ("PFFF", "aaaa", Some(Pattern::Persistent)),
            ("PFP", "aaa", Some(Pattern::Flaky)),
            ("FPF", "aaa", Some(Pattern::Flaky)),
            ("PFP", "abc", None),
            ("PFPF", "abcd", Some(Pattern::Regression)),
            ("PFPFP", "abcde", Some(Pattern::Flaky)),
        ] {
            assert_eq!(
                pattern(&Vec::from_iter(results.chars().map(|it| it == 'F').zip(commits.chars()))),
                expected,
                "{results} on {commits}"
            );
        }
    }
}
