//! The job that answers `/ask`, or a reply in one of the App's threads, on GitHub.

use futures::future::BoxFuture;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::options::Ask;
use super::{AskInput, AskResponse, report};
use crate::commands::review;
use crate::conversation::{AuthorKind, FindingState, Marker, Remark, Thread, TrackedFinding};
use crate::github::{Client, CommentRef, Reaction, Target, TokenScope};
use crate::runs::{
    Attempt, CommandContext, Intake, Job, RunError, RunOutcome, RunResult, SlashCommand, stored_step,
};
use crate::slash;
use crate::store::{Ending, RunId, Store, StoreError};
use crate::teams::Background;
use crate::util::escape;

/// The journal key of the step that stores the [`AskResponse`].
const RESPONSE: &str = "response";
/// After this many answers in a thread only `/ask` gets one, as a script can sign in as a person.
const MAX_UNASKED_ANSWERS: usize = 5;

async fn run(attempt: &Attempt<'_>, inquiry: &AskJob) -> Result<RunOutcome, RunError> {
    let github = attempt.client(TokenScope::Review).await?;
    let (background, response) = match prepare_response(attempt, &github, inquiry).await {
        Err(RunError::Stopped(_)) => return Ok(Ending::Stopped.into()),
        thought => thought?,
    };
    let answer = match response {
        AskResponse::Answer(answer) => answer,
        AskResponse::Silence => return Ok(Ending::Skipped.into()),
        AskResponse::Failure(why) => {
            report_failure(attempt, inquiry, &why).await?;
            return Ok(Ending::Failed.into());
        }
    };
    let marker = Marker::Answer(attempt.key.to_owned());
    github.reply(&attempt.target.pull, inquiry.comment, &marker, &report::answer(&answer)).await?;
    if let Some(thread) =
        background.conversation.thread_with(inquiry.comment.id()).filter(|_| answer.concedes)
    {
        withdraw(attempt, thread).await?;
    }
    Ok(Ending::Done.into())
}

/// Reacts to the comment. Only `/ask` also gets a reply, as a plain reply may not be meant for Conclave.
async fn report_failure(attempt: &Attempt<'_>, inquiry: &AskJob, why: &str) -> Result<(), RunError> {
    if inquiry.question.is_some() {
        attempt.reply(inquiry.comment, attempt.key, &report::no_answer(why)).await?;
    }
    attempt.react(inquiry.comment, Reaction::Confused).await
}

async fn prepare_response(
    attempt: &Attempt<'_>,
    github: &Client,
    inquiry: &AskJob,
) -> Result<(Background, AskResponse), RunError> {
    let _permit = attempt.acquire_worker().await?;
    let pull = attempt.pull_request(github).await?;
    let gather = async { attempt.background(github, attempt.settings(github).await?).await };
    let background = attempt.journal.once("background", attempt.unless_stopped(gather)).await?;

    let thread = background.conversation.thread_with(inquiry.comment.id());
    let slug = attempt.slug(Vec::new()).await?;
    let unasked = || reply_to_answer(thread?, inquiry.comment.id(), &slug);
    let Some(text) = inquiry.question.as_deref().or_else(unasked) else {
        return Ok((background, AskResponse::Silence));
    };
    let respond = async {
        let snapshot = attempt.snapshot(github, &pull).await?;
        let question = AskInput { text, thread, is_explicit: inquiry.question.is_some() };
        Ok(super::answer(&attempt.context(), &snapshot, &background, &question).await?)
    };
    let response = attempt.journal.once(RESPONSE, attempt.unless_stopped(respond)).await?;
    Ok((background, response))
}

