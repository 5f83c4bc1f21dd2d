//! Tries to reproduce a claimed bug: an agent writes a test, the sandbox runs it, and Conclave classifies the
//! result. A claim that does not reproduce goes back to the challenger.

mod showing;
mod written;

use regex::Regex;
use written::Tests;

use super::Error;
use super::briefing::quoted;
use super::editing::commands::{self, ShellCommand};
use super::panel::{CHALLENGER, Verdicts, label};
use crate::agent::{Agents, Answer, Briefing, RunContext, Task};
use crate::finding::proof::{Experiment, Proof, SecondLook, Test, TestOutcome};
use crate::model::ToolSpec;
use crate::policy::gate::Purpose;
use crate::policy::{Commands, role};
use crate::repo::splice::{self, Splice};
use crate::repo::{Edits, GitError, Tree, encoding};
use crate::sandbox::{self, CommandOutput, Sandbox};
use crate::util::text::{clip, one_line};

const ROLE: &str = role::PROVER;
const WRAPS_UP_AT: f64 = 0.95;
/// The most tests for one claim. A test that fails for an unrelated reason is rewritten once.
const MAX_TESTS: usize = 2;
const MAX_SOURCES: usize = 200;
const MAX_REASON_LEN: usize = 600;

/// Returns the prover's answer tool, which any briefing given to a [`Prover`] must declare.
pub(crate) fn answer_tool() -> ToolSpec {
    Tests::spec()
}

/// Returns the edits that append the test to its file, or `None` if the file's encoding cannot hold it.
pub(crate) async fn edits_for(tree: &Tree, test: &Test) -> Result<Option<Edits>, GitError> {
    let bytes = tree.unmasked(&test.path).await?;
    let Some(end) = encoding::decode(&bytes).map(|text| text.lines().count()) else { return Ok(None) };
    let lines = (end > 0).then_some("").into_iter().chain(test.code.trim_matches('\n').lines());
    let splices = vec![Splice { range: end..end, lines: lines.map(str::to_owned).collect() }];
    Ok(splice::apply(&bytes, &splices).map(|_| Edits::from([(test.path.clone(), splices)])))
}

pub(crate) struct Prover<'a> {
    pub context: &'a RunContext<'a>,
    pub briefing: &'a Briefing,
    pub tree: &'a Tree,
    pub commands: &'a Commands,
    /// The sandbox, or the reason why the code may not be run.
    pub sandbox: Result<&'a Sandbox, &'a str>,
}

