//! What a run is to do. It is stored, so its form must stay readable.

use serde::{Deserialize, Serialize};

use crate::commands::ask::github::Inquiry;
use crate::commands::contribute::github::ContributeOrder;
use crate::commands::custom::github::RunOrder;
use crate::commands::diagnose::github::DiagnoseOrder;
use crate::commands::diagnose::report::Method;
use crate::commands::e2e::github::E2eOrder;
use crate::commands::fix::github::{FixOrder, Origin};
use crate::commands::gate::github::branch::push_lane;
use crate::commands::gate::github::{GateCause, GateOrder};
use crate::commands::review::github::{Cause, Request};
use crate::commands::write::github::WriteOrder;
use crate::commands::write::report::Team;
use crate::github::events::Event;
use crate::github::{PullRef, Subject, Target};
use crate::journal::JournalError;
use crate::policy::Delivery;
use crate::store::{Listed, NewRun, Run, Store};
use crate::util::text::digest;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Job {
    pub target: Target,
    pub work: Work,
    /// The id of the delivery that led to it, for the log.
    #[serde(default)]
    pub delivery: Option<String>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Work {
    Delivery(Event),
    Review(Cause),
    Answer(Inquiry),
    Gate(GateOrder),
    Fix(FixOrder),
    Diagnose(DiagnoseOrder),
    Write(WriteOrder),
    Run(RunOrder),
    Contribute(ContributeOrder),
    E2e(E2eOrder),
}

impl Work {
    /// What set it going, in a few words.
    pub(crate) fn occasion(&self) -> String {
        let words = match self {
            Self::Review(Cause::Command(request)) => return format!("/review by {}", request.person.login),
            Self::Delivery(Event::Commented { author, .. }) => return format!("comment by {}", author.login),
            Self::Gate(GateOrder { subject: Subject::Push { branch, .. }, .. }) => {
                return format!("push to {branch}");
            }
            Self::Gate(GateOrder { subject: Subject::Queue { .. }, .. }) => "merge queue",
            Self::Review(Cause::Opened) => "automatic",
            Self::Review(Cause::Pushed) => "push",
            Self::Review(Cause::Resumed) => "/resume",
            Self::Review(Cause::Retried) => "retry",
            Self::Gate(order) => match order.cause {
                GateCause::Event { .. } => "automatic",
                GateCause::Push { .. } => "push",
                GateCause::Asked { comment: Some(_), .. } => "/gate",
                GateCause::Asked { .. } => "re-run",
                GateCause::Dismissal => "/dismiss",
            },
            Self::Answer(Inquiry { question: Some(_), .. }) => "/ask",
            Self::Answer(_) => "reply in a thread",
            Self::Fix(order) => match order.origin {
                Origin::Comment(_) => "/fix",
                Origin::Button => "Apply fixes button",
                Origin::Automatic => "gate.autofix",
            },
            Self::Diagnose(order) if order.comment.is_none() => "failed checks",
            Self::Diagnose(order) if order.options.method == Method::Pair => "/diagnose",
            Self::Diagnose(_) => "/hypotheses",
            Self::Write(order) => return format!("/{}", order.options.team.name()),
            Self::E2e(_) => "/e2e",
            Self::Run(_) => "/run",
            Self::Contribute(_) => "/contribute",
            Self::Delivery(_) => "webhook",
        };
        words.to_owned()
    }

    /// The start of its run's key.
    pub(crate) fn kind(&self) -> &'static str {
        match self {
            Self::Delivery(_) => "delivery",
            Self::Review(_) => "review",
            Self::Answer(_) => "answer",
            Self::Gate(_) => "gate",
            Self::Fix(_) => "fix",
            Self::Diagnose(_) => "diagnose",
            Self::Write(order) => order.options.team.name(),
            Self::E2e(_) => "e2e",
            Self::Run(_) => "agent",
            Self::Contribute(_) => "contribute",
        }
    }
}

