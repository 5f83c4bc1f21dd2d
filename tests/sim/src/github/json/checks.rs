//! Check runs, their suites, and Actions jobs.

use serde_json::{Value, json};

use super::{Kind, repository};
use crate::github::world::World;
use crate::github::world::actions::Job;
use crate::github::world::checks::CheckRun;
use crate::github::world::suites::{Reporter, Suite};

fn reporter(world: &World, reporter: Reporter) -> Value {
    match reporter {
        Reporter::App(id) if id == world.app.id => super::app(world),
        Reporter::App(_) => Value::Null,
        Reporter::Actions => json!({ "id": 15368, "slug": "github-actions", "name": "GitHub Actions" }),
    }
}

/// The open pull requests whose head a suite is on. Those from forks are never listed.
fn pulls(world: &World, suite: &Suite) -> Value {
    let api = world.api_url(suite.repo);
    let repo = json!({ "id": suite.repo, "url": api, "name": world.repos[&suite.repo].name });
    let pulls = world.pulls.iter().filter(|(key, pull)| {
        [key.repo, pull.head_repo] == [suite.repo; 2]
            && pull.head_sha == suite.head_sha
            && world.issues[key].is_open()
    });
    let shown = pulls.map(|(key, pull)| {
        json!({
            "id": pull.id,
            "number": key.number,
            "url": format!("{api}/pulls/{}", key.number),
            "head": { "ref": pull.head_ref, "sha": pull.head_sha, "repo": repo },
            "base": { "ref": pull.base_ref, "sha": pull.base_sha, "repo": repo },
        })
    });
    shown.collect()
}

pub fn check_suite(world: &World, suite: &Suite) -> Value {
    let (status, conclusion) = world.suite_state(suite.id);
    json!({
        "id": suite.id,
        "node_id": Kind::CheckSuite.node_id(suite.id),
        "url": format!("{}/check-suites/{}", world.api_url(suite.repo), suite.id),
        "head_branch": suite.head_branch,
        "head_sha": suite.head_sha,
        "status": status,
        "conclusion": conclusion,
        "pull_requests": pulls(world, suite),
        "app": reporter(world, suite.reporter),
        "created_at": suite.created_at,
        "updated_at": suite.created_at,
    })
}

pub fn check_run(world: &World, run: &CheckRun) -> Value {
    let suite = &world.suites[&run.suite];
    let url = format!("{}/check-runs/{}", world.api_url(suite.repo), run.id);
    json!({
        "id": run.id,
        "node_id": Kind::CheckRun.node_id(run.id),
        "name": run.name,
        "head_sha": run.head_sha,
        "external_id": run.external_id.as_deref().unwrap_or_default(),
        "url": url,
        "html_url": format!("{}/runs/{}", world.web_url(suite.repo), run.id),
        "details_url": run.details_url,
        "status": run.status,
        "conclusion": run.conclusion,
        "started_at": run.started_at,
        "completed_at": run.completed_at,
        "output": {
            "title": run.title,
            "summary": run.summary,
            "text": run.text,
            "annotations_count": run.annotations.len(),
            "annotations_url": format!("{url}/annotations"),
        },
        "check_suite": { "id": suite.id },
        "app": reporter(world, suite.reporter),
        "pull_requests": pulls(world, suite),
    })
}

pub fn workflow_run(world: &World, id: u64, suite: &Suite) -> Value {
    let (status, conclusion) = world.suite_state(suite.id);
    let url = format!("{}/actions/runs/{id}", world.api_url(suite.repo));
    json!({
        "id": id,
        "name": "CI",
        "path": ".github/workflows/ci.yml",
        "event": "pull_request",
        "check_suite_id": suite.id,
        "head_branch": suite.head_branch,
        "head_sha": suite.head_sha,
        "run_attempt": 1,
        "status": status,
        "conclusion": conclusion,
        "jobs_url": format!("{url}/jobs"),
        "url": url,
        "html_url": format!("{}/actions/runs/{id}", world.web_url(suite.repo)),
        "pull_requests": pulls(world, suite),
        "repository": repository(world, suite.repo),
        "created_at": suite.created_at,
        "updated_at": suite.created_at,
    })
}

pub fn job(world: &World, job: &Job) -> Value {
    let check = &world.check_runs[&job.check_run];
    let suite = &world.suites[&check.suite];
    let api = world.api_url(suite.repo);
    let step =
        json!({ "number": 1, "name": check.name, "status": check.status, "conclusion": check.conclusion });
    json!({
        "id": job.id,
        "node_id": Kind::CheckRun.node_id(check.id),
        "run_id": job.run,
        "run_attempt": 1,
        "run_url": format!("{api}/actions/runs/{}", job.run),
        "url": format!("{api}/actions/jobs/{}", job.id),
        "html_url": format!("{}/actions/runs/{}/job/{}", world.web_url(suite.repo), job.run, job.id),
        "check_run_url": format!("{api}/check-runs/{}", check.id),
        "name": check.name,
        "workflow_name": "CI",
        "head_branch": suite.head_branch,
        "head_sha": check.head_sha,
        "status": check.status,
        "conclusion": check.conclusion,
        "created_at": check.started_at,
        "started_at": check.started_at,
        "completed_at": check.completed_at,
        "steps": [step],
        "labels": [],
    })
}
