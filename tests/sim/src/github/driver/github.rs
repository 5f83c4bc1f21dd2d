//! The simulator as a whole: its credentials, its log and its faults.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use axum::Router;

use super::Repo;
use crate::github::server::host::Host;
use crate::github::server::{Shared, lock};
use crate::github::world::anchors::CommentFault;
use crate::github::world::repos::DEFAULT_BRANCH;
use crate::github::world::tokens::Grant;
use crate::github::{
    Change, CommentMatch, Delivery, Fault, Hold, Match, MintedToken, Moment, Rejection, Request, Switches,
    Visibility, crypto,
};

/// A running GitHub. Dropping it stops the server and deletes its repositories.
///
/// It serves from a thread of its own, so a test may block, on a git command for instance.
pub struct GitHub {
    pub(super) shared: Arc<Shared>,
    /// `None` in the handle that the server itself holds.
    _host: Option<Host>,
}

impl GitHub {
    /// Starts on a free port of 127.0.0.1.
    pub fn start() -> Result<Self> {
        Self::start_on(0)
    }

    pub fn start_on(port: u16) -> Result<Self> {
        Self::start_with_routes(port, |_| Router::new())
    }

    /// Also serves the caller's own routes, which get a handle that does not keep the server running.
    pub fn start_with_routes(port: u16, routes: impl FnOnce(Self) -> Router) -> Result<Self> {
        let host = Host::start(port, |shared| routes(Self { shared, _host: None }))?;
        Ok(Self { shared: Arc::clone(&host.shared), _host: Some(host) })
    }

    /// The web host, with no trailing slash. REST is at `/api/v3` and GraphQL at `/api/graphql`.
    pub fn url(&self) -> String {
        self.shared.world().url.clone()
    }

    pub fn app_id(&self) -> u64 {
        self.shared.world().app.id
    }

    pub fn app_slug(&self) -> String {
        self.shared.world().app.slug.clone()
    }

    /// The login under which the App writes: its slug and `[bot]`.
    pub fn bot_login(&self) -> String {
        self.shared.world().app.bot()
    }

    /// The App's private key, as PKCS#1.
    pub fn private_key_pem(&self) -> String {
        crypto::private_key_pem()
    }

    /// Empty if the App has none.
    pub fn webhook_secret(&self) -> String {
        self.shared.world().app.hook.secret.clone().unwrap_or_default()
    }

    /// Where webhooks go from now on. Only a loopback address is ever called.
    pub fn set_webhook_url(&self, url: &str) {
        self.shared.world().app.hook.url = Some(url.into());
    }

    pub fn webhook_url(&self) -> Option<String> {
        self.shared.world().app.hook.url.clone()
    }

    /// Webhooks fail from now on, as they do before a URL is set. They can be redelivered.
    pub fn clear_webhook_url(&self) {
        self.shared.world().app.hook.url = None;
    }

    pub fn configure<T>(&self, change: impl FnOnce(&mut Switches) -> T) -> T {
        change(&mut self.shared.world().switches)
    }

    /// A token that can do all that its user can.
    pub fn personal_token(&self, login: &str) -> String {
        self.shared.world().issue_token("ghp", login, Grant::Personal, None)
    }

    /// What the account wrote stays, without its author.
    pub fn delete_account(&self, login: &str) {
        let mut world = self.shared.world();
        world.account(login).deleted = true;
        world.revoke(|token| token.login.eq_ignore_ascii_case(login));
    }

    /// Makes `owner/name`, with these files in one commit on `main`, and the App installed if it may be.
    pub fn create_repo(
        &self,
        full_name: &str,
        visibility: Visibility,
        files: &[(&str, &str)],
    ) -> Result<Repo> {
        let (owner, name) = full_name.split_once('/').context("a repository is named OWNER/NAME")?;
        let changes: Vec<_> = files.iter().map(|(path, text)| Change::write(path, text)).collect();
        let mut world = self.shared.world();
        let repo = world.create_repo(owner, name, visibility)?;
        let commit = repo.git.commit(None, owner, "Initial commit", &changes)?;
        repo.git.set_ref(&format!("refs/heads/{DEFAULT_BRANCH}"), &commit)?;
        let id = repo.id;
        if world.may_install_on(owner) {
            world.attach(id);
        }
        Ok(Repo { shared: Arc::clone(&self.shared), id })
    }

