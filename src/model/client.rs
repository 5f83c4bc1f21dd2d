//! Sends one request to a model and reads its response, and keeps what has been learned of each model.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use reqwest::header::{AUTHORIZATION, HeaderValue};
use secrecy::{ExposeSecret, SecretString};

use super::error::Kind;
use super::key::KeyCache;
use super::options::Options;
use super::queue::{Permit, Queue};
use super::wire::{self, Progress};
use super::{Key, Model, ModelError, Models, Reply, Request, Wait, response, route, truncation};
use crate::util::text;

/// The read timeout. It is long because a local server sends nothing while it reads a long prompt.
const MAX_SILENCE: Duration = Duration::from_secs(600);

pub(crate) struct Client {
    http: reqwest::Client,
    endpoints: Mutex<HashMap<String, Arc<Endpoint>>>,
}

/// The state shared by all calls to one model at one URL with one account.
pub(super) struct Endpoint {
    pub queue: Arc<Queue>,
    pub keys: KeyCache,
    learned: Mutex<Learned>,
}

struct Learned {
    options: Options,
    /// The sets of schemas that the server will not enforce. Other sets stay strict, since a conversation's
    /// signed reasoning is refused once its tools have changed.
    unenforced: HashSet<String>,
}

impl Endpoint {
    pub(super) fn options(&self, schemas: &str) -> Options {
        let learned = self.learned();
        Options { strict: !learned.unenforced.contains(schemas), ..learned.options }
    }

    /// Learns from the refusal of a request with the options `sent`. Returns whether the next would differ.
    pub(super) fn adapt(&self, model: &Model, schemas: &str, sent: Options, error: &ModelError) -> bool {
        let mut adapted = sent;
        adapted.adapt(model, error);
        let mut learned = self.learned();
        if !adapted.strict {
            learned.unenforced.insert(schemas.to_owned());
        }
        // If another call has changed the options meanwhile, it most likely got the same refusal.
        if learned.options == (Options { strict: true, ..sent }) {
            learned.options = Options { strict: true, ..adapted };
        }
        Options { window: sent.window, ..adapted } != sent
    }

    fn learned(&self) -> MutexGuard<'_, Learned> {
        self.learned.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Client {
    pub(crate) fn new() -> reqwest::Result<Self> {
        let http = reqwest::Client::builder()
            .user_agent(crate::USER_AGENT)
            .connect_timeout(Duration::from_secs(10))
            .read_timeout(MAX_SILENCE)
            .tcp_keepalive(Duration::from_secs(60))
            // A redirect would leak a key in a custom header, such as `x-api-key`, to another host.
            .redirect(reqwest::redirect::Policy::none())
            .build()?;
        Ok(Self { http, endpoints: Mutex::default() })
    }

    /// The smallest context window that any of the models' servers has stated in an error.
    pub(crate) fn learned_window(&self, models: &Models) -> Option<u32> {
        models.all().filter_map(|model| self.endpoint(model).learned().options.window).min()
    }

    /// The most serious reason for which any call is waiting.
    pub(crate) fn current_wait(&self) -> Option<Wait> {
        self.endpoints().values().filter_map(|endpoint| endpoint.queue.current_wait()).max()
    }

    fn endpoints(&self) -> MutexGuard<'_, HashMap<String, Arc<Endpoint>>> {
        self.endpoints.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn endpoint(&self, model: &Model) -> Arc<Endpoint> {
        let account = model.key.as_ref().map(Key::identity).unwrap_or_default();
        let new = || {
            let learned = Mutex::new(Learned { options: Options::of(model), unenforced: HashSet::new() });
            let queue = Queue::new(model.concurrency.unwrap_or(usize::MAX));
            Arc::new(Endpoint { queue, keys: KeyCache::default(), learned })
        };
        self.endpoints().entry(format!("{} {} {account}", model.id(), model.url)).or_insert_with(new).clone()
    }

    pub(super) async fn send(
        &self,
        model: &Model,
        request: &Request<'_>,
        options: &Options,
        key: Option<&SecretString>,
        permit: &Permit,
        on_begin: &mut (dyn FnMut() + Send),
    ) -> Result<Reply, ModelError> {
        let wire = wire::of(model.protocol);
        let mut post = self.http.post(route::url(model, options)).json(&wire.body(model, request, options));
        for (name, value) in wire.headers(model) {
            post = post.header(name, value);
        }
        if let Some(key) = key.map(ExposeSecret::expose_secret) {
            let header = route::auth_header(model, key);
            let scheme = if header == AUTHORIZATION { "Bearer " } else { "" };
            let mut value = HeaderValue::try_from(format!("{scheme}{key}"))
                .map_err(|error| ModelError::new(Kind::BadKey, &error.to_string()))?;
            value.set_sensitive(true);
            post = post.header(header, value);
        }

        let response = post.send().await.map_err(|error| ModelError {
            // A server that handles one request at a time sends nothing to the queued ones.
            may_be_concurrency_limit: error.is_timeout() && !error.is_connect(),
            ..ModelError::new(Kind::Unavailable, &text::root_cause(&error.without_url()))
        })?;
        let (status, headers) = (response.status(), response.headers().clone());
        permit.note_headers(status.is_success(), &headers);
        if !status.is_success() {
            let body = response.text().await.unwrap_or_default();
            return Err(ModelError::from_response(status.as_u16(), &headers, &body));
        }

        let mut decoder = wire.decoder(model);
        let mut reached = Progress::Waiting;
        let mut on_progress = |progress| {
            let passes = |stage| reached < stage && stage <= progress;
            if passes(Progress::Begun) {
                on_begin();
            }
            // An overload or a rate limit can still come after the response has begun.
            if passes(Progress::Writing) {
                permit.note_served();
            }
            reached = reached.max(progress);
        };
        response::read(response, &mut *decoder, &mut on_progress).await?;
        let may_be_cut = model.provider.may_cut_prompts || decoder.is_from_ollama();
        let reply = decoder.finish(request)?;
        if may_be_cut {
            truncation::check(request, &reply)?;
        }
        Ok(reply)
    }
}
