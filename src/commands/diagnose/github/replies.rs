//! What `/diagnose` and `/hypotheses` reply when they cannot start or finish.

pub(super) const NO_MODEL_TO_DIAGNOSE: &str = "No model is set, and a diagnosis takes one.";

pub(super) const CLOSED_TO_DIAGNOSIS: &str =
    "This pull request is closed. To diagnose the default branch, comment `/diagnose` on an issue.";

pub(super) const NO_PROBLEM: &str = "No check has failed on the latest commit, so say what goes wrong, as in `/diagnose the total is negative`.";

pub(super) const NO_CHECKS_PERMISSION: &str = "This installation lacks the **Checks** permission, so say what goes wrong, as in `/diagnose the total is negative`.";

pub(super) const NO_FAILED_SCENARIO: &str =
    "No scenario failed in the last `/e2e run` here, so there is nothing to diagnose.";

pub(super) fn diagnosis_failed(why: &str) -> String {
    format!("**The diagnosis could not be finished:** {why}.")
}
