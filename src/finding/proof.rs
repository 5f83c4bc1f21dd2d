//! What came of running a test for a claimed fault.

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Test {
    /// A new file, or one at whose end the code goes.
    pub path: String,
    pub code: String,
    pub command: String,
    /// What its output holds when it fails because of the fault. It is stated before the test is run.
    pub sign: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Showing {
    /// It failed for the stated reason.
    Reproduced,
    Passed,
    /// It, or the code under it, could not be built or loaded.
    BuildError,
    OtherFailure,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Proof {
    Ran(Box<Experiment>),
    /// With the end of "no test was run, because". It may be a model's words.
    NotTried(String),
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Experiment {
    pub test: Test,
    pub showing: Showing,
    /// The end of it.
    pub output: String,
    /// Where the change branched off.
    pub on_base: Option<Showing>,
    /// What the challenger made of a claim that did not reproduce.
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
        self.experiment().filter(|it| it.showing == Showing::Reproduced).map(|it| &it.test)
    }

    pub(crate) fn is_refuted(&self) -> bool {
        self.experiment().and_then(|it| it.second_look.as_ref()).is_some_and(|look| !look.is_upheld)
    }
}
