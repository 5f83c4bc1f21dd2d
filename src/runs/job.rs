//! Jobs: what a run is to do. Jobs are stored, so the serialized form of each must stay readable.

use std::any::Any;
use std::collections::HashMap;

use futures::future::BoxFuture;
use serde::de::{DeserializeOwned, Error as _};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Attempt, RunError, RunOutcome, RunResult};
use crate::conversation::Person;
use crate::github::{CommentRef, Target};
use crate::journal::JournalError;
use crate::store::{Listed, NewRun, Run, RunId, Store, StoreError};
use crate::util::text::digest;

/// The kind of the run that a webhook delivery becomes.
pub(crate) const DELIVERY: &str = "delivery";

/// One kind of work that the service queues and runs.
pub(crate) trait Job: Any + ToJson + Send + Sync {
    /// The name under which this type is stored.
    fn tag() -> &'static str
    where
        Self: Sized;

    /// The name of the run on the dashboard and in logs and metrics. It is also the prefix of the run's key.
    fn kind(&self) -> &'static str;

    /// What started the run, in a few words, such as `/fix`.
    fn trigger(&self) -> String;

    /// Does the work. After a crash or a retryable error, this is called again with the same journal.
    fn run<'a>(&'a self, attempt: &'a Attempt<'a>) -> BoxFuture<'a, Result<RunOutcome, RunError>>;

    /// Tells people on GitHub that the run has failed for good. By default, it replies to the unanswered comment.
    fn on_failure<'a>(
        &'a self,
        attempt: &'a Attempt<'a>,
        error: &'a RunError,
    ) -> BoxFuture<'a, Result<(), RunError>> {
        Box::pin(async move {
            let Some(comment) = self.unanswered_comment() else { return Ok(()) };
            let text = format!("**`{}` could not be finished:** {}.", self.trigger(), error.public_message());
            attempt.decline(comment, &text).await
        })
    }

    /// Reads the run's result so far from its journal.
    fn result<'a>(
        &self,
        store: &'a Store,
        run: RunId,
    ) -> BoxFuture<'a, Result<Option<RunResult>, StoreError>>;

    /// The name of the run's lane. By default, each kind has a lane of its own on each pull request.
    fn lane(&self, target: &Target) -> String {
        Lane(self.kind()).of(target)
    }

    /// The comment that has had only a reaction so far. It gets a reply if the run waits long for the model.
    fn unanswered_comment(&self) -> Option<CommentRef> {
        None
    }

    /// Whether the job started without anyone asking, in which case `/pause` stops it.
    fn is_automatic(&self) -> bool {
        false
    }

    /// Whether `/cancel` on the target's pull request or issue stops the job.
    fn is_cancelled_by_comment(&self) -> bool {
        true
    }

    /// The id of the only person who may see the run.
    fn private_to(&self) -> Option<u64> {
        None
    }

    /// Adapts the job for a retry by `person` (`None` is the operator). Fails with the login of the only
    /// person who may retry it.
    fn prepare_retry(&mut self, _person: Option<&Person>) -> Result<(), String> {
        Ok(())
    }
}

/// Lets a `dyn Job` be serialized.
pub(crate) trait ToJson {
    fn to_json(&self) -> serde_json::Result<Value>;
}

impl<T: Serialize> ToJson for T {
    fn to_json(&self) -> serde_json::Result<Value> {
        serde_json::to_value(self)
    }
}

/// Decodes the stored jobs of one type.
pub(crate) struct JobType {
    tag: fn() -> &'static str,
    decode: fn(Value) -> serde_json::Result<Box<dyn Job>>,
}

impl JobType {
    pub(crate) const fn of<J: Job + DeserializeOwned>() -> Self {
        Self { tag: J::tag, decode: |json| Ok(Box::new(serde_json::from_value::<J>(json)?)) }
    }
}

/// A job with the pull request or issue that it targets.
pub(crate) struct QueuedJob {
    pub target: Target,
    pub job: Box<dyn Job>,
    /// The id of the delivery that led to the job, for the log.
    pub delivery: Option<String>,
    tag: &'static str,
}

#[derive(Serialize, Deserialize)]
struct StoredJob {
    target: Target,
    /// A single entry: the serialized job, keyed by its tag.
    work: HashMap<String, Value>,
    #[serde(default)]
    delivery: Option<String>,
}

impl QueuedJob {
    pub(crate) fn new<J: Job>(target: Target, job: J, delivery: Option<String>) -> Self {
        Self { target, job: Box::new(job), delivery, tag: J::tag() }
    }

    /// Fails if the job is of none of these `types`, as when a newer release has queued it.
    pub(crate) fn decode<'a>(
        json: &str,
        types: impl IntoIterator<Item = &'a JobType>,
    ) -> serde_json::Result<Self> {
        let StoredJob { target, mut work, delivery } = serde_json::from_str(json)?;
        let known = types.into_iter().find_map(|it| Some((it, work.remove((it.tag)())?)));
        let (JobType { tag, decode }, job) =
            known.ok_or_else(|| serde_json::Error::custom("unknown type of job"))?;
        Ok(Self { target, job: decode(job)?, delivery, tag: tag() })
    }

    /// Stores and queues the job, unless `key` has led to a job of its kind before. Returns whether it did.
    pub(crate) async fn submit(&self, store: &Store, key: &str) -> Result<bool, JournalError> {
        let Self { target, job, delivery, tag } = self;
        let work = HashMap::from([((*tag).to_owned(), job.to_json()?)]);
        let is_from_github = *tag == DELIVERY && delivery.as_deref() == Some(key);
        let run = NewRun {
            key: format!("{}/{key}", job.kind()),
            lane: job.lane(target),
            installation_id: target.installation,
            repository_id: target.repository_id,
            repository_name: is_from_github
                .then(|| format!("{}/{}", target.pull.owner, target.pull.repository)),
            job: serde_json::to_string(&StoredJob {
                target: target.clone(),
                work,
                delivery: delivery.clone(),
            })?,
            private_to: job.private_to(),
        };
        Ok(store.add_run(run).await?)
    }
}

/// Returns the run's job, if it is a `J`.
pub(crate) fn job_of<J: Job + DeserializeOwned>(run: &Run) -> Option<J> {
    let mut stored: StoredJob = serde_json::from_str(&run.job).ok()?;
    serde_json::from_value(stored.work.remove(J::tag())?).ok()
}

/// A kind of lane that each pull request has. The runs of one lane execute one at a time, in order.
#[derive(Clone, Copy)]
pub(crate) struct Lane(pub &'static str);

impl Lane {
    pub(crate) fn of(self, target: &Target) -> String {
        format!("{}/{}/{}", self.0, target.repository_id, target.pull.number)
    }
}

pub(crate) fn is_retry(key: &str) -> bool {
    key.starts_with(RETRY)
}

pub(crate) fn retry_key(run: &Listed) -> String {
    format!("{RETRY}{}", digest([&run.key]))
}

/// The prefix of a retry's key.
const RETRY: &str = "retry:";

/// Returns the key of the run that the delivery with this id becomes.
pub(crate) fn delivery_key(id: &str) -> String {
    format!("{DELIVERY}/{id}")
}
