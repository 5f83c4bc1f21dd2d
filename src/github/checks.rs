//! The App's check runs. Each is found again by its external id, which for the gate also encodes its subject.

use std::fmt;

use http::Method;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::check_output::{self, CheckOutput};
use super::client::until_known;
use super::lag::{ABSENT, Object};
use super::transport::Effect;
use super::{Client, Error, PullRef};
use crate::repo::Sha;

pub(super) const NAME: &str = "Conclave / gate";
const E2E_NAME: &str = "Conclave / e2e";
const ANNOTATIONS_PER_REQUEST: usize = 50;

// The parts of a check run whose changes are recorded (see `lag`), and the two states of `STATUS`.
const STATUS: &str = "status";
const ANNOTATIONS: &str = "annotations";
const OPEN: &str = "open";
const CONCLUDED: &str = "concluded";

/// What a check run judges. It is encoded in the external id because a re-run event does not name a pull
/// request from a fork. Posted ids outlive releases, so the format must not change.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "of", rename_all = "snake_case")]
pub(crate) enum CheckSubject {
    Pull {
        number: u64,
    },
    /// A merge queue's commit, which adds this pull request to `base`.
    Queue {
        number: u64,
        base: Sha,
    },
    /// A push to a branch. `before` is `None` if the branch is new.
    Push {
        branch: String,
        before: Option<Sha>,
    },
}

impl fmt::Display for CheckSubject {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Pull { number } => write!(formatter, "pull {number}"),
            Self::Queue { number, base } => write!(formatter, "queue {number} {base}"),
            Self::Push { branch, before } => {
                write!(formatter, "push {branch} {}", before.as_ref().map_or("new", Sha::as_str))
            }
        }
    }
}

impl CheckSubject {
    /// Parses the subject from an external id, whose first word is the run's key.
    pub(super) fn read(id: &str) -> Option<Self> {
        let commit = |text: &str| Sha::try_from(text.to_owned()).ok();
        Some(match id.split(' ').collect::<Vec<_>>()[..] {
            [_, "pull", number] => Self::Pull { number: number.parse().ok()? },
            [_, "queue", number, base] => Self::Queue { number: number.parse().ok()?, base: commit(base)? },
            [_, "push", branch, before] => Self::Push { branch: branch.to_owned(), before: commit(before) },
            _ => return None,
        })
    }

    pub(crate) fn number(&self) -> u64 {
        match self {
            Self::Pull { number } | Self::Queue { number, .. } => *number,
            Self::Push { .. } => PullRef::NO_PULL,
        }
    }
}

pub(crate) struct PastCheck {
    /// The key of the run that created the check.
    pub run: String,
    pub subject: CheckSubject,
    conclusion: Option<String>,
}

impl PastCheck {
    pub(crate) fn is_cancelled(&self) -> bool {
        self.conclusion.as_deref() == Some("cancelled")
    }

    /// Whether the check has passed or failed. An unfinished check of a pull request also counts, because the
    /// next run takes over from any run that stops.
    pub(crate) fn is_verdict(&self) -> bool {
        match self.conclusion.as_deref() {
            Some(conclusion) => matches!(conclusion, "success" | "failure"),
            None => matches!(self.subject, CheckSubject::Pull { .. }),
        }
    }
}

#[derive(Deserialize)]
struct CheckRun {
    id: u64,
    name: String,
    head_sha: Sha,
    external_id: Option<String>,
    conclusion: Option<String>,
    output: Output,
    app: Option<Owner>,
}

impl CheckRun {
    fn status(&self) -> &'static str {
        if self.conclusion.is_some() { CONCLUDED } else { OPEN }
    }

    fn state_of(&self, part: &str) -> Option<String> {
        match part {
            STATUS => Some(self.status().to_owned()),
            ANNOTATIONS => Some(self.output.annotations_count.to_string()),
            _ => None,
        }
    }
}

#[derive(Deserialize)]
struct Output {
    annotations_count: usize,
}

