//! The conditions that a client meets: webhooks, the App's settings, switches, faults and time.

use std::time::Duration;

use anyhow::anyhow;
use axum::Json;
use axum::extract::Path;
use conclave_sim::github::{CommentMatch, Fault, Match, Rejection, is_loopback};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use url::Url;

use super::{Answer, Sim, answer, credentials, done};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Webhook {
    url: Option<Url>,
}

#[derive(Deserialize)]
#[serde(untagged, deny_unknown_fields)]
#[serde(expecting = "give `request` and `fault`, or `comment` and `rejection`, or `omit_patch`")]
pub enum NewFault {
    Request { request: Match, fault: Fault, times: Option<usize> },
    Comment { comment: CommentMatch, rejection: Rejection, times: Option<usize> },
    Patch { omit_patch: String },
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Skip {
    skip_secs: u32,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Name {
    name: String,
}

/// Replaces the fields that `changes` names, or none if one of them is wrong.
fn patch<T: DeserializeOwned + Serialize>(settings: &mut T, changes: Map<String, Value>) -> Answer {
    let mut fields: Map<String, Value> = serde_json::from_value(json!(settings))?;
    fields.extend(changes);
    *settings = serde_json::from_value(fields.into())?;
    answer(settings)
}

pub async fn set_webhook(github: Sim, Json(Webhook { url }): Json<Webhook>) -> Answer {
    match url {
        Some(url) if is_loopback(&url) => github.set_webhook_url(url.as_str()),
        Some(url) => return Err(anyhow!("{url} is not a loopback address").into()),
        None => github.clear_webhook_url(),
    }
    done()
}

pub async fn switches(github: Sim) -> Answer {
    github.configure(|switches| answer(switches))
}

pub async fn set_switches(github: Sim, Json(changes): Json<Map<String, Value>>) -> Answer {
    github.configure(|switches| patch(switches, changes))
}

pub async fn rename_app(github: Sim, Json(Name { name }): Json<Name>) -> Answer {
    github.rename_app(&name);
    answer(credentials(&github))
}

pub async fn app_settings(github: Sim) -> Answer {
    github.configure_app(|settings| answer(settings))
}

pub async fn set_app_settings(github: Sim, Json(changes): Json<Map<String, Value>>) -> Answer {
    github.configure_app(|settings| patch(settings, changes))
}

pub async fn add_fault(github: Sim, Json(new): Json<NewFault>) -> Answer {
    match new {
        NewFault::Request { request, fault, times } => github.fail(request, fault, times.unwrap_or(1)),
        NewFault::Comment { comment, rejection, times } => {
            github.reject_comment(comment, rejection, times.unwrap_or(1));
        }
        NewFault::Patch { omit_patch } => github.omit_patch(&omit_patch),
    }
    done()
}

pub async fn clear_faults(github: Sim) -> Answer {
    github.clear_faults();
    done()
}

pub async fn skip_time(github: Sim, Json(skip): Json<Skip>) -> Answer {
    github.skip_time(Duration::from_secs(skip.skip_secs.into()));
    done()
}

pub async fn deliveries(github: Sim) -> Answer {
    github.webhooks_settled().await;
    answer(github.deliveries())
}

pub async fn redeliver(github: Sim, Path(guid): Path<String>) -> Answer {
    answer(github.redeliver(&guid).await?)
}