    pub fn repo(&self, full_name: &str) -> Option<Repo> {
        let (owner, name) = full_name.split_once('/')?;
        let id = self.shared.world().find_repo(owner, name)?.id;
        Some(Repo { shared: Arc::clone(&self.shared), id })
    }

    /// Every attempt that has ended, oldest first.
    pub fn deliveries(&self) -> Vec<Delivery> {
        self.shared.world().deliveries.values().cloned().collect()
    }

    /// Waits until no webhook is on its way. Those for API calls are sent in the background.
    pub async fn webhooks_settled(&self) {
        self.shared.courier.idle().await;
    }

    pub async fn redeliver(&self, guid: &str) -> Result<Delivery> {
        let earlier = self.deliveries().into_iter().find(|delivery| delivery.guid == guid);
        let earlier = earlier.with_context(|| format!("there is no delivery {guid}"))?;
        let (accepted, sent) = self.shared.act(|world| world.redeliver(earlier));
        accepted?;
        sent.await?.pop().context("nothing was sent")
    }

    /// Every installation token so far, oldest first.
    pub fn minted_tokens(&self) -> Vec<MintedToken> {
        let world = self.shared.world();
        let minted = world.tokens.iter().filter_map(|token| match &token.grant {
            Grant::Installation(minted) => Some(minted.clone()),
            _ => None,
        });
        minted.collect()
    }

    /// Every request but git's, in the order in which they took effect.
    pub fn requests(&self) -> Vec<Request> {
        lock(&self.shared.log).api.clone()
    }

    /// Those of [`requests`](Self::requests) that a rule turned down, wholly or in part.
    pub fn refusals(&self) -> Vec<Request> {
        self.requests().into_iter().filter(Request::is_refused).collect()
    }

    pub fn git_requests(&self) -> Vec<Request> {
        lock(&self.shared.log).git.clone()
    }

    /// Hits the next `times` matching requests with a fault. Faults for one request take turns, oldest first.
    pub fn fail(&self, target: Match, fault: Fault, times: usize) {
        lock(&self.shared.faults).add(target, fault, times);
    }

    /// Turns down the next `times` matching review comments, although their anchors are good.
    pub fn reject_comment(&self, target: CommentMatch, rejection: Rejection, times: usize) {
        self.shared.world().comment_faults.push(CommentFault { target, rejection, times });
    }

    /// Lists this file without its `patch`. Its lines still take comments.
    pub fn omit_patch(&self, path: &str) {
        self.shared.world().omitted_patches.push(path.into());
    }

    /// Withdraws what `fail`, `reject_comment` and `omit_patch` have set.
    pub fn clear_faults(&self) {
        lock(&self.shared.faults).clear();
        let mut world = self.shared.world();
        world.comment_faults.clear();
        world.omitted_patches.clear();
    }

    /// Pauses the `nth` matching request from now, counting from 1.
    pub fn hold(&self, target: Match, nth: usize, moment: Moment) -> Hold {
        lock(&self.shared.holds).add(target, nth, moment)
    }

    /// Ends every token that has an expiry, whatever its client was told.
    pub fn expire_tokens(&self) {
        self.shared.world().revoke(|token| token.expires_at.is_some());
    }

    /// The life of installation tokens minted from now on.
    pub fn set_token_lifetime(&self, lifetime: Duration) {
        self.configure(|switches| switches.token_lifetime_secs = lifetime.as_secs().cast_signed());
    }

    /// Moves GitHub's clock on, for all but the checking of JWTs.
    pub fn skip_time(&self, duration: Duration) {
        let mut world = self.shared.world();
        world.time_skipped += jiff::SignedDuration::from_secs(duration.as_secs().cast_signed());
        world.mark_stale_checks();
    }
}
