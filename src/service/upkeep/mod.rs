//! Periodic maintenance: deleting removed repositories, pruning, and redelivering failed webhooks.

mod pruning;
mod redelivery;
mod uninstalls;

use std::time::Duration;

use tokio::time::sleep;

use crate::runs::Service;

const DEPARTURES_INTERVAL: Duration = Duration::from_secs(2);
const PRUNING_INTERVAL: Duration = Duration::from_hours(1);

/// Runs the maintenance tasks forever. Each is safe to cancel at any point.
pub(crate) async fn run(service: &Service) {
    tokio::join!(
        repeat("look for removed repositories", DEPARTURES_INTERVAL, || uninstalls::settle(service)),
        repeat("prune", PRUNING_INTERVAL, || pruning::prune(service)),
        redelivery::run(service),
    );
}

async fn repeat<F: Future<Output = anyhow::Result<()>>>(
    what: &str,
    interval: Duration,
    chore: impl Fn() -> F,
) {
    let mut failures = 0;
    loop {
        match chore().await {
            Ok(()) => failures = 0,
            Err(error) => {
                tracing::warn!("could not {what}: {error}");
                sleep(crate::backoff(failures)).await;
                failures += 1;
            }
        }
        sleep(interval).await;
    }
}
