//! What a run has come up with so far, read back from its journal.

use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::commands::ask::{self, Response};
use crate::commands::contribute::report::Contribution;
use crate::commands::custom::report::AgentReport;
use crate::commands::custom::{self, TRACE};
use crate::commands::diagnose::report::Diagnosis;
use crate::commands::diagnose::report::repair::Repair;
use crate::commands::e2e::report::{E2eReport, Proposal};
use crate::commands::fix::report::FixReport;
use crate::commands::gate::report::GateReport;
use crate::commands::write::github::{WRITTEN, Written};
use crate::commands::write::report::{Team, WritingReport};
use crate::commands::{contribute, diagnose, e2e, fix, gate, review};
use crate::finding::{Dropped, Finding};
use crate::report::{self, Bulletin, Report};
use crate::store::{RunId, Store, StoreError};
use crate::util::inert;
use crate::util::text::count;

pub(crate) enum Product {
    Review(Report),
    Gate(GateReport),
    Fix(FixReport),
    Repair(Repair),
    Diagnosis(Box<Diagnosis>),
    Answer(Response),
    Writing(Box<WritingReport>),
    Agent(AgentReport),
    Contribution(Contribution),
    E2e(Box<E2eReport>),
    Regime(Proposal),
}

impl Product {
    pub(crate) async fn of(store: &Store, id: RunId, kind: &str) -> Result<Option<Self>, StoreError> {
        fn read<T: DeserializeOwned>(stored: Option<String>) -> Option<T> {
            serde_json::from_str(&stored?).ok()
        }
        let step = async |key| store.last_step(id, key).await;
        Ok(match kind {
            "review" => {
                read(store.record(id).await?.or(step(review::github::REPORT).await?)).map(Self::Review)
            }
            "gate" => {
                read(step(gate::github::SHOWN).await?.or(step(gate::github::REPORT).await?)).map(Self::Gate)
            }
            "fix" => match read(step(fix::github::REPORT).await?) {
                Some(report) => Some(Self::Fix(report)),
                None => read(step(fix::github::REPAIR).await?).map(Self::Repair),
            },
            "diagnose" => read(step("round/%").await?).map(Self::Diagnosis),
            "answer" => read(step(ask::github::RESPONSE).await?).map(Self::Answer),
            "agent" => match read(step(custom::github::RAN).await?) {
                Some(report) => Some(Self::Agent(report)),
                None => {
                    let trace = store
                        .steps_like(id, &format!("%{TRACE}"))
                        .await?
                        .into_iter()
                        .filter_map(|it| read(Some(it)));
                    AgentReport::so_far(trace.collect()).map(Self::Agent)
                }
            },
            "contribute" => read(step(contribute::github::CONTRIBUTED).await?).map(Self::Contribution),
            "e2e" => match e2e::github::stored_report(store, id).await? {
                Some(report) => Some(Self::E2e(Box::new(report))),
                None => read(step("proposal").await?).map(Self::Regime),
            },
            _ if Team::ALL.iter().any(|team| team.name() == kind) => {
                read(step(WRITTEN).await?).map(|it: Written| Self::Writing(Box::new(it.report)))
            }
            _ => None,
        })
    }

    /// It holds no model's or author's words.
    pub(crate) fn headline(&self) -> String {
        match self {
            Self::Review(report) => report.headline(),
            Self::Gate(report) if report.hold.is_some() => "Held until someone with write access asks".into(),
            Self::Gate(report) => report.headline(),
            Self::Fix(report) => {
                format!(
                    "Edits for {} of {}",
                    report.fixed.len(),
                    count(report.fixed.len() + report.left.len(), "finding")
                )
            }
            Self::Repair(repair) => {
                format!("Edits for {} of {}", repair.fixed().count(), count(repair.steps.len(), "cause"))
            }
            Self::Diagnosis(diagnosis) => diagnosis.headline().trim_end_matches('.').to_owned(),
            Self::Writing(report) => report.headline.trim_end_matches('.').to_owned(),
            Self::Agent(report) => plain(report),
            Self::Contribution(report) => plain(report),
            Self::E2e(report) => plain(&**report),
            Self::Regime(proposal) => plain(proposal),
            Self::Answer(Response::Answer(_)) => "Answered".into(),
            Self::Answer(Response::Silence) => "No answer was due".into(),
            Self::Answer(Response::Failure(why)) => format!("No answer, because {why}"),
        }
    }

    /// Those that were kept and those that were dropped, for the teams that look for them.
    pub(crate) fn findings(&self) -> Option<(Vec<&Finding>, &[Dropped])> {
        match self {
            Self::Review(report) => {
                Some((report.findings.iter().chain(&report.passed_over).collect(), &report.dropped))
            }
            Self::Gate(report) => {
                Some((report.items.iter().map(|item| &item.finding).collect(), &report.run.dropped))
            }
            _ => None,
        }
    }

    pub(crate) fn browser_run(&self) -> Option<&E2eReport> {
        if let Self::E2e(report) = self { Some(report) } else { None }
    }

    /// What it did not do.
    pub(crate) fn gaps(&self) -> Vec<String> {
        match self {
            Self::Review(report) | Self::Gate(GateReport { run: report, .. }) => report.notes(),
            _ => Vec::new(),
        }
    }

    /// As the team's own subcommand prints it.
    pub(crate) fn text(&self) -> String {
        match self {
            Self::Review(report) => report::terminal::render(report),
            Self::Gate(report) => gate::report::formats::text(report),
            Self::Fix(report) => fix::report::formats::text(report),
            Self::Repair(repair) => repair.text(),
            Self::Diagnosis(diagnosis) => diagnose::report::formats::text(diagnosis),
            Self::Writing(report) => report.text(),
            Self::Agent(report) => report.text(),
            Self::Contribution(report) => report.text(),
            Self::E2e(report) => report.text(),
            Self::Regime(proposal) => proposal.text(),
            Self::Answer(Response::Answer(answer)) => inert::visible(&answer.text) + "\n",
            Self::Answer(_) => self.headline() + ".\n",
        }
    }

    pub(crate) fn json(&self) -> Value {
        match self {
            Self::Review(report) => report::json::render(report),
            Self::Gate(report) => gate::report::formats::json(report),
            Self::Fix(report) => fix::report::formats::json(report),
            Self::Repair(repair) => repair.json(),
            Self::Diagnosis(diagnosis) => diagnose::report::formats::json(diagnosis),
            Self::Writing(report) => report.json(),
            Self::Agent(report) => report.json(),
            Self::Contribution(report) => report.json(),
            Self::E2e(report) => report.json(),
            Self::Regime(proposal) => proposal.json(),
            Self::Answer(Response::Answer(answer)) => json!({ "answer": answer.text }),
            Self::Answer(_) => json!({ "answer": null }),
        }
    }
}

fn plain(result: &impl Bulletin) -> String {
    result.headline().trim_end_matches(['.', ' ']).replace('`', "")
}
