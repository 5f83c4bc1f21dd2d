//! Opening a pull request from a branch that Conclave makes.

use http::Method;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::client::until_known;
use super::lag::{ABSENT, Object, PRESENT};
use super::transport::Effect;
use super::{Client, Error, PullRef, PullRequest, encoded};
use crate::repo::Sha;

pub(crate) const BRANCH_FOLDER: &str = "conclave/";

pub(crate) struct Proposal<'a> {
    /// The branch's name, without the `conclave/` prefix. No other run may use it.
    pub name: &'a str,
    pub commit: &'a Sha,
    pub base: &'a str,
    pub title: &'a str,
    pub body: &'a str,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Proposed {
    Pull(u64),
    /// GitHub created this branch but refused the pull request. Some plans have no draft pull requests.
    Branch(String),
    Refused,
}

#[derive(Deserialize)]
struct Opened {
    number: u64,
}

impl Client {
    /// Returns the number and branch of the oldest open pull request from a branch named `conclave/{start}…`.
    pub(crate) async fn find_open_proposal(
        &self,
        pull: &PullRef,
        start: &str,
    ) -> Result<Option<(u64, String)>, Error> {
        #[derive(Deserialize)]
        struct Listed {
            number: u64,
            #[serde(flatten)]
            request: PullRequest,
        }
        let start = format!("{BRANCH_FOLDER}{start}");
        let path = format!("{}/pulls", pull.repository_path());
        let state = |open: &Vec<Listed>, branch: &str| {
            let is_listed = open.iter().any(|it| it.request.head.branch == branch);
            branch.starts_with(&start).then(|| if is_listed { PRESENT } else { ABSENT }.to_owned())
        };
        let open = self.until_current(Object::Pulls, || self.list(&path), state).await?;
        let own = open
            .into_iter()
            .filter(|it| !it.request.is_from_fork() && it.request.head.branch.starts_with(&start));
        Ok(own.min_by_key(|it| it.number).map(|it| (it.number, it.request.head.branch)))
    }

    pub(crate) async fn repository_node(&self, pull: &PullRef) -> Result<String, Error> {
        Ok(self.get::<super::pulls::Repository>(&pull.repository_path()).await?.node_id)
    }

    pub(crate) async fn propose(&self, pull: &PullRef, proposal: &Proposal<'_>) -> Result<Proposed, Error> {
        self.open_pull(pull, (pull, format!("{BRANCH_FOLDER}{}", proposal.name)), proposal, true).await
    }

    /// Creates `branch` in `home` (the repository or a fork of it), and opens a pull request from it.
    pub(super) async fn open_pull(
        &self,
        pull: &PullRef,
        (home, branch): (&PullRef, String),
        proposal: &Proposal<'_>,
        is_draft: bool,
    ) -> Result<Proposed, Error> {
        let (repository, refs) = (pull.repository_path(), format!("{}/git/refs", home.repository_path()));
        let body = json!({ "ref": format!("refs/heads/{branch}"), "sha": proposal.commit });
        let created = self.write::<IgnoredAny>(Method::POST, &refs, body, Effect::Overwrite).await;
        match &created {
            Err(Error::Refused { status: 403, .. }) => tracing::warn!(
                "GitHub may want the `workflows` permission for {branch}, as it does for a branch far from the default one"
            ),
            Err(Error::Refused { message, .. }) if !message.contains("already exists") => {}
            _ => self.record(&[Object::Branch(branch.clone()).moved(ABSENT, proposal.commit)]).await?,
        }
        // GitHub also refuses if an earlier attempt created the branch, so check whether it exists.
        if unless_refused(created)?.is_none() && self.tip_of(home, &branch).await?.is_none() {
            return Ok(Proposed::Refused);
        }
        let label = format!("{}:{branch}", home.owner);
        let list = format!("{repository}/pulls?state=all&head={}", encoded(&label));
        let state = |found: &Vec<Opened>, part: &str| {
            (part == branch).then(|| if found.is_empty() { ABSENT } else { PRESENT }.to_owned())
        };
        let open = until_known(|| async {
            if let Some(opened) = self.until_current(Object::Pulls, || self.get(&list), state).await?.pop() {
                return Ok(opened);
            }
            let Proposal { base, title, body, .. } = proposal;
            let head = if home == pull { &branch } else { &label };
            let body = json!({ "title": title, "body": body, "head": head, "base": base, "draft": is_draft });
            // A person may close it at once, which takes it off the list of open ones.
            let listed = Object::Pulls.changed(&branch, ABSENT, PRESENT).uncertain();
            self.recording(
                listed,
                self.write(Method::POST, &format!("{repository}/pulls"), body, Effect::Create),
            )
            .await
        });
        let Some(Opened { number }) = unless_refused(open.await)? else {
            return Ok(Proposed::Branch(branch));
        };
        self.record(&[Object::Pull(number).created()]).await.and(Ok(Proposed::Pull(number)))
    }
}

/// Turns a permanent refusal of a write (403, 404 or 422) into `None`.
pub(super) fn unless_refused<T>(outcome: Result<T, Error>) -> Result<Option<T>, Error> {
    match outcome {
        Err(error @ Error::Refused { status: 403 | 404 | 422, .. }) => {
            tracing::warn!("{error}");
            Ok(None)
        }
        outcome => outcome.map(Some),
    }
}
