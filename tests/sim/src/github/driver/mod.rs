//! The library's face: handles that set the scene, act as people, and read what happened.

mod app;
mod archive;
mod checks;
mod deployments;
mod github;
mod issue;
mod pull;
mod repo;
mod reviewing;
mod views;

use std::sync::Arc;

use anyhow::{Context, Result};

pub use github::GitHub;
pub use issue::Issue;
pub use pull::Pull;
pub use repo::Repo;
pub use views::{Posted, Pushed, Review, Thread};

use super::server::Shared;
use super::world::World;
use super::world::events::Delivery;

impl Shared {
    /// Changes the world, waits for all the webhooks that result, and returns the one for `event`.
    async fn act_and_deliver<T>(
        self: &Arc<Self>,
        event: &str,
        action: impl FnOnce(&mut World) -> Result<T>,
    ) -> Result<(T, Delivery)> {
        let (result, sent) = self.act(action);
        let (result, sent) = (result?, sent.await?);
        let delivery = sent.into_iter().find(|delivery| delivery.event == event);
        Ok((result, delivery.with_context(|| format!("the App does not receive this `{event}` event"))?))
    }

    async fn announce(
        self: &Arc<Self>,
        event: &str,
        action: impl FnOnce(&mut World) -> Result<()>,
    ) -> Result<Delivery> {
        Ok(self.act_and_deliver(event, action).await?.1)
    }
}
