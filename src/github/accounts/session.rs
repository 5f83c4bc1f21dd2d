//! Dashboard sessions. Signing in does not link an account: the token is used only to ask GitHub what the
//! person may see, and its refresh token is not kept.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::{Accounts, random_text};
use crate::conversation::Person;
use crate::store::StoreError;

/// A session lasts as long as GitHub's user token does.
pub(crate) const SESSION_LIFETIME: Duration = Duration::from_hours(8);

#[derive(Serialize, Deserialize)]
pub(crate) struct Session {
    pub id: String,
    pub person: Person,
    pub token: String,
    /// The CSRF token, which each form must send back.
    pub form_token: String,
}

impl Accounts {
    /// Returns the value for the browser's cookie.
    pub(super) async fn start_session(&self, person: Person, token: String) -> Result<String, StoreError> {
        let cookie = random_text();
        let session = Session { id: id_of(&cookie), person, token, form_token: random_text() };
        let sealed = self.vault.seal(&purpose(&session.id), &session);
        self.store.add_session(&session.id, session.person.id, &sealed, SESSION_LIFETIME).await?;
        Ok(cookie)
    }

    pub(crate) async fn session(&self, cookie: &str) -> Result<Option<Session>, StoreError> {
        let id = id_of(cookie);
        Ok(self.store.session(&id).await?.and_then(|sealed| self.vault.open(&purpose(&id), &sealed)))
    }
}

/// Hashes the cookie into the session's id, so that a copy of the database cannot be used to sign in.
fn id_of(cookie: &str) -> String {
    hex::encode(Sha256::digest(cookie))
}

fn purpose(id: &str) -> String {
    format!("session/{id}")
}
