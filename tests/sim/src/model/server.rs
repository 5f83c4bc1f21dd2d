//! Starting, routing and stopping the server.

use std::{
    io,
    net::{Ipv4Addr, SocketAddr},
    sync::Arc,
};

use axum::{
    Router,
    extract::{self, State},
    http::{Method, StatusCode},
    response::{IntoResponse, Response},
    serve::ListenerExt,
};
use jiff::Timestamp;
use tokio::{net::TcpListener, sync::watch};

use super::{
    anthropic,
    cache::Cache,
    chat, exchange,
    limits::{Limiter, Limits},
    log::{Exchange, Log},
    reply::Reply,
    request::Request,
    responses, vertex,
};

const KEY: &str = "simulated-model-key";

/// How a server differs from a hosted one with a large model.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// Local servers usually take any key, or none.
    pub require_key: bool,
    /// The largest prompt that is accepted, in tokens of four bytes.
    pub context_window: usize,
    /// The largest limit on an answer's length that is accepted.
    pub max_output_tokens: usize,
    /// Anthropic's grammar for more strict tools than this is too large.
    pub max_strict_tools: usize,
    /// Some servers answer in one piece, although they were asked to stream.
    pub streams: bool,
    /// For an Anthropic key that spans workspaces: the one that each request must name.
    pub workspace: Option<&'static str>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            require_key: true,
            context_window: 1_000_000,
            max_output_tokens: usize::MAX,
            max_strict_tools: usize::MAX,
            streams: true,
            workspace: None,
        }
    }
}

/// A model server on a free loopback port. Dropping it stops it and ends the replies under way.
pub struct ModelServer {
    address: SocketAddr,
    log: Log,
    limiter: Limiter,
    _running: watch::Sender<()>,
}

pub(super) struct Shared {
    pub script: Box<dyn Fn(&Request) -> Reply + Send + Sync>,
    pub key: Option<&'static str>,
    pub options: Options,
    pub limiter: Limiter,
    pub cache: Cache,
    pub log: Log,
    pub shutdown: Shutdown,
}

#[derive(Clone)]
pub(super) struct Shutdown(watch::Receiver<()>);

impl Shutdown {
    pub async fn wait(mut self) {
        while self.0.changed().await.is_ok() {}
    }
}

impl ModelServer {
    pub async fn start(script: impl Fn(&Request) -> Reply + Send + Sync + 'static) -> io::Result<Self> {
        Self::start_with(Options::default(), script).await
    }

    pub async fn start_with(
        options: Options,
        script: impl Fn(&Request) -> Reply + Send + Sync + 'static,
    ) -> io::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
        let address = listener.local_addr()?;
        let (running, stopped) = watch::channel(());
        let (log, limiter, shutdown) = (Log::default(), Limiter::new(), Shutdown(stopped));
        let shared = Shared {
            script: Box::new(script),
            key: options.require_key.then_some(KEY),
            options,
            limiter: limiter.clone(),
            cache: Cache::default(),
            log: log.clone(),
            shutdown: shutdown.clone(),
        };
        // Nagle's algorithm would hold up each stream of small writes by tens of milliseconds.
        let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
        let app = Router::new().fallback(route).with_state(Arc::new(shared));
        tokio::spawn(axum::serve(listener, app).with_graceful_shutdown(shutdown.wait()).into_future());
        Ok(Self { address, log, limiter, _running: running })
    }

    /// The base URL, which ends in `/v1`.
    pub fn url(&self) -> String {
        format!("http://{}/v1", self.address)
    }

    pub fn key(&self) -> &'static str {
        KEY
    }

    /// Applies to the requests from now on, and starts with a full allowance.
    pub fn set_limits(&self, limits: Limits) {
        self.limiter.set(limits);
    }

    /// Every request to a model endpoint so far, in order of arrival.
    pub fn requests(&self) -> Vec<Exchange> {
        self.log.lock().clone()
    }

    /// Those of [`requests`](Self::requests) that arrived at this time or later.
    pub fn requests_since(&self, time: Timestamp) -> Vec<Exchange> {
        self.log.lock().iter().filter(|exchange| exchange.arrived_at >= time).cloned().collect()
    }

    /// Why requests were rejected. A correct client leaves this empty.
    pub fn rejections(&self) -> Vec<String> {
        self.log.lock().iter().filter_map(Exchange::rejection).map(str::to_owned).collect()
    }
}

async fn route(State(shared): State<Arc<Shared>>, request: extract::Request) -> Response {
    if request.method() != Method::POST {
        return StatusCode::METHOD_NOT_ALLOWED.into_response();
    }
    match request.uri().path() {
        path if matches!(path, "/v1/messages" | "/anthropic/v1/messages")
            || vertex::claude_in(path).is_some() =>
        {
            exchange::handle::<anthropic::Body>(&shared, request).await
        }
        path if path.ends_with("/v1/responses") => {
            exchange::handle::<responses::Body>(&shared, request).await
        }
        path if path.ends_with("/chat/completions") => exchange::handle::<chat::Body>(&shared, request).await,
        _ => StatusCode::NOT_FOUND.into_response(),
    }
}
