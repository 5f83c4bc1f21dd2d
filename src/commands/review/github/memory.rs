//! Stores a review's new findings, and its assessments of earlier ones.

use crate::commands::review::posts::Posted;
use crate::conversation::{Draft, FindingState, Person, Stamp, TrackedFinding};
use crate::finding::Finding;
use crate::repo::Snapshot;
use crate::report::Report;
use crate::runs::RunError;
use crate::runs::memory::PullMemory;

/// Stores a report's findings, as posted by the App or, if `person` is set, into that person's draft.
pub(super) async fn add_findings(
    memory: &PullMemory<'_>,
    snapshot: &Snapshot,
    report: &Report,
    posted: &Posted,
    person: Option<&Person>,
) -> Result<(), RunError> {
    let known = |finding: &Finding, state| TrackedFinding {
        finding: finding.clone(),
        commit: snapshot.commits.head.clone(),
        url: None,
        draft: None,
        checked: Stamp::new(snapshot, &finding.place),
        state,
    };
    for finding in &report.findings {
        let draft = person.map(|person| Draft {
            login: person.login.clone(),
            overview: memory.attempt.key.to_owned(),
            stamp: Stamp::new(snapshot, &finding.place),
            has_comment: posted.comments.contains_key(&finding.number),
        });
        memory
            .put(&match draft {
                Some(_) => TrackedFinding { draft, ..known(finding, FindingState::Drafted) },
                None => TrackedFinding {
                    url: posted.url_of(finding.number).map(str::to_owned),
                    ..known(finding, FindingState::Open)
                },
            })
            .await?;
    }
    for finding in &report.passed_over {
        memory.put(&known(finding, FindingState::PassedOver)).await?;
    }
    Ok(())
}

/// Updates the stored findings with a report's assessments and test results.
pub(super) async fn update_findings(memory: &PullMemory<'_>, report: &Report) -> Result<(), RunError> {
    for mut known in memory
        .findings()
        .await?
        .into_iter()
        .filter(|known| matches!(known.state, FindingState::Open | FindingState::Fixed))
    {
        if let Some(tested) = report.tested.iter().find(|tested| tested.number == known.finding.number) {
            known.finding.proof.clone_from(&tested.proof);
            memory.put(&known).await?;
        }
        if let Some(assessment) =
            report.assessments.iter().find(|assessment| assessment.finding == Some(known.finding.number))
        {
            let state = assessment.closes().map_or(FindingState::Open, |(_, state)| state);
            memory.put(&TrackedFinding { checked: assessment.stamp.clone(), state, ..known }).await?;
        }
    }
    Ok(())
}
