//! The HTTP side: each request passes the holds and faults, is answered, and is logged.

pub mod api;
pub mod exchange;
pub mod faults;
pub mod hold;
pub mod host;
pub mod log;
mod receive_pack;
mod smart_http;
pub mod webhooks;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use axum::extract::State;
use axum::response::Response;
use tokio::runtime::Handle;

use super::refusal::Refusal;
use super::web;
use super::world::budgets::Exceeded;
use super::world::{SideEffects, World};
use exchange::{Incoming, Reply, Surface};
use faults::Faults;
use hold::{Holds, Moment};
use log::Log;
use webhooks::Courier;

const MAX_CONCURRENT_REQUESTS: usize = 100;

/// What the server and the library's handles share.
pub struct Shared {
    world: Mutex<World>,
    pub faults: Mutex<Faults>,
    pub holds: Mutex<Holds>,
    pub log: Mutex<Log>,
    pub courier: Courier,
    /// For each credential, a ticket of which every API request under way holds a copy.
    tickets: Mutex<HashMap<String, Arc<()>>>,
}

/// A test that panics while it holds a lock should fail with its own message, not with a poisoned lock.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Shared {
    pub fn new(world: World, runtime: Handle) -> anyhow::Result<Self> {
        Ok(Self {
            world: Mutex::new(world),
            faults: Mutex::default(),
            holds: Mutex::default(),
            log: Mutex::new(Log::from_environment()?),
            courier: Courier::new(runtime)?,
            tickets: Mutex::default(),
        })
    }

    pub fn world(&self) -> MutexGuard<'_, World> {
        lock(&self.world)
    }

    /// `None` if too many requests with the same credential are under way.
    fn admit(&self, incoming: &Incoming) -> Option<Arc<()>> {
        if matches!(incoming.surface, Surface::Git | Surface::Web) {
            return Some(Arc::default());
        }
        let mut tickets = lock(&self.tickets);
        let ticket = tickets.entry(incoming.header("authorization").unwrap_or_default().into()).or_default();
        (Arc::strong_count(ticket) <= MAX_CONCURRENT_REQUESTS).then(|| Arc::clone(ticket))
    }
}

async fn serve(State(shared): State<Arc<Shared>>, request: axum::extract::Request) -> Response {
    let Some(incoming) = Incoming::read(request).await else {
        return exchange::broken_connection();
    };
    // A task of its own, as a request that GitHub has received goes on when its client dies.
    let reply = tokio::spawn(process(shared, Arc::new(incoming))).await.ok().flatten();
    reply.map_or_else(exchange::broken_connection, Reply::into_response)
}

/// `None` drops the connection.
async fn process(shared: Arc<Shared>, incoming: Arc<Incoming>) -> Option<Reply> {
    let Some(_ticket) = shared.admit(&incoming) else {
        let reply = api::limited(Exceeded::Secondary { retry_after: None }, 403);
        lock(&shared.log).add(&incoming, Some(&reply), reply.refusal.clone(), false, None);
        return Some(reply);
    };
    let mut pauses = lock(&shared.holds).spring(&incoming);
    pauses.wait(Moment::BeforeEffect).await?;
    let fault = lock(&shared.faults).spring(&incoming);
    let mut reply = None;
    if fault.is_none_or(faults::Fault::applies_effect) {
        let (shared, incoming) = (Arc::clone(&shared), Arc::clone(&incoming));
        let answered = tokio::task::spawn_blocking(move || match incoming.is_api_read() {
            true => answer(&mut shared.world(), &incoming),
            false => shared.act(|world| answer(world, &incoming)).0,
        });
        let answered = answered.await;
        reply = Some(answered.unwrap_or_else(|panic| Refusal::from(anyhow::Error::from(panic)).into()));
    }
    let refusal = reply.as_ref().and_then(|reply| reply.refusal.clone());
    let lagged = reply.as_ref().is_some_and(|reply| reply.lagged);
    if let Some(fault) = fault {
        reply = fault.reply(&incoming, reply);
    }
    lock(&shared.log).add(&incoming, reply.as_ref(), refusal, lagged, fault);
    pauses.wait(Moment::AfterEffect).await?;
    reply
}

fn answer(world: &mut World, incoming: &Incoming) -> Reply {
    // What a person did through the library is no part of this request.
    world.side_effects = SideEffects::default();
    world.catch_up();
    let reply = match &incoming.surface {
        Surface::Rest | Surface::GraphQl(_) => api::answer(world, incoming),
        Surface::Git => Ok(smart_http::answer(world, incoming)),
        Surface::Web => web::answer(world, incoming),
    };
    let mut reply = reply.unwrap_or_else(Reply::from);
    let effects = std::mem::take(&mut world.side_effects);
    reply.lagged |= reply.refusal.is_some() && effects.lagged.get();
    if reply.refusal.is_none() && !effects.dropped.is_empty() {
        reply.refusal = Some(effects.dropped.join("; "));
    }
    if effects.batched_comments > world.switches.comments_before_timeout {
        let refusal = Some(format!("timed out after storing {} comments", effects.batched_comments));
        reply = Reply { refusal, ..Reply::gateway_error(502) };
    }
    let now = jiff::Timestamp::now() - jiff::SignedDuration::from_secs(world.switches.clock_lag_secs);
    reply.header("date", now.strftime("%a, %d %b %Y %T GMT").to_string())
}
