//! The App's settings, and what people let it do.

use anyhow::{Context, Result};

use super::{GitHub, Repo};
use crate::github::world::World;
use crate::github::world::devices::Verdict;
use crate::github::{AppSettings, Delivery, Level};

impl GitHub {
    pub fn client_id(&self) -> String {
        self.shared.world().app.client_id.clone()
    }

    pub fn client_secret(&self) -> String {
        self.shared.world().app.client_secret.clone()
    }

    /// Edits the App's settings. An installation gains a permission only by [`Repo::accept_permissions`].
    pub fn configure_app<T>(&self, change: impl FnOnce(&mut AppSettings) -> T) -> T {
        self.shared.world().configure_app(change)
    }

    /// Changes the App's slug, and so its bot's login. No webhook is sent.
    pub fn rename_app(&self, name: &str) {
        self.shared.world().rename_app(name);
    }

    /// Sets a permission on the App and on every installation, without a webhook.
    /// Installation tokens that were minted earlier do not gain it.
    pub fn grant_permission(&self, name: &str, level: Level) {
        let mut world = self.shared.world();
        world.app.settings.permissions.insert(name.into(), level);
        for installation in world.installations.values_mut() {
            installation.permissions.insert(name.into(), level);
        }
    }

    /// A token with which the App acts as this person, without going through a flow.
    pub fn user_token(&self, login: &str) -> String {
        self.shared.world().user_token(login)
    }

    /// A person enters a device's code and agrees.
    pub fn approve_device(&self, user_code: &str, login: &str) -> Result<()> {
        self.shared.world().judge_device(user_code, Verdict::ApprovedBy(login.into()))
    }

    pub fn deny_device(&self, user_code: &str) -> Result<()> {
        self.shared.world().judge_device(user_code, Verdict::Denied)
    }

    /// A person takes back the App's leave to act as them.
    pub async fn revoke_authorization(&self, login: &str) -> Result<Delivery> {
        let ((), sent) = self.shared.act(|world| world.revoke_authorization(login));
        sent.await?.pop().context("nothing was sent")
    }
}

impl Repo {
    /// Sends `installation` for an account's first repository, and `installation_repositories` for others.
    pub async fn install(&self) -> Result<Delivery> {
        self.as_owner(|world| world.install(self.id)).await
    }

    /// Sends `installation` for an account's last repository, and `installation_repositories` for others.
    pub async fn uninstall(&self) -> Result<Delivery> {
        self.as_owner(|world| world.uninstall(self.id)).await
    }

    /// Gives the repository to another account, on which the App is installed or not. Its old name redirects.
    pub async fn transfer(&self, owner: &str, install: bool) -> Result<Delivery> {
        self.as_owner(|world| world.transfer(self.id, owner, install)).await
    }

    /// Suspends or resumes the whole installation that this repository is in.
    pub async fn set_suspended(&self, suspended: bool) -> Result<Delivery> {
        self.as_owner(|world| world.set_suspended(self.id, suspended)).await
    }

    /// The owner accepts the permissions that the App now asks for.
    pub async fn accept_permissions(&self) -> Result<Delivery> {
        self.as_owner(|world| world.accept_permissions(self.id)).await
    }

    async fn as_owner(&self, action: impl FnOnce(&mut World) -> Result<()>) -> Result<Delivery> {
        let (result, sent) = self.shared.act(action);
        result?;
        sent.await?.pop().context("nothing was sent")
    }
}
