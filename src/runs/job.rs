//! What a run is to do. It is stored, so its form must stay readable.

use serde::{Deserialize, Serialize};

use super::JournalError;
use crate::command::ReviewOptions;
use crate::github::events::Event;
use crate::github::{CommentRef, Person, Target};
use crate::store::{NewRun, Store};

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
    /// Stores and queues the job, unless `key` has led to such a job before.
    pub(crate) async fn submit(&self, store: &Store, key: &str) -> Result<bool, JournalError> {
        let (kind, lane) = match self.work {
            Work::Delivery(_) => ("delivery", lane("delivery", &self.target)),
            Work::Review(_) => ("review", review_lane(&self.target)),
            // An answer can withdraw a finding, and GitHub takes no reply while a review is being posted.
            Work::Answer(_) => ("answer", review_lane(&self.target)),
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

pub(super) fn review_lane(target: &Target) -> String {
    lane("review", target)
}

fn lane(kind: &str, target: &Target) -> String {
    format!("{kind}/{}/{}", target.repository_id, target.pull.number)
}