impl Prover<'_> {
    /// Tests a claim, which `number` identifies in the run. A test that reproduces it is also run on `base`.
    pub(crate) async fn prove(
        &self,
        number: usize,
        claim: &str,
        base: Option<&Tree>,
    ) -> Result<Proof, Error> {
        let mut proof = self.try_to_reproduce(number, claim).await?;
        if let Proof::Ran(experiment) = &mut proof {
            if experiment.showing != TestOutcome::Reproduced {
                experiment.second_look = self.second_look(number, claim, experiment).await?;
            } else if let Some(base) = base {
                // The test's file is new in this change, so on the base nothing would load it.
                if self.tree.contains(&experiment.test.path) && !base.contains(&experiment.test.path) {
                    experiment.on_base = Some(TestOutcome::BuildError);
                    return Ok(proof);
                }
                let on_base = Prover { tree: base, ..*self }
                    .run(&label("test on the base", number), &experiment.test)
                    .await?;
                experiment.on_base = on_base.experiment().map(|it| it.showing);
            }
        }
        Ok(proof)
    }

    pub(crate) async fn try_to_reproduce(&self, number: usize, claim: &str) -> Result<Proof, Error> {
        match self.sandbox {
            Ok(sandbox) => {
                if let Err(error) = sandbox.probe().await {
                    return Ok(Proof::NotTried(error.into_reason()?));
                }
            }
            Err(why) => return Ok(Proof::NotTried(why.to_owned())),
        }
        let mut last = None;
        for round in 1..=MAX_TESTS {
            let name =
                |what: &str| format!("{}{}", label(what, number), if round > 1 { ", again" } else { "" });
            let earlier = last.as_ref().and_then(Proof::experiment);
            let proof = match self.write(name(ROLE), claim, earlier).await? {
                Ok(test) => self.run(&name("test"), &test).await?,
                Err(why) => Proof::NotTried(why),
            };
            match proof.experiment().map(|it| it.showing) {
                Some(TestOutcome::Reproduced | TestOutcome::Passed) => return Ok(proof),
                Some(_) => last = Some(proof),
                None => return Ok(last.unwrap_or(proof)),
            }
        }
        Ok(last.expect("there has been a round"))
    }

    async fn write(
        &self,
        label: String,
        claim: &str,
        earlier: Option<&Experiment>,
    ) -> Result<Result<Test, String>, Error> {
        let mut instructions = format!("{}\n# The claim\n\n{claim}", include_str!("prover.md"));
        if let Some(usual) = self.commands.get(Purpose::Test) {
            instructions += &format!("\nThe project's own test command:\n{}", quoted(usual));
        }
        if let Some(earlier) = earlier {
            instructions +=
                &format!("\n# A test that failed, but not for the stated reason\n\n{}", describe(earlier));
        }
        let problems = |answer: &Tests| match answer.tests.first().map(|test| test.checked(self.tree)) {
            Some(Err(fault)) => vec![format!("The test is refused: {fault}.")],
            None if answer.obstacle.trim().is_empty() => vec!["Give a test or an obstacle.".to_owned()],
            _ => Vec::new(),
        };
        let task = Task { role: ROLE.into(), label, instructions, wrap_up_at: WRAPS_UP_AT };
        Ok(match self.agents().ask(&task, problems).await?.map(|reading| reading.answer) {
            Ok(Tests { tests, obstacle }) => match tests.first() {
                Some(test) => {
                    test.checked(self.tree).map_err(|fault| format!("the test was refused: {fault}"))
                }
                None if obstacle.trim().is_empty() => Err("none was written".to_owned()),
                None => Err(format!(
                    "none can be written. {}",
                    clip(one_line(&obstacle).trim().trim_end_matches('.'), MAX_REASON_LEN)
                )),
            },
            Err(failure) => Err(format!("the prover did not finish: {failure}")),
        })
    }

    /// Runs a test that is not in the tree yet.
    pub(crate) async fn run(&self, label: &str, test: &Test) -> Result<Proof, Error> {
        let Some(edits) = edits_for(self.tree, test).await? else {
            return Ok(Proof::NotTried("its file cannot hold the test".into()));
        };
        let tree = self.tree.revise(&edits).await?.snapshot.tree;
        Box::pin(Prover { tree: &tree, ..*self }.run_in_place(label, test)).await
    }

    /// Runs a test that is already in the tree, in a work tree of its own.
    pub(crate) async fn run_in_place(&self, label: &str, test: &Test) -> Result<Proof, Error> {
        let sandbox = match self.sandbox {
            Ok(sandbox) => sandbox,
            Err(why) => return Ok(Proof::NotTried(why.to_owned())),
        };
        let mut setup = commands::choose(self.tree, self.commands, [&test.path], Some(sandbox)).await?;
        setup.retain(|command| command.purpose == Purpose::Setup);
        let run = async {
            let ran = match Box::pin(in_sandbox(sandbox, self.tree, &setup, test)).await {
                Ok(ran) => ran,
                Err(error) => return Ok::<_, Error>(Proof::NotTried(error.into_reason()?)),
            };
            let sign = Regex::new(&regex::escape(&test.sign)).expect("it is short and escaped");
            let hits = self.tree.search(&sign, |_| true, MAX_SOURCES).await?;
            let own = test.code.lines().filter(|line| line.contains(&test.sign));
            let sources = Vec::from_iter(own.chain(hits.iter().map(|hit| &*hit.text)).map(str::trim));
            let showing = showing::of(&test.sign, &sources, &ran);
            let experiment = Experiment {
                test: test.clone(),
                showing,
                output: ran.output,
                on_base: None,
                second_look: None,
            };
            Ok(Proof::Ran(Box::new(experiment)))
        };
        self.context.step(label, &(self.tree.commit(), test, &setup), Box::pin(run)).await
    }

    async fn second_look(
        &self,
        number: usize,
        claim: &str,
        experiment: &Experiment,
    ) -> Result<Option<SecondLook>, Error> {
        let instructions = format!(
            "{}\n## F1: {claim}\n# The test\n\n{}",
            include_str!("second-look.md"),
            describe(experiment)
        );
        let label = format!("{}, after its test", label(CHALLENGER, number));
        let task = Task { role: CHALLENGER.into(), label, instructions, wrap_up_at: WRAPS_UP_AT };
        let missing = |answer: &Verdicts| {
            Vec::from_iter(answer.upholds("F1").is_none().then(|| "F1 needs `keep` or `drop`.".to_owned()))
        };
        let answer = self.agents().ask(&task, missing).await?.ok();
        let verdict = answer.as_ref().and_then(|reading| reading.answer.upholds("F1"));
        Ok(verdict.map(|(is_upheld, reason)| SecondLook { is_upheld, reason: clip(reason, MAX_REASON_LEN) }))
    }

    fn agents(&self) -> Agents<'_> {
        Agents { context: self.context, briefing: self.briefing, tree: self.tree }
    }
}

async fn in_sandbox(
    sandbox: &Sandbox,
    tree: &Tree,
    setup: &[ShellCommand],
    test: &Test,
) -> Result<CommandOutput, sandbox::Error> {
    let workspace = sandbox.open(tree).await?;
    for command in setup {
        command.run(&workspace).await?;
    }
    workspace.run(&test.command).await
}

/// Renders the test and its result for an agent's task.
fn describe(Experiment { test, showing, output, .. }: &Experiment) -> String {
    format!(
        "In {}:\n{}Command:\n{}Sign:\n{}It {}. The end of its output:\n{}",
        one_line(&test.path),
        quoted(&test.code),
        quoted(&test.command),
        quoted(&test.sign),
        if *showing == TestOutcome::Passed { "passed" } else { "failed" },
        quoted(output)
    )
}