#[derive(Deserialize)]
pub(super) struct Owner {
    pub id: Option<u64>,
    pub slug: Option<String>,
}

impl Client {
    /// Starts the check of the run with this `key`, unless it has one on the commit, and returns its id.
    /// `page` is the URL of the run's dashboard page.
    pub(crate) async fn open_check(
        &self,
        pull: &PullRef,
        head: &Sha,
        subject: &CheckSubject,
        key: &str,
        page: Option<&str>,
    ) -> Result<u64, Error> {
        self.open_named_check(
            pull,
            head,
            (NAME, &format!("{key} {subject}")),
            check_output::in_progress(head),
            page,
        )
        .await
    }

    /// Posts the check of the e2e run with this `key`. It is created with its result, so none stays open.
    pub(crate) async fn report_e2e(
        &self,
        pull: &PullRef,
        head: &Sha,
        key: &str,
        check: &CheckOutput,
        page: Option<&str>,
    ) -> Result<(), Error> {
        let id = self
            .open_named_check(pull, head, (E2E_NAME, key), (&check.title, "The result follows."), page)
            .await?;
        self.conclude_check(pull, id, check).await
    }

    async fn open_named_check(
        &self,
        pull: &PullRef,
        head: &Sha,
        (name, external_id): (&str, &str),
        (title, summary): (impl Serialize, impl Serialize),
        page: Option<&str>,
    ) -> Result<u64, Error> {
        let mut body = json!({
            "name": name,
            "head_sha": head,
            "external_id": external_id,
            "status": "in_progress",
            "output": { "title": title, "summary": summary },
        });
        if let Some(page) = page {
            body["details_url"] = page.into();
        }
        let id = until_known(|| async {
            if let Some(id) = self.checks_with(pull, head, (name, external_id)).await?.map(|run| run.id).max()
            {
                return Ok(id);
            }
            let path = format!("{}/check-runs", pull.repository_path());
            let listed = Object::Checks(head.clone(), name.to_owned()).changed(external_id, ABSENT, OPEN);
            let create = self.write::<CheckRun>(Method::POST, &path, body.clone(), Effect::Create);
            Ok(self.recording(listed, create).await?.id)
        })
        .await?;
        self.record(&[Object::Check(id).created()]).await.and(Ok(id))
    }

    /// Changes what a check that is in progress says.
    pub(crate) async fn describe_check(
        &self,
        pull: &PullRef,
        id: u64,
        (title, summary): (&str, String),
    ) -> Result<(), Error> {
        let path = format!("{}/check-runs/{id}", pull.repository_path());
        let body = json!({ "output": { "title": title, "summary": summary } });
        self.write::<IgnoredAny>(Method::PATCH, &path, body, Effect::Overwrite).await.map(drop)
    }

    /// Posts the check's result. GitHub appends annotations, so each attempt skips those that it already has.
    /// The conclusion is sent last, so a concluded check is complete.
    pub(crate) async fn conclude_check(
        &self,
        pull: &PullRef,
        id: u64,
        check: &CheckOutput,
    ) -> Result<(), Error> {
        let path = format!("{}/check-runs/{id}", pull.repository_path());
        let output = |annotations| json!({ "title": check.title, "summary": check.summary, "text": check.text, "annotations": annotations });
        until_known(|| async {
            let run = self.until_current(Object::Check(id), || self.get(&path), CheckRun::state_of).await?;
            if run.conclusion.is_some() {
                return Ok(());
            }
            let lacking = check.annotations.get(run.output.annotations_count..).unwrap_or_default();
            let mut batches = Vec::from_iter(lacking.chunks(ANNOTATIONS_PER_REQUEST));
            let last = batches.pop().unwrap_or_default();
            let end =
                json!({ "conclusion": check.conclusion, "output": output(last), "actions": check.buttons });
            let bodies = batches.into_iter().map(|batch| (batch.len(), json!({ "output": output(batch) })));
            let mut count = run.output.annotations_count;
            for (added, body) in Vec::from_iter(bodies.chain([(last.len(), end)])) {
                let update = self.write::<IgnoredAny>(Method::PATCH, &path, body, Effect::Create);
                match added {
                    0 => update.await?,
                    _ => {
                        self.recording(Object::Check(id).changed(ANNOTATIONS, count, count + added), update)
                            .await?
                    }
                };
                count += added;
            }
            let listed = Object::Checks(run.head_sha, run.name).changed(
                run.external_id.unwrap_or_default(),
                OPEN,
                CONCLUDED,
            );
            self.record(&[listed, Object::Check(id).changed(STATUS, OPEN, CONCLUDED)]).await
        })
        .await
    }

