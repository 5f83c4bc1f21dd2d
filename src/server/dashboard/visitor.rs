//! Identifies the visitor and checks their access on GitHub. Every dashboard page and action uses this.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{Method, StatusCode};

use crate::github::accounts::{Accounts, SESSION_LIFETIME, Session};
use crate::github::{self, Right};
use crate::runs::Service;
use crate::server::Shared;
use crate::server::cookie::Cookie;
use crate::server::page::{Frame, Notice, SignedIn};
use crate::store::{Listed, RunId, StoreError};

pub(crate) const SESSION: Cookie = Cookie { name: "conclave_session", life: SESSION_LIFETIME };
/// How long a visitor's rights are cached for viewing pages. An action always asks GitHub again.
const RIGHTS_HOLD_FOR: Duration = Duration::from_secs(60);
const TIMEOUT: Duration = Duration::from_secs(20);

/// Caches visitors' rights, by session id.
#[derive(Default)]
pub(crate) struct RightsCache(Mutex<HashMap<String, Rights>>);

#[derive(Clone)]
struct Rights {
    read_at: Instant,
    by_repository: BTreeMap<u64, Right>,
}

impl RightsCache {
    fn current(&self) -> MutexGuard<'_, HashMap<String, Rights>> {
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        all.retain(|_, rights| rights.read_at.elapsed() < RIGHTS_HOLD_FOR);
        all
    }
}

pub(super) struct Visitor {
    pub service: Arc<Service>,
    pub accounts: Arc<Accounts>,
    pub session: Session,
    pub frame: Frame,
    shared: Shared,
    /// Where to come back to after signing in.
    path: String,
    is_acting: bool,
}

impl FromRequestParts<Shared> for Visitor {
    type Rejection = Notice;

    async fn from_request_parts(request: &mut Parts, shared: &Shared) -> Result<Self, Notice> {
        let (accounts, service) = (shared.accounts()?, shared.service.wait().await.clone());
        let (mut frame, is_acting) = (Frame::public(&accounts), request.method == Method::POST);
        let path = request
            .uri
            .path_and_query()
            .filter(|_| !is_acting)
            .map_or("/runs", |path| path.as_str())
            .to_owned();
        let cookie = SESSION.get(&request.headers, accounts.is_served_securely());
        let session = accounts.session(cookie.ok_or_else(|| sign_in(&frame, &path))?).await;
        let session =
            session.map_err(|error| fault(&frame, &error))?.ok_or_else(|| sign_in(&frame, &path))?;
        frame.visitor =
            Some(SignedIn { login: session.person.login.clone(), form_token: session.form_token.clone() });
        Ok(Self { service, accounts, session, frame, shared: shared.clone(), path, is_acting })
    }
}

impl Visitor {
    /// Returns the visitor's rights to repositories where they have a role, and to public ones just viewed.
    pub(super) async fn rights(&self) -> Result<BTreeMap<u64, Right>, Notice> {
        let known = self.shared.rights.current().get(&self.session.id).filter(|_| !self.is_acting).cloned();
        if let Some(rights) = known {
            return Ok(rights.by_repository);
        }
        let by_repository = self.ask(self.viewer().rights()).await?;
        let rights = Rights { read_at: Instant::now(), by_repository: by_repository.clone() };
        self.shared.rights.current().insert(self.session.id.clone(), rights);
        Ok(by_repository)
    }

    pub(super) async fn right_to(&self, repository: u64, name: &str) -> Result<Option<Right>, Notice> {
        if let Some(right) = self.rights().await?.get(&repository) {
            return Ok(Some(*right));
        }
        let can_read = self.ask(self.viewer().can_read(repository, name)).await?;
        if let Some(rights) = self.shared.rights.current().get_mut(&self.session.id).filter(|_| can_read) {
            rights.by_repository.insert(repository, Right::Read);
        }
        Ok(can_read.then_some(Right::Read))
    }

    /// Returns a run and the visitor's right to it. A run that they may not see is reported as not found.
    pub(super) async fn run(&self, id: &str, needed: Right) -> Result<(Listed, Right), Notice> {
        let id = RunId(id.parse().map_err(|_| self.not_found())?);
        let run = self.stored(self.service.store.listed_run(id).await)?;
        let is_theirs =
            |run: &Listed| run.private_to.is_none_or(|owner| owner as u64 == self.session.person.id);
        let run = run.filter(is_theirs).ok_or_else(|| self.not_found())?;
        match self.right_to(run.repository_id as u64, &run.repository_name).await? {
            Some(right) if right >= needed => Ok((run, right)),
            Some(_) => Err(self.refuse(StatusCode::FORBIDDEN, "That takes write access to the repository.")),
            None => Err(self.not_found()),
        }
    }

    pub(super) fn not_found(&self) -> Notice {
        let text = "There is no such page, or it is not yours to see. Old runs are deleted after a while.";
        self.frame.notice(StatusCode::NOT_FOUND, "Not found", text)
    }

    pub(super) fn refuse(&self, status: StatusCode, why: &str) -> Notice {
        self.frame.notice(status, "Not possible", why)
    }

    pub(super) fn stored<T>(&self, outcome: Result<T, StoreError>) -> Result<T, Notice> {
        outcome.map_err(|error| fault(&self.frame, &error))
    }

    fn viewer(&self) -> github::Viewer {
        self.service.app.viewer(self.session.token.as_str().into())
    }

    async fn ask<T>(&self, question: impl Future<Output = Result<T, github::Error>>) -> Result<T, Notice> {
        let silence = |_| Err(github::Error::Unavailable("it did not answer in time".into()));
        match tokio::time::timeout(TIMEOUT, question).await.unwrap_or_else(silence) {
            Ok(answer) => Ok(answer),
            Err(github::Error::Refused { status: 401, .. }) => {
                self.stored(self.service.store.end_session(&self.session.id).await)?;
                Err(sign_in(&Frame::public(&self.accounts), &self.path))
            }
            Err(error) => Err(fault(&self.frame, &error)),
        }
    }
}

fn sign_in(frame: &Frame, path: &str) -> Notice {
    let next = String::from_iter(url::form_urlencoded::byte_serialize(path.as_bytes()));
    let text = "See what Conclave has done in the repositories that you can read.";
    let notice = frame.notice(StatusCode::UNAUTHORIZED, "Sign in", text);
    notice.with_button("Sign in with GitHub", format!("{}/runs/sign-in?next={next}", frame.base))
}

pub(super) fn fault(frame: &Frame, error: &dyn std::error::Error) -> Notice {
    tracing::warn!("cannot serve a page: {error}");
    let text =
        "GitHub or the database did not answer. Try again in a moment; Conclave's log has the details.";
    frame.notice(StatusCode::SERVICE_UNAVAILABLE, "Unavailable", text)
}
