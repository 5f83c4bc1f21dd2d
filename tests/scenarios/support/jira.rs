//! A Jira site that answers as Cloud on version 3 of its API, and as Data Center on version 2.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, StatusCode};
use axum::{Json, Router};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::{Value, json};
use tokio::net::TcpListener;

type Asked = Arc<Mutex<Vec<String>>>;

/// Every ticket numbered 7 exists, and every one numbered 9 has been moved to another project.
pub struct Jira {
    pub url: String,
    asked: Asked,
}

impl Jira {
    pub const USER: &str = "bot@example.com";
    pub const TOKEN: &str = "the-jira-token";
    pub const ACCEPTANCE_FIELD: &str = "customfield_10035";

    pub async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let jira =
            Self { url: format!("http://{}", listener.local_addr().unwrap()), asked: Asked::default() };
        let routes = Router::new().route("/rest/api/{version}/issue/{key}", axum::routing::get(issue));
        tokio::spawn(axum::serve(listener, routes.with_state(jira.asked.clone())).into_future());
        jira
    }

    /// The keys that were asked for.
    pub fn asked(&self) -> Vec<String> {
        self.asked.lock().unwrap().clone()
    }
}

async fn issue(
    State(asked): State<Asked>,
    Path((version, key)): Path<(u8, String)>,
    Query(query): Query<HashMap<String, String>>,
    headers: HeaderMap,
) -> Result<Json<Value>, StatusCode> {
    asked.lock().unwrap().push(key.clone());
    let credentials = match version {
        3 => format!("Basic {}", BASE64_STANDARD.encode(format!("{}:{}", Jira::USER, Jira::TOKEN))),
        _ => format!("Bearer {}", Jira::TOKEN),
    };
    if headers.get("authorization").is_none_or(|given| *given != credentials) {
        return Err(StatusCode::UNAUTHORIZED);
    }
    let rich = |text: &str| match version {
        3 => {
            json!({ "type": "doc", "version": 1, "content": [{ "type": "paragraph", "content": [{ "type": "text", "text": text }] }] })
        }
        _ => json!(text),
    };
    let fields = [
        ("summary", json!("Discounts")),
        ("description", rich("A cart can have a discount.")),
        (Jira::ACCEPTANCE_FIELD, rich("A total is never below zero.")),
    ];
    let wanted =
        fields.into_iter().filter(|(name, _)| query["fields"].split(',').any(|field| field == *name));
    let fields: Value = wanted.collect();
    let key = if key.ends_with("-9") { "HR-7".to_owned() } else { key };
    key.ends_with("-7").then(|| Json(json!({ "key": key, "fields": fields }))).ok_or(StatusCode::NOT_FOUND)
}
