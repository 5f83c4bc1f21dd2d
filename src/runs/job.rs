//! What a run is to do. It is stored, so its form must stay readable.

use serde::{Deserialize, Serialize};

use super::JournalError;
use super::diagnose::DiagnoseOrder;
use super::fix::FixOrder;
use super::gate::GateOrder;
use crate::command::ReviewOptions;
use crate::github::events::Event;
use crate::github::{CommentRef, Person, PullRef, Subject, Target};
use crate::store::{NewRun, Run, Store};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Job {
    pub target: Target,
    pub work: Work,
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
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(tag = "cause", rename_all = "snake_case")]
pub(crate) enum Cause {
    Opened,
    Pushed,
    /// It makes up for whichever of the two was held back by a pause.
    Resumed,
    Command(Request),
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Request {
    pub comment: CommentRef,
    pub person: Person,
    pub options: ReviewOptions,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Inquiry {
    pub comment: CommentRef,
    /// What `/ask` was given. Without this, the comment is a reply in one of the App's threads.
    pub question: Option<String>,
}

impl Cause {
    pub(super) fn request(&self) -> Option<&Request> {
        if let Self::Command(request) = self { Some(request) } else { None }
    }
}

impl Job {
    pub(super) fn work_of(run: &Run) -> Option<Work> {
        serde_json::from_str(&run.job).ok().map(|job: Self| job.work)
    }

    /// Stores and queues the job, unless `key` has led to such a job before.
    pub(crate) async fn submit(&self, store: &Store, key: &str) -> Result<bool, JournalError> {
        let target = &self.target;
        let (kind, lane) = match &self.work {
            // A queue's commits stand on each other, so they are taken in the order in which they came.
            Work::Delivery(Event::Queued { .. }) => {
                ("delivery", lane("delivery", &target.with_number(PullRef::NO_PULL)))
            }
            Work::Delivery(_) => ("delivery", lane("delivery", target)),
            Work::Review(_) => ("review", Lane::Review.of(target)),
            // An answer can withdraw a finding, and GitHub takes no reply while a review is being posted.
            Work::Answer(_) => ("answer", Lane::Review.of(target)),
            Work::Gate(order) => match &order.subject {
                Subject::Pull { .. } => ("gate", Lane::Gate.of(target)),
                Subject::Queue { .. } => ("gate", format!("queue/{}", target.repository_id)),
                Subject::Push { branch, .. } => ("gate", push_lane(target, branch)),
            },
            Work::Fix(_) => ("fix", Lane::Fix.of(target)),
            Work::Diagnose(_) => ("diagnose", Lane::Diagnose.of(target)),
        };
        let run = NewRun {
            key: format!("{kind}/{key}"),
            lane,
            installation_id: self.target.installation,
            repository_id: self.target.repository_id,
            job: serde_json::to_string(self)?,
        };
        Ok(store.add_run(&run).await?)
    }
}

/// The lanes that a pull request has beside the one for its deliveries.
#[derive(Clone, Copy)]
pub(super) enum Lane {
    Review,
    Gate,
    Fix,
    Diagnose,
}

impl Lane {
    pub(super) const ALL: [Self; 4] = [Self::Review, Self::Gate, Self::Fix, Self::Diagnose];

    pub(super) fn of(self, target: &Target) -> String {
        let kind = match self {
            Self::Review => "review",
            Self::Gate => "gate",
            Self::Fix => "fix",
            Self::Diagnose => "diagnose",
        };
        lane(kind, target)
    }
}

pub(super) fn push_lane(target: &Target, branch: &str) -> String {
    format!("push/{}/{branch}", target.repository_id)
}

fn lane(kind: &str, target: &Target) -> String {
    format!("{kind}/{}/{}", target.repository_id, target.pull.number)
}
