//! The App's id and its slug. The id is for good, but the App's owner can change the slug at any time, and no
//! webhook says so.

use std::collections::HashSet;
use std::time::Duration;

use tokio::sync::Mutex;
use tokio::time::Instant;

use super::{Client, Error, Identity};

/// For this long, a name that was not the App's is taken for someone else's without asking again.
const OTHER_NAMES_LIFETIME: Duration = Duration::from_mins(10);

pub(super) struct AppName {
    /// Speaks as the App itself.
    client: Client,
    known: Mutex<Option<Known>>,
}

struct Known {
    id: u64,
    slug: String,
    /// In lower case.
    other_names: HashSet<String>,
    since: Instant,
}

impl AppName {
    pub(super) fn new(client: Client) -> Self {
        Self { client, known: Mutex::default() }
    }

    /// The id, and the slug as it was last read.
    pub(super) async fn get(&self) -> Result<(u64, String), Error> {
        let mut known = self.known.lock().await;
        let known = match &mut *known {
            Some(known) => known,
            none => none.insert(self.read().await?),
        };
        Ok((known.id, known.slug.clone()))
    }

    /// Whether a slug or a bot's login is the App's. A name not met before may be its new one, so GitHub is asked.
    pub(super) async fn is(&self, name: &str) -> Result<bool, Error> {
        let (name, mut known) = (name.trim_end_matches("[bot]").to_lowercase(), self.known.lock().await);
        match &*known {
            Some(known) if known.slug.eq_ignore_ascii_case(&name) => return Ok(true),
            Some(known) if known.is_fresh() && known.other_names.contains(&name) => return Ok(false),
            _ => {}
        }
        let now = self.read().await?;
        let is_own = now.slug.eq_ignore_ascii_case(&name);
        let kept = known.take().filter(|known| known.is_fresh() && known.slug == now.slug).unwrap_or(now);
        known.insert(kept).other_names.extend((!is_own).then_some(name));
        Ok(is_own)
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
