//! Linking an account: an invitation on the pull request, GitHub's consent page, and the way back.
//!
//! Anyone can read an invitation, so following one stores nothing. What the way back must know is
//! sealed in the browser's cookie.

use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use url::Url;

use super::vault::random_text;
use super::{Accounts, purpose};
use crate::github::{self, Person};

pub(crate) const LINK_PATH: &str = "/link";
pub(crate) const CALLBACK_PATH: &str = "/link/callback";
pub(crate) const INVITATION_LIFETIME: Duration = Duration::from_hours(24);
pub(crate) const SIGN_IN_LIFETIME: Duration = Duration::from_mins(15);

#[derive(Debug, thiserror::Error)]
pub(crate) enum LinkError {
    #[error("This link is not valid, or no longer. Comment /review --draft for a new one.")]
    Invitation,
    #[error(
        "This sign-in was not started in this browser, or has run out. Follow the link on the pull request again."
    )]
    SignIn,
    #[error(
        "This link is for {invited}, but you signed in as {came}. Nothing was stored. Comment /review --draft for your own."
    )]
    OtherAccount { invited: String, came: String },
    #[error("The account could not be linked. Try again later; Conclave's log has the details.")]
    Fault(#[from] github::Error),
}

#[derive(Serialize, Deserialize)]
struct Invitation {
    person: Person,
    until: Timestamp,
}

#[derive(Serialize, Deserialize)]
struct SignIn {
    person: Person,
    state: String,
    verifier: String,
    until: Timestamp,
}

/// What a run waits for until this person has linked their account.
pub(crate) fn question(person: &Person) -> String {
    format!("link/{}", person.id)
}

impl Accounts {
    pub(crate) fn invite(&self, person: &Person) -> String {
        let invitation = Invitation { person: person.clone(), until: Timestamp::now() + INVITATION_LIFETIME };
        format!("{}{LINK_PATH}?invitation={}", self.public_url, self.vault.seal("invitation", &invitation))
    }

    pub(crate) fn is_served_securely(&self) -> bool {
        self.public_url.starts_with("https:")
    }

    /// GitHub's consent page, and the cookie to come back with.
    pub(crate) fn begin(&self, invitation: &str) -> Result<(Url, String), LinkError> {
        let invitation = self.vault.open::<Invitation>("invitation", invitation);
        let person = invitation
            .filter(|invitation| Timestamp::now() < invitation.until)
            .ok_or(LinkError::Invitation)?
            .person;
        let sign_in = SignIn {
            person,
            state: random_text(),
            verifier: random_text(),
            until: Timestamp::now() + SIGN_IN_LIFETIME,
        };
        let challenge = BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(&sign_in.verifier));
        Ok((
            self.oauth.consent_page(&sign_in.person.login, &sign_in.state, &challenge),
            self.vault.seal("sign-in", &sign_in),
        ))
    }

    /// Stores the tokens, and wakes the runs that wait for them.
    pub(crate) async fn finish(&self, cookie: &str, state: &str, code: &str) -> Result<Person, LinkError> {
        let sign_in = self.vault.open::<SignIn>("sign-in", cookie);
        let sign_in = sign_in
            .filter(|sign_in| sign_in.state == state && Timestamp::now() < sign_in.until)
            .ok_or(LinkError::SignIn)?;
        let (tokens, person) =
            self.oauth.exchange(code, &sign_in.verifier).await?.ok_or(LinkError::SignIn)?;
        if person.id != sign_in.person.id {
            return Err(LinkError::OtherAccount { invited: sign_in.person.login, came: person.login });
        }
        let store = async {
            self.store.link_account(person.id, &self.vault.seal(&purpose(person.id), &tokens)).await?;
            self.store.answer(&question(&person), "linked").await
        };
        store.await.map_err(github::Error::from)?;
        Ok(person)
    }
}
