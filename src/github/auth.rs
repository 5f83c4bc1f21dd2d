//! Authentication as the App, and installation tokens limited to one repository and the permissions needed.

use std::collections::HashMap;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD_NO_PAD;
use futures::future::BoxFuture;
use http::Method;
use jiff::{SignedDuration, Timestamp};
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::Mutex as AsyncMutex;
use tokio::time::Instant;

use super::client::Credential;
use super::lag::ChangeLog;
use super::name::AppName;
use super::settings::SHARED_REPOSITORY;
use super::transport::{Effect, Transport};
use super::{Client, Error, Host, Target};
use crate::journal::Journal;
use crate::secrets;
use crate::store::Store;

const RENEW_BEFORE_EXPIRY: SignedDuration = SignedDuration::from_mins(5);
/// How long after issuing a token GitHub may still refuse it.
const NEW_TOKEN_GRACE: Duration = Duration::from_secs(6);

/// How long a refused token request for the `.github` repository is cached. Most owners have no such
/// repository, and asking in each run would use up the App's own rate limit.
const SHARED_REFUSAL_HOLDS: Duration = Duration::from_secs(20);

pub(crate) struct AppKey {
    issuer: String,
    key: EncodingKey,
}

impl AppKey {
    pub(crate) fn new(issuer: String, pem: &SecretString) -> Result<Self, &'static str> {
        const EXPECTED: &str =
            "it is not the RSA private key, in PEM form, that GitHub generated for the App";
        let pem = as_pem(pem.expose_secret()).ok_or(EXPECTED)?;
        secrets::own::remember(&pem);
        let app = Self { issuer, key: EncodingKey::from_rsa_pem(pem.as_bytes()).map_err(|_| EXPECTED)? };
        app.jwt().map_err(|_| EXPECTED)?;
        Ok(app)
    }

    /// Signs the App's JWT. It is backdated by a minute and expires in nine, to tolerate clock skew.
    pub(super) fn jwt(&self) -> Result<SecretString, Error> {
        let now = Timestamp::now().as_second();
        let claims = json!({ "iat": now - 60, "exp": now + 9 * 60, "iss": self.issuer });
        Ok(jsonwebtoken::encode(&Header::new(Algorithm::RS256), &claims, &self.key)?.into())
    }
}

