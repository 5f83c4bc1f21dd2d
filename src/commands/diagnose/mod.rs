//! The diagnosis: independent investigators trace a problem to its cause, and a test can prove it.
//!
//! It runs in rounds. Each ends with a result or a question for a person, and the next resumes from that
//! state and the reply, so no model call is repeated however long the question stays open.

mod briefing;
mod cli;
pub(crate) mod github;
mod hypotheses;
mod inquiry;
pub(super) mod options;
mod pair;
mod ranking;
mod repair;
pub(super) mod report;
mod ruling;
mod scoping;
pub(super) mod statements;

pub(super) use briefing::room;
pub(crate) use repair::repair;
use report::{Diagnosis, DiagnosisStatus, Method, OpenQuestion};

use super::{CliType, Command, Syntax};
use crate::agent::{Agents, Answer, Briefing, Deadline, Failure, RunContext, Task};
use crate::finding::citation::ConfidenceLevel;
use crate::finding::proof::Proof;
use crate::logs::frames;
use crate::policy::{Policy, role};
use crate::repo::Snapshot;
use crate::report::UserReply;
use crate::runs::JobType;
use crate::sandbox::Sandbox;
use crate::secrets;
use crate::teams::Error;
use crate::teams::panel::Verdicts;
use crate::teams::proof::{self, Prover};

pub(super) const COMMAND: Command = Command {
    slash: &[
        Syntax {
            name: "diagnose",
            usage: "/diagnose [--prove [COMMIT]] [PROBLEM]",
            parse: |given| options::diagnose(given, Method::Pair),
        },
        Syntax {
            name: "hypotheses",
            usage: "/hypotheses [--headless] [--prove [COMMIT]] [PROBLEM]",
            parse: |given| options::diagnose(given, Method::Hypotheses),
        },
    ],
    help: &[
        (
            "`/diagnose [problem]`",
            "Has two investigators find the cause of the problem, the issue or the failed checks. `/fix` then fixes it",
        ),
        (
            "`/hypotheses [problem]`",
            "Sets several explanations against each other, with an investigator for each",
        ),
        (
            "`/diagnose --prove`, `/review --prove`",
            "Also writes a test for each fault, and runs it in the sandbox",
        ),
    ],
    job: Some(JobType::of::<github::DiagnoseJob>()),
    cli: Some(CliType::of::<cli::Cli>()),
};

const LEAD: &str = role::DIAGNOSIS_LEAD;

/// Limits for an investigator and for its replacement. Each pair is the share of the remaining budget at
/// which it is told to answer, and the share of the remaining time at which it counts as stalled.
const TRIES: [(f64, f64); 2] = [(0.4, 0.5), (0.5, 0.65)];
const LEAD_WRAPS_UP_AT: f64 = 0.9;

#[derive(Clone, Copy)]
pub(crate) struct DiagnoseInput<'a> {
    /// The code to diagnose, with its diff if the problem belongs to a change.
    pub snapshot: &'a Snapshot,
    pub policy: &'a Policy,
    /// The sandbox, or the reason why the code may not be run.
    pub sandbox: Result<&'a Sandbox, &'a str>,
    pub proves: bool,
    /// Whether a person must confirm the hypotheses before they are investigated.
    pub confirms: bool,
}

/// Runs one round. `reply` answers the question that ended the previous round.
pub(super) async fn advance(
    context: &RunContext<'_>,
    input: &DiagnoseInput<'_>,
    mut diagnosis: Diagnosis,
    reply: Option<&UserReply>,
) -> Result<Diagnosis, Error> {
    let mut case = Investigation { context, input, diagnosis: &mut diagnosis };
    case.diagnosis.explanation.clear();
    case.diagnosis.doubt.clear();
    match case.diagnosis.pending.take().zip(reply) {
        None => {
            case.find_places();
            if scoping::is_clear(&mut case).await? {
                case.investigate().await?;
            }
        }
        Some((OpenQuestion::Retry, UserReply { option: 1.., .. })) => {
            case.diagnosis.give_up(pair::NO_REPORTS, None);
        }
        Some((OpenQuestion::Details | OpenQuestion::Retry, UserReply { words, .. })) => {
            case.diagnosis.failures.clear();
            case.diagnosis.problem.text += &format!("\n\n{}", secrets::mask(words));
            case.find_places();
            case.investigate().await?;
        }
        Some((OpenQuestion::Choice(_), reply)) => pair::take_choice(case.diagnosis, reply.option),
        Some((OpenQuestion::Hypotheses, reply)) => {
            if hypotheses::amend(case.diagnosis, reply) {
                hypotheses::examine(&mut case).await?;
            }
        }
    }
    if input.proves && case.diagnosis.status == DiagnosisStatus::Diagnosed {
        case.prove().await?;
    }
    diagnosis.usage = diagnosis.usage.plus(context.usage());
    diagnosis.model = context.model_name();
    Ok(diagnosis)
}

