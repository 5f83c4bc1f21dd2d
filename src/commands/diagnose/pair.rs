//! The pair method: two investigators work on the same task independently, and rules combine their reports
//! into one result.

use futures::future::try_join_all;
use schemars::JsonSchema;
use serde::Deserialize;

use super::report::{Agreement, Diagnosis, DiagnosisStatus, InvestigatorReport, OpenQuestion};
use super::statements::StatedCause;
use super::{Investigation, TRIES, ruling};
use crate::agent::{Answer, Briefing, Task, lenient};
use crate::finding::citation::ConfidenceLevel;
use crate::model::ToolSpec;
use crate::policy::role;
use crate::teams::panel::label;
use crate::teams::statements::Quote;
use crate::teams::{self, Error};

/// The investigators have separate roles, so that each can use a different model.
const ROLES: [&str; 2] = [role::INVESTIGATOR_A, role::INVESTIGATOR_B];
pub(super) const NO_REPORTS: &str = "No investigator gave a usable report.";

#[derive(Deserialize, JsonSchema)]
struct Submitted {
    evidence: Vec<Quote>,
    /// False only if nothing in this repository needs to change.
    is_bug: bool,
    #[serde(flatten)]
    cause: StatedCause,
    /// What you could not check, and what else it might be. One to three sentences.
    #[serde(default, deserialize_with = "lenient::or_default")]
    confidence_notes: String,
}

impl Answer for Submitted {
    const TOOL: &str = "submit_diagnosis";
    const DESCRIPTION: &str = "For an investigator: end your task by handing in your report.";
    const LIST: &str = "evidence";
    type Item = Quote;

    fn items(&mut self) -> &mut Vec<Quote> {
        &mut self.evidence
    }

    fn replaces(later: &Quote, earlier: &Quote) -> bool {
        Quote::replaces(later, earlier)
    }
}

pub(super) fn answer_tools() -> Vec<ToolSpec> {
    vec![Submitted::spec(), ruling::Ruling::spec()]
}

pub(super) async fn investigate(case: &mut Investigation<'_>) -> Result<(), Error> {
    let briefing = case.briefing().await?;
    for limits in TRIES {
        case.diagnosis.pairs += 1;
        let reports = try_join_all(ROLES.map(|role| report(case, &briefing, role, limits))).await?;
        // Only the last pair's failures bear on the result.
        case.diagnosis.failures.retain(|failure| !ROLES.contains(&failure.role.as_str()));
        for (role, report) in ROLES.into_iter().zip(reports) {
            match report {
                Ok(account) => case.diagnosis.accounts.push(account),
                Err(why) => case.diagnosis.note_failure(role, why),
            }
        }
        let diagnosis = &mut *case.diagnosis;
        match &diagnosis.accounts.clone()[..] {
            [] => continue,
            [only] => {
                let basis = format!(
                    "It rests on a single report, that of {}, as the other was unusable.",
                    only.agent_id
                );
                conclude(diagnosis, only.clone(), Agreement::Resolved, basis);
            }
            [first, second] if !first.is_bug && !second.is_bug => {
                let basis = "Two investigators looked apart from each other, and neither found a bug.";
                conclude(diagnosis, first.clone(), Agreement::Converged, basis.into());
            }
            [first, second, ..] => ruling::compare(case, [first, second]).await?,
        }
        return Ok(());
    }
    case.diagnosis.give_up(&format!("{NO_REPORTS} Two pairs have tried."), Some(OpenQuestion::Retry));
    Ok(())
}

/// Runs one investigator, and returns its report or the reason why that is unusable.
async fn report(
    case: &Investigation<'_>,
    briefing: &Briefing,
    role: &'static str,
    shares: (f64, f64),
) -> Result<Result<InvestigatorReport, String>, Error> {
    let (wrap_up_at, stalled_at) = case.limits(shares);
    let (snapshot, instructions) = (case.snapshot(), include_str!("prompts/investigator.md").to_owned());
    let task = Task { role: role.into(), label: label(role, case.diagnosis.pairs), instructions, wrap_up_at };
    let problems = |answer: &Submitted| {
        let bare =
            (answer.is_bug && answer.evidence.is_empty()).then(|| "Quote the lines at fault.".to_owned());
        answer.cause.problems(&snapshot.tree, answer.is_bug).into_iter().chain(bare).collect()
    };
    let Submitted { evidence, is_bug, cause, confidence_notes } =
        match case.agents(briefing).ask_until(stalled_at, &task, problems).await? {
            Ok(reading) => reading.answer,
            Err(failure) => return Ok(Err(failure.to_string())),
        };
    let (evidence, _) = teams::statements::check(snapshot, &evidence).await?;
    let confidence_notes = teams::statements::prose(&confidence_notes);
    let account = |cause| InvestigatorReport { agent_id: role.to_owned(), is_bug, cause, confidence_notes };
    Ok(cause.into_cause(&snapshot.tree, evidence, is_bug).map(account).map_err(str::to_owned))
}

/// Makes `account` the result. The confidence is high only if both reports agree.
pub(super) fn conclude(
    diagnosis: &mut Diagnosis,
    account: InvestigatorReport,
    agreement: Agreement,
    basis: String,
) {
    diagnosis.confidence =
        if agreement == Agreement::Converged { ConfidenceLevel::High } else { ConfidenceLevel::Medium };
    (diagnosis.agreement, diagnosis.basis) = (agreement, basis);
    if account.is_bug {
        (diagnosis.status, diagnosis.causes) = (DiagnosisStatus::Diagnosed, vec![account.cause]);
    } else {
        (diagnosis.status, diagnosis.explanation) = (DiagnosisStatus::NotABug, account.cause.root_cause);
    }
}

pub(super) fn take_choice(diagnosis: &mut Diagnosis, option: usize) {
    match diagnosis.accounts.get(option).cloned() {
        Some(account) => {
            let which = if option == 0 { "first" } else { "second" };
            let basis = format!("The investigators differed, and a person chose the {which} report.");
            conclude(diagnosis, account, Agreement::Resolved, basis);
        }
        None => {
            diagnosis.give_up("The investigators differed, and a person took neither report.", None);
        }
    }
}