/// Returns the text of the reply with this id, or `None` if it clearly needs no answer.
fn reply_to_answer<'a>(thread: &'a Thread, id: u64, slug: &str) -> Option<&'a str> {
    let mut from_there = thread.replies.iter().skip_while(|reply| reply.id != Some(id));
    let reply = from_there.next()?;
    // When a person writes several replies in a row, only the last one is answered.
    let goes_on = from_there.any(|later| {
        later.author == reply.author && later.is_substantive() && !slash::addresses_another(slug, &later.text)
    });
    let has_said_enough =
        thread.replies.iter().filter(|reply| Remark::is_answer(reply)).count() >= MAX_UNASKED_ANSWERS;
    (!goes_on && !has_said_enough && !slash::addresses_another(slug, &reply.text)).then_some(&reply.text)
}

async fn withdraw(attempt: &Attempt<'_>, thread: &Thread) -> Result<(), RunError> {
    let memory = attempt.memory();
    if let Some(known) = memory.findings().await?.into_iter().find(|known| known.opens(thread)) {
        memory.put(&TrackedFinding { state: FindingState::Withdrawn, ..known }).await?;
    }
    let is_ours_to_resolve = thread.opening.voice == AuthorKind::App && !thread.resolved;
    attempt.resolve_threads(Vec::from_iter(is_ours_to_resolve.then_some(&*thread.id))).await
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct AskJob {
    pub comment: CommentRef,
    /// The text after `/ask`, or `None` if the comment is a plain reply in one of the App's threads.
    pub question: Option<String>,
}

impl Job for AskJob {
    fn tag() -> &'static str {
        "answer"
    }

    fn kind(&self) -> &'static str {
        "answer"
    }

    fn trigger(&self) -> String {
        if self.question.is_some() { "/ask" } else { "reply in a thread" }.into()
    }

    fn run<'a>(&'a self, attempt: &'a Attempt<'a>) -> BoxFuture<'a, Result<RunOutcome, RunError>> {
        Box::pin(run(attempt, self))
    }

    fn on_failure<'a>(
        &'a self,
        attempt: &'a Attempt<'a>,
        error: &'a RunError,
    ) -> BoxFuture<'a, Result<(), RunError>> {
        Box::pin(report_failure(attempt, self, error.public_message()))
    }

    fn result<'a>(
        &self,
        store: &'a Store,
        run: RunId,
    ) -> BoxFuture<'a, Result<Option<RunResult>, StoreError>> {
        Box::pin(async move {
            let unanswered = |headline: &str| {
                RunResult::new(headline, format!("{headline}.\n"), json!({ "answer": null }))
            };
            Ok(stored_step(store, run, RESPONSE).await?.map(|response| match response {
                AskResponse::Answer(answer) => RunResult::new(
                    "Answered",
                    escape::visible(&answer.text) + "\n",
                    json!({ "answer": answer.text }),
                ),
                AskResponse::Silence => unanswered("No answer was due"),
                AskResponse::Failure(why) => unanswered(&format!("No answer, because {why}")),
            }))
        })
    }

    /// The review lane: an answer can withdraw a finding, and GitHub rejects replies while a review posts.
    fn lane(&self, target: &Target) -> String {
        review::github::LANE.of(target)
    }

    fn unanswered_comment(&self) -> Option<CommentRef> {
        self.question.as_ref().map(|_| self.comment)
    }
}

pub(crate) async fn replied(
    intake: &Intake<'_>,
    comment: CommentRef,
    author: &str,
) -> Result<bool, RunError> {
    let Attempt { service, target, key, .. } = intake.attempt;
    let CommentRef::Thread { first, .. } = comment else { return Ok(false) };
    let is_due = service.settings.models.main().is_some()
        && intake.may_write(author).await?
        && intake.github.wrote(&target.pull, first).await?
        && intake.attempt.admit(author, Some(comment), key).await?;
    if is_due {
        intake.attempt.submit(AskJob { comment, question: None }, key).await?;
    }
    Ok(is_due)
}

impl SlashCommand for Ask {
    fn handle<'a>(&'a self, context: &'a CommandContext<'a>) -> BoxFuture<'a, Result<(), RunError>> {
        Box::pin(context.start(AskJob { comment: context.comment, question: Some(self.0.clone()) }))
    }
}
