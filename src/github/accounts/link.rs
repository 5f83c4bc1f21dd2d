//! The OAuth round trip through GitHub's consent page, to link an account or to sign in to the dashboard.
//!
//! Anyone can read an invitation, so following one stores nothing on the server. The state that the callback
//! needs is encrypted in the browser's cookie.

use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use url::Url;

use super::{Accounts, purpose, random_text};
use crate::conversation::Person;
use crate::github;

pub(crate) const LINK_PATH: &str = "/link";
pub(crate) const CALLBACK_PATH: &str = "/link/callback";
pub(crate) const INVITATION_LIFETIME: Duration = Duration::from_hours(24);
pub(crate) const SIGN_IN_LIFETIME: Duration = Duration::from_mins(15);

#[derive(Debug, thiserror::Error)]
pub(crate) enum LinkError {
    #[error("This link is not valid, or no longer. Comment /review --draft for a new one.")]
    Invitation,
    #[error(
        "This sign-in was not started in this browser, or has run out. Follow the link that brought you here again."
    )]
    SignIn,
    #[error(
        "This link is for {invited}, but you signed in as {came}. Nothing was stored. Comment /review --draft for your own."
    )]
    OtherAccount { invited: String, came: String },
    #[error("The sign-in could not be finished. Try again later; Conclave's log has the details.")]
    Fault(#[from] github::Error),
}

#[derive(Serialize, Deserialize)]
struct Invitation {
    person: Person,
    until: Timestamp,
}

#[derive(Serialize, Deserialize)]
struct SignIn {
    errand: LinkPurpose,
    state: String,
    verifier: String,
    until: Timestamp,
}

#[derive(Serialize, Deserialize)]
enum LinkPurpose {
    Link(Person),
    /// A sign-in to the dashboard, with the path of the page to open afterwards.
    Dashboard(String),
}

pub(crate) enum CallbackOutcome {
    Linked(Person),
    SignedIn { cookie: String, path: String },
}

/// Returns the key of the question on which a run waits until this person has linked their account.
pub(crate) fn question(person: &Person) -> String {
    format!("link/{}", person.id)
}

impl Accounts {
    pub(crate) fn invite(&self, person: &Person) -> String {
        let invitation = Invitation { person: person.clone(), until: Timestamp::now() + INVITATION_LIFETIME };
        format!("{}{LINK_PATH}?invitation={}", self.public_url, self.vault.seal("invitation", &invitation))
    }

    /// Starts linking an account. Returns the URL of GitHub's consent page and the cookie for the callback.
    pub(crate) fn begin(&self, invitation: &str) -> Result<(Url, String), LinkError> {
        let invitation = self.vault.open::<Invitation>("invitation", invitation);
        let person = invitation
            .filter(|invitation| Timestamp::now() < invitation.until)
            .ok_or(LinkError::Invitation)?
            .person;
        Ok(self.start_oauth(LinkPurpose::Link(person)))
    }

    /// Like [`begin`](Self::begin), but starts a sign-in that leads to the dashboard page at `path`.
    pub(crate) fn begin_sign_in(&self, path: String) -> (Url, String) {
        self.start_oauth(LinkPurpose::Dashboard(path))
    }

    fn start_oauth(&self, errand: LinkPurpose) -> (Url, String) {
        let until = Timestamp::now() + SIGN_IN_LIFETIME;
        let sign_in = SignIn { errand, state: random_text(), verifier: random_text(), until };
        let challenge = BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(&sign_in.verifier));
        let login =
            if let LinkPurpose::Link(person) = &sign_in.errand { Some(person.login.as_str()) } else { None };
        (self.oauth.consent_page(login, &sign_in.state, &challenge), self.vault.seal("sign-in", &sign_in))
    }

    /// Handles the OAuth callback. A sign-in starts a dashboard session. An account link stores the tokens
    /// and wakes the runs that wait for them.
    pub(crate) async fn finish(
        &self,
        cookie: &str,
        state: &str,
        code: &str,
    ) -> Result<CallbackOutcome, LinkError> {
        let sign_in = self.vault.open::<SignIn>("sign-in", cookie);
        let sign_in = sign_in
            .filter(|sign_in| sign_in.state == state && Timestamp::now() < sign_in.until)
            .ok_or(LinkError::SignIn)?;
        let (tokens, person) =
            self.oauth.exchange(code, &sign_in.verifier).await?.ok_or(LinkError::SignIn)?;
        match sign_in.errand {
            LinkPurpose::Dashboard(path) => {
                let cookie =
                    self.start_session(person, tokens.access_token).await.map_err(github::Error::from)?;
                return Ok(CallbackOutcome::SignedIn { cookie, path });
            }
            LinkPurpose::Link(invited) if invited.id != person.id => {
                return Err(LinkError::OtherAccount { invited: invited.login, came: person.login });
            }
            LinkPurpose::Link(_) => {}
        }
        let store = async {
            self.store.link_account(person.id, &self.vault.seal(&purpose(person.id), &tokens)).await?;
            self.store.answer(&question(&person), "linked").await
        };
        store.await.map_err(github::Error::from)?;
        Ok(CallbackOutcome::Linked(person))
    }
}
