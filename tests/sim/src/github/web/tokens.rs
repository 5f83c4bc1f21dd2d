//! The OAuth token endpoints, which report their errors with status 200.

use serde_json::{Map, Value};

use crate::github::server::api::limited;
use crate::github::server::exchange::{Incoming, Reply};
use crate::github::world::World;
use crate::github::world::oauth::{Fields, Outcome, denial};

pub fn access_token(world: &mut World, incoming: &Incoming) -> Reply {
    if let Err(exceeded) = world.charge_token_request() {
        return limited(exceeded, 403);
    }
    let fields = fields(incoming);
    let outcome = match fields.get("grant_type").map(String::as_str) {
        None | Some("authorization_code") => world.exchange_code(&fields),
        Some("refresh_token") => world.refresh(&fields),
        Some("urn:ietf:params:oauth:grant-type:device_code") => world.poll_device(&fields),
        Some(_) => Err(denial("unsupported_grant_type")),
    };
    reply(world, incoming, outcome)
}

pub fn device_code(world: &mut World, incoming: &Incoming) -> Reply {
    let outcome = world.start_device_flow(&fields(incoming));
    reply(world, incoming, outcome)
}

fn as_text(object: &Map<String, Value>) -> impl Iterator<Item = (String, String)> {
    let given = object.iter().filter(|(_, value)| !value.is_null());
    given.map(|(name, value)| (name.clone(), value.as_str().map_or_else(|| value.to_string(), str::to_owned)))
}

fn fields(incoming: &Incoming) -> Fields {
    let mut fields = incoming.parameters();
    fields.extend(incoming.form());
    if incoming.header("content-type").is_some_and(|kind| kind.starts_with("application/json")) {
        fields.extend(as_text(&incoming.json().unwrap_or_default()));
    }
    fields
}

fn reply(world: &World, incoming: &Incoming, outcome: Outcome) -> Reply {
    let (Ok(body) | Err(body)) = outcome;
    let error = body["error"].as_str();
    let status = if error == Some("bad_refresh_token") { world.switches.bad_refresh_status } else { 200 };
    let wants_json = incoming.header("accept").is_some_and(|accept| accept.contains("application/json"));
    let reply = if wants_json || world.switches.tokens_always_json {
        Reply::json(status, &body)
    } else {
        let pairs = body.as_object().into_iter().flat_map(as_text);
        let form = url::form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish();
        Reply::bytes(status, "application/x-www-form-urlencoded; charset=utf-8", form)
    };
    // Waiting for the person is the flow's normal course.
    Reply { refusal: error.filter(|error| *error != "authorization_pending").map(str::to_owned), ..reply }
}
