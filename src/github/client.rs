//! Calls to GitHub under one credential, with paging, rate limits, lag and the retries that are safe.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use futures::future::BoxFuture;
use graphql_client::GraphQLQuery;
use http::Method;
use secrecy::SecretString;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tokio::time::sleep;

use super::accounts::Accounts;
use super::auth::{Pacer, Token, Tokens};
use super::lag::{ChangeLog, missing_objects};
use super::name::AppName;
use super::transport::{Answer, Call, Effect, Response, Transport, rate_limit_wait};
use super::{AppKey, Error, Host};
use crate::conversation::Person;
use crate::journal::Journal;

/// The number of retries within one call. A run that still fails is retried as a whole, much later.
const RETRIES: u32 = 3;
const RATE_LIMIT_WAITS: u32 = 4;
const PAGE: usize = 100;

#[derive(Clone)]
pub(super) enum Credential {
    Person(SecretString),
    Linked { accounts: Arc<Accounts>, user: u64 },
    App(Arc<AppKey>),
    Installation(Arc<Tokens>),
}

#[derive(Clone)]
pub(crate) struct Client {
    pub(super) transport: Transport,
    pub(super) credential: Credential,
    /// The pacer that spaces out writes, and the journal of the run whose lease each write checks.
    writes: Option<(Arc<Pacer>, Journal)>,
    /// The App's id and name, or `None` in the terminal.
    pub(super) app: Option<(u64, Arc<AppName>)>,
    pub(super) changes: ChangeLog,
}

impl Client {
    pub(super) fn new(transport: Transport, credential: Credential) -> Self {
        Self { transport, credential, writes: None, app: None, changes: ChangeLog::default() }
    }

    pub(super) fn writing(self, pacer: Arc<Pacer>, journal: &Journal) -> Self {
        Self { writes: Some((pacer, journal.clone())), ..self }
    }

    pub(crate) fn for_person(
        host: Host,
        token: SecretString,
        write_interval: Duration,
    ) -> anyhow::Result<Self> {
        let client = Self::new(Transport::new(host)?, Credential::Person(token));
        Ok(client.writing(Arc::new(Pacer::new(write_interval)), &Journal::default()))
    }

    /// Returns a copy of this client that acts as a person who has linked their account.
    pub(crate) fn as_linked(&self, accounts: &Arc<Accounts>, person: &Person) -> Self {
        Self {
            credential: Credential::Linked { accounts: accounts.clone(), user: person.id },
            ..self.clone()
        }
    }

    pub(super) fn is_app_id(&self, id: Option<u64>) -> bool {
        self.app.as_ref().is_some_and(|(own, _)| id == Some(*own))
    }

    /// Whether a slug or a bot's login is the App's. Use this where GitHub gives no App id.
    pub(super) async fn is_app_named(&self, name: &str) -> Result<bool, Error> {
        match &self.app {
            Some((_, own)) => own.is(name).await,
            None => Ok(false),
        }
    }

    /// Whether the installation has the permissions of this client's scope.
    pub(crate) async fn is_granted(&self) -> Result<bool, Error> {
        match self.secret().await {
            Err(error) if error.is_invalid() => Ok(false),
            secret => secret.map(|_| true),
        }
    }

    /// Whether the token is new and has not worked yet, so that it could itself cause a 404.
    pub(super) async fn is_untried(&self) -> Result<bool, Error> {
        Ok(self.secret().await?.1.is_some_and(|it| it.is_new() && !it.has_worked.load(Ordering::Relaxed)))
    }

    /// Returns `None` on a 404. A new token can also cause a 404, so use the token for another request first.
    pub(super) async fn get_if_any<T: DeserializeOwned>(&self, path: &str) -> Result<Option<T>, Error> {
        let url = self.transport.host.rest(path);
        match self.call(&Call { method: Method::GET, url, body: None, effect: Effect::Probe }).await {
            Err(error) if error.is_not_found() => Ok(None),
            response => response?.json().map(Some),
        }
    }

