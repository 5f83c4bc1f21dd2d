//! Fixes a diagnosis's causes in order, each on top of the previous fix. A cause's failing test must pass
//! afterwards, and a fresh validator agent must find the symptom gone.

use schemars::JsonSchema;
use serde::Deserialize;

use super::report::repair::{Repair, RepairStep};
use super::report::{Cause, Diagnosis};
use super::{DiagnoseInput, briefing, statements};
use crate::agent::{Agents, Answer, Briefing, RunContext, Task, lenient};
use crate::commands::fix::fixer;
use crate::commands::fix::report::FixReport;
use crate::finding::Place;
use crate::finding::proof::{Proof, Test, TestOutcome};
use crate::policy::gate::Purpose;
use crate::repo::{Edits, Tree};
use crate::teams::briefing::{quoted_within, whole_diff};
use crate::teams::editing::bounds::Bounds;
use crate::teams::editing::outcome::{CommandOutcome, CommandReport};
use crate::teams::editing::trial::Trial;
use crate::teams::editing::{commands, validator};
use crate::teams::panel::label;
use crate::teams::proof::{self, Prover};
use crate::teams::{self, Error, quoted};
use crate::util::text::{clip_bytes, one_line};

const MAX_ROUNDS: usize = 3;
const WRAPS_UP_AT: f64 = 0.8;

#[derive(Deserialize, JsonSchema)]
struct Fix {
    edits: Vec<fixer::Edit>,
    /// Why you leave it unfixed, in one sentence. Otherwise empty.
    #[serde(default, deserialize_with = "lenient::or_default")]
    obstacle: String,
}

impl Answer for Fix {
    const TOOL: &str = "submit_edits";
    const DESCRIPTION: &str = "For a fixer: end your task by handing in all of your edits.";
    const LIST: &str = "edits";
    type Item = fixer::Edit;

    fn items(&mut self) -> &mut Vec<fixer::Edit> {
        &mut self.edits
    }

    fn replaces(_: &fixer::Edit, _: &fixer::Edit) -> bool {
        true
    }
}

impl Fix {
    fn added_to(&self, edits: &Edits, bounds: &Bounds) -> Result<Edits, String> {
        if self.edits.is_empty() {
            return Err(format!("the fixer gave no edit. {}", teams::statements::point(&self.obstacle))
                .trim_end_matches([' ', '.'])
                .to_owned());
        }
        let replacements = Vec::from_iter(self.edits.iter().map(fixer::Edit::as_replacement));
        bounds.place(edits, &replacements).map_err(|refusal| format!("an edit was refused: {refusal}"))
    }
}

/// Fixes the causes, and stops at the first that it cannot fix, since later ones may depend on it.
pub(crate) async fn repair(
    context: &RunContext<'_>,
    input: &DiagnoseInput<'_>,
    diagnosis: &Diagnosis,
) -> Result<Repair, Error> {
    let DiagnoseInput { snapshot, policy, .. } = *input;
    let (mut steps, mut revised, mut tests) = (Vec::<RepairStep>::new(), None::<Tree>, Vec::new());
    for (cause, number) in diagnosis.causes.iter().zip(1..) {
        let tree = revised.as_ref().unwrap_or(&snapshot.tree);
        let mut step = RepairStep::new(number, cause, tree.commit());
        if steps.iter().any(|step| step.obstacle.is_some() && !step.is_gone) {
            step.obstacle = Some("an earlier cause is not fixed".into());
        } else {
            let places = cause.affected_files.iter().map(|path| Place { path: path.clone(), span: None });
            let places = cause.evidence.iter().map(|citation| citation.place.clone()).chain(places);
            let focused = Diagnosis { places: places.collect(), ..diagnosis.clone() };
            let text = briefing::write(context, tree, snapshot, policy, &focused).await?;
            let briefing = Briefing::new(
                briefing::SYSTEM,
                text,
                [proof::answer_tool(), Fix::spec(), validator::Verdict::spec()],
            );
            Box::pin(
                RepairRun { context, input, briefing: &briefing, tree, cause }.run(&mut step, &mut tests),
            )
            .await?;
        }
        if step.obstacle.is_none() {
            revised = Some(tree.revise(&step.attempt.edits).await?.snapshot.tree);
        }
        steps.push(step);
    }
    Ok(Repair { steps, model: context.model_name(), usage: context.usage() })
}

struct RepairRun<'a> {
    context: &'a RunContext<'a>,
    input: &'a DiagnoseInput<'a>,
    briefing: &'a Briefing,
    /// The code with the earlier causes fixed.
    tree: &'a Tree,
    cause: &'a Cause,
}

