//! Asks GitHub what a signed-in person may see, using their own token and so their own rate limit.

use std::collections::BTreeMap;

use secrecy::SecretString;
use serde::Deserialize;

use super::client::Credential;
use super::{App, Client, Error};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Right {
    Read,
    Write,
}

#[derive(Deserialize)]
struct Id {
    id: u64,
}

#[derive(Deserialize)]
struct Reached {
    id: u64,
    permissions: Option<Abilities>,
}

#[derive(Deserialize)]
struct Abilities {
    push: bool,
}

pub(crate) struct Viewer(Client);

impl App {
    pub(crate) fn viewer(&self, token: SecretString) -> Viewer {
        Viewer(Client::new(self.client.transport.clone(), Credential::Person(token)))
    }
}

impl Viewer {
    /// Returns the person's access to each of the App's repositories in which they have a role, by id.
    pub(crate) async fn rights(&self) -> Result<BTreeMap<u64, Right>, Error> {
        let mut rights = BTreeMap::new();
        for Id { id } in self.0.list_in("/user/installations", "installations").await? {
            let path = format!("/user/installations/{id}/repositories");
            let reached: Vec<Reached> = match self.0.list_in(&path, "repositories").await {
                // The installation is suspended, or requires a single sign-on that the person has not done.
                Err(Error::Refused { status: 403 | 404, .. }) => continue,
                reached => reached?,
            };
            rights.extend(reached.into_iter().map(|Reached { id, permissions }| {
                (id, if permissions.is_some_and(|it| it.push) { Right::Write } else { Right::Read })
            }));
        }
        Ok(rights)
    }

    /// Whether the person can read the repository. Anyone can read a public one, without a role in it.
    pub(crate) async fn can_read(&self, id: u64, name: &str) -> Result<bool, Error> {
        match self.0.get_if_any::<Id>(&format!("/repos/{name}")).await {
            Err(Error::Refused { status: 403 | 451, .. }) => Ok(false),
            found => Ok(found?.is_some_and(|found| found.id == id)),
        }
    }
}
