//! Deletes the code and records of a repository from which the App has been uninstalled.
//!
//! A transfer is announced as a removal too, and deliveries come out of order, so GitHub is asked first.

use std::time::Duration;

use crate::repo::cache::Mirror;
use crate::runs::Service;
use crate::store::Repository;

const ASK_AGAIN_AFTER: Duration = Duration::from_mins(5);

pub(super) async fn settle(service: &Service) -> anyhow::Result<()> {
    let Service { store, settings, .. } = service;
    while let Some(repository) = store.next_due_for_check(ASK_AGAIN_AFTER).await? {
        let Repository { id, name: Some(name), .. } = repository else { continue };
        match service.app.find_repository(id, &name).await {
            Ok(Some((installation, name))) => store.keep_repository(id, installation, &name).await?,
            Ok(None) => {
                store.remove_repository(id).await?;
                tracing::info!(
                    repository = id,
                    "the App was taken off a repository, whose records are deleted"
                );
            }
            Err(error) => {
                tracing::warn!(repository = id, "will ask again whether the App is installed: {error}");
            }
        }
    }
    // Each replica has its own mirrors to delete.
    for id in store.removed_repositories().await? {
        let mirror = Mirror::new(&settings.data_dir, settings.github.name(), id);
        if mirror.exists() {
            mirror.lock().await?.remove().await?;
        }
    }
    Ok(())
}