/// Recovers a PEM key from the forms that it takes in an environment variable: unchanged, in quotes, with
/// `\n` or spaces for its line breaks, or in base64.
fn as_pem(text: &str) -> Option<String> {
    let text = text.trim().trim_matches(['"', '\'']).replace("\\r", "").replace("\\n", "\n");
    if text.contains("-----BEGIN") {
        return Some(text);
    }
    let bytes =
        BASE64_STANDARD_NO_PAD.decode(text.replace(|it: char| it.is_whitespace() || it == '=', "")).ok()?;
    String::from_utf8(bytes).ok()
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum TokenScope {
    /// Answering a command, which needs no access to the code.
    Conversation,
    Review,
    Issues,
    Gate,
    /// Putting fixes onto a branch.
    Commit,
    /// Opening a pull request from a branch of Conclave's.
    Propose,
    /// Reading other Apps' checks.
    Checks,
    Logs,
    Deployments,
    /// Resolving a thread, for which GitHub requires write access to the code.
    Resolve,
    /// Reading the owner's `.github` repository, in place of the pull request's.
    SharedSettings,
    /// Reading a repository's name.
    Name,
}

impl TokenScope {
    fn request(self, Target { repository_id, is_issue, .. }: &Target) -> Value {
        let permissions = match self {
            Self::Conversation if *is_issue => json!({ "metadata": "read", "issues": "write" }),
            Self::Review if *is_issue => json!({ "metadata": "read", "issues": "write", "contents": "read" }),
            Self::Conversation => json!({ "metadata": "read", "pull_requests": "write" }),
            Self::Review => json!({ "metadata": "read", "pull_requests": "write", "contents": "read" }),
            Self::Name => json!({ "metadata": "read" }),
            Self::Issues => json!({ "metadata": "read", "issues": "read" }),
            Self::Gate => {
                json!({ "metadata": "read", "pull_requests": "read", "contents": "read", "checks": "write" })
            }
            Self::Commit => json!({ "metadata": "read", "contents": "write" }),
            Self::Checks => json!({ "metadata": "read", "checks": "read" }),
            Self::Deployments => json!({ "metadata": "read", "deployments": "read" }),
            Self::Logs => json!({ "metadata": "read", "actions": "read" }),
            Self::Resolve | Self::Propose => {
                json!({ "metadata": "read", "pull_requests": "write", "contents": "write" })
            }
            Self::SharedSettings => {
                return json!({ "repositories": [SHARED_REPOSITORY], "permissions": { "metadata": "read", "contents": "read" } });
            }
        };
        json!({ "repository_ids": [repository_id], "permissions": permissions })
    }
}

/// The token cache's key: the installation id, repository id, scope, and whether the target is an issue.
type TokenKey = (u64, u64, TokenScope, bool);

pub(crate) struct App {
    /// The client that authenticates as the App itself, not as an installation.
    pub(super) client: Client,
    name: Arc<AppName>,
    /// Where the App's clients record recent changes on GitHub (see `lag`).
    store: Option<Store>,
    write_interval: Duration,
    tokens: Mutex<HashMap<TokenKey, Arc<Tokens>>>,
    pacers: Mutex<HashMap<u64, Arc<Pacer>>>,
}

impl App {
    pub(crate) fn new(host: Host, key: AppKey, write_interval: Duration) -> anyhow::Result<Self> {
        let client = Client::new(Transport::new(host)?, Credential::App(Arc::new(key)));
        Ok(Self {
            name: Arc::new(AppName::new(client.clone())),
            client,
            store: None,
            write_interval,
            tokens: Mutex::default(),
            pacers: Mutex::default(),
        })
    }

    pub(crate) fn with_store(self, store: Store) -> Self {
        Self { store: Some(store), ..self }
    }

    /// Returns the slug by which people mention the App. It is read again if any of `mentions` is unfamiliar.
    pub(crate) async fn slug(&self, mentions: &[&str]) -> Result<String, Error> {
        self.name.slug_given(mentions).await
    }

    /// Whether a slug or a bot's login is the App's. This notices that the App has been renamed.
    pub(crate) async fn is_named(&self, name: &str) -> Result<bool, Error> {
        self.name.is(name).await
    }

    /// A client for one repository, which writes only while `journal`'s run holds its lane.
    pub(crate) async fn client(
        &self,
        target: &Target,
        scope: TokenScope,
        journal: &Journal,
    ) -> Result<Client, Error> {
        let Target { installation, repository_id, is_issue, .. } = *target;
        let tokens = shared(&self.tokens, (installation, repository_id, scope, is_issue), || {
            self.tokens(target, scope)
        });
        let pacer = shared(&self.pacers, installation, || Pacer::new(self.write_interval));
        Ok(self.client_with(target, tokens).await?.writing(pacer, journal))
    }

    /// Like [`client`](Self::client), for another repository of the installation. `name` omits the owner.
    pub(crate) async fn client_for_sibling(
        &self,
        target: &Target,
        name: &str,
        scope: TokenScope,
        journal: &Journal,
    ) -> Result<Client, Error> {
        let request = json!({ "repositories": [name], "permissions": scope.request(target)["permissions"] });
        let tokens = Arc::new(Tokens { request, ..self.tokens(target, scope) });
        let pacer = shared(&self.pacers, target.installation, || Pacer::new(self.write_interval));
        Ok(self.client_with(target, tokens).await?.writing(pacer, journal))
    }

    /// Returns a client for reads that requests a new token instead of using a cached one.
    pub(super) async fn fresh_client(&self, target: &Target, scope: TokenScope) -> Result<Client, Error> {
        self.client_with(target, Arc::new(self.tokens(target, scope))).await
    }

    async fn client_with(&self, target: &Target, tokens: Arc<Tokens>) -> Result<Client, Error> {
        let mut client = Client::new(self.client.transport.clone(), Credential::Installation(tokens));
        client.app = Some((self.name.get().await?.0, self.name.clone()));
        if let Some(store) = self.store.clone() {
            client.changes = ChangeLog::Stored { store, repository: target.repository_id };
        }
        Ok(client)
    }

    fn tokens(&self, target: &Target, scope: TokenScope) -> Tokens {
        let (installation, request) = (target.installation, scope.request(target));
        let refusal_holds =
            if scope == TokenScope::SharedSettings { SHARED_REFUSAL_HOLDS } else { Duration::ZERO };
        Tokens {
            app: self.client.clone(),
            installation,
            request,
            refusal_holds,
            current: AsyncMutex::default(),
        }
    }
}

fn shared<K: std::hash::Hash + Eq, V>(
    map: &Mutex<HashMap<K, Arc<V>>>,
    key: K,
    new: impl FnOnce() -> V,
) -> Arc<V> {
    map.lock().unwrap_or_else(PoisonError::into_inner).entry(key).or_insert_with(|| Arc::new(new())).clone()
}

/// Sends an account's writes one at a time, an interval apart.
pub(super) struct Pacer {
    interval: Duration,
    next: AsyncMutex<Instant>,
}

impl Pacer {
    pub(super) fn new(interval: Duration) -> Self {
        Self { interval, next: AsyncMutex::new(Instant::now()) }
    }

    pub(crate) async fn pace<T>(&self, write: impl Future<Output = T>) -> T {
        let mut next = self.next.lock().await;
        tokio::time::sleep_until(*next).await;
        let outcome = write.await;
        *next = Instant::now() + self.interval;
        outcome
    }
}

#[derive(Clone)]
pub(super) struct Token {
    pub secret: SecretString,
    issued: Instant,
    renew_at: Timestamp,
    /// Whether a request with this token has succeeded.
    pub has_worked: Arc<AtomicBool>,
}

impl Token {
    pub(crate) fn is_new(&self) -> bool {
        self.issued.elapsed() < NEW_TOKEN_GRACE
    }
}

/// Caches and renews the installation token for one repository and scope.
pub(super) struct Tokens {
    app: Client,
    installation: u64,
    request: Value,
    refusal_holds: Duration,
    current: AsyncMutex<Grant>,
}

#[derive(Default)]
struct Grant {
    token: Option<Token>,
    /// When GitHub last refused to grant the scope, and its message.
    refusal: Option<(Instant, String)>,
}

impl Tokens {
    /// Returns a valid token. The future is boxed because this and `Client` call each other recursively.
    pub(crate) fn get(&self) -> BoxFuture<'_, Result<Token, Error>> {
        Box::pin(self.current_or_new())
    }

    async fn current_or_new(&self) -> Result<Token, Error> {
        #[derive(Deserialize)]
        struct Issued {
            token: SecretString,
            expires_at: Timestamp,
        }
        let mut current = self.current.lock().await;
        if let Some(token) = current.token.as_ref().filter(|token| Timestamp::now() < token.renew_at) {
            return Ok(token.clone());
        }
        if let Some((_, message)) =
            current.refusal.as_ref().filter(|(at, _)| at.elapsed() < self.refusal_holds)
        {
            return Err(Error::Refused { status: 422, message: message.clone() });
        }
        let path = format!("/app/installations/{}/access_tokens", self.installation);
        let request = self.app.write(Method::POST, &path, self.request.clone(), Effect::Overwrite);
        let Issued { token, expires_at } = request.await.inspect_err(|error| {
            if let Error::Refused { status: 422, message } = error {
                current.refusal = Some((Instant::now(), message.clone()));
            }
        })?;
        let margin = RENEW_BEFORE_EXPIRY.min(expires_at.duration_since(Timestamp::now()) / 2);
        Ok(current
            .token
            .insert(Token {
                secret: token,
                issued: Instant::now(),
                renew_at: expires_at - margin,
                has_worked: Arc::default(),
            })
            .clone())
    }

    /// Forgets a token that GitHub refused, unless another task has already replaced it.
    pub(crate) async fn discard(&self, refused: &Token) {
        self.current.lock().await.token.take_if(|current| current.issued == refused.issued);
    }
}
