//! Parses a step's alternatives, listed under the step or under its scenario (with an optional step number).

use super::reader::{Field, Reader};
use super::{Action, Step, Target};
use crate::util::yaml::Node;

pub(super) const MAX_FOR_A_STEP: usize = 5;
const MAX_FOR_A_SCENARIO: usize = 50;

impl Reader {
    /// Parses an alternative: another target, a step that inherits the fields it omits, or a list of `steps`.
    pub(super) fn alternative(&mut self, item: Field<'_>, step: &Step) -> Option<Vec<Step>> {
        let retargeted = |words: &str| {
            vec![Step { target: Target::read(step.action, words), alternatives: Vec::new(), ..step.clone() }]
        };
        self.count_step(item.line)?;
        let Some(mut fields) = item.fields() else { return Some(retargeted(&self.text(Some(item))?)) };
        // Ignore any stated condition, since an alternative runs only when its step fails.
        let _ = (fields.take(&["step"]), fields.take(&["if", "when", "condition"]));
        let then = fields.take(&["then", "try"]);
        match (fields.take(&["steps"]).or(then.filter(|it| matches!(it.node, Node::List(_)))), then) {
            (Some(steps), _) => {
                self.pass_over(&fields);
                Some(Vec::from_iter(steps.items().into_iter().filter_map(|it| self.step(it))))
                    .filter(|steps| !steps.is_empty())
            }
            (None, Some(then)) => self.alternative(then, step),
            (None, None) => self.step_like(fields, Some(step)).map(|step| vec![step]),
        }
    }

    /// Assigns a scenario's alternatives to its steps. One without a step number goes to every step it fits.
    pub(super) fn share_out(&mut self, alternatives: Option<Field<'_>>, steps: &mut [Step]) {
        for item in alternatives.map(Field::items).unwrap_or_default().into_iter().take(MAX_FOR_A_SCENARIO) {
            let number = item.fields().and_then(|mut fields| fields.take(&["step"]));
            let read = |text: &str| {
                text.parse()
                    .ok()
                    .filter(|it| (1..=steps.len()).contains(it))
                    .ok_or("must be the number of one of the scenario's steps".to_owned())
            };
            let bound: Option<usize> = self.parsed(number, read);
            let (mut is_used, checks) =
                (false, steps.iter().filter(|step| step.action == Action::Verify).count());
            for (step, number) in steps.iter_mut().zip(1..) {
                let fits = bound.map_or_else(|| self.fits(item, step), |bound| bound == number);
                if fits && step.alternatives.len() < MAX_FOR_A_STEP {
                    let alternative = self.alternative(item, step);
                    // One `verify` step must not pass through an alternative meant for another.
                    let is_about_it = |it: &Step| {
                        it.action != Action::Verify
                            || it.target == step.target
                            || (it.expectation.is_some() && it.expectation == step.expectation)
                    };
                    let is_certain = bound.is_some() || step.action != Action::Verify || checks == 1;
                    let alternative = alternative.filter(|steps| is_certain || steps.iter().all(is_about_it));
                    is_used |= alternative.is_some();
                    step.alternatives.extend(alternative);
                }
            }
            if !is_used {
                self.note(format!(
                    "The alternative on line {} of the regime fits no step; give it a `step` number.",
                    item.line
                ));
            }
        }
    }

    /// Whether an alternative can replace `step`. A bare target never replaces a `verify` step, since it
    /// could change what is verified.
    fn fits(&mut self, item: Field<'_>, step: &Step) -> bool {
        let Some(mut fields) = item.fields() else {
            let is_url = self
                .text(Some(item))
                .is_some_and(|words| matches!(Target::read(Action::Verify, &words), Target::Url(_)));
            return if is_url { step.action == Action::Navigate } else { step.action == Action::Click };
        };
        match (fields.take(&["action"]), fields.take(&["steps", "then", "try", "target"])) {
            (Some(action), _) => {
                let name = self.text(Some(action)).unwrap_or_default().trim().to_lowercase();
                name == step.action.name() || (name == Action::Wait.name() && step.action != Action::Navigate)
            }
            (None, other) => {
                other.map(Field::items).unwrap_or_default().into_iter().any(|item| self.fits(item, step))
            }
        }
    }
}
