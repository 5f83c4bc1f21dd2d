//! Reassesses open threads and earlier findings.

use super::case::Reassessment;
use super::{Occasion, roles};
use crate::conversation::{FindingState, Stance};
use crate::finding::Finding;
use crate::repo::Snapshot;
use crate::report::{Assessment, EarlierFinding, Report};
use crate::teams::Error;
use crate::teams::panel::{Brief, Panel, Point, Topic, Topics};

pub(super) struct FollowUp<'a> {
    pub topics: &'a Topics<'a>,
    occasion: Occasion,
    cases: Vec<Reassessment<'a>>,
}

impl<'a> FollowUp<'a> {
    pub(super) fn plan(snapshot: &Snapshot, topics: &'a Topics<'a>, occasion: Occasion) -> Self {
        Self {
            topics,
            occasion,
            cases: topics
                .0
                .iter()
                .filter_map(|topic| Reassessment::open(snapshot, topic, occasion))
                .collect(),
        }
    }

    pub(super) fn has_questions(&self) -> bool {
        self.cases.iter().any(|case| case.outcome.is_none())
    }

    /// Asks a model for a stance on each undecided case. `room` is the size limit of one agent's task.
    pub(super) async fn ask(
        &mut self,
        panel: &mut Panel<'_>,
        brief: Brief<'_>,
        room: usize,
    ) -> Result<(), Error> {
        let cases = Vec::from_iter(self.cases.iter_mut().filter(|case| case.outcome.is_none()));
        let mut points = Vec::new();
        for case in &cases {
            let text = case.describe(panel.snapshot).await?;
            points.push(Point { id: case.topic.id.clone(), place: case.place, text });
        }
        let needs_no_reply_text = |at: usize, stance| cases[at].needs_no_reply_text(stance);
        let outcomes = panel.ask_stances(&points, brief, room, roles::follow_up, needs_no_reply_text).await?;
        cases.into_iter().zip(outcomes).for_each(|(case, outcome)| case.outcome = outcome);
        Ok(())
    }

    pub(super) fn conclude(self, report: &mut Report, most_replies: usize) {
        let is_found_again = |number| report.dropped.iter().any(|dropped| dropped.repeats == Some(number));
        let mut assessments: Vec<Assessment> =
            self.cases.iter().filter_map(|case| case.assess(self.occasion, is_found_again)).collect();
        let is_raised_anew = |number| report.findings.iter().any(|finding| finding.returns == Some(number));
        assessments.retain(|assessment| !assessment.finding.is_some_and(is_raised_anew));
        // Replies are limited, so those on Conclave's own findings come first.
        assessments.sort_by_key(|assessment| assessment.finding.is_none());
        let due =
            assessments.iter_mut().filter(|assessment| assessment.is_news && assessment.thread.is_some());
        due.take(most_replies).for_each(|assessment| assessment.gets_reply = true);

        let topics = &self.topics.0;
        report.earlier = topics.iter().filter_map(|topic| standing(topic, &assessments)).collect();
        report.open_threads = topics
            .iter()
            .filter(|topic| stance_on_thread(topic, &assessments).is_some_and(Stance::is_open))
            .count();
        report.assessments = assessments;
    }
}

/// Returns an earlier finding's status, if it was open when the review began or has turned out to be.
fn standing(topic: &Topic<'_>, assessments: &[Assessment]) -> Option<EarlierFinding> {
    let known = topic.known?;
    let Finding { number, severity, ref title, .. } = known.finding;
    let assessed = assessments
        .iter()
        .find(|assessment| assessment.finding == Some(number))
        .map(|assessment| assessment.stance);
    let stance = match known.state {
        FindingState::Open | FindingState::Drafted => assessed.unwrap_or(Stance::StillPresent),
        _ => assessed.filter(|stance| stance.is_open())?,
    };
    Some(EarlierFinding {
        number,
        severity,
        title: title.clone(),
        place: topic.place.clone()?,
        url: known.url.clone(),
        stance,
    })
}

/// Returns Conclave's latest stance on an unresolved thread that is not one of its tracked findings.
fn stance_on_thread(topic: &Topic<'_>, assessments: &[Assessment]) -> Option<Stance> {
    let thread = topic.open_thread().filter(|_| topic.known.is_none())?;
    let assessed =
        assessments.iter().find(|assessment| assessment.thread.as_ref().is_some_and(|it| it.id == thread.id));
    let said = thread.last_word().map(|(_, stance)| stance.unwrap_or(Stance::StillPresent));
    assessed.map(|assessment| assessment.stance).or(topic.last_look.map(|look| look.stance)).or(said)
}
