//! Keeps the database and the git cache within their retention limits.

use std::collections::HashSet;

use crate::repo::cache::{Locked, Mirror};
use crate::runs::Service;
use crate::service::control;
use crate::util::text::count;

pub(super) async fn prune(service: &Service) -> anyhow::Result<()> {
    // Prune the cache even if this fails: on a full disk the database cannot even delete rows.
    let runs = prune_runs(service).await;
    prune_cache(service).await.and(runs)
}

async fn prune_runs(service: &Service) -> anyhow::Result<()> {
    let (store, age) = (&service.store, service.server.retention.runs);
    for id in store.parked_for(age).await? {
        control::expire(store, id).await?;
    }
    if let deleted @ 1.. = store.prune(age).await? {
        tracing::info!("pruned {}", count(deleted as usize, "old run"));
    }
    Ok(())
}

/// Removes or trims the cached repositories, least recently used first.
async fn prune_cache(service: &Service) -> anyhow::Result<()> {
    let (settings, retention) = (&service.settings, service.server.retention);
    let mut mirrors = Mirror::all(&settings.data_dir, settings.github.name()).await?;
    mirrors.sort_by_key(|cached| std::cmp::Reverse(cached.unused_for));
    let mut bytes: u64 = mirrors.iter().map(|cached| cached.bytes).sum();
    for cached in &mirrors {
        let Some((locked, numbers)) = unless_in_use(service, cached.repository, &cached.mirror).await? else {
            continue;
        };
        if cached.unused_for > retention.unused_cache || bytes > retention.cache_bytes {
            locked.remove().await?;
            bytes -= cached.bytes;
            tracing::info!(repository = cached.repository, "pruned a cached repository");
        } else if let Err(error) = locked.keep_only(&numbers, retention.runs).await {
            tracing::warn!(repository = cached.repository, "could not trim a cached repository: {error}");
        }
    }
    if bytes > retention.cache_bytes {
        tracing::warn!(
            "the repositories that are in use take {} MB, which is past CONCLAVE_CACHE_MB",
            bytes >> 20
        );
    }
    Ok(())
}

/// Locks the mirror, and returns the numbers of the pull requests that still have runs. Returns `None` if a
/// run is active. A run that starts later waits for the lock.
async fn unless_in_use<'a>(
    service: &Service,
    repository: u64,
    mirror: &'a Mirror,
) -> anyhow::Result<Option<(Locked<'a>, HashSet<u64>)>> {
    let locked = mirror.lock().await?;
    let lanes = service.store.lanes_of(repository).await?;
    let numbers = lanes.iter().filter_map(|(lane, _)| lane.rsplit('/').next()?.parse().ok());
    Ok(lanes.iter().all(|(_, is_active)| !is_active).then(|| (locked, numbers.collect())))
}
