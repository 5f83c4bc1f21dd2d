//! Tells people that a run is waiting for a model, and why.

use std::time::Duration;

use futures::FutureExt;
use futures::future::BoxFuture;
use tokio::sync::oneshot;
use tokio::time::{Instant, sleep};

use super::{Attempt, POLL_INTERVAL, RunError, replies};
use crate::model::Wait;
use crate::runs::Job;
use crate::util::text::sentence;

/// The delay before a notice that is edited in place, and so notifies nobody.
pub(crate) const QUIET_NOTICE_AFTER: Duration = Duration::from_secs(2);
/// The delay before a reply, which notifies people.
const REPLY_AFTER: Duration = Duration::from_secs(20);
/// The delay before a notice is removed. Under a rate limit each call waits, and it should not flicker.
const WITHDRAW_AFTER: Duration = Duration::from_secs(15);

impl Attempt<'_> {
    /// Runs `work`. After it has waited for `delay`, calls `show` with the reason, and with `None` if the
    /// wait ends long before the work does. A `show` in progress finishes before this returns, or its write
    /// could overwrite the result.
    pub(crate) fn showing_waits<'a, T: Send + 'a, F: Future<Output = Result<(), RunError>> + Send>(
        &'a self,
        delay: Duration,
        show: impl Fn(Option<Wait>) -> F + Send + Sync + 'a,
        work: impl Future<Output = T> + Send + 'a,
    ) -> BoxFuture<'a, T> {
        let work = work.boxed();
        Box::pin(async move {
            let (running, mut ended) = oneshot::channel::<()>();
            let work = async move {
                let _running = running;
                work.await
            };
            let notices = async {
                let mut shown = None;
                loop {
                    tokio::select! {
                        biased;
                        _ = &mut ended => return,
                        wait = self.next_notice(shown, delay) => shown = wait,
                    }
                    // The run does not depend on the notice, and will hit any serious error by itself.
                    if let Err(error) = show(shown).await {
                        tracing::info!("could not say that the run waits: {error}");
                    }
                }
            };
            tokio::join!(work, notices).0
        })
    }

    async fn next_notice(&self, shown: Option<Wait>, delay: Duration) -> Option<Wait> {
        // A less serious reason replaces the shown one only once that has been gone for a while.
        let (mut waited, mut last_confirmed) = (Duration::ZERO, Instant::now());
        loop {
            if shown.is_none() {
                self.waits.until_any().await;
            }
            sleep(POLL_INTERVAL).await;
            let current = self.waits.current();
            if current >= shown {
                last_confirmed = Instant::now();
            }
            waited += if current > shown { POLL_INTERVAL } else { Duration::ZERO };
            if (current > shown && waited >= delay) || last_confirmed.elapsed() >= WITHDRAW_AFTER {
                return current;
            }
        }
    }

    /// Runs a whole attempt, and shows its waits on the dashboard. A command that has no summary or check of
    /// its own also gets one reply about them.
    pub(crate) async fn announcing_waits<T: Send>(&self, job: &dyn Job, work: BoxFuture<'_, T>) -> T {
        let note = async |wait: Option<Wait>| {
            let note = wait.map(|wait| sentence(wait.describe()));
            Ok(self
                .service
                .store
                .set_note(self.lease, note.as_deref().map(|it| it.trim_end_matches('.')))
                .await?)
        };
        let reply = async |wait: Option<Wait>| match (job.unanswered_comment(), wait) {
            (Some(comment), Some(wait @ (Wait::RateLimit | Wait::Outage))) => {
                self.reply(comment, &format!("waiting/{}", self.key), &replies::waiting(wait)).await
            }
            _ => Ok(()),
        };
        self.showing_waits(QUIET_NOTICE_AFTER, note, self.showing_waits(REPLY_AFTER, reply, work)).await
    }

    /// Awaits `turn`, which other runs block. While they wait for a model, this run reports the same wait.
    pub(super) async fn behind_others<T>(&self, turn: impl Future<Output = T>) -> T {
        let follow = async {
            loop {
                let _waiting = self.service.models.current_wait().map(|wait| self.waits.add(wait));
                sleep(POLL_INTERVAL).await;
            }
        };
        tokio::select! { biased; output = turn => output, never = follow => never }
    }
}
