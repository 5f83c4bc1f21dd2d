//! Vertex, which serves the usual protocols under its own paths and names the model in its own way.

use axum::http::{HeaderValue, header::AUTHORIZATION, request::Parts};
use serde_json::Value;

use super::error::{ApiError, Checked, reject};

/// The Claude model that this path calls.
pub(super) fn claude_in(path: &str) -> Option<&str> {
    let (_, model) = path.strip_prefix("/v1/projects/")?.split_once("/publishers/anthropic/models/")?;
    model.strip_suffix(":streamRawPredict").or(model.strip_suffix(":rawPredict"))
}

/// Turns a request to Vertex into the one that the model's maker would get. Any other is left alone.
pub(super) fn unwrap(head: &mut Parts, json: &mut Value) -> Checked {
    let Some(body) = json.as_object_mut().filter(|_| head.uri.path().starts_with("/v1/projects/")) else {
        return Ok(());
    };
    if !head.headers.contains_key(AUTHORIZATION) {
        return Err(ApiError::BadKey);
    }
    let model = match (claude_in(head.uri.path()), body.get("model").and_then(Value::as_str)) {
        (Some(_), Some(_)) => reject!("model: Extra inputs are not permitted"),
        (Some(model), None) => {
            let version = body.remove("anthropic_version");
            let Some(version) = version.and_then(|it| HeaderValue::from_str(it.as_str()?).ok()) else {
                reject!("anthropic_version: Field required");
            };
            head.headers.insert("anthropic-version", version);
            model.to_owned()
        }
        (None, model) => match model.and_then(|model| model.split_once('/')) {
            Some((_, model)) => model.to_owned(),
            None => reject!("model: it must be of the form PUBLISHER/MODEL"),
        },
    };
    body.insert("model".into(), model.into());
    Ok(())
}
