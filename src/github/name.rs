//! Caches the App's id and slug. The id is permanent, but the App's owner can change the slug at any time,
//! and no webhook reports that.

use std::collections::HashSet;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::OnceCell;
use tokio::time::Instant;

use super::{Client, Error, Identity};

/// How long to remember that a name is not the App's before asking GitHub again.
const OTHER_NAMES_LIFETIME: Duration = Duration::from_mins(10);

pub(super) struct AppName {
    /// The client that authenticates as the App itself.
    client: Client,
    /// The cached identity. Every client needs it, so the lock is never held during a request.
    known: OnceCell<Mutex<Known>>,
}

struct Known {
    id: u64,
    slug: String,
    /// Names that have already been checked with GitHub, in lower case.
    other_names: HashSet<String>,
    since: Instant,
}

impl AppName {
    pub(super) fn new(client: Client) -> Self {
        Self { client, known: OnceCell::new() }
    }

    /// The id, and the slug as it was last read.
    pub(super) async fn get(&self) -> Result<(u64, String), Error> {
        let known = self.known().await?;
        Ok((known.id, known.slug.clone()))
    }

    /// Whether a slug or a bot's login is the App's.
    pub(super) async fn is(&self, name: &str) -> Result<bool, Error> {
        Ok(self.slug_given(&[name]).await?.eq_ignore_ascii_case(name.trim_end_matches("[bot]")))
    }

    /// Returns the slug. Asks GitHub again if any of `names` is unfamiliar, as the App may have been renamed.
    pub(super) async fn slug_given(&self, names: &[&str]) -> Result<String, Error> {
        let names = Vec::from_iter(names.iter().map(|name| name.trim_end_matches("[bot]").to_lowercase()));
        {
            let known = self.known().await?;
            let is_other = |name| known.is_fresh() && known.other_names.contains(name);
            if names.iter().all(|name| known.slug.eq_ignore_ascii_case(name) || is_other(name)) {
                return Ok(known.slug.clone());
            }
        }
        let now = self.read().await?;
        let mut known = self.known().await?;
        if !known.is_fresh() || known.slug != now.slug {
            *known = now;
        }
        known.other_names.extend(names);
        Ok(known.slug.clone())
    }

    async fn known(&self) -> Result<MutexGuard<'_, Known>, Error> {
        let known = self.known.get_or_try_init(async || self.read().await.map(Mutex::new)).await?;
        Ok(known.lock().unwrap_or_else(PoisonError::into_inner))
    }

    async fn read(&self) -> Result<Known, Error> {
        let Identity { id, slug, .. } = self.client.get("/app").await?;
        Ok(Known { id, slug, other_names: HashSet::new(), since: Instant::now() })
    }
}

impl Known {
    fn is_fresh(&self) -> bool {
        self.since.elapsed() < OTHER_NAMES_LIFETIME
    }
}
