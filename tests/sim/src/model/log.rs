//! The record of every request and what became of it.

use std::sync::{Arc, Mutex, MutexGuard};

use axum::http::HeaderMap;
use jiff::Timestamp;
use serde_json::Value;

use super::{cache::Usage, request::Request};

/// One request and its fate.
#[derive(Clone, Debug)]
pub struct Exchange {
    /// Holds only the protocol and the model if the body could not be read.
    pub request: Request,
    /// The path and the query.
    pub uri: String,
    pub headers: HeaderMap,
    /// Null if the body was not JSON.
    pub body: Value,
    /// What the answer cost, whether or not the client was told. Zero after an HTTP error.
    pub usage: Usage,
    pub outcome: Outcome,
    /// When its head arrived, by the real clock.
    pub arrived_at: Timestamp,
    /// `None` while it is pending.
    pub ended_at: Option<Timestamp>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// The request broke this rule, and the script never saw it.
    Rejected(String),
    /// The server's [`Limits`](super::Limits) turned it away, and the script never saw it.
    Limited,
    /// The reply is still under way.
    Pending,
    /// The answer was sent to its end. A refusal and a cut-off answer count.
    Completed,
    /// The script asked for an HTTP error, an error event or a broken stream.
    Failed,
    /// The client hung up before the end.
    Abandoned,
}

impl Exchange {
    pub fn completed(&self) -> bool {
        self.outcome == Outcome::Completed
    }

    pub fn rejection(&self) -> Option<&str> {
        match &self.outcome {
            Outcome::Rejected(reason) => Some(reason),
            _ => None,
        }
    }
}

#[derive(Clone, Default)]
pub(super) struct Log(Arc<Mutex<Vec<Exchange>>>);

impl Log {
    pub fn lock(&self) -> MutexGuard<'_, Vec<Exchange>> {
        self.0.lock().expect("no holder of the lock panics")
    }

    /// How many exchanges that arrived before this one are still under way.
    pub fn pending_before(&self, record: &Record) -> usize {
        self.lock()[..record.serial].iter().filter(|exchange| exchange.outcome == Outcome::Pending).count()
    }

    pub fn open(&self, exchange: Exchange) -> Record {
        let mut exchanges = self.lock();
        exchanges.push(exchange);
        Record { log: self.clone(), serial: exchanges.len() - 1, outcome: Outcome::Abandoned }
    }
}

/// An exchange under way. A hang-up drops the response and this with it, which marks it abandoned.
pub(super) struct Record {
    log: Log,
    pub serial: usize,
    outcome: Outcome,
}

impl Record {
    pub fn charge(&self, usage: Usage) {
        self.log.lock()[self.serial].usage = usage;
    }

    pub fn close(mut self, outcome: Outcome) {
        self.outcome = outcome;
    }
}

impl Drop for Record {
    fn drop(&mut self) {
        let exchange = &mut self.log.lock()[self.serial];
        (exchange.outcome, exchange.ended_at) = (self.outcome.clone(), Some(Timestamp::now()));
    }
}
