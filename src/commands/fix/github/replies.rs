//! What `/fix` replies when it fixes nothing.

use crate::commands::fix::options::Wanted;
use crate::repo::Sha;
use crate::util::escape;

pub(super) const WHICH_TO_FIX: &str = "This thread is not one of Conclave's findings. Name one, as in `/fix 3`, or comment `/fix` outside a thread.";

pub(super) const CLOSED_TO_FIXES: &str = "This pull request is closed, so nothing was fixed.";

pub(super) const NO_MODEL_TO_FIX: &str =
    "No model is set, and fixing takes one to write and to validate the edits.";

pub(super) const FIX_OVERTAKEN: &str =
    "These fixes were set aside before your answer took effect. Comment `/fix` to start again.";

pub(super) const NO_DIAGNOSIS: &str =
    "No diagnosed cause is waiting for a fix here. Comment `/diagnose` to look for one.";

pub(super) fn not_open(number: usize) -> String {
    format!("There is no open finding {number} on this pull request, so nothing was fixed.")
}

pub(super) fn nothing_to_fix(wanted: &Wanted) -> String {
    match wanted {
        Wanted::Fixes => "No FIX item is open. To fix the smaller points, comment `/fix nitpicks`.",
        Wanted::Nitpicks => "No nitpick is open, so nothing was fixed.",
        Wanted::Diagnosis => NO_DIAGNOSIS,
        Wanted::Selected(_) => "That names no open finding, so nothing was fixed.",
    }
    .to_owned()
}

pub(super) fn not_the_head(named: &str, head: &Sha) -> String {
    format!(
        "Nothing was fixed, because {} is not this pull request's latest commit. That is {head}.",
        escape::code_span(named)
    )
}

pub(super) fn fix_failed(why: &str) -> String {
    format!("**The fix could not be finished:** {why}. Look at the branch, and comment `/fix` to try again.")
}
