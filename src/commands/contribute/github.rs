//! `/contribute`. The App writes upstream only for someone who may write there, and only they can approve the text.

use futures::FutureExt;
use futures::future::BoxFuture;
use serde::{Deserialize, Serialize};

use super::options::ContributeOptions;
use super::report::Contribution;
use super::{Assignment, Courier, Identity};
use crate::commands::contribute;
use crate::conversation::Person;
use crate::github::contribution::{Fate, Parcel};
use crate::github::{CommentRef, Route, Scope, Upstream};
use crate::library::Shelf;
use crate::policy::Reading;
use crate::repo::Tree;
use crate::report::question::Checkpoint;
use crate::report::{Addressee, Bulletin, Question, Reply, Status};
use crate::runs::commanded::Setback;
use crate::runs::{Attempt, Job, Lane, Order, Outcome, RunError, RunResult, SlashCommand, stored_step};
use crate::store::{Ending, RunId, Store, StoreError};
use crate::teams::asking::{Audience, Counterpart, Error, Pending};
use crate::util::text::digest;

pub(crate) const LANE: Lane = Lane("contribute");

/// The journal's key.
pub(crate) const CONTRIBUTED: &str = "contributed";

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct ContributeOrder {
    pub options: ContributeOptions,
    pub comment: CommentRef,
    pub person: Person,
}

impl Job for ContributeOrder {
    fn tag() -> &'static str {
        "contribute"
    }

    fn kind(&self) -> &'static str {
        "contribute"
    }

    fn trigger(&self) -> String {
        "/contribute".into()
    }

    fn run<'a>(&'a self, attempt: &'a Attempt<'a>) -> BoxFuture<'a, Result<Outcome, RunError>> {
        Box::pin(attempt.to_its_end(self.comment, run(attempt, self)))
    }

    fn on_failure<'a>(
        &'a self,
        attempt: &'a Attempt<'a>,
        error: &'a RunError,
    ) -> BoxFuture<'a, Result<(), RunError>> {
        Box::pin(attempt.admit_failure(self.comment, "contribute", error))
    }

    fn result<'a>(
        &self,
        store: &'a Store,
        run: RunId,
    ) -> BoxFuture<'a, Result<Option<RunResult>, StoreError>> {
        Box::pin(
            async move { Ok(stored_step::<Contribution>(store, run, CONTRIBUTED).await?.map(RunResult::of)) },
        )
    }

    fn unanswered_comment(&self) -> Option<CommentRef> {
        Some(self.comment)
    }

    /// Nothing may be done in the name of someone who has not asked again.
    fn prepare_retry(&mut self, person: Option<&Person>) -> Result<(), String> {
        self.person = person.unwrap_or(&self.person).clone();
        Ok(())
    }
}

struct Door<'a> {
    attempt: &'a Attempt<'a>,
    order: &'a ContributeOrder,
    upstream: Upstream,
    route: Route,
}

pub(crate) async fn run(attempt: &Attempt<'_>, order: &ContributeOrder) -> Result<Ending, Setback> {
    let report = attempt.journal.once(CONTRIBUTED, work(attempt, order)).await?;
    attempt.announce(order.comment, &report, report.status == Status::Complete).await?;
    Ok(Ending::Done)
}

async fn work(attempt: &Attempt<'_>, order: &ContributeOrder) -> Result<Contribution, Setback> {
    let (github, own) = (attempt.client(Scope::Review).await?, &attempt.target.pull);
    let Reading { policy, mistakes, .. } = attempt.settings(&github).await?;
    // A slip could have cost the list of private names.
    if let Some(mistake) = mistakes.first() {
        return Err(Setback::Refused(format!(
            "the settings have a mistake: {}",
            mistake.trim_end_matches('.')
        )));
    }
    let name = policy.extends.as_deref().ok_or_else(|| Setback::Refused(contribute::NO_UPSTREAM.into()))?;
    let refused = |why: &str| Setback::Refused(format!("`{name}` cannot be reached: {why}"));
    let upstream = attempt.upstream(&github, name, Scope::Propose).await?.map_err(refused)?;
    // Asked anew after each answer, so that a right which was taken away meanwhile counts.
    let mode = order.options.mode.unwrap_or(policy.contribute.mode);
    let route = upstream.route_for(&order.person.login, mode).await?;
    let route = route.ok_or_else(|| Setback::Refused(contribute::how_to_fork(name)))?;

    let _seat = attempt.take_seat().await?;
    let tree = attempt.default_branch(&github).await?;
    let mut identity = Identity::of(&tree, &policy.contribute).await?;
    identity.names.extend([&own.owner, &own.repository, &order.person.login].map(String::clone));
    let (door, context) = (Door { attempt, order, upstream, route }, attempt.context());
    let assignment = Assignment {
        audience: Audience { context: &context, person: &door, is_headless: order.options.is_headless },
        courier: &door,
        upstream: name,
        mode,
        obstacle: None,
        local: &Shelf::of_commit(&tree).await?,
        identity: &identity,
    };
    Box::pin(contribute::contribute(&assignment)).await.map_err(Setback::of_team)
}

impl Courier for Door<'_> {
    fn tip<'a>(&'a self, key: &'a str) -> Pending<'a, Tree> {
        let read = async move {
            let tip = self.attempt.journal.once(&format!("upstream/{key}"), self.upstream.tip()).await?;
            self.upstream.tree(&tip).await
        };
        read.map(|tree| Ok(tree.map_err(RunError::from)?)).boxed()
    }

    fn earlier<'a>(&'a self, mark: &'a str) -> Pending<'a, Option<Fate>> {
        Box::pin(async move {
            let look = async { Ok::<_, RunError>(self.upstream.earlier(mark).await?) };
            Ok(self.attempt.journal.once(&format!("earlier/{mark}"), look).await?)
        })
    }

    fn send<'a>(&'a self, key: &'a str, parcel: &'a Parcel<'a>) -> Pending<'a, Fate> {
        Box::pin(async move {
            self.attempt.check_stop().await?;
            Ok(self
                .upstream
                .send(&self.route, parcel, &self.attempt.journal, key)
                .await
                .map_err(RunError::from)?)
        })
    }
}

impl Counterpart for Door<'_> {
    fn ask<'a>(&'a self, key: &'a str, checkpoint: &'a Checkpoint) -> Pending<'a, Option<Reply>> {
        Box::pin(async move {
            let (Self { attempt, order, .. }, text) = (self, checkpoint.comment(Contribution::NAME));
            let marker = format!("contribute/{}/{}", digest([key]), attempt.key);
            let question = Question {
                addressee: Some(Addressee { person: order.person.clone(), marker: marker.clone() }),
                ..checkpoint.question.clone()
            };
            let put = attempt.reply(order.comment, &marker, &text);
            Ok(Some(attempt.ask((LANE, key), Some(order.comment), &question, put).await?))
        })
    }

    fn interruption(&self) -> BoxFuture<'_, Error> {
        self.attempt.stopped().map(Error::from).boxed()
    }
}

impl SlashCommand for ContributeOptions {
    fn handle<'a>(&'a self, order: &'a Order<'a>) -> BoxFuture<'a, Result<(), RunError>> {
        Box::pin(order.replace_waiting(
            LANE,
            ContributeOrder { options: self.clone(), comment: order.comment, person: order.person.clone() },
        ))
    }

    fn works_on_issues(&self) -> bool {
        true
    }
}
