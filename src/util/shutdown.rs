//! The signal by which every part of the service learns that it is to stop.

use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::watch;

#[derive(Clone)]
pub(crate) struct Shutdown(watch::Receiver<bool>);

impl Shutdown {
    /// Starts shutdown at SIGTERM or SIGINT. A second signal ends the process at once.
    pub(crate) fn on_signal() -> std::io::Result<Self> {
        let (mut terminate, mut interrupt) =
            (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
        let (begin, has_begun) = watch::channel(false);
        tokio::spawn(async move {
            loop {
                tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} }
                if begin.send_replace(true) {
                    std::process::exit(3);
                }
                tracing::info!("stopping, once the calls under way have ended");
            }
        });
        Ok(Self(has_begun))
    }

    pub(crate) fn has_begun(&self) -> bool {
        *self.0.borrow()
    }

    pub(crate) async fn begun(&self) {
        // This cannot fail in practice: the sender is dropped only with the runtime.
        let _ = self.0.clone().wait_for(|has_begun| *has_begun).await;
    }

    /// Awaits `work`, but drops it and returns `None` as soon as shutdown begins.
    pub(crate) async fn unless_begun<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            biased;
            () = self.begun() => None,
            output = work => Some(output),
        }
    }
}
