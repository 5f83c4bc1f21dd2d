//! Failures that a test asks for.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::api::limited;
use super::exchange::{Incoming, Reply, Surface};
use crate::github::refusal::Refusal;
use crate::github::world::budgets::{Exceeded, Quota, Resource};

/// Picks requests for a fault or a hold.
#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Match {
    /// Every REST and GraphQL request.
    AnyApi,
    /// A method and a fragment of the path.
    Rest { method: String, path: String },
    /// A root field, such as `addPullRequestReview`, or an operation's name.
    #[serde(rename = "graphql")]
    GraphQl(String),
    /// Every request of a git client.
    Git,
}

impl Match {
    pub fn rest(method: &str, path: &str) -> Self {
        Self::Rest { method: method.into(), path: path.into() }
    }

    pub fn graphql(name: &str) -> Self {
        Self::GraphQl(name.into())
    }

    pub(super) fn covers(&self, incoming: &Incoming) -> bool {
        match (self, &incoming.surface) {
            (Self::AnyApi, Surface::Rest | Surface::GraphQl(_)) | (Self::Git, Surface::Git) => true,
            (Self::Rest { method, path }, Surface::Rest | Surface::Web) => {
                incoming.method.as_str().eq_ignore_ascii_case(method)
                    && incoming.path_and_query().contains(path)
            }
            (Self::GraphQl(name), Surface::GraphQl(request)) => {
                request.root_fields.contains(name) || request.name.as_ref() == Some(name)
            }
            _ => false,
        }
    }
}

#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Fault {
    /// This status, and no effect.
    Status(u16),
    /// The effect is applied, and then this status is sent.
    StatusAfterEffect(u16),
    /// The connection is dropped, with no effect.
    Disconnect,
    /// The effect is applied, and then the connection is dropped.
    DisconnectAfterEffect,
    /// The hourly budget is spent. REST answers 403 or 429, and GraphQL 200.
    PrimaryLimit { status: u16, reset_secs: i64 },
    /// REST answers 403 or 429, and GraphQL 200 or 403.
    SecondaryLimit { status: u16, retry_after_secs: Option<i64> },
    /// GraphQL's other form of the primary limit: type `RATE_LIMIT`, no `data`, and points remaining.
    #[serde(rename = "bare_graphql_limit")]
    BareGraphQlLimit { reset_secs: i64 },
    /// The validation error that stands in for a limit on creating content.
    SubmittedTooQuickly,
    /// A GraphQL request runs, but the last of its first `nodes` is null, and an error says why.
    PartialData,
}

impl Fault {
    pub(super) fn applies_effect(self) -> bool {
        matches!(self, Self::StatusAfterEffect(_) | Self::DisconnectAfterEffect | Self::PartialData)
    }

    /// `None` drops the connection.
    pub(super) fn reply(self, incoming: &Incoming, answered: Option<Reply>) -> Option<Reply> {
        let is_graphql = matches!(incoming.surface, Surface::GraphQl(_));
        let with_quota = |mut reply: Reply, used, reset_secs| {
            let resource = if is_graphql { Resource::GraphQl } else { Resource::Rest };
            let reset = Timestamp::now().as_second() + reset_secs;
            reply.headers.extend(Quota { resource, limit: 5000, used, reset }.headers());
            reply
        };
        Some(match self {
            Self::Disconnect | Self::DisconnectAfterEffect => return None,
            Self::Status(status @ 502..) | Self::StatusAfterEffect(status @ 502..) => {
                Reply::gateway_error(status)
            }
            Self::Status(status) | Self::StatusAfterEffect(status) => {
                let reason =
                    axum::http::StatusCode::from_u16(status).ok().and_then(|code| code.canonical_reason());
                let message = if status == 401 { "Bad credentials" } else { reason.unwrap_or("Error") };
                Refusal::new(status, message).into()
            }
            Self::PrimaryLimit { status, reset_secs } => {
                with_quota(limited(Exceeded::Primary, status), 5000, reset_secs)
            }
            Self::SecondaryLimit { status, retry_after_secs } => {
                with_quota(limited(Exceeded::Secondary { retry_after: retry_after_secs }, status), 100, 3600)
            }
            Self::BareGraphQlLimit { reset_secs } => {
                let error = json!({ "type": "RATE_LIMIT", "message": "API rate limit already exceeded." });
                with_quota(Reply::json(200, &json!({ "errors": [error] })), 4990, reset_secs)
            }
            Self::PartialData if is_graphql => partial(answered?),
            Self::PartialData => answered?,
            Self::SubmittedTooQuickly if is_graphql => {
                let error = json!({ "type": "UNPROCESSABLE", "message": "was submitted too quickly" });
                Reply::json(200, &json!({ "data": null, "errors": [error] }))
            }
            Self::SubmittedTooQuickly => {
                Refusal::invalid("IssueComment", "base", "was submitted too quickly").into()
            }
        })
    }
}

fn partial(reply: Reply) -> Reply {
    fn last_node(value: &mut Value) -> Option<&mut Value> {
        let mut fields = value.as_object_mut()?.iter_mut();
        fields.find_map(
            |(name, it)| if name == "nodes" { it.as_array_mut()?.last_mut() } else { last_node(it) },
        )
    }
    let Ok(mut body @ Value::Object(_)) = serde_json::from_slice(&reply.body) else {
        return reply;
    };
    last_node(&mut body).map(Value::take);
    let message = "Resource limits for this query exceeded.";
    body["errors"] = json!([{ "type": "RESOURCE_LIMITS_EXCEEDED", "message": message }]);
    Reply { body: body.to_string().into(), ..reply }
}

/// Faults that are waiting, each with the number of requests that it has yet to hit.
#[derive(Default)]
pub struct Faults(Vec<(Match, Fault, usize)>);

impl Faults {
    pub fn add(&mut self, target: Match, fault: Fault, times: usize) {
        self.0.push((target, fault, times));
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// Takes the oldest fault that covers the request.
    pub(super) fn spring(&mut self, incoming: &Incoming) -> Option<Fault> {
        let (_, fault, times) =
            self.0.iter_mut().find(|(target, _, times)| *times > 0 && target.covers(incoming))?;
        *times -= 1;
        Some(*fault)
    }
}
