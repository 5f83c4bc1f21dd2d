//! Check runs and check suites.

use serde::Deserialize;
use serde_json::json;

use super::{Call, created, number, ok};
use crate::github::json::{self, merged};
use crate::github::refusal::{Refusal, Result};
use crate::github::server::exchange::Reply;
use crate::github::switches::Lag;
use crate::github::world::check_input::CheckInput;
use crate::github::world::checks::{CheckRun, latest};
use crate::github::world::suites::{Reporter, Suite};

pub fn route(call: &mut Call, repo: u64, method: &str, path: &[&str]) -> Result<Reply> {
    call.authorize(repo, "checks", call.level())?;
    if method != "GET" && !call.caller.is_installation() {
        return Err(Refusal::new(403, "You must authenticate via a GitHub App."));
    }
    let own = Reporter::App(call.world.app.id);
    match (method, path) {
        ("POST", ["check-runs"]) => {
            let input: CheckInput = call.incoming.json()?;
            input.head_sha.iter().try_for_each(|commit| check_is_known(call, repo, commit))?;
            let id = call.world.create_check(repo, own, input)?;
            created(&json::check_run(call.world, &call.world.check_runs[&id]))
        }
        ("GET", ["check-runs", id]) => get(call, repo, number(id)?),
        ("PATCH", ["check-runs", id]) => {
            call.world.update_check(repo, number(id)?, call.incoming.json()?)?;
            get(call, repo, number(id)?)
        }
        ("GET", ["check-runs", id, "annotations"]) => {
            let run = call.world.find_check(repo, number(id)?)?;
            let blobs = format!("{}/blob/{}", call.world.web_url(repo), run.head_sha);
            call.page(&run.annotations, |it| {
                Ok(merged(json!(it), json!({ "blob_href": format!("{blobs}/{}", it.path) })))
            })
        }
        ("POST", ["check-runs", id, "rerequest"]) => {
            call.world.rerequest_check(repo, number(id)?, call.caller.login()?)?;
            created(&json!({}))
        }
        ("PATCH", ["check-suites", "preferences"]) => set_preferences(call, repo),
        ("GET", ["check-suites", id]) => ok(&json::check_suite(call.world, suite(call, repo, id)?)),
        ("GET", ["check-suites", id, "check-runs"]) => {
            list(call, call.world.runs_of(suite(call, repo, id)?.id))
        }
        ("POST", ["check-suites", id, "rerequest"]) if suite(call, repo, id)?.reporter == own => {
            call.world.rerequest_suite(number(id)?, call.caller.login()?);
            created(&json!({}))
        }
        ("GET", ["commits", revision @ .., "check-runs"]) => {
            let revision = revision.join("/");
            let commit = call.world.repos[&repo]
                .git
                .resolve(&revision)
                .ok_or_else(|| Refusal::no_commit(&revision))?;
            check_is_known(call, repo, &commit)?;
            list(call, call.world.checks_in(repo).filter(|run| run.head_sha == commit))
        }
        _ => Err(Refusal::not_found()),
    }
}

fn check_is_known(call: &Call, repo: u64, commit: &str) -> Result<()> {
    match call.world.hides_git_object(&[Lag::Commits, Lag::GitData], repo, commit) {
        true => Err(Refusal::no_commit(commit)),
        false => Ok(()),
    }
}

fn set_preferences(call: &mut Call, repo: u64) -> Result<Reply> {
    #[derive(Deserialize)]
    struct Preferences {
        auto_trigger_checks: Vec<Preference>,
    }
    #[derive(Deserialize)]
    struct Preference {
        app_id: u64,
        setting: bool,
    }
    let (Preferences { auto_trigger_checks }, app) = (call.incoming.json()?, call.world.app.id);
    if let Some(own) = auto_trigger_checks.iter().rfind(|it| it.app_id == app) {
        call.world.repo_mut(repo).opens_suites = own.setting;
    }
    let own = json!({ "app_id": app, "setting": call.world.repos[&repo].opens_suites });
    ok(
        &json!({ "preferences": { "auto_trigger_checks": [own] }, "repository": json::repository(call.world, repo) }),
    )
}

fn get(call: &Call, repo: u64, id: u64) -> Result<Reply> {
    ok(&json::check_run(call.world, call.world.find_check(repo, id)?))
}

fn suite<'a>(call: &'a Call, repo: u64, id: &str) -> Result<&'a Suite> {
    call.world.suites.get(&number(id)?).filter(|suite| suite.repo == repo).ok_or_else(Refusal::not_found)
}

/// Newest first and, unless `filter=all`, only the latest of each name.
fn list<'a>(call: &Call, runs: impl Iterator<Item = &'a CheckRun>) -> Result<Reply> {
    let all = call.incoming.parameters().get("filter").is_some_and(|filter| filter == "all");
    let runs = if all { runs.collect() } else { latest(runs) };
    let filters = [("check_name", "/name"), ("status", "/status"), ("app_id", "/app/id")];
    let shown = runs.into_iter().rev().map(|run| json::check_run(call.world, run));
    call.counted_page("check_runs", shown.filter(|run| call.selects(run, &filters)))
}