    pub(super) async fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T, Error> {
        self.read(self.transport.host.rest(path)).await?.json()
    }

    /// Reads every page of a list.
    pub(super) async fn list<T: DeserializeOwned>(&self, path: &str) -> Result<Vec<T>, Error> {
        self.list_until(path, |_| false).await
    }

    /// Reads the pages of a list, stopping after a page whose last item satisfies `is_enough`.
    pub(super) async fn list_until<T: DeserializeOwned>(
        &self,
        path: &str,
        is_enough: impl Fn(&T) -> bool,
    ) -> Result<Vec<T>, Error> {
        let mut items = Vec::new();
        let mut next = Some(self.transport.host.rest(&format!("{path}?per_page={PAGE}")));
        while let Some(url) = next.filter(|_| !items.last().is_some_and(&is_enough)) {
            if !self.transport.host.is_rest(&url) {
                return Err(Error::Malformed("a link to the next page leads away from the API".into()));
            }
            let page = self.read(url).await?;
            next = page.next_page();
            items.extend(page.json::<Vec<T>>()?);
        }
        Ok(items)
    }

    /// Reads every page of a list that comes as one field of an object.
    pub(super) async fn list_in<T: DeserializeOwned>(
        &self,
        path: &str,
        field: &str,
    ) -> Result<Vec<T>, Error> {
        let (mut items, joint) = (Vec::new(), if path.contains('?') { '&' } else { '?' });
        for page in 1.. {
            let mut answer: Value = self.get(&format!("{path}{joint}per_page={PAGE}&page={page}")).await?;
            let list =
                serde_json::from_value::<Vec<T>>(answer.get_mut(field).map(Value::take).unwrap_or_default());
            items.extend(list.map_err(|error| Error::Malformed(error.to_string()))?);
            if items.len() < page * PAGE {
                break;
            }
        }
        Ok(items)
    }

    /// Returns the URL outside the API to which `path` redirects.
    pub(super) async fn locate(&self, path: &str) -> Result<String, Error> {
        let url = self.transport.host.rest(path);
        let response =
            self.call(&Call { method: Method::GET, url, body: None, effect: Effect::Locate }).await?;
        response.redirect().map(str::to_owned).ok_or_else(|| Error::Malformed("it gave no address".into()))
    }

    pub(super) async fn read(&self, url: String) -> Result<Response, Error> {
        self.call(&Call { method: Method::GET, url, body: None, effect: Effect::Read }).await
    }

    pub(crate) async fn write<T: DeserializeOwned>(
        &self,
        method: Method,
        path: &str,
        body: Value,
        effect: Effect,
    ) -> Result<T, Error> {
        self.call(&Call { method, url: self.transport.host.rest(path), body: Some(body), effect })
            .await?
            .json()
    }

    /// A POST that has no body.
    pub(super) async fn post_bare(&self, path: &str, effect: Effect) -> Result<Response, Error> {
        self.call(&Call { method: Method::POST, url: self.transport.host.rest(path), body: None, effect })
            .await
    }

    pub(super) async fn delete(&self, path: &str) -> Result<(), Error> {
        let url = self.transport.host.rest(path);
        match self.call(&Call { method: Method::DELETE, url, body: None, effect: Effect::Overwrite }).await {
            Err(error) if !error.is_not_found() => Err(error),
            _ => Ok(()),
        }
    }

    pub(super) async fn graphql<Q: GraphQLQuery>(
        &self,
        variables: Q::Variables,
        effect: Effect,
    ) -> Result<Q::ResponseData, Error> {
        let body = Some(json!(Q::build_query(variables)));
        let response = self
            .call(&Call { method: Method::POST, url: self.transport.host.graphql(), body, effect })
            .await?;
        let data = response.json::<graphql_client::Response<Q::ResponseData>>()?.data;
        data.ok_or_else(|| Error::Unavailable("an answer came with neither data nor errors".into()))
    }

