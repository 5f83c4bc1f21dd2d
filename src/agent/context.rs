//! What a team is given to run with: models, a budget, a journal, and someone to tell of progress.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio::sync::OwnedMutexGuard;
use tokio::time::Instant;

use super::budget::Budget;
use super::{Failure, Limit, Limits, Outcome};
use crate::model::{Client, Model, Models, Reply, Request, Turn, Usage};
use crate::runs::{Journal, JournalError};

/// A request that hangs must not take the others with it.
const LONGEST_WAIT_FOR_CACHE: Duration = Duration::from_secs(120);

pub(crate) enum Event<'a> {
    Started { label: &'a str },
    UsingTool { label: &'a str, tool: &'a str },
    Ended { label: &'a str, failure: Option<&'a Failure> },
}

pub(crate) struct RunContext<'a> {
    pub models: &'a Models,
    pub(super) budget: Budget,
    client: &'a Client,
    journal: &'a Journal,
    progress: &'a (dyn Fn(Event<'_>) + Sync),
    /// For each model and prefix, whether a request has gone ahead to fill the cache.
    primed: Mutex<HashMap<String, Arc<tokio::sync::Mutex<bool>>>>,
}

#[derive(Serialize, Deserialize)]
struct Exchange {
    reminder: Option<String>,
    reply: Reply,
}

impl<'a> RunContext<'a> {
    pub(crate) fn new(
        models: &'a Models,
        limits: Limits,
        client: &'a Client,
        journal: &'a Journal,
        progress: &'a (dyn Fn(Event<'_>) + Sync),
    ) -> Self {
        Self { models, budget: Budget::new(limits), client, journal, progress, primed: Mutex::default() }
    }

    pub(crate) fn usage(&self) -> Usage {
        *self.budget.usage()
    }

    /// How near the run is to its nearest limit, where 1 is there.
    pub(crate) fn share_used(&self) -> f64 {
        self.budget.share_used()
    }

    /// When this share of the time that is left will have gone.
    pub(crate) fn after_share(&self, share: f64) -> Instant {
        let now = Instant::now();
        now + (self.budget.deadline() - now).mul_f64(share)
    }

    pub(super) fn tell(&self, event: Event<'_>) {
        (self.progress)(event);
    }

    /// A journalled step that asks no model, and so is not held to the run's time.
    pub(crate) async fn step<T: Serialize + DeserializeOwned, E: From<JournalError>>(
        &self,
        label: &str,
        input: &impl Serialize,
        work: impl Future<Output = Result<T, E>>,
    ) -> Result<T, E> {
        let step = self.journal.step(label, input)?;
        if let Some(output) = step.stored() {
            return Ok(output);
        }
        self.tell(Event::Started { label });
        let started = Instant::now();
        let output = work.await?;
        self.budget.excuse(started.elapsed());
        self.tell(Event::Ended { label, failure: None });
        Ok(step.store(output).await?)
    }

    /// One journalled model call. Returns the reminder that was really sent, and the reply.
    ///
    /// Whether there is a `reminder` depends on the clock and on the other agents' spending, so it is
    /// stored with the step's output. As part of the input it would make a resumed run pay again.
    pub(super) async fn call(
        &self,
        key: &str,
        model: &Model,
        request: Request<'_>,
        reminder: Option<&str>,
    ) -> Outcome<(Option<String>, Reply)> {
        let step = self.journal.step(key, &(model.id(), &request))?;
        let exchange = match step.stored::<Exchange>() {
            Some(exchange) => exchange,
            None => {
                let reminder = reminder.map(str::to_owned);
                let mut turns = request.turns.to_vec();
                turns.extend(
                    reminder.clone().map(|text| Turn::User { results: Vec::new(), text: Some(text) }),
                );
                match self.send(model, &Request { turns: &turns, ..request }).await {
                    Ok(reply) => step.store(Exchange { reminder, reply }).await?,
                    Err(failure) => return Ok(Err(failure)),
                }
            }
        };
        self.budget.charge(exchange.reply.tokens, model.price);
        Ok(Ok((exchange.reminder, exchange.reply)))
    }

    async fn send(&self, model: &Model, request: &Request<'_>) -> Result<Reply, Failure> {
        let call = async {
            let going_ahead = self.wait_for_cache(model, request).await;
            self.budget.check()?;
            Ok(self.client.complete(model, request, going_ahead).await?)
        };
        tokio::time::timeout_at(self.budget.deadline(), call).await.map_err(|_| Limit::Time)?
    }

    /// A cached prefix can be read only once a response to it has begun. The first caller with one
    /// gets a guard, and holds the others back until it drops that.
    async fn wait_for_cache(&self, model: &Model, request: &Request<'_>) -> Option<OwnedMutexGuard<bool>> {
        let prefix = crate::text::digest([&model.id(), request.shared]);
        let gate =
            self.primed.lock().unwrap_or_else(PoisonError::into_inner).entry(prefix).or_default().clone();
        let patience = LONGEST_WAIT_FOR_CACHE.min(self.budget.limits.time / 10);
        let mut primed = tokio::time::timeout(patience, gate.lock_owned()).await.ok()?;
        (!std::mem::replace(&mut *primed, true)).then_some(primed)
    }
}
