//! The requests that tests read, and the recording that is checked against GitHub's OpenAPI description.

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;

use serde::Serialize;
use serde_json::{Value, json};

use super::api;
use super::exchange::{Incoming, Reply, Surface};
use super::faults::Fault;
use crate::github::{crypto, rest};

/// A request that was answered or dropped.
#[derive(Clone, Debug, Serialize)]
pub struct Request {
    /// When it ended, by the real clock.
    pub at: jiff::Timestamp,
    pub method: String,
    /// With the query, and for REST without `/api/v3`.
    pub path: String,
    /// The name of the GraphQL operation.
    pub operation: Option<String>,
    pub root_fields: Vec<String>,
    /// Whether the secondary rate limits take it for a write.
    pub writes: bool,
    /// What it counts for against the limits on creating content, without a batched review's comments.
    pub creations: u64,
    /// `None` if the connection was dropped.
    pub status: Option<u16>,
    /// Why a rule turned down the request or a part of it, whether or not the client was told.
    pub refusal: Option<String>,
    /// Only lag caused the refusal: what the request named does exist.
    pub lagged: bool,
    /// The fault that hit the request. That alone is not a refusal.
    pub fault: Option<Fault>,
}

impl Request {
    pub fn is_refused(&self) -> bool {
        self.refusal.is_some()
    }

    /// Whether it was refused, other than by lag or as GitHub's way to say that a file, a grant or a diff
    /// does not exist.
    pub fn was_mistaken(&self) -> bool {
        match self.status {
            _ if self.lagged || self.refusal.as_deref() == Some(rest::DIFF_UNAVAILABLE) => false,
            Some(404) if self.method == "GET" && self.path.contains("/contents/") => false,
            Some(422) if self.path.ends_with("/access_tokens") => false,
            _ => self.is_refused(),
        }
    }
}

#[derive(Default)]
pub struct Log {
    pub api: Vec<Request>,
    pub git: Vec<Request>,
    recording: Option<File>,
}

impl Log {
    pub fn from_environment() -> std::io::Result<Self> {
        let Some(folder) = std::env::var_os("CONCLAVE_SIM_RECORD").filter(|folder| !folder.is_empty()) else {
            return Ok(Self::default());
        };
        std::fs::create_dir_all(&folder)?;
        let file = File::create_new(PathBuf::from(folder).join(format!("{}.jsonl", crypto::guid())))?;
        Ok(Self { recording: Some(file), ..Self::default() })
    }

    pub(super) fn add(
        &mut self,
        incoming: &Incoming,
        reply: Option<&Reply>,
        refusal: Option<String>,
        lagged: bool,
        fault: Option<Fault>,
    ) {
        let cost =
            matches!(incoming.surface, Surface::Rest | Surface::GraphQl(_)).then(|| api::cost(incoming));
        let mut request = Request {
            at: jiff::Timestamp::now(),
            method: incoming.method.to_string(),
            path: incoming.path_and_query(),
            operation: None,
            root_fields: Vec::new(),
            writes: cost.is_some_and(|cost| cost.writes),
            creations: cost.map_or(0, |cost| cost.creations),
            status: reply.map(|reply| reply.status),
            refusal,
            lagged,
            fault,
        };
        match &incoming.surface {
            Surface::Git => return self.git.push(request),
            Surface::GraphQl(graphql) => {
                (request.operation, request.root_fields) =
                    (graphql.name.clone(), graphql.root_fields.clone());
            }
            Surface::Rest => self.record(incoming, reply),
            Surface::Web => {}
        }
        self.api.push(request);
    }

    fn record(&mut self, incoming: &Incoming, reply: Option<&Reply>) {
        let (Some(file), Some(reply)) = (&mut self.recording, reply) else {
            return;
        };
        let line = json!({
            "user_agent": incoming.header("user-agent"),
            "method": incoming.method.as_str(),
            "path": incoming.path_and_query(),
            "body": serde_json::from_slice::<Value>(&incoming.body).ok(),
            "status": reply.status,
            "response": serde_json::from_slice::<Value>(&reply.body).ok(),
        });
        file.write_all(format!("{line}\n").as_bytes()).expect("the recording can be written");
    }
}
