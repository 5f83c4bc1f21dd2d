//! The path of one request: read, log, check, ask the script, deliver.

use axum::{
    body::to_bytes,
    extract,
    http::{HeaderMap, header::AUTHORIZATION},
    response::Response,
};
use jiff::Timestamp;
use serde_json::Value;

use super::{
    answer::Answer,
    cache::{PendingWrite, Prompt, Usage},
    delivery::Delivery,
    dialect::{Dialect, Events},
    error::{ApiError, Vendor, reject},
    log::{Exchange, Outcome, Record},
    reply::Ending,
    request::Request,
    server::{Options, Shared},
    vertex,
};

const MAX_BODY_BYTES: usize = 32 << 20;

pub(super) async fn handle<D: Dialect>(shared: &Shared, http: extract::Request) -> Response {
    let arrived_at = Timestamp::now();
    let (mut head, body) = http.into_parts();
    let bytes = to_bytes(body, MAX_BODY_BYTES).await.map_err(|_| ApiError::TooLarge);
    let json: Value = bytes.as_ref().ok().and_then(|b| serde_json::from_slice(b).ok()).unwrap_or_default();
    let mut unwrapped = json.clone();
    let body =
        bytes.and_then(|_| vertex::unwrap(&mut head, &mut unwrapped)).and_then(|()| parse::<D>(&unwrapped));
    let request = match &body {
        Ok(body) => body.request(),
        Err(_) => Request::new(D::PROTOCOL, json["model"].as_str().unwrap_or_default(), &[]),
    };
    let vendor = Vendor::of(D::PROTOCOL, &request.model);
    let record = shared.log.open(Exchange {
        request: request.clone(),
        uri: head.uri.to_string(),
        headers: head.headers.clone(),
        body: json,
        usage: Usage::default(),
        outcome: Outcome::Pending,
        arrived_at,
        ended_at: None,
    });

    let (body, prompt) = match admit(shared, &head.headers, body) {
        Ok(admitted) => admitted,
        Err(error) => {
            record.close(Outcome::Rejected(error.message()));
            return error.response(vendor);
        }
    };
    let (usage, write) = shared.cache.look_up(&prompt);
    let (headers, verdict) = shared.limiter.admit(D::PROTOCOL, usage, shared.log.pending_before(&record));
    let mut response = match verdict {
        Ok(()) => answer(shared, &body, &request, record, (usage, write)).await,
        Err(error) => {
            record.close(Outcome::Limited);
            error.response(vendor)
        }
    };
    response.headers_mut().extend(headers);
    response
}

async fn answer<D: Dialect>(
    shared: &Shared,
    body: &D,
    request: &Request,
    record: Record,
    (usage, write): (Usage, PendingWrite),
) -> Response {
    let (vendor, streams) =
        (Vendor::of(D::PROTOCOL, &request.model), body.streams() && shared.options.streams);
    let reply = (shared.script)(request);
    let answer = Answer::new(record.serial, &reply, body.output_limit(), usage);
    let fails_unstreamed = reply.ending == Ending::Error && !streams;
    let error = reply.error.clone().or(fails_unstreamed.then_some(ApiError::Overloaded));
    let delivery = Delivery { reply, record, write, shutdown: shared.shutdown.clone() };
    if let Some(error) = error {
        return delivery.error(error.response(vendor)).await;
    }
    delivery.record.charge(answer.usage);
    if let Some(content) = delivery.reply.events.clone() {
        delivery.stream(Events { opening: Vec::new(), content, ending: Vec::new(), error: String::new() })
    } else if streams {
        delivery.stream(body.stream(&answer))
    } else {
        delivery.whole(body.whole(&answer).to_string()).await
    }
}

fn parse<D: Dialect>(json: &Value) -> Result<D, ApiError> {
    let Some(mut parameters) = json.as_object().cloned() else {
        reject!("the body is not a JSON object");
    };
    parameters.retain(|name, _| !D::IGNORED.contains(&name.as_str()));
    serde_json::from_value(parameters.into()).map_err(|error| ApiError::Invalid(error.to_string()))
}

fn admit<D: Dialect>(
    shared: &Shared,
    headers: &HeaderMap,
    body: Result<D, ApiError>,
) -> Result<(D, Prompt), ApiError> {
    if shared.key.is_some_and(|key| !carries_key::<D>(headers, key)) {
        return Err(ApiError::BadKey);
    }
    let body = body?;
    body.check(headers)?;
    let Options { context_window, max_output_tokens, max_strict_tools, workspace, .. } = shared.options;
    if workspace.is_some_and(|id| headers.get("anthropic-workspace-id").is_none_or(|given| given != id)) {
        reject!("this key spans workspaces, so the header anthropic-workspace-id must name one");
    }
    if body.strict_tools() > max_strict_tools {
        reject!("the compiled grammar is too large; use fewer strict tools");
    }
    if let Some(limit) = body.output_limit().filter(|limit| *limit > max_output_tokens) {
        reject!("max_tokens: {limit} is too large, as this model supports at most {max_output_tokens}");
    }
    let prompt = body.prompt();
    if prompt.tokens() > context_window {
        return Err(ApiError::TooLong { tokens: prompt.tokens(), window: context_window });
    }
    Ok((body, prompt))
}

fn carries_key<D: Dialect>(headers: &HeaderMap, key: &str) -> bool {
    headers.get(D::KEY_HEADER).is_some_and(|value| value == key)
        || headers.get(AUTHORIZATION).is_some_and(|value| *value == format!("Bearer {key}"))
}