struct Investigation<'a> {
    context: &'a RunContext<'a>,
    input: &'a DiagnoseInput<'a>,
    diagnosis: &'a mut Diagnosis,
}

impl Investigation<'_> {
    fn snapshot(&self) -> &Snapshot {
        self.input.snapshot
    }

    fn find_places(&mut self) {
        let Diagnosis { problem, places, .. } = &mut *self.diagnosis;
        let texts =
            Vec::from_iter([&*problem.text].into_iter().chain(problem.logs.iter().map(|log| &*log.text)));
        let named = frames::places(&texts.join("\n"), self.input.snapshot.tree.paths());
        places.retain(|place| !named.contains(place));
        places.splice(..0, named);
    }

    /// Builds the briefing, which is the same for every role and holds no investigator's output.
    async fn briefing(&self) -> Result<Briefing, Error> {
        let DiagnoseInput { snapshot, policy, proves, .. } = *self.input;
        let text = briefing::write(self.context, &snapshot.tree, snapshot, policy, self.diagnosis).await?;
        let mut answers = vec![scoping::Scope::spec()];
        answers.extend(proves.then(|| [proof::answer_tool(), Verdicts::spec()]).into_iter().flatten());
        Ok(match self.diagnosis.method {
            Method::Pair => Briefing::new(briefing::SYSTEM, text, [answers, pair::answer_tools()].concat()),
            Method::Hypotheses => {
                Briefing::new(briefing::SYSTEM, text, [answers, hypotheses::answer_tools()].concat())
                    .with_side_tracks(&[inquiry::ROLE])
            }
        })
    }

    fn agents<'b>(&'b self, briefing: &'b Briefing) -> Agents<'b> {
        Agents { context: self.context, briefing, tree: &self.snapshot().tree }
    }

    /// Converts an entry of [`TRIES`] into a wrap-up threshold and a stall deadline, counted from now.
    fn limits(&self, (wrap_up, stall): (f64, f64)) -> (f64, Option<Deadline>) {
        let used = self.context.share_used();
        (used + (1.0 - used) * wrap_up, Some(self.context.after_share(stall)))
    }

    /// Runs a task for the lead. If it gives no answer, records the failure and returns `None`.
    async fn ask_lead<A: Answer>(
        &mut self,
        duty: &str,
        instructions: String,
        problems: impl Fn(&A) -> Vec<String>,
    ) -> Result<Option<A>, Error> {
        let task = Task {
            role: LEAD.into(),
            label: format!("{LEAD} ({duty})"),
            instructions,
            wrap_up_at: LEAD_WRAPS_UP_AT,
        };
        let outcome = self.agents(&self.briefing().await?).ask(&task, problems).await?;
        let note = |failure: Failure| self.diagnosis.note_failure(LEAD, failure.to_string());
        Ok(outcome.map(|reading| reading.answer).map_err(note).ok())
    }

    async fn investigate(&mut self) -> Result<(), Error> {
        match self.diagnosis.method {
            _ if !briefing::has_tools(self.context)
                && self.diagnosis.places.is_empty()
                && self.snapshot().files.is_empty() =>
            {
                self.diagnosis.give_up(
                    "This model cannot look for files, and none could be tied to the problem. Name one.",
                    None,
                );
                Ok(())
            }
            Method::Pair => Box::pin(pair::investigate(self)).await,
            Method::Hypotheses => Box::pin(hypotheses::propose(self)).await,
        }
    }

    async fn prove(&mut self) -> Result<(), Error> {
        let DiagnoseInput { snapshot, policy, sandbox, .. } = *self.input;
        let briefing = self.briefing().await?;
        let prover = Prover {
            context: self.context,
            briefing: &briefing,
            tree: &snapshot.tree,
            commands: &policy.commands,
            sandbox,
        };
        let diagnosis = &mut *self.diagnosis;
        for (cause, number) in diagnosis.causes.iter_mut().zip(1..) {
            let proof = Box::pin(prover.prove(number, &statements::describe(cause), None)).await?;
            if proof.experiment().is_some() && proof.red_test().is_none() {
                diagnosis.confidence = diagnosis.confidence.min(ConfidenceLevel::Medium);
            }
            cause.proof = Some(proof);
        }
        diagnosis.refuted =
            diagnosis.causes.extract_if(.., |it| it.proof.as_ref().is_some_and(Proof::is_refuted)).collect();
        if diagnosis.causes.is_empty() {
            diagnosis
                .give_up("A cause was found, but it did not reproduce, and the challenger rejects it.", None);
            diagnosis.doubt = "What the test lacks of the case in which the problem was seen.".into();
        }
        Ok(())
    }
}
