//! Workflow runs, their jobs and the jobs' logs.

use super::{Call, number, ok};
use crate::github::json;
use crate::github::refusal::{Refusal, Result};
use crate::github::server::exchange::Reply;
use crate::github::world::access::Level;
use crate::github::world::actions::Job;

pub fn route(call: &mut Call, repo: u64, path: &[&str]) -> Result<Reply> {
    if call.world.switches.logs_need_actions_permission || !matches!(path, ["jobs", _, "logs"]) {
        call.authorize(repo, "actions", Level::Read)?;
    }
    match path {
        ["runs"] => {
            let filters = [
                ("head_sha", "/head_sha"),
                ("check_suite_id", "/check_suite_id"),
                ("branch", "/head_branch"),
            ];
            call.counted_page("workflow_runs", runs(call, repo).filter(|run| call.selects(run, &filters)))
        }
        ["runs", id] => ok(&run(call, repo, number(id)?)?),
        ["runs", id, "jobs"] => {
            let id = number(id)?;
            run(call, repo, id)?;
            let jobs = call.world.jobs_in(repo).filter(|job| job.run == id);
            call.counted_page("jobs", jobs.map(|job| json::job(call.world, job)))
        }
        ["jobs", id] => ok(&json::job(call.world, &job(call, repo, number(id)?)?)),
        ["jobs", id, "logs"] => {
            call.caller.login()?;
            Ok(Reply::redirect(302, call.world.link_to_log(job(call, repo, number(id)?)?)?))
        }
        _ => Err(Refusal::not_found()),
    }
}

/// Newest first.
fn runs(call: &Call, repo: u64) -> impl Iterator<Item = serde_json::Value> {
    let suites = call.world.suites.values().rev().filter(move |suite| suite.repo == repo);
    suites.filter_map(|suite| {
        Some(json::workflow_run(call.world, *call.world.actions.runs.get(&suite.id)?, suite))
    })
}

fn run(call: &Call, repo: u64, id: u64) -> Result<serde_json::Value> {
    runs(call, repo).find(|run| run["id"] == id).ok_or_else(Refusal::not_found)
}

fn job(call: &Call, repo: u64, id: u64) -> Result<Job> {
    call.world.jobs_in(repo).find(|job| job.id == id).cloned().ok_or_else(Refusal::not_found)
}