    /// Returns the ids of the unfinished checks of the run with this `key`. There can be several, because a
    /// request that seemed lost can still take effect after it was sent again.
    pub(crate) async fn unconcluded_checks(
        &self,
        pull: &PullRef,
        head: &Sha,
        subject: &CheckSubject,
        key: &str,
    ) -> Result<Vec<u64>, Error> {
        let own = self.checks_with(pull, head, (NAME, &format!("{key} {subject}"))).await?;
        Ok(own.filter(|run| run.conclusion.is_none()).map(|run| run.id).collect())
    }

    /// Returns the subject of the App's latest gate check on a commit.
    pub(crate) async fn checked_subject(
        &self,
        pull: &PullRef,
        commit: &Sha,
    ) -> Result<Option<CheckSubject>, Error> {
        Ok(self.past_checks(pull, commit).await?.into_iter().next().map(|check| check.subject))
    }

    /// Returns the App's gate checks on a commit, latest first.
    pub(crate) async fn past_checks(&self, pull: &PullRef, commit: &Sha) -> Result<Vec<PastCheck>, Error> {
        let mut runs = self.own_checks(pull, commit, NAME).await?;
        runs.sort_by_key(|run| std::cmp::Reverse(run.id));
        let past = runs.into_iter().filter_map(|CheckRun { external_id, conclusion, .. }| {
            let id = external_id?;
            Some(PastCheck {
                run: id.split_once(' ')?.0.to_owned(),
                subject: CheckSubject::read(&id)?,
                conclusion,
            })
        });
        Ok(past.collect())
    }

    async fn checks_with(
        &self,
        pull: &PullRef,
        commit: &Sha,
        (name, external_id): (&str, &str),
    ) -> Result<impl Iterator<Item = CheckRun> + use<>, Error> {
        let mut runs = self.own_checks(pull, commit, name).await?;
        runs.retain(|run| run.external_id.as_deref() == Some(external_id));
        Ok(runs.into_iter())
    }

    async fn own_checks(&self, pull: &PullRef, commit: &Sha, name: &str) -> Result<Vec<CheckRun>, Error> {
        let list = format!(
            "{}/commits/{commit}/check-runs?check_name={}&filter=all",
            pull.repository_path(),
            super::encoded(name)
        );
        let read = || async {
            let mut runs: Vec<CheckRun> = self.list_in(&list, "check_runs").await?;
            runs.retain(|run| self.is_app_id(run.app.as_ref().and_then(|app| app.id)));
            Ok(runs)
        };
        let status = |runs: &Vec<CheckRun>, external_id: &str| {
            let run = runs.iter().find(|run| run.external_id.as_deref() == Some(external_id));
            Some(run.map_or(ABSENT, CheckRun::status).to_owned())
        };
        self.until_current(Object::Checks(commit.clone(), name.to_owned()), read, status).await
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_reads_back() {
        let commit = "a".repeat(40);
        for words in [
            "pull 7".to_owned(),
            format!("queue 7 {commit}"),
            format!("push a/b {commit}"),
            "push main new".into(),
        ] {
            assert_eq!(CheckSubject::read(&format!("key {words}")).unwrap().to_string(), words);
        }
    }
}
