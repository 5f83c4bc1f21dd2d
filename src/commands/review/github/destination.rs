//! Decides whether a review is posted as the App or as a user's draft, and waits for account linking.

use jiff::Timestamp;

use super::pick::{CHOICE, OFFERED};
use super::{ANNOUNCED, POSTED, ReviewRequest, ReviewRun};
use crate::commands::review::posts::{self, status};
use crate::conversation::Person;
use crate::github::accounts::{self, INVITATION_LIFETIME};
use crate::github::{self, Client, Reaction};
use crate::policy::Delivery;
use crate::runs::{RunError, RunOutcome, Service};
use crate::store::Ending;

/// The journal key for the result of `drafter`.
const DRAFTER: &str = "drafter";

impl ReviewRun<'_> {
    /// The person into whose draft the review goes, or `None` for the App's own review. It is decided
    /// once, so that findings meant for a draft are never published.
    pub(super) async fn drafter(&self) -> Result<Option<Person>, RunError> {
        let Some(ReviewRequest { person, options, .. }) = self.request() else { return Ok(None) };
        let Service { accounts, store, .. } = self.attempt.service;
        let settings = self.attempt.settings(&self.github).await?;
        let decide = async {
            let is_draft = match options.delivery.unwrap_or(settings.policy.review.delivery) {
                Delivery::Auto => accounts.is_some() && store.account(person.id).await?.is_some(),
                delivery => delivery == Delivery::Draft,
            };
            store.set_private_to(self.attempt.lease, is_draft.then_some(person.id)).await?;
            Ok(is_draft.then(|| person.clone()))
        };
        self.attempt.journal.once(DRAFTER, decide).await
    }

    pub(super) fn known_drafter(&self) -> Option<Person> {
        self.attempt.journal.recall(DRAFTER).flatten()
    }

    pub(super) async fn poster(&self, drafter: Option<&Person>) -> Result<Client, RunError> {
        let Some(person) = drafter else { return Ok(self.github.clone()) };
        let accounts = self.attempt.service.accounts.as_ref().ok_or(github::Error::Unlinked)?;
        accounts.token(person.id, None).await?;
        Ok(self.github.as_linked(accounts, person))
    }

    pub(super) async fn wait_for_link(
        &self,
        ReviewRequest { comment, person, .. }: &ReviewRequest,
    ) -> Result<RunOutcome, RunError> {
        let (attempt, store) = (self.attempt, &self.attempt.service.store);
        let Some(accounts) = &attempt.service.accounts else {
            attempt.reply(*comment, attempt.key, posts::replies::NO_LINKING).await?;
            attempt.react(*comment, Reaction::Confused).await?;
            self.end_own_progress(&status::failed("accounts can no longer be linked")).await?;
            return Ok(Ending::Failed.into());
        };
        attempt.check_stop().await?;
        // Clear any answer from an earlier wait.
        store.set_question(attempt.lease, None).await?;
        store.set_question(attempt.lease, Some(&accounts::question(person))).await?;
        match accounts.token(person.id, None).await {
            Err(github::Error::Unlinked) => {}
            linked_meanwhile => {
                return linked_meanwhile.map_err(RunError::from).and(Err(github::Error::Overtaken.into()));
            }
        }
        attempt.journal.once(&self.invitation(), async { Ok::<_, RunError>(Timestamp::now()) }).await?;
        let invitation = posts::replies::link_account(&person.login, &accounts.invite(person));
        attempt.reply(*comment, &format!("{}/{}", self.invitation(), attempt.key), &invitation).await?;
        if attempt.journal.has(ANNOUNCED) {
            self.summary().end_progress(status::UNLINKED).await?;
        } else {
            // The review has not begun, so unpin the head: no later review stops it, and it rereads the head.
            store.pin_head(attempt.lease, None).await?;
        }
        Err(RunError::Waiting)
    }

    /// The journal key for when the user was invited to link an account. Each stage of a run has its own.
    pub(super) fn invitation(&self) -> String {
        let stage =
            [POSTED, CHOICE, OFFERED, ANNOUNCED].into_iter().find(|step| self.attempt.journal.has(step));
        format!("invited/{}", stage.unwrap_or("first"))
    }

    /// Whether the invitation has expired. Linking an account weeks later must not start this review.
    pub(super) fn has_invitation_lapsed(&self) -> bool {
        let invited = self.attempt.journal.recall::<Timestamp>(&self.invitation());
        invited.is_some_and(|at| at + INVITATION_LIFETIME + accounts::SIGN_IN_LIFETIME < Timestamp::now())
    }
}
