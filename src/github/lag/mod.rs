//! GitHub is eventually consistent: what a webhook announced, or what was just written, can be missing or
//! stale for a while. The client records each such [`Change`], and repeats a request whose response predates
//! one. Any other response is trusted, so a real 404 fails at once.

mod announced;
mod changes;
mod log;
mod missing;

pub(crate) use changes::{ABSENT, Change, Object, PRESENT, WHOLE};
pub(super) use log::ChangeLog;
pub(super) use missing::missing_objects;
use tokio::time::{Instant, sleep};

use super::{Client, Error};

impl Client {
    pub(super) async fn record(&self, changes: &[Change]) -> Result<(), Error> {
        Ok(self.changes.add(changes).await?)
    }

    /// Takes back a change that did not happen after all.
    pub(super) async fn retract(&self, change: &Change) -> Result<(), Error> {
        Ok(self.changes.remove(change).await?)
    }

    /// Sends a write that must not take effect twice. Its `change` is recorded first, so that after a crash
    /// or a lost response, the next check for the write waits until GitHub could show it.
    pub(crate) fn recording<'a, T: Send>(
        &'a self,
        change: Change,
        write: impl Future<Output = Result<T, Error>> + Send + 'a,
    ) -> impl Future<Output = Result<T, Error>> + Send {
        let write = Box::pin(write);
        async move {
            let unconfirmed = [change.clone().uncertain()];
            self.record(&unconfirmed).await?;
            let outcome = write.await;
            match &outcome {
                Ok(_) => self.record(&[change]).await?,
                Err(Error::Refused { .. }) => self.retract(&change).await?,
                // Restart the wait, as the write may have spent time queued behind other writes.
                Err(Error::Unavailable(_)) => self.record(&unconfirmed).await?,
                Err(_) => {}
            }
            outcome
        }
    }

    /// Repeats a request while it fails because a newly created object is not visible yet. `missing` returns
    /// the objects that an error can be about.
    pub(super) async fn until_found<T, F: Future<Output = Result<T, Error>>>(
        &self,
        missing: impl Fn(&Error) -> Vec<Object>,
        request: impl Fn() -> F,
    ) -> Result<T, Error> {
        let mut pauses = Pauses::default();
        loop {
            let error = match request().await {
                Ok(found) => return Ok(found),
                Err(error) => error,
            };
            let mut is_new = false;
            for object in missing(&error) {
                is_new = is_new || self.changes.awaited(&object).await?.iter().any(changes::is_creation);
            }
            if !is_new || pauses.are_over() {
                return Err(error);
            }
            pauses.next().await;
        }
    }

    /// Repeats a read while it shows `object` as it was before a change. `state` gives the state of one part
    /// of the response, or `None` for a part that does not matter. On timeout, returns the last response.
    pub(super) async fn until_current<T, F: Future<Output = Result<T, Error>>>(
        &self,
        object: Object,
        read: impl Fn() -> F,
        state: impl Fn(&T, &str) -> Option<String>,
    ) -> Result<T, Error> {
        let mut pauses = Pauses::default();
        loop {
            let value = Box::pin(read()).await?;
            let awaited = self.changes.awaited(&object).await?;
            let is_stale = |part: &str| {
                state(&value, part)
                    .is_some_and(|shown| changes::newer_state(&awaited, part, &shown).is_some())
            };
            if !awaited.iter().any(|change| is_stale(&change.part)) || pauses.are_over() {
                return Ok(value);
            }
            pauses.next().await;
        }
    }

    /// Returns the state that has replaced `shown`, if any, even if the wait for that change has expired.
    pub(super) async fn newer_state(
        &self,
        object: Object,
        part: &str,
        shown: &str,
    ) -> Result<Option<String>, Error> {
        Ok(changes::newer_state(&self.changes.of(&object).await?, part, shown).map(str::to_owned))
    }
}

/// The pauses between the tries of one request.
#[derive(Default)]
struct Pauses {
    count: u32,
    first: Option<Instant>,
}

impl Pauses {
    /// Whether the total wait is used up. Anyone can cause an endless series of changes by posting and
    /// deleting replies, which must not block a request forever.
    fn are_over(&self) -> bool {
        self.first.is_some_and(|first| first.elapsed() > changes::MAX_WAIT)
    }

    /// Sleeps for a time that grows from half a second to four, which makes about twenty requests a minute.
    async fn next(&mut self) {
        self.first.get_or_insert_with(|| {
            tracing::info!("waiting for GitHub to show a recent change");
            Instant::now()
        });
        sleep(crate::backoff(self.count.min(3))).await;
        self.count += 1;
    }
}
