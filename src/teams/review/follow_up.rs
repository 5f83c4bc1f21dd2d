//! Looks again at open threads and findings.

use schemars::JsonSchema;
use serde::Deserialize;

use super::case::Case;
use super::panel::{Brief, Panel};
use super::topics::{Topic, Topics};
use super::{Occasion, roles};
use crate::agent::{Answer, lenient};
use crate::conversation::{Stance, State};
use crate::finding::Finding;
use crate::repo::Snapshot;
use crate::report::{Assessment, Report, Standing};
use crate::teams::Error;
use crate::text::clip;

const MOST_PER_AGENT: usize = 15;
const LONGEST_REPLY: usize = 1200;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Stances {
    stances: Vec<Submitted>,
}

impl Answer for Stances {
    const TOOL: &str = "submit_stances";
    const DESCRIPTION: &str = "End your task by handing in one stance for each point that it lists.";
    const LIST: &str = "stances";
    type Item = Submitted;

    fn items(&mut self) -> &mut Vec<Submitted> {
        &mut self.stances
    }

    fn replaces(later: &Submitted, earlier: &Submitted) -> bool {
        later.point.eq_ignore_ascii_case(&earlier.point)
    }
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Submitted {
    /// The point's id, as your task lists it.
    #[serde(deserialize_with = "lenient::not_blank")]
    point: String,
    /// What in the code settles it, in one to three sentences. It is posted after a label for the stance.
    /// Empty only where your task allows it.
    #[serde(default, deserialize_with = "lenient::or_default")]
    reply: String,
    #[serde(deserialize_with = "lenient::any_case")]
    stance: Stance,
}

impl Stances {
    fn on(&self, case: &Case<'_>) -> Option<(Stance, String)> {
        let given =
            self.stances.iter().find(|submitted| submitted.point.eq_ignore_ascii_case(&case.topic.id))?;
        let text = clip(given.reply.trim(), LONGEST_REPLY);
        (!text.is_empty() || case.needs_no_words(given.stance)).then_some((given.stance, text))
    }
}

pub(super) struct FollowUp<'a> {
    pub topics: &'a Topics<'a>,
    occasion: Occasion,
    cases: Vec<Case<'a>>,
}

impl<'a> FollowUp<'a> {
    pub(super) fn plan(snapshot: &Snapshot, topics: &'a Topics<'a>, occasion: Occasion) -> Self {
        Self {
            topics,
            occasion,
            cases: topics.0.iter().filter_map(|topic| Case::open(snapshot, topic, occasion)).collect(),
        }
    }

    pub(super) fn has_questions(&self) -> bool {
        self.cases.iter().any(|case| case.outcome.is_none())
    }

    /// `room` is for one agent's task.
    pub(super) async fn ask(
        &mut self,
        panel: &mut Panel<'_>,
        brief: Brief<'_>,
        room: usize,
    ) -> Result<(), Error> {
        let mut batches: Vec<(String, Vec<&mut Case<'a>>)> = Vec::new();
        for case in self.cases.iter_mut().filter(|case| case.outcome.is_none()) {
            let text = case.describe(panel.snapshot).await?;
            match batches
                .last_mut()
                .filter(|(listing, cases)| cases.len() < MOST_PER_AGENT && listing.len() + text.len() <= room)
            {
                Some((listing, cases)) => {
                    *listing += &text;
                    cases.push(case);
                }
                None => batches.push((text, vec![case])),
            }
        }
        let tasks: Vec<_> =
            batches.iter().zip(1..).map(|((listing, _), number)| roles::follow_up(number, listing)).collect();
        let brief = |index: usize| brief(&Vec::from_iter(batches[index].1.iter().map(|case| case.place)));
        let unjudged = |index: usize, answer: &Stances| {
            let cases = batches[index].1.iter().filter(|case| answer.on(case).is_none());
            cases.map(|case| format!("{} needs a stance and a reply.", case.topic.id)).collect()
        };
        let answers = panel.ask_all(&tasks, brief, unjudged).await?;
        for ((_, cases), reading) in batches.into_iter().zip(answers) {
            for case in cases {
                case.outcome = reading.as_ref().and_then(|reading| reading.answer.on(case));
            }
        }
        Ok(())
    }

    pub(super) fn conclude(self, report: &mut Report, most_replies: usize) {
        let is_found_again = |number| report.dropped.iter().any(|dropped| dropped.repeats == Some(number));
        let mut assessments: Vec<Assessment> =
            self.cases.iter().filter_map(|case| case.assess(self.occasion, is_found_again)).collect();
        let is_raised_anew = |number| report.findings.iter().any(|finding| finding.returns == Some(number));
        assessments.retain(|assessment| !assessment.finding.is_some_and(is_raised_anew));
        // If replies are short, saying that a finding is fixed comes first.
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

/// `None` unless it is a finding that was open when the review began, or has turned out to be.
fn standing(topic: &Topic<'_>, assessments: &[Assessment]) -> Option<Standing> {
    let known = topic.known?;
    let Finding { number, severity, ref title, .. } = known.finding;
    let assessed = assessments
        .iter()
        .find(|assessment| assessment.finding == Some(number))
        .map(|assessment| assessment.stance);
    let stance = match known.state {
        State::Open | State::Drafted => assessed.unwrap_or(Stance::StillPresent),
        _ => assessed.filter(|stance| stance.is_open())?,
    };
    Some(Standing {
        number,
        severity,
        title: title.clone(),
        place: topic.place.clone()?,
        url: known.url.clone(),
        stance,
    })
}

/// Conclave's latest, on an unresolved thread that is not one of its remembered findings.
fn stance_on_thread(topic: &Topic<'_>, assessments: &[Assessment]) -> Option<Stance> {
    let thread = topic.open_thread().filter(|_| topic.known.is_none())?;
    let assessed =
        assessments.iter().find(|assessment| assessment.thread.as_ref().is_some_and(|it| it.id == thread.id));
    let said = thread.last_word().map(|(_, stance)| stance.unwrap_or(Stance::StillPresent));
    assessed.map(|assessment| assessment.stance).or(topic.last_look.map(|look| look.stance)).or(said)
}
