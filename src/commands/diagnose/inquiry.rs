//! The investigator of one hypothesis, which is not told about the other hypotheses.

use schemars::JsonSchema;
use serde::Deserialize;

use super::report::{Agreement, Diagnosis, DiagnosisStatus, Hypothesis, HypothesisReport};
use super::statements::StatedCause;
use super::{Investigation, TRIES};
use crate::agent::{Answer, Briefing, Task, lenient};
use crate::finding::citation::ConfidenceLevel;
use crate::finding::{Citation, Place};
use crate::policy::role;
use crate::repo::{GitError, Sha};
use crate::teams::statements::Quote;
use crate::teams::{self, Error, quoted};

pub(super) const ROLE: &str = role::INVESTIGATOR;
/// A commit claimed as the fix must be among this many latest commits to its file.
const RECENT_COMMITS: usize = 20;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Submitted {
    evidence_for: Vec<Quote>,
    #[serde(default, deserialize_with = "lenient::or_default")]
    evidence_against: Vec<Quote>,
    /// What looked like a lead and is not, a sentence each.
    #[serde(default, deserialize_with = "lenient::or_default")]
    red_herrings: Vec<String>,
    /// That the hypothesis is the cause. It is low both for one that you have ruled out and where you cannot tell.
    #[serde(deserialize_with = "lenient::any_case")]
    confidence: ConfidenceLevel,
    #[serde(flatten)]
    cause: StatedCause,
    /// What the code could not tell you, a sentence each.
    #[serde(default, deserialize_with = "lenient::or_default")]
    open_questions: Vec<String>,
    #[serde(default, deserialize_with = "lenient::or_default")]
    fixed: Vec<Fixed>,
}

/// Only if a commit has fixed the problem already. Otherwise the list is empty.
#[derive(Deserialize, JsonSchema)]
pub(super) struct Fixed {
    /// Its id, as `git_log` or `git_blame` gives it.
    commit: String,
    /// The lines of it that keep the problem from occurring now.
    lines: Quote,
}

impl Answer for Submitted {
    const TOOL: &str = "submit_inquiry";
    const DESCRIPTION: &str =
        "For an investigator: end your task by handing in your report on the hypothesis.";
    const LIST: &str = "evidence_for";
    type Item = Quote;

    fn items(&mut self) -> &mut Vec<Quote> {
        &mut self.evidence_for
    }

    fn replaces(later: &Quote, earlier: &Quote) -> bool {
        Quote::replaces(later, earlier)
    }
}

type FixedBy = (Sha, Citation);

/// Runs the investigator, and replaces it once if it stalls or fails. Returns its report or the reason why
/// there is none, and any commit that it shows to have fixed the problem.
pub(super) async fn run(
    case: &Investigation<'_>,
    briefing: &Briefing,
    hypothesis: &Hypothesis,
) -> Result<(Result<HypothesisReport, String>, Option<FixedBy>), Error> {
    let (snapshot, agents) = (case.snapshot(), case.agents(briefing));
    let task = |which: &str, wrap_up_at| Task {
        role: ROLE.into(),
        label: format!("{ROLE} ({}{which})", hypothesis.id),
        instructions: format!(
            "{}\n# Your hypothesis\n\n{}How it might be tested:\n{}",
            include_str!("prompts/inquiry.md"),
            quoted(&hypothesis.statement),
            quoted(&hypothesis.test)
        ),
        wrap_up_at,
    };
    let problems = |it: &Submitted| {
        if it.cause.is_empty() { Vec::new() } else { it.cause.problems(&snapshot.tree, true) }
    };
    let ask = async |which, shares| {
        let (wrap_up_at, stalled_at) = case.limits(shares);
        agents.ask_until(stalled_at, &task(which, wrap_up_at), problems).await
    };
    let mut outcome = ask("", TRIES[0]).await?;
    if outcome.is_err() {
        outcome = ask(", again", TRIES[1]).await?;
    }
    let answer = match outcome {
        Ok(reading) => reading.answer,
        Err(failure) => return Ok((Err(failure.to_string()), None)),
    };
    let (supporting, unfounded) = teams::statements::check(snapshot, &answer.evidence_for).await?;
    let (against, more_unfounded) = teams::statements::check(snapshot, &answer.evidence_against).await?;
    let inquiry = HypothesisReport {
        cause: answer.cause.into_cause(&snapshot.tree, supporting.clone(), true).ok(),
        supporting,
        against,
        unfounded: unfounded + more_unfounded,
        red_herrings: teams::statements::points(&answer.red_herrings),
        confidence: answer.confidence,
        open_questions: teams::statements::points(&answer.open_questions),
    };
    Ok((Ok(inquiry), check_fixed(case, answer.fixed.first()).await?))
}

/// Accepts an "already fixed" claim only if its lines exist and its commit recently last changed one of them.
pub(super) async fn check_fixed(
    case: &Investigation<'_>,
    claim: Option<&Fixed>,
) -> Result<Option<FixedBy>, GitError> {
    let snapshot = case.snapshot();
    let Some(Fixed { commit, lines }) = claim else { return Ok(None) };
    let Some(citation) = teams::statements::check(snapshot, std::slice::from_ref(lines)).await?.0.pop()
    else {
        return Ok(None);
    };
    let (Place { path, span }, start) = (&citation.place, commit.trim().to_lowercase());
    let lines = span.map_or(1..=1, |span| span.start..=span.end);
    let commit = snapshot.tree.recent_change(&start, path, lines, RECENT_COMMITS).await?;
    // Uncommitted changes are read as a temporary commit, which the user could not look up.
    let is_real = |commit: &Sha| *commit != snapshot.commits.head || *commit == case.diagnosis.commit;
    Ok(commit.filter(is_real).map(|commit| (commit, citation)))
}

pub(super) fn conclude_fixed(diagnosis: &mut Diagnosis, fixed: FixedBy) {
    (diagnosis.status, diagnosis.confidence, diagnosis.agreement) =
        (DiagnosisStatus::AlreadyFixed, ConfidenceLevel::Medium, Agreement::Resolved);
    diagnosis.explanation = format!("Commit {} has fixed it, so the search ended early.", fixed.0.short());
    diagnosis.fixed_by = Some(fixed);
}