    /// Sends a call with retries. The future is boxed, as it is large and part of nearly every GitHub future.
    fn call<'a>(&'a self, call: &'a Call) -> BoxFuture<'a, Result<Response, Error>> {
        Box::pin(
            self.until_found(
                move |error| missing_objects(call, error),
                move || self.call_until_answered(call),
            ),
        )
    }

    async fn call_until_answered(&self, call: &Call) -> Result<Response, Error> {
        let (mut failures, mut waits) = (0, 0);
        let mut renewed = false;
        loop {
            let (secret, token) = self.secret().await?;
            match self.send(call, &secret).await? {
                Answer::Success(response) => {
                    token.inspect(|token| token.has_worked.store(true, Ordering::Relaxed));
                    return Ok(response);
                }
                Answer::RateLimited(_) if waits == RATE_LIMIT_WAITS => {
                    return Err(Error::Unavailable("its rate limit is spent".into()));
                }
                Answer::RateLimited(stated) => {
                    let wait = rate_limit_wait(stated, waits);
                    tracing::warn!("GitHub's rate limit is reached; waiting {} seconds", wait.as_secs());
                    sleep(wait).await;
                    waits += 1;
                }
                Answer::Failed(Error::Unavailable(_))
                    if call.effect != Effect::Create && failures < RETRIES =>
                {
                    sleep(crate::backoff(failures)).await;
                    failures += 1;
                }
                Answer::Failed(error) if error.is_not_found() && call.effect == Effect::Probe => {
                    return Err(error);
                }
                Answer::Failed(error @ Error::Refused { status: status @ (401 | 403 | 404), .. }) => {
                    if let Credential::Linked { accounts, user } = &self.credential
                        && status == 401
                        && !std::mem::replace(&mut renewed, true)
                    {
                        accounts.token(*user, Some(&secret)).await?;
                    } else if !self.recover(token, status == 401, &mut renewed).await {
                        return Err(error);
                    }
                }
                Answer::Failed(error) => return Err(error),
            }
        }
    }

    async fn send(&self, call: &Call, secret: &SecretString) -> Result<Answer, Error> {
        let (Some((pacer, journal)), Effect::Overwrite | Effect::Create) = (&self.writes, call.effect) else {
            return Ok(self.transport.send(call, secret).await);
        };
        Ok(pacer.pace(journal.fenced(self.transport.send(call, secret))).await?)
    }

    /// Returns the secret to send, and its `Token` if it is an installation token.
    pub(super) async fn secret(&self) -> Result<(SecretString, Option<Token>), Error> {
        Ok(match &self.credential {
            Credential::Person(token) => (token.clone(), None),
            Credential::Linked { accounts, user } => (accounts.token(*user, None).await?, None),
            Credential::App(key) => (key.jwt()?, None),
            Credential::Installation(tokens) => {
                let token = tokens.get().await?;
                (token.secret.clone(), Some(token))
            }
        })
    }

    /// Returns whether a refused request is worth sending again. A new token is given time to propagate, and
    /// an older one that was `unaccepted` is replaced, once.
    pub(super) async fn recover(&self, token: Option<Token>, unaccepted: bool, renewed: &mut bool) -> bool {
        let (Some(token), Credential::Installation(tokens)) = (token, &self.credential) else {
            return false;
        };
        if token.is_new() {
            sleep(Duration::from_secs(1)).await;
            return true;
        }
        let renew = unaccepted && !std::mem::replace(renewed, true);
        if renew {
            tokens.discard(&token).await;
        }
        renew
    }
}

/// Retries `attempt` until its outcome is known. `attempt` must check for its earlier write before writing.
pub(crate) async fn until_known<T, F: Future<Output = Result<T, Error>>>(
    attempt: impl Fn() -> F,
) -> Result<T, Error> {
    for failures in 0..RETRIES {
        match attempt().await {
            // The pause also lets a write that is still in flight land before it is looked for.
            Err(Error::Unavailable(_)) => sleep(crate::backoff(failures + 1)).await,
            Err(Error::Overtaken) => {}
            known => return known,
        }
    }
    attempt().await
}
