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

/// For a notice that is edited in place, and so disturbs nobody.
pub(crate) const QUIET_NOTICE_AFTER: Duration = Duration::from_secs(2);
/// For a reply, of which people are notified.
const REPLY_AFTER: Duration = Duration::from_secs(20);
/// Under a rate limit each call waits and is then served, and the notice should not come and go with each.
const WITHDRAW_AFTER: Duration = Duration::from_secs(15);

impl Attempt<'_> {
    /// Runs `work`. Once it has waited for `delay`, `show` is called with the reason, and later with `None` if the
    /// waiting ends long before the work does. A `show` that is under way is finished before this returns, or its
    /// write could land on top of the result.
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
                    // The run does not depend on it, and meets any fault that matters by itself.
                    if let Err(error) = show(shown).await {
                        tracing::info!("could not say that the run waits: {error}");
                    }
                }
            };
            tokio::join!(work, notices).0
        })
    }

    async fn next_notice(&self, shown: Option<Wait>, delay: Duration) -> Option<Wait> {
        // A lesser reason is news only once the one that is shown has been gone for a while.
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

    /// Runs a whole attempt. Its waits show on the dashboard, and a command that has no summary or check of its own
    /// gets one reply about them.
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

    /// Awaits `turn`, for which other runs are in the way. While they wait for a model, so does this one.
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
