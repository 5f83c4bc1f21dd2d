//! Chooses the findings to fix. Gate and review findings are numbered from one shared counter.

use super::{FixRun, Origin};
use crate::commands::fix::options::Wanted;
use crate::commands::gate;
use crate::conversation::trail::PlaceTracker;
use crate::conversation::{FindingState, TrackedFinding};
use crate::finding::Finding;
use crate::github::CommentRef;
use crate::repo::{Sha, Snapshot};
use crate::runs::RunError;

/// A finding, and the commit that its path and line numbers refer to.
type Placed = (Finding, Sha);

impl FixRun<'_> {
    /// Returns the findings to fix, located in `snapshot`, or a message that tells the user why not.
    pub(super) async fn choose(&self, snapshot: &Snapshot) -> Result<Result<Vec<Finding>, String>, RunError> {
        let memory = self.attempt.memory();
        let mut of_gate: Vec<Placed> = Vec::new();
        if let Some(mut notes) = gate::github::notes::gate_notes(&memory).await? {
            gate::github::notes::apply_dismissals(&memory, &mut notes.report).await?;
            of_gate.extend(
                notes.report.open().map(|item| (item.finding.clone(), notes.report.run.commits.head.clone())),
            );
        }
        let chosen = match self.job.origin {
            Origin::Comment(comment) => self.as_commented(comment, of_gate).await?,
            Origin::Button => Ok(among(of_gate, Finding::is_fix)),
            Origin::Automatic => {
                let tried = memory.autofixed().await?;
                Ok(among(of_gate, |finding| finding.is_fix() && !tried.contains(&finding.number)))
            }
        };
        let chosen = match chosen {
            Ok(chosen) if chosen.is_empty() => {
                return Ok(Err(super::replies::nothing_to_fix(&self.job.wanted)));
            }
            Ok(chosen) => chosen,
            Err(why) => return Ok(Err(why)),
        };
        let (mut findings, mut trail) = (Vec::new(), PlaceTracker::new(snapshot));
        for (finding, commit) in chosen {
            findings.push(Finding {
                place: trail.follow(&commit, &finding.place, finding.quote.as_deref()).await?,
                ..finding
            });
        }
        Ok(Ok(findings))
    }

    async fn as_commented(
        &self,
        comment: CommentRef,
        of_gate: Vec<Placed>,
    ) -> Result<Result<Vec<Placed>, String>, RunError> {
        let attempt = self.attempt;
        let background = attempt.background(&self.github, attempt.settings(&self.github).await?).await?;
        let is_open = |known: &&TrackedFinding| {
            known.state == FindingState::Open
                && of_gate.iter().all(|(item, _)| item.number != known.finding.number)
        };
        let of_review = background
            .known
            .iter()
            .filter(is_open)
            .map(|known| (known.finding.clone(), known.commit.clone()));
        let all = Vec::from_iter(of_gate.iter().cloned().chain(of_review));
        // Fall back to the review's findings if the gate has none of this kind.
        let of_kind = |is_fix: bool| {
            let own = among(of_gate.clone(), |finding| finding.is_fix() == is_fix);
            if own.is_empty() { among(all.clone(), |finding| finding.is_fix() == is_fix) } else { own }
        };
        let numbers = match (&self.job.wanted, comment) {
            (Wanted::Fixes, CommentRef::Conversation { .. }) => return Ok(Ok(of_kind(true))),
            (Wanted::Diagnosis, _) => Ok(Vec::new()),
            (Wanted::Nitpicks, _) => return Ok(Ok(of_kind(false))),
            (Wanted::Fixes, CommentRef::Thread { id, .. }) => {
                let thread = background.conversation.thread_with(id);
                let known =
                    background.known.iter().find(|known| thread.is_some_and(|thread| known.opens(thread)));
                let Some(number) = known.map(|known| known.finding.number) else {
                    return Ok(Err(super::replies::WHICH_TO_FIX.to_owned()));
                };
                if all.iter().any(|(finding, _)| finding.number == number) {
                    Ok(vec![number])
                } else {
                    Err(number)
                }
            }
            (Wanted::Selected(selection), _) => {
                selection.among(&Vec::from_iter(all.iter().map(|(finding, _)| finding.number)))
            }
        };
        Ok(numbers
            .map(|numbers| among(all, |finding| numbers.contains(&finding.number)))
            .map_err(super::replies::not_open))
    }
}

fn among(mut findings: Vec<Placed>, is_wanted: impl Fn(&Finding) -> bool) -> Vec<Placed> {
    findings.retain(|(finding, _)| is_wanted(finding));
    findings
}
