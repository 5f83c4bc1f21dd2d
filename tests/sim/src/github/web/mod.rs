//! What the web host serves besides git: the pages of a browser flow, token endpoints and job logs.
//!
//! A browser is signed in by the cookie `dotcom_user=LOGIN`, and its person agrees to whatever is asked.

mod tokens;

use super::refusal::{Refusal, Result};
use super::server::exchange::{Incoming, Reply};
use super::world::World;
use super::world::manifests::Manifest;

pub fn answer(world: &mut World, incoming: &Incoming) -> Result<Reply> {
    let segments = incoming.segments();
    let segments: Vec<_> = segments.iter().map(String::as_str).collect();
    match (incoming.method.as_str(), &segments[..]) {
        ("GET", ["login", "oauth", "authorize"]) => {
            let login = signed_in(world, incoming)?;
            Ok(Reply::redirect(302, world.authorize_app(&login, &incoming.parameters())?))
        }
        ("POST", ["login", "oauth", "access_token"]) => Ok(tokens::access_token(world, incoming)),
        ("POST", ["login", "device", "code"]) => Ok(tokens::device_code(world, incoming)),
        ("POST", ["settings", "apps", "new"]) => register(world, incoming, None),
        ("POST", ["organizations", name, "settings", "apps", "new"]) => register(world, incoming, Some(name)),
        ("GET", ["github-apps", slug, "installations", "new"]) if *slug == world.app.slug => {
            install_page(world)
        }
        ("GET", ["job-logs", signature]) => {
            if world.switches.logs_on_other_host && incoming.authorization().is_some() {
                return Err(Refusal::new(403, "The log's host must not be sent credentials."));
            }
            Ok(Reply::bytes(200, "text/plain", world.linked_log(signature)?))
        }
        _ => Err(Refusal::not_found()),
    }
}

fn signed_in(world: &mut World, incoming: &Incoming) -> Result<String> {
    let mut cookies = incoming.header("cookie").unwrap_or_default().split(';');
    let login = cookies.find_map(|cookie| cookie.trim().strip_prefix("dotcom_user="));
    let login = login.ok_or_else(|| Refusal::new(401, "Sign in with the cookie dotcom_user=LOGIN."))?;
    Ok(world.account(login).login.clone())
}

fn register(world: &mut World, incoming: &Incoming, organization: Option<&str>) -> Result<Reply> {
    let login = signed_in(world, incoming)?;
    let form = incoming.form();
    let manifest: Manifest = serde_json::from_str(form.get("manifest").map_or("", String::as_str))
        .map_err(|error| Refusal::new(422, format!("Invalid GitHub App configuration: {error}")))?;
    let target = manifest.redirect_url.clone();
    if let Some(organization) = organization {
        world.organization(organization);
    }
    let code = world.register_app(organization.unwrap_or(&login), manifest)?;
    let Some(mut target) = target else {
        return Ok(Reply::bytes(200, "text/html", "<h1>The App is registered</h1>"));
    };
    target
        .query_pairs_mut()
        .append_pair("code", &code)
        .extend_pairs(incoming.parameters().get_key_value("state"));
    Ok(Reply::redirect(302, target))
}

fn install_page(world: &mut World) -> Result<Reply> {
    if let Some(registration) = world.app.registration.as_mut().filter(|it| it.page_refusals_left > 0) {
        registration.page_refusals_left -= 1;
        return Err(Refusal::not_found());
    }
    Ok(Reply::bytes(200, "text/html", format!("<h1>Install {}</h1>", world.app.slug)))
}
