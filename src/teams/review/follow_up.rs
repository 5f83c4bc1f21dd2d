//! Looks again at open threads and findings, and decides which of that is worth saying.
//!
//! A model gives the stance. Whether to ask it, and whether its stance is news, is decided here from
//! what was last said and how the code has changed since, so no wording can make a reply repeat.

use schemars::JsonSchema;
use serde::Deserialize;

use super::panel::Panel;
use super::topics::{Topic, Topics};
use super::{Occasion, roles};
use crate::agent::{Answer, lenient};
use crate::checks;
use crate::conversation::{Marker, Stamp, Stance, State, Thread, Voice};
use crate::finding::{Finding, Place};
use crate::repo::Snapshot;
use crate::report::{Assessment, Report, Standing, ThreadRef};
use crate::teams::{Error, excerpts};
use crate::text::{clip, one_line};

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
    #[serde(deserialize_with = "lenient::not_blank")]
    reply: String,
    #[serde(deserialize_with = "lenient::any_case")]
    stance: Stance,
}

impl Stances {
    fn on(&self, case: &Case<'_>) -> Option<&Submitted> {
        self.stances.iter().find(|submitted| submitted.point.eq_ignore_ascii_case(&case.topic.id))
    }
}

struct Case<'a> {
    topic: &'a Topic<'a>,
    place: &'a Place,
    stamp: Stamp,
    outcome: Option<(Stance, String)>,
}

pub(super) struct FollowUp<'a> {
    pub topics: &'a Topics<'a>,
    occasion: Occasion,
    cases: Vec<Case<'a>>,
}

impl<'a> FollowUp<'a> {
    pub(super) fn plan(snapshot: &Snapshot, topics: &'a Topics<'a>, occasion: Occasion) -> Self {
        let cases = topics.0.iter().filter_map(|topic| {
            let place = topic.place.as_ref()?;
            let mut case = Case { topic, place, stamp: Stamp::new(snapshot, place), outcome: None };
            if !case.is_due(occasion) {
                return None;
            }
            if let Some(finding) =
                topic.known.map(|known| &known.finding).filter(|finding| checks::raised(finding))
            {
                case.outcome = Some(by_check(finding, snapshot, place));
            }
            Some(case)
        });
        Self { topics, occasion, cases: cases.collect() }
    }

    fn questions(&self) -> impl Iterator<Item = &Case<'a>> {
        self.cases.iter().filter(|case| case.outcome.is_none())
    }

    pub(super) fn has_questions(&self) -> bool {
        self.questions().next().is_some()
    }

    pub(super) fn places(&self) -> Vec<&Place> {
        self.questions().map(|case| case.place).collect()
    }

    /// `room` is for one agent's task.
    pub(super) async fn ask(&mut self, panel: &mut Panel<'_>, room: usize) -> Result<(), Error> {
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
        let unjudged = |index: usize, answer: &Stances| {
            let cases = batches[index].1.iter().filter(|case| answer.on(case).is_none());
            cases.map(|case| format!("{} has no stance.", case.topic.id)).collect()
        };
        let answers = panel.ask_all(&tasks, unjudged).await?;
        for ((_, cases), answer) in batches.into_iter().zip(answers) {
            for case in cases {
                let given = answer.as_ref().and_then(|answer| answer.on(case));
                case.outcome = given.map(|given| (given.stance, clip(&given.reply, LONGEST_REPLY)));
            }
        }
        Ok(())
    }

    pub(super) fn conclude(self, report: &mut Report, most_replies: usize) {
        let is_found_again = |number| report.dropped.iter().any(|dropped| dropped.repeats == Some(number));
        let mut assessments: Vec<Assessment> =
            self.cases.iter().filter_map(|case| case.assess(self.occasion, is_found_again)).collect();
        // If replies are short, saying that a finding is fixed comes first.
        assessments.sort_by_key(|assessment| assessment.finding.is_none());
        let due =
            assessments.iter_mut().filter(|assessment| assessment.is_news && assessment.thread.is_some());
        due.take(most_replies).for_each(|assessment| assessment.gets_reply = true);

        let standings = self.topics.0.iter().filter_map(|topic| {
            let known = topic.known.filter(|known| known.state == State::Open)?;
            let Finding { number, severity, ref title, .. } = known.finding;
            let assessment = assessments.iter().find(|assessment| assessment.finding == Some(number));
            let stance = assessment.map_or(Stance::StillPresent, |assessment| assessment.stance);
            Some(Standing {
                number,
                severity,
                title: title.clone(),
                place: topic.place.clone()?,
                url: known.url.clone(),
                stance,
            })
        });
        report.earlier = standings.collect();
        report.assessments = assessments;
    }
}

