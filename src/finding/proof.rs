//! The result of running a test for a claimed bug.

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Test {
    /// The test's file: a new one, or an existing one to which `code` is appended.
    pub path: String,
    pub code: String,
    pub command: String,
    /// Text that the output contains if the test fails because of the bug. It is stated before the test runs.
    pub sign: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum TestOutcome {
    /// The test failed for the stated reason.
    Reproduced,
    Passed,
    /// The test, or the code under test, could not be built or loaded.
    BuildError,
    OtherFailure,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Proof {
    Ran(Box<Experiment>),
    /// Holds the reason, which completes "no test was run, because". A model may have written it.
    NotTried(String),
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Experiment {
    pub test: Test,
    pub showing: TestOutcome,
    /// The end of the test's output.
    pub output: String,
    /// The test's result on the commit that the change branched from.
    pub on_base: Option<TestOutcome>,
    /// The challenger's verdict on a claim that did not reproduce.
    pub second_look: Option<SecondLook>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SecondLook {
    pub is_upheld: bool,
    pub reason: String,
}

impl Proof {
    pub(crate) fn experiment(&self) -> Option<&Experiment> {
        if let Self::Ran(experiment) = self { Some(experiment) } else { None }
    }

    /// The test, if it failed for the stated reason.
    pub(crate) fn red_test(&self) -> Option<&Test> {
        self.experiment().filter(|it| it.showing == TestOutcome::Reproduced).map(|it| &it.test)
    }

    pub(crate) fn is_refuted(&self) -> bool {
        self.experiment().and_then(|it| it.second_look.as_ref()).is_some_and(|look| !look.is_upheld)
    }
}