/// Of the run that the delivery with this id becomes.
pub(crate) fn delivery_key(id: &str) -> String {
    format!("delivery/{id}")
}

impl Job {
    pub(crate) fn work_of(run: &Run) -> Option<Work> {
        serde_json::from_str(&run.job).ok().map(|job: Self| job.work)
    }

    /// Stores and queues the job, unless `key` has led to such a job before.
    pub(crate) async fn submit(&self, store: &Store, key: &str) -> Result<bool, JournalError> {
        let target = &self.target;
        let lane = match &self.work {
            // A queue's commits stand on each other, so they are taken in the order in which they came.
            Work::Delivery(Event::Queued { .. }) => lane("delivery", &target.with_number(PullRef::NO_PULL)),
            Work::Delivery(_) => lane("delivery", target),
            // An answer can withdraw a finding, and GitHub takes no reply while a review is being posted.
            Work::Review(_) | Work::Answer(_) => Lane::Review.of(target),
            Work::Gate(order) => match &order.subject {
                Subject::Pull { .. } => Lane::Gate.of(target),
                Subject::Queue { .. } => format!("queue/{}", target.repository_id),
                Subject::Push { branch, .. } => push_lane(target, branch),
            },
            Work::Fix(_) => Lane::Fix.of(target),
            Work::Diagnose(_) => Lane::Diagnose.of(target),
            // All of a repository's deferred findings go onto one branch.
            Work::Write(order) if order.options.team == Team::Defer => Lane::Defer.of(target),
            Work::Write(_) => Lane::Write.of(target),
            Work::E2e(_) => Lane::E2e.of(target),
            Work::Run(_) => Lane::Agent.of(target),
            Work::Contribute(_) => Lane::Contribute.of(target),
        };
        let is_from_github = matches!(self.work, Work::Delivery(_)) && self.delivery.as_deref() == Some(key);
        let run = NewRun {
            key: format!("{}/{key}", self.work.kind()),
            lane,
            installation_id: target.installation,
            repository_id: target.repository_id,
            repository_name: is_from_github
                .then(|| format!("{}/{}", target.pull.owner, target.pull.repository)),
            job: serde_json::to_string(self)?,
            private_to: match &self.work {
                Work::Review(Cause::Command(Request { person, options, .. })) => {
                    (options.delivery == Some(Delivery::Draft)).then_some(person.id)
                }
                _ => None,
            },
        };
        Ok(store.add_run(run).await?)
    }
}

/// The lanes that a pull request has beside the one for its deliveries.
#[derive(Clone, Copy)]
pub(crate) enum Lane {
    Review,
    Gate,
    Fix,
    Diagnose,
    Write,
    Agent,
    Contribute,
    E2e,
    /// All of a repository's pull requests share it.
    Defer,
}

impl Lane {
    pub(crate) const ALL: [Self; 9] = [
        Self::Review,
        Self::Gate,
        Self::Fix,
        Self::Diagnose,
        Self::Write,
        Self::Agent,
        Self::Contribute,
        Self::E2e,
        Self::Defer,
    ];

    pub(crate) fn of(self, target: &Target) -> String {
        let kind = match self {
            Self::Review => "review",
            Self::Gate => "gate",
            Self::Fix => "fix",
            Self::Diagnose => "diagnose",
            Self::Write => "write",
            Self::Agent => "agent",
            Self::E2e => "e2e",
            Self::Contribute => "contribute",
            Self::Defer => return format!("defer/{}", target.repository_id),
        };
        lane(kind, target)
    }
}

fn lane(kind: &str, target: &Target) -> String {
    format!("{kind}/{}/{}", target.repository_id, target.pull.number)
}

/// How the key of a retry starts.
const RETRY: &str = "retry:";

pub(crate) fn retry_key(run: &Listed) -> String {
    format!("{RETRY}{}", digest([&run.key]))
}

pub(crate) fn is_retry(key: &str) -> bool {
    key.starts_with(RETRY)
}