impl RepairRun<'_> {
    /// Fixes one cause. `tests` holds the earlier causes' tests, which must still pass, and gains this one's.
    async fn run(&self, step: &mut RepairStep, tests: &mut Vec<Test>) -> Result<(), Error> {
        let test = self.red_test(step).await?;
        if step.obstacle.is_some() {
            return Ok(());
        }
        let with_test = match &test {
            Some(test) => proof::edits_for(self.tree, test).await?.unwrap_or_default(),
            None => Edits::new(),
        };
        let mut claim = format!("\n# {}", statements::describe(self.cause));
        if let Some(Test { path, code, command, .. }) = &test {
            claim += &format!(
                "\n# Its test\n\nIt fails without the fix, and the program adds it to the fix's edits. In {}:\n{}Command:\n{}",
                one_line(path),
                quoted(code),
                quoted(command)
            );
        }
        tests.extend(test);
        let (bounds, mut failed) =
            (Bounds::of_files(self.tree, &self.cause.affected_files).await?, String::new());
        for round in 1..=MAX_ROUNDS {
            let number = (step.number - 1) * MAX_ROUNDS + round;
            let instructions = format!("{}{claim}{failed}", include_str!("prompts/fixer.md"));
            let edits = match self.write(number, instructions, &with_test, &bounds).await? {
                Ok(edits) => edits,
                Err(why) => {
                    step.obstacle = step.obstacle.take().or(Some(why));
                    break;
                }
            };
            (step.attempt, step.rounds) = (self.check(number, edits, tests, &claim).await?, round);
            step.obstacle = step.attempt.obstacle(true).map(str::to_owned);
            if step.obstacle.is_none() {
                break;
            }
            let room = briefing::room(self.context) / 8;
            failed += &format!(
                "\n# An attempt that failed\n\nIts edits were taken back.\n{}\nWhat came of them:\n{}",
                clip_bytes(&whole_diff(&self.tree.revise(&step.attempt.edits).await?.snapshot), room),
                quoted_within(&step.attempt.results(), room)
            );
        }
        Ok(())
    }

    /// Returns a test that has been seen to fail on `self.tree`, if one can be found or written.
    async fn red_test(&self, step: &mut RepairStep) -> Result<Option<Test>, Error> {
        let (prover, known) = (self.prover(self.tree), self.cause.proof.as_ref().and_then(Proof::red_test));
        let mut proof = match known {
            Some(test) => Some(prover.run(&label("known test", step.number), test).await?),
            None => None,
        };
        let showing = |proof: &Proof| proof.experiment().map(|experiment| experiment.showing);
        step.is_gone = proof.as_ref().and_then(showing) == Some(TestOutcome::Passed);
        // The known test may conflict with an earlier cause's test, or the code may have changed.
        let is_broken = proof
            .take_if(|it| matches!(showing(it), Some(TestOutcome::BuildError | TestOutcome::OtherFailure)))
            .is_some();
        let proof = match proof {
            Some(proof) => proof,
            None => prover.try_to_reproduce(step.number, &statements::describe(self.cause)).await?,
        };
        let test = proof.red_test().cloned();
        step.obstacle = match showing(&proof) {
            Some(TestOutcome::Passed) => Some("a test for it passes without a fix".to_owned()),
            _ if is_broken && test.is_none() => {
                Some("its test no longer fails as it did, and no other does".to_owned())
            }
            _ => None,
        };
        step.untested = test.is_none().then_some(proof);
        Ok(test)
    }

    fn prover<'t>(&'t self, tree: &'t Tree) -> Prover<'t> {
        let DiagnoseInput { policy, sandbox, .. } = *self.input;
        Prover { context: self.context, briefing: self.briefing, tree, commands: &policy.commands, sandbox }
    }

    async fn write(
        &self,
        number: usize,
        instructions: String,
        with_test: &Edits,
        bounds: &Bounds,
    ) -> Result<Result<Edits, String>, Error> {
        let task = Task {
            role: fixer::ROLE.into(),
            label: label(fixer::ROLE, number),
            instructions,
            wrap_up_at: WRAPS_UP_AT,
        };
        let problems = |fix: &Fix| {
            let has_given_up = fix.edits.is_empty() && !fix.obstacle.trim().is_empty();
            Vec::from_iter(
                fix.added_to(with_test, bounds)
                    .err()
                    .filter(|_| !has_given_up)
                    .map(|why| format!("That will not do, as {why}.")),
            )
        };
        let agents = Agents { context: self.context, briefing: self.briefing, tree: self.tree };
        Ok(match agents.ask(&task, problems).await? {
            Ok(reading) => reading.answer.added_to(with_test, bounds),
            Err(failure) => Err(format!("the fixer did not finish: {failure}")),
        })
    }

    async fn check(
        &self,
        number: usize,
        edits: Edits,
        tests: &[Test],
        claim: &str,
    ) -> Result<FixReport, Error> {
        let (DiagnoseInput { policy, sandbox, .. }, tree) = (*self.input, self.tree);
        let commands = commands::choose(tree, &policy.commands, edits.keys(), sandbox.ok()).await?;
        let trial =
            Trial { sandbox, tree, bounds: &Bounds::around(tree, &edits).await?, commands: &commands };
        let mut report = FixReport::new(tree.commit().clone(), Vec::new(), Vec::new(), Edits::new());
        (report.edits, report.commands) = trial.run(self.context, &label("commands", number), &edits).await?;
        let revision = tree.revise(&report.edits).await?;
        // Run each test exactly as when it failed, or another command's leftovers could make it pass.
        for (test, nth) in tests.iter().zip(1..) {
            let label = format!("{} with fix {number}", label("test", nth));
            let proof = self.prover(&revision.snapshot.tree).run_in_place(&label, test).await?;
            let (outcome, output) = match proof.experiment() {
                Some(experiment) if experiment.showing == TestOutcome::Passed => {
                    (CommandOutcome::TurnedGreen, String::new())
                }
                experiment => {
                    (CommandOutcome::NotGreen, experiment.map(|it| it.output.clone()).unwrap_or_default())
                }
            };
            report.commands.push(CommandReport {
                purpose: Purpose::Proof,
                command: test.command.clone(),
                outcome,
                output,
            });
        }
        if !report.has_failed_command() {
            let room = briefing::room(self.context);
            let results = quoted_within(&report.command_results(), room / 8);
            let duty = format!(
                "{}{claim}\n# The commands, run on the fixed code\n\n{results}",
                include_str!("prompts/validator.md")
            );
            report.validation =
                validator::read(self.context, self.briefing, number, &duty, &revision, room / 2).await?;
        }
        Ok(report)
    }
}
