//! The App's webhook: its settings, and the record of its deliveries.

use serde::Deserialize;
use serde_json::{Value, json};

use super::{Call, number, ok};
use crate::github::json::merged;
use crate::github::refusal::{Refusal, Result};
use crate::github::server::exchange::Reply;
use crate::github::world::app::Hook;
use crate::github::world::events::Delivery;

#[derive(Deserialize)]
struct Changes {
    url: Option<url::Url>,
    content_type: Option<ContentType>,
    secret: Option<String>,
}

#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
enum ContentType {
    Json,
    Form,
}

pub fn route(call: &mut Call, method: &str, path: &[&str]) -> Result<Reply> {
    match (method, path) {
        ("GET", ["config"]) => config(call),
        ("PATCH", ["config"]) => configure(call),
        ("GET", ["deliveries"]) => list(call),
        ("GET", ["deliveries", id]) => {
            let delivery = find(call, id)?;
            let headers = json!({ "X-GitHub-Delivery": delivery.guid, "X-GitHub-Event": delivery.event });
            let exchange = json!({
                "request": { "headers": headers, "payload": delivery.payload },
                "response": { "headers": null, "payload": null },
            });
            ok(&merged(summary(&delivery), exchange))
        }
        ("POST", ["deliveries", id, "attempts"]) => {
            call.world.redeliver(find(call, id)?)?;
            Ok(Reply::json(202, &json!({})))
        }
        _ => Err(Refusal::not_found()),
    }
}

fn config(call: &Call) -> Result<Reply> {
    let hook = &call.world.app.hook;
    let content_type = if hook.form_encoded { "form" } else { "json" };
    let mut body = json!({ "content_type": content_type, "insecure_ssl": "0" });
    if let Some(url) = &hook.url {
        body["url"] = json!(url);
    }
    if hook.secret.is_some() {
        body["secret"] = json!("********");
    }
    ok(&body)
}

fn configure(call: &mut Call) -> Result<Reply> {
    let Changes { url, content_type, secret } = call.incoming.json()?;
    let hook = &mut call.world.app.hook;
    if let Some(url) = url {
        Hook::check_url(&url)?;
        hook.url = Some(url.into());
    }
    if let Some(content_type) = content_type {
        hook.form_encoded = content_type == ContentType::Form;
    }
    if let Some(secret) = secret {
        hook.secret = Some(secret).filter(|secret| !secret.is_empty());
    }
    config(call)
}

fn find(call: &Call, id: &str) -> Result<Delivery> {
    call.world.deliveries.get(&number(id)?).cloned().ok_or_else(Refusal::not_found)
}

fn summary(delivery: &Delivery) -> Value {
    json!({
        "id": delivery.id,
        "guid": delivery.guid,
        "delivered_at": delivery.delivered_at,
        "redelivery": delivery.redelivery,
        "duration": 0.01,
        "status": match delivery.status {
            Some(200..300) => "OK".into(),
            Some(status) => format!("Invalid HTTP Response: {status}"),
            None => "timed out".into(),
        },
        "status_code": delivery.status.unwrap_or(0),
        "event": delivery.event,
        "action": delivery.action,
        "installation_id": delivery.payload["installation"]["id"],
        "repository_id": delivery.payload["repository"]["id"],
    })
}

/// Newest first, and paged by cursor: `page` has no effect.
fn list(call: &Call) -> Result<Reply> {
    let parameters = call.incoming.parameters();
    let newest = match parameters.get("cursor") {
        Some(cursor) => cursor.strip_prefix("v1_").and_then(|id| id.parse().ok()),
        None => Some(u64::MAX),
    };
    let newest = newest.ok_or_else(|| Refusal::new(400, "Invalid cursor"))?;
    let (statuses, timeouts) = match parameters.get("status").map(String::as_str) {
        None => (0..1000, true),
        Some("success") => (200..400, false),
        Some("failure") => (400..600, call.world.switches.failure_filter_finds_timeouts),
        Some(_) => return Err(Refusal::new(422, "status must be success or failure")),
    };
    let mut found = call.world.deliveries.range(..=newest).rev().map(|(_, it)| it).filter(|delivery| {
        call.world.is_recent(delivery)
            && delivery.status.map_or(timeouts, |status| statuses.contains(&status))
    });
    let mut reply = Reply::json(200, &found.by_ref().take(call.page_size()).map(summary).collect());
    if let Some(next) = found.next() {
        reply = reply.header("link", call.link("next", "cursor", &format!("v1_{}", next.id)));
    }
    Ok(reply)
}