fn by_check(finding: &Finding, snapshot: &Snapshot, place: &Place) -> (Stance, String) {
    let lines = snapshot.file(&place.path).zip(place.span);
    let (stance, words) = match lines.is_some_and(|(file, span)| checks::still_finds(finding, file, span)) {
        true => (Stance::StillPresent, "The check still finds it."),
        false if checks::is_leak(finding) => {
            (Stance::Addressed, "It has left the file, but it was pushed, so revoke it if you have not.")
        }
        false => (Stance::Addressed, "The check no longer finds it."),
    };
    (stance, words.to_owned())
}

impl Case<'_> {
    fn open_thread(&self) -> Option<&Thread> {
        self.topic.thread.filter(|thread| !thread.resolved && !thread.opening.pending)
    }

    fn is_due(&self, occasion: Occasion) -> bool {
        let (now, thread) = (&self.stamp, self.open_thread());
        let last_word = thread.and_then(Thread::last_word);
        let has_news = thread.is_some_and(Thread::has_news);
        match (occasion, self.topic.known, last_word) {
            (Occasion::ReadOnly, ..) => false,
            (_, Some(known), _) if known.state != State::Open => false,
            (Occasion::FixCheck, Some(known), _) => known.checked.near != now.near,
            // An unasked run may have seen the edit, but it speaks only of what is fixed.
            (Occasion::Asked, Some(_), Some((then, None))) if then.near != now.near => true,
            (_, Some(known), _) => known.checked != *now || (occasion == Occasion::Asked && has_news),
            (Occasion::Asked, None, Some((then, stance))) => {
                has_news
                    || then.near != now.near
                    || (then.change != now.change && stance.is_none_or(Stance::is_open))
            }
            (Occasion::Asked, None, None) => thread.is_some(),
            (_, None, _) => false,
        }
    }

    fn assess(&self, occasion: Occasion, is_found_again: impl Fn(usize) -> bool) -> Option<Assessment> {
        let (stance, text) = self.outcome.clone()?;
        let (number, thread) = (self.topic.number(), self.open_thread());
        let last_word = thread.and_then(Thread::last_word);
        let has_news = occasion == Occasion::Asked && thread.is_some_and(Thread::has_news);
        // Closing a finding takes more than a model's change of mind.
        let is_overruled = number.is_some_and(|number| match stance {
            Stance::Addressed => {
                is_found_again(number)
                    || self.topic.thread.is_some_and(|thread| opened_at(thread) == Some(&self.stamp))
            }
            Stance::Disagree => !has_news,
            stance => stance == Stance::NoClaim,
        });
        let by_app = thread.is_some_and(|thread| thread.opening.voice == Voice::App);
        let is_news = match (thread, last_word) {
            _ if is_overruled || stance == Stance::NoClaim => false,
            (None, _) => false,
            _ if occasion != Occasion::Asked && (!by_app || stance != Stance::Addressed) => false,
            (_, None) => true,
            _ if has_news => true,
            (_, Some((_, last))) if stance == Stance::Addressed => last != Some(stance),
            (Some(thread), Some((then, last))) => {
                then.near != self.stamp.near && (last == Some(Stance::Addressed) || !has_said(thread, stance))
            }
        };
        Some(Assessment {
            place: self.place.clone(),
            finding: number,
            thread: thread.map(|thread| ThreadRef {
                id: thread.id.clone(),
                url: thread.opening.url.clone(),
                by_app,
            }),
            stance: if is_overruled { Stance::StillPresent } else { stance },
            text: if is_overruled { String::new() } else { text },
            stamp: self.stamp.clone(),
            is_news,
            gets_reply: false,
        })
    }

    async fn describe(&self, snapshot: &Snapshot) -> Result<String, Error> {
        let Topic { id, quote, known, thread, .. } = self.topic;
        let whose =
            if self.topic.number().is_some() { "your team's finding" } else { "a reviewer's comment" };
        let heading = format!("\n## {id}: {whose} on {}\n", one_line(&self.place.to_string()));
        let said = match (thread, known) {
            (Some(thread), _) => excerpts::remarks(thread.remarks()),
            (None, known) => known.map(|known| excerpts::finding(&known.finding)).unwrap_or_default(),
        };
        Ok(heading + &said + &excerpts::then_and_now(snapshot, quote.as_deref(), self.place).await?)
    }
}

fn opened_at(thread: &Thread) -> Option<&Stamp> {
    match &thread.opening.marker {
        Some(Marker::Finding { stamp, .. }) => Some(stamp),
        _ => None,
    }
}

fn has_said(thread: &Thread, said: Stance) -> bool {
    thread
        .replies
        .iter()
        .any(|reply| matches!(reply.marker, Some(Marker::Stance { stance, .. }) if stance == said))
}
