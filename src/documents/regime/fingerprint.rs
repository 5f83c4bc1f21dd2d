//! A digest of a scenario's steps, by which the history of `/e2e` tells a flaky scenario from an edited one.
//!
//! Stored runs hold these digests, so the text that is hashed must never change.

use super::{Action, Expectation, Scenario, Step, Target};
use crate::finding::citation::ConfidenceLevel;
use crate::util::text::digest;

impl Scenario {
    pub(crate) fn fingerprint(&self) -> String {
        digest([steps_text(&self.steps)])
    }
}

fn steps_text(steps: &[Step]) -> String {
    list(steps.iter().map(step_text))
}

fn list(items: impl Iterator<Item = String>) -> String {
    format!("[{}]", Vec::from_iter(items).join(", "))
}

fn step_text(Step { action, target, value, time, expectation, alternatives }: &Step) -> String {
    let action = match action {
        Action::Navigate => "Navigate",
        Action::Click => "Click",
        Action::Type => "Type",
        Action::Verify => "Verify",
        Action::Wait => "Wait",
    };
    let target = match target {
        Target::Page => "Page".into(),
        Target::Title => "Title".into(),
        Target::Location => "Location".into(),
        Target::Url(url) => format!("Url({url:?})"),
        Target::Selector(selector) => format!("Selector({selector:?})"),
        Target::Description(words) => format!("Description({words:?})"),
    };
    let expectation = match expectation {
        None => "None".into(),
        Some(Expectation::Exact(text)) => format!("Some(Exact({text:?}))"),
        Some(Expectation::Contains(text)) => format!("Some(Contains({text:?}))"),
        Some(Expectation::Judgment(text, ConfidenceLevel::Low)) => format!("Some(Judgment({text:?}, Low))"),
        Some(Expectation::Judgment(text, ConfidenceLevel::Medium)) => {
            format!("Some(Judgment({text:?}, Medium))")
        }
        Some(Expectation::Judgment(text, ConfidenceLevel::High)) => format!("Some(Judgment({text:?}, High))"),
    };
    let alternatives = list(alternatives.iter().map(|steps| steps_text(steps)));
    format!(
        "Step {{ action: {action}, target: {target}, value: {value:?}, time: {time:?}, \
         expectation: {expectation}, alternatives: {alternatives} }}"
    )
}
